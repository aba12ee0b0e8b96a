"""How far a simulated trip is from its record, for one entry of `timeline.record.comparison`."""

from pvsa_spec.results.stored import Record


def later_s(pair: Record) -> float | None:
    if not (pair["recorded"] and pair["simulated"]):
        return None
    return float(round(pair["simulated"]["time_s"] - pair["recorded"]["time_s"], 6) + 0.0)


def higher_pu(pair: Record) -> float | None:
    """From the nearer end of a recorded interval, and 0 within it."""
    recorded, simulated = ((pair[side] or {}).get("v_pu") for side in ("recorded", "simulated"))
    if recorded is None or simulated is None:
        return None
    return float(round(simulated - min(max(simulated, recorded[0]), recorded[1]), 6) + 0.0)
