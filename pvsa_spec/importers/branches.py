"""Lines, switches and transformers, from powerio's records."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from pvsa_spec.network.bus_branch import TIE_X_PU, Branch, Bus
from pvsa_spec.network.case import Row

_PSSE_TIE_THRESHOLD_PU = 1e-4


def two_ended(record: Row, start: Bus, end: Bus, circuit: str) -> Branch:
    """A line or a two-winding transformer."""
    tap, shift = record["tap"] or 1.0, record["shift"]
    is_transformer = bool(record["tap"] or shift)
    table = record.get("extras", {}).get("impedance_correction")
    z = complex(record["r"], record["x"]) * _correction(table, tap, shift)
    # PSS/E merges the ends of such a line, which shows in their equal voltages.
    merged = z.real == 0 and abs(z) <= _PSSE_TIE_THRESHOLD_PU and not is_transformer
    if z == 0 or (merged and start.v == end.v and start.angle == end.angle != 0):
        z = TIE_X_PU * 1j
    return Branch(
        start.id,
        end.id,
        circuit,
        z,
        *end_shunts(record),
        tap=tap,
        shift=math.radians(shift),
        is_transformer=is_transformer,
        in_service=record["in_service"],
        rating_mva=record.get("rate_a") or 0.0,
    )


def end_shunts(branch: Row) -> tuple[complex, complex]:
    """The admittances at the start and the end of one of powerio's branch records."""
    shunt = branch.get("charging") or {"b_fr": branch["b"] / 2, "b_to": branch["b"] / 2}
    return complex(shunt.get("g_fr", 0), shunt["b_fr"]), complex(
        shunt.get("g_to", 0), shunt["b_to"]
    )


def switch(record: Row, start: Bus, end: Bus, circuit: str) -> Branch:
    """A breaker or disconnector, as a very short line that a study can open or close."""
    return Branch(start.id, end.id, circuit, TIE_X_PU * 1j, in_service=record["closed"])


def star(record: Row, ends: Sequence[Bus], point: int, circuit: str) -> tuple[Bus, list[Branch]]:
    """A three-winding transformer, as three legs that meet at a new bus numbered `point`."""
    z12, z23, z31 = (complex(pair["r"], pair["x"]) for pair in record["z"])
    impedances = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
    extras = record.get("extras", {})
    tables = extras.get("impedance_correction") or [None] * 3
    live = extras.get("winding_in_service") or [True] * 3
    legs = []
    for k, winding in enumerate(record["windings"]):
        tap, shift = winding["tap"] or 1.0, winding["shift"]
        z = impedances[k] * _correction(tables[k], tap, shift)
        leg = Branch(ends[k].id, point, circuit, z if abs(z) > 1e-9 else TIE_X_PU * 1j)
        leg.tap, leg.shift, leg.is_transformer = tap, math.radians(shift), True
        leg.in_service, leg.rating_mva = record["in_service"] and live[k], winding["rate_a"] or 0
        legs.append(leg)
    # The magnetizing branch hangs on the star point, whichever windings are closed.
    host = next((leg for leg in legs if leg.in_service), legs[0])
    host.y_end = complex(record["mag_g"], record["mag_b"])

    # Few formats store the star point's voltage, so it starts from the windings'.
    closed = [(leg, end) for leg, end in zip(legs, ends, strict=True) if leg.in_service]
    fed = sum(cmath.rect(end.v / leg.tap, end.angle - leg.shift) / leg.z for leg, end in closed)
    v, angle = cmath.polar(fed / (sum(1 / leg.z for leg, _ in closed) or 1))
    if not 0.8 < v < 1.2:
        v, angle = 1.0, ends[0].angle - legs[0].shift
    name = f"star of {'-'.join(str(end.id) for end in ends)} {circuit}"
    return Bus(
        point, name, ends[0].kv, v, angle, ends[0].area, ends[0].zone, is_internal=True
    ), legs


def _correction(table: Row | None, tap: float, shift_deg: float) -> complex:
    """The factor on a winding's impedance at its present ratio or angle."""
    if not table:
        return 1
    values = [point["value"] for point in table["points"]]
    factors = [complex(point["factor_re"], point["factor_im"]) for point in table["points"]]
    position = shift_deg if table["variable"] == "angle" else tap
    return complex(np.interp(position, values, factors))
