"""Turbines and their governors."""

from itertools import groupby, pairwise

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse.dyr_models.layout import (
    Draft,
    RecordLayout,
    Slot,
    UnusableError,
)
from pvsa_spec.network.case import Row

_SHORTEST_LAG_S = 0.001
"""In place of 0, where the equations divide by a time constant."""
_LEAST_GATE = 1e-4
"""The head is (flow / gate)², so the gate cannot close entirely."""
_LONGEST_EXACT_DELAY_S = 0.1
"""Up to this, the phase of GGOV1's engine delay is right to 0.005 rad at 2 Hz."""
_CURVE_POINTS = 5
_ROUNDING_PU = 1e-3


def tgov1(draft: Draft) -> None:
    draft.need_positive("R")
    _check_lead(draft, "T2", "T3")


def gast(draft: Draft) -> None:
    draft.need_positive("R")
    _check_load_limit(draft, "AT", draft.rating_pu)


def hygov(draft: Draft) -> None:
    row = draft.row
    draft.need_positive("r Tr Tw At")
    if draft.unit.output.real / draft.rating_pu / row["At"] + row["qNL"] <= 0:
        raise UnusableError("no water flows through the turbine at the unit's output")
    row["Tf"], row["GMIN"] = max(row["Tf"], _SHORTEST_LAG_S), max(row["GMIN"], _LEAST_GATE)


def ieesgo(draft: Draft) -> None:
    row = draft.row
    if not row["T3"]:  # ANDES pairs the lead with T3, and the two lags are in series.
        row["T1"], row["T3"] = 0.0, row["T1"]
    _check_lead(draft, "T2", "T3")


def ieeeg1(draft: Draft) -> None:
    """ANDES scales the stage fractions to add up to 1. The valve takes up that factor here."""
    draft.scale("K UO UC PMAX PMIN", _single_shaft(draft))
    draft.row |= dict.fromkeys(("K2", "K4", "K6", "K8"), 0.0)


def wsieg1(draft: Draft) -> None:
    row = draft.row
    _single_shaft(draft)
    draft.approximate(row.pop("err") and row["db1"], "its deadband has no hysteresis")
    row["db1"], row["db2"] = abs(row["db1"]), abs(row["db2"])
    _check_choice(draft, "IBLOCK", (0, 1, 2, 3))
    block = row.pop("IBLOCK")
    row["holds_min"] = float(block in (1, 3) and not row["PMIN"])
    row["holds_max"] = float(block in (2, 3) and not row["PMAX"])
    for k, point in enumerate(_valve_curve(row), 1):
        row[f"GV{k}"], row[f"PGV{k}"] = point


def ggov1(draft: Draft) -> None:
    row = draft.row
    draft.need_positive("Kturb")
    _check_choice(draft, "Rselect", (1, 0, -1, -2))
    _check_choice(draft, "Flag", (0, 1))
    _check_signs(draft, "Rclose", "Ropen")
    _check_signs(draft, "minerr", "maxerr")
    for lead, lag in (("Tc", "Tb"), ("Tsa", "Tsb"), ("Kdgov", "Tdgov")):
        _check_lead(draft, lead, lag)
    if row["Kdgov"] or row["Kimw"] or row["Teng"] > 0:
        draft.model = "GGOV1Full"
    draft.approximate(
        row["Teng"] > _LONGEST_EXACT_DELAY_S, "its engine delay is a filter of second order"
    )
    draft.approximate(
        row["Kiload"] and not row["Kpload"], "its load limiter does not wind up while it is idle"
    )
    draft.approximate(
        row["Ka"] and not row["Ta"] and row["Aset"] < 1,
        "its acceleration limiter acts although Ta is 0",
    )
    up, down = row.pop("Rup"), row.pop("Rdown")
    draft.approximate(
        (row["Kpload"] or row["Kiload"]) and (up < row["Ropen"] or down > row["Rclose"]),
        "Rup and Rdown do not slow its load limit",
    )
    row |= {name: max(row[name], _SHORTEST_LAG_S) for name in ("Tact", "Ta")}
    row |= {name: max(row[name], 0.0) for name in ("db", "Teng")}
    row["Tn"] = max(row.pop("Trate"), 0.0) or draft.unit.row.get("Sn", 100)
    if row["Kpload"] or row["Kiload"]:
        _check_load_limit(draft, "Ldref", row["Tn"] / draft.case.base_mva)


def _single_shaft(draft: Draft) -> float:
    """Leave out a steam turbine's second shaft, and return the first one's share of the power."""
    row = draft.row
    draft.need_positive("T3")
    _check_signs(draft, "UC", "UO")
    _check_lead(draft, "T2", "T1")
    draft.approximate(row.pop("JBUS"), "it does not drive its second machine")
    for name in ("JID", "K2", "K4", "K6", "K8"):
        del row[name]
    total = row["K1"] + row["K3"] + row["K5"] + row["K7"]
    if total <= 0:
        raise UnusableError("K1, K3, K5 and K7 are all 0")
    return float(total)


def _valve_curve(row: Row) -> list[tuple[float, float]]:
    """Return five points. Those that the record leaves at 0 continue its last segment."""
    points = [(row[f"GV{k}"], row[f"PGV{k}"]) for k in range(1, _CURVE_POINTS + 1)]
    while points and points[-1] == (0, 0):
        points.pop()
    points = [point for point, _ in groupby(points)] or [(0.0, 0.0), (1.0, 1.0)]
    if len(points) < 2 or any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(points)):
        raise UnusableError("the points GV, PGV of its valve do not make a rising curve")
    while len(points) < _CURVE_POINTS:
        before, last = points[-2:]
        points.append((2 * last[0] - before[0], 2 * last[1] - before[1]))
    return points


def _check_load_limit(draft: Draft, name: str, rating_pu: float) -> None:
    """Such a unit would run back with no event at all."""
    draft.approximate(
        draft.unit.output.real > (draft.row[name] + _ROUNDING_PU) * rating_pu,
        f"it starts above its load limit {name}, which is raised to meet it",
    )


def _check_lead(draft: Draft, lead: str, lag: str) -> None:
    draft.approximate(draft.row[lead] and not draft.row[lag], f"without {lead}, since {lag} is 0")


def _check_signs(draft: Draft, lower: str, upper: str) -> None:
    low, high = draft.row[lower], draft.row[upper]
    if not low <= 0 <= high:
        raise UnusableError(f"{lower} is {low:g} and {upper} is {high:g}, so it cannot rest")


def _check_choice(draft: Draft, name: str, choices: tuple[int, ...]) -> None:
    if draft.row[name] not in choices:
        raise UnusableError(f"{name} is {draft.row[name]:g}, and must be one of {choices}")


_STEAM_FIELDS = "JBUS JID K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"
_GOVERNORS = {
    "TGOV1": RecordLayout("TGOV1", "R T1 VMAX VMIN T2 T3 Dt", tgov1),
    "GAST": RecordLayout("GAST", "R T1 T2 T3 AT KT VMAX VMIN Dt", gast),
    "HYGOV": RecordLayout(
        "HYGOV", "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL", hygov, over_rating="Tw Dt"
    ),
    "IEESGO": RecordLayout(
        "IEESGO", "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN", ieesgo, times_rating="K1"
    ),
    "IEEEG1": RecordLayout("IEEEG1", _STEAM_FIELDS, ieeeg1, times_rating="UO UC"),
    "WSIEG1": RecordLayout(
        "WSIEG1",
        f"{_STEAM_FIELDS} db1 err db2 GV1 PGV1 GV2 PGV2 GV3 PGV3 GV4 PGV4 GV5 PGV5 IBLOCK",
        wsieg1,
    ),
    "GGOV1": RecordLayout(
        "GGOV1",
        "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb "
        "Tc Teng Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup "
        "Rdown",
        ggov1,
    ),
}
GOVERNOR_SLOTS = {"governor": Slot(Role.GOVERNOR, "machine", "syn", _GOVERNORS)}
