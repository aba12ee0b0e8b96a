"""UEL and OEL records, each as the ExcitationLimiter that errs towards a higher voltage.

The characteristics follow GridDyn, VeraGrid and Dynawo, and the orders PowerWorld's tables too.
"""

from collections.abc import Callable
from itertools import pairwise
from math import inf, sqrt

import numpy as np

from pvsa_spec.importers.psse.dyr_models.layout import Draft, RecordLayout, UnusableError

_MODEL = "ExcitationLimiter"
_HIGH_VOLTAGE_PU = 1.2
_UEL_GAINS = {"kp": 1.0, "ki": 2.0}
"""Per unit of the rating. A record's own gains are stable only with its own feedback."""
_UEL_CLEARANCE_PU = 1e-4
_POINTS = range(11)

Characteristic = Callable[[float, float], float]
"""The lowest reactive power at an active power and a voltage, on the unit's rating."""


def _uel(draft: Draft, lowest_q: Characteristic) -> None:
    """Conditions move the unit's output and voltage, so the strictest point stands for all."""
    unit, rating = draft.unit, draft.rating_pu
    start, v = unit.output / rating, float(unit.bus_row.get("v0", 1))
    full_p = max(abs(start.real), min(unit.row.get("pmax", inf) / rating, 1))
    strictest = max(
        lowest_q(p, voltage)
        for p in np.linspace(0, full_p, 21)
        for voltage in (min(v, 1), _HIGH_VOLTAGE_PU)
    )
    # The file's own starting point stands, so the limit is never above it.
    limit = float(min(strictest, start.imag - _UEL_CLEARANCE_PU))
    gains = {name: gain / rating for name, gain in _UEL_GAINS.items()}
    draft.row = {"syn": draft.parent["syn"], "under": 1, "limit": limit * rating, **gains}
    draft.approximations.append(
        f"a fixed limit of {limit * rating * unit.base_mva:.1f} Mvar, its strictest up to full "
        "output or else the starting output, held by a PI controller at the summing point. "
        "The record's own gains are not used, so absorption may pass the limit for a moment"
    )


def _circle(p: float, centre: float, radius: float) -> float:
    return centre - sqrt(radius**2 - p**2) if p < radius else inf


def mnlex1(draft: Draft) -> None:
    """Its limit is on the field current, and it is taken to allow no absorption."""
    _uel(draft, lambda _p, _v: 0.0)


def mnlex2(draft: Draft) -> None:
    row = draft.row
    _uel(draft, lambda p, v: _circle(p, row["Q0"] * v**2, row["RADIUS"] * v**2))


def mnlex3(draft: Draft) -> None:
    row = draft.row
    _uel(draft, lambda p, v: row["Q0"] * v + row["B"] * p)


def uel1(draft: Draft) -> None:
    row = draft.row
    _uel(draft, lambda p, v: _circle(p, row["KUC"] * v**2, min(row["KUR"] * v, row["VURMAX"]) * v))


def uel2(draft: Draft) -> None:
    row = draft.row
    points = [(row[f"P{k}"], row[f"Q{k}"]) for k in _POINTS]
    while points and points[-1] == (0, 0):  # Zeros fill the points that are not used.
        points.pop()
    if len(points) < 2 or any(left[0] >= right[0] for left, right in pairwise(points)):
        raise UnusableError("its curve needs two points or more, with P rising")

    def lowest_q(p: float, v: float) -> float:
        p /= v ** row["K1"]
        segments = list(pairwise(points))
        (p1, q1), (p2, q2) = next((each for each in segments if p <= each[1][0]), segments[-1])
        return float((q1 + (q2 - q1) * (p - p1) / (p2 - p1)) * v ** row["K2"])

    _uel(draft, lowest_q)


def maxex(draft: Draft) -> None:
    """An OEL lowers the voltage, so this one acts no sooner and no further than the record's."""
    draft.need_positive("RATED LEVEL1 KMX")
    row = draft.row
    limit = row["RATED"] * max(min(row[f"LEVEL{k}"] or inf for k in "123"), row["DESIRED"])
    allowance = max(
        0, *((row["RATED"] * row[f"LEVEL{k}"] - limit) * row[f"TIME{k}"] for k in "123")
    )
    draft.row = {"syn": draft.parent["syn"], "under": 0, "limit": limit, "kp": 0, "ki": row["KMX"]}
    draft.row |= {"rest": -row["KMX"] * allowance, "most": abs(row["VLOW"])}
    draft.approximations.append(
        f"an integrator at the summing point that brings the field current back to {limit:.3g} pu, "
        "after an inverse time that is no shorter than at the record's three points"
    )


_MNLEX = "KF2 TF2 KM TM MELMAX"
_PI, _LEAD_LAGS = "KUI KUL VUIMAX VUIMIN", "TU1 TU2 TU3 TU4"
_CURVE = " ".join(f"P{k} Q{k}" for k in _POINTS)
UELS = {
    "MNLEX1": RecordLayout(_MODEL, f"{_MNLEX} K", mnlex1),
    "MNLEX2": RecordLayout(_MODEL, f"{_MNLEX} Q0 RADIUS", mnlex2),
    "MNLEX3": RecordLayout(_MODEL, f"{_MNLEX} Q0 B", mnlex3),
    "UEL1": RecordLayout(
        _MODEL, f"KUR KUC KUF VURMAX VUCMAX {_PI} {_LEAD_LAGS} VULMAX VULMIN", uel1
    ),
    "UEL2": RecordLayout(
        _MODEL,
        f"K1 K2 QUADRANT TUV TUP TUQ {_PI} KUF KFB TUL {_LEAD_LAGS} {_CURVE} VULMAX VULMIN",
        uel2,
    ),
}
_MAXEX = "RATED LEVEL1 TIME1 LEVEL2 TIME2 LEVEL3 TIME3 DESIRED KMX VLOW"
OELS = {
    "MAXEX1": RecordLayout(_MODEL, _MAXEX, maxex),
    "MAXEX2": RecordLayout(_MODEL, f"MEASURED {_MAXEX}", maxex),
}
