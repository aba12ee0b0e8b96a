"""The model-coverage table, with like devices in one row."""

from collections import defaultdict
from dataclasses import dataclass

from pvsa_spec.network.case import CoverageStatus
from pvsa_spec.report.wording import listed
from pvsa_spec.results.stored import Record

_LEAST_FAITHFUL_FIRST = list(reversed(CoverageStatus))


@dataclass(frozen=True)
class CoverageGroup:
    model: str
    standing: str
    devices: list[str]
    p_mw: float
    q_mvar: float
    detail: str


def coverage_by_model(coverage: list[Record]) -> list[CoverageGroup]:
    groups = defaultdict(list)
    for row in coverage:
        fidelity = _LEAST_FAITHFUL_FIRST.index(row["status"])
        groups[row["accepted"], fidelity, row["model"]].append(row)
    return [
        CoverageGroup(
            model,
            rows[0]["status"] + ("" if accepted else ", not accepted"),
            [row["device"] for row in rows],
            sum(row["p_mw"] or 0 for row in rows),
            sum(row["q_mvar"] or 0 for row in rows),
            listed(dict.fromkeys(row["detail"] for row in rows if row["detail"]), most=1),
        )
        for (accepted, _, model), rows in sorted(groups.items())
    ]
