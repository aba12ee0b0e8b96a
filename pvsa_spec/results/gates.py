"""The order of the verdicts, and which of them fail a gate."""

from typing import Literal

from pvsa_spec.results.stored import Results

Gate = Literal["risky", "data_limited", "conservative"]

SEVERITY = {"certified_safe": 0, "conservative": 1, "data_limited": 2, "risky": 3}


def failing(results: Results, gate: Gate) -> list[str]:
    """Return the events that fail. One that could not be judged never passes."""
    least = min(SEVERITY[gate], SEVERITY["data_limited"])
    return [name for name, verdict in results.verdicts.items() if SEVERITY[verdict] >= least]
