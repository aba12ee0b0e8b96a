"""The order of the verdicts, and which of them fail a gate."""

from typing import Literal

from pvsa_spec.results.stored import Results

Gate = Literal["risky", "data_limited", "conservative"]

SEVERITY = {"certified_safe": 0, "conservative": 1, "data_limited": 2, "risky": 3}


def all_verdicts(results: Results) -> dict[str, str]:
    """The verdict of each event, and of each snapshot as a whole."""
    snapshots = results.summary["snapshots"].items()
    return results.verdicts | {f"snapshot {name}": each["verdict"] for name, each in snapshots}


def failing(results: Results, gate: Gate) -> list[str]:
    """Return the events and snapshots that fail. One that could not be judged never passes."""
    least = min(SEVERITY[gate], SEVERITY["data_limited"])
    return [name for name, verdict in all_verdicts(results).items() if SEVERITY[verdict] >= least]
