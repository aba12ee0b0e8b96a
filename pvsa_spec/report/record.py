"""What the report says of a timeline beside its record."""

from pvsa_spec.report.wording import counted, listed
from pvsa_spec.results.stored import Record
from pvsa_spec.results.views.deviations import higher_pu, later_s

_ALONE = {
    "not_tripped": ("Does not trip", "In the record, but not tripped in the run"),
    "outside_run": ("Outside the run", "Recorded at a time that the run does not cover"),
    "no_relay": ("No relay in the study", "In the record, but with no relay in the study"),
    "not_recorded": ("Not in the record", "Tripped in the run, but not in the record"),
}
"""For a trip that only one side has: what its row says, and how its sentence starts."""


def record_rows(record: Record) -> list[Record]:
    """The rows of the table. Recorded trips come first, and have the figure's numbers."""
    return [
        pair
        | {
            "number": number if pair["recorded"] else None,
            "later_s": later_s(pair),
            "higher_pu": higher_pu(pair),
            "remark": _ALONE.get(pair["pairing"], ("",))[0],
        }
        for number, pair in enumerate(record["comparison"], start=1)
    ]


def record_outcome(record: Record) -> str:
    pairs = record["comparison"]
    shared = [pair for pair in pairs if pair["pairing"] == "both"]
    recorded = counted(sum(bool(pair["recorded"]) for pair in pairs), "trip")
    sentences = [f"The record has {recorded}, of which the run has {len(shared) or 'none'}."]
    sentences += [_order(shared)] if shared[1:] else []
    for pairing, (_, lead) in _ALONE.items():
        if names := [pair["output"] for pair in pairs if pair["pairing"] == pairing]:
            sentences.append(f"{lead}: {listed(names)}.")
    return " ".join(sentences)


def _order(shared: list[Record]) -> str:
    """Trips recorded at one instant may come in any order."""
    for kept, first in enumerate(shared):
        for second in shared[kept + 1 :]:
            lead_s = first["simulated"]["time_s"] - second["simulated"]["time_s"]
            if lead_s >= 0 and first["recorded"]["time_s"] < second["recorded"]["time_s"]:
                start = f"The first {kept} keep the record's order" if kept > 1 else ""
                swap = (
                    f"{second['output']} trips {'before' if lead_s else 'with'} {first['output']}"
                )
                return f"{start}, but {swap}." if start else f"Their order differs: {swap}."
    return "They come in the record's order."
