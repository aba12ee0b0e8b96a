"""Which verdicts fail a gate."""

from typing import Literal

from pvsa_spec.results.stored import Results
from pvsa_spec.screen.verdicts import Verdict

Gate = Literal["risky", "data_limited", "conservative"]


def all_verdicts(results: Results) -> dict[str, str]:
    """The verdict of each event, and of each snapshot as a whole."""
    snapshots = results.summary["snapshots"].items()
    return results.verdicts | {f"snapshot {name}": each["verdict"] for name, each in snapshots}


def failing(results: Results, gate: Gate) -> list[str]:
    """Return the events and snapshots that fail. One that could not be judged never passes."""
    least = min(Verdict(gate).severity, Verdict.DATA_LIMITED.severity)
    verdicts = all_verdicts(results).items()
    return [name for name, verdict in verdicts if Verdict(verdict).severity >= least]
