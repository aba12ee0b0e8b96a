"""Rates and tunes typical machines, where a case is unstable at rest with them.

A typical machine's rating is a guess from the load flow. One that is too small for what the unit
absorbs puts its rotor past the limit of stability, where no real unit runs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.execution.runner import Mode
from pvsa_spec.network.case import STATIC_GENERATORS, Case, Coverage, CoverageStatus, Row
from pvsa_spec.network.editing import copied
from pvsa_spec.response.modes import GrowingMode
from pvsa_spec.wording import count, some

ABSORPTION_PU, RATING_STEP, ROUNDS = 0.4, 1.3, 8
_OWN_SHARE, _SWING_SHARE = 0.3, 0.1
STABILIZER = {
    **{"MODE": 1, "KS": 10.0, "T5": 5.0, "T6": 5.0, "LSMAX": 0.05, "LSMIN": -0.05},
    **{"T1": 0.4, "T2": 0.05, "T3": 0.4, "T4": 0.05},
    **{"A1": 0.01, "A2": 0.0, "A3": 1.0, "A4": 0.0, "A5": 0.0, "A6": 0.0},
    **{"VCU": 999.0, "VCL": -999.0},
}
"""On speed, with a washout, and two leads that make up for the typical exciter and field."""


@dataclass(frozen=True)
class Tuning:
    """The changes, by the `idx` of a machine. None of them moves the load flow."""

    ratings_mva: dict[str, float] = field(default_factory=dict)
    stabilized: tuple[str, ...] = ()

    def applied(self, case: Case) -> Case:
        if not (self.ratings_mva or self.stabilized):
            return case
        case, raised = copied(case), []
        for row in case.tables.get("GENROU", ()):
            if rating := self.ratings_mva.get(row["idx"]):
                raised.append(f"{case.tunable[row['idx']]} from {row['Sn']:.1f} to {rating:g} MVA")
                row["Sn"] = rating
        exciters = [row for row in case.tables.get("SEXS", ()) if row["syn"] in self.stabilized]
        if exciters:
            rows = [
                {"idx": f"PSS_{row['syn']}", "avr": row["idx"], **STABILIZER} for row in exciters
            ]
            case.tables["IEEEST"] = [*case.tables.get("IEEEST", ()), *rows]
        names, detail = [case.tunable[row["syn"]] for row in exciters], "added to damp a swing"
        added = (Coverage(name, "IEEEST", CoverageStatus.TYPICAL, detail, 0, 0) for name in names)
        case.coverage = [*case.coverage, *added]
        lead = "Typical models were unstable at rest, so"
        if raised:
            case.notes.append(
                f"{lead} {count(len(raised), 'machine')} got a higher rating: {some(raised)}."
            )
        if names:
            case.notes.append(
                f"{lead} {count(len(names), 'unit')} got a stabilizer: {some(names)}."
            )
        return case


def steadying(case: Case, mode_of: Callable[[Case], Mode]) -> Tuning:
    """Return the changes that stop the growing modes, or none unless they halve the fastest."""
    tuning, mode = Tuning(), mode_of(case)
    before = _fastest(mode)
    for _ in range(ROUNDS):
        if not mode.growing or (further := _further(tuning, mode)) == tuning:
            break
        tuning, mode = further, mode_of(further.applied(case))
    return tuning if _fastest(mode) <= before / 2 else Tuning()


def _fastest(mode: Mode) -> float:
    return max((each.eigenvalue.real for each in mode.growing), default=0.0)


def _further(tuning: Tuning, mode: Mode) -> Tuning:
    case = mode.case
    rows = {row["idx"]: row for row in case.tables["GENROU"] if row["idx"] in case.tunable}
    units = {row["idx"]: row for model in STATIC_GENERATORS for row in case.tables.get(model, ())}
    voltages = {row["idx"]: row["v0"] for row in case.tables["Bus"]}
    absorbed_mva = {
        idx: -units[row["gen"]]["q0"] * case.base_mva / voltages[row["bus"]] ** 2
        for idx, row in rows.items()
    }
    small, stabilized = set[str](), list(tuning.stabilized)
    for growing in mode.growing:
        for idx in _culprits(growing, mode, rows):
            if growing.swings and idx not in tuning.stabilized:
                stabilized.append(idx)
            else:
                small.add(idx)
    if small:  # Those whose rotor is past 90° would follow at the first event.
        small |= {idx for idx, row in rows.items() if absorbed_mva[idx] * row["xq"] > row["Sn"]}
    ratings = {
        idx: float(f"{max(RATING_STEP * rows[idx]['Sn'], absorbed_mva[idx] / ABSORPTION_PU):.3g}")
        for idx in sorted(small)
    }
    return Tuning(tuning.ratings_mva | ratings, tuple(sorted(set(stabilized))))


def _culprits(growing: GrowingMode, mode: Mode, rows: dict[str, Row]) -> list[str]:
    """The typical machines that a mode is chiefly in. Nothing is done to mend real data."""
    machines = [each for each in mode.solver.equations.models if each.group == "SynGen"]
    model = next(each for each in machines if each.name == "GENROU")

    def moves(variable: str) -> Floats:
        return growing.shape[model.addresses[variable][[model.positions[idx] for idx in rows]]]

    share = np.maximum(moves("delta"), moves("e1q")) / growing.shape.max()
    if not growing.swings:
        return [idx for idx, part in zip(rows, share, strict=True) if part >= _OWN_SHARE]
    if share.max() < _OWN_SHARE or sum(len(each.positions) for each in machines) > len(rows):
        return []
    energy = np.array([row["M"] * row["Sn"] for row in rows.values()]) * moves("omega") ** 2
    return [
        idx for idx, part in zip(rows, energy, strict=True) if part >= _SWING_SHARE * energy.max()
    ]
