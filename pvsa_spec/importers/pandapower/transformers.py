"""pandapower's transformers: their tap changers, and their T circuits as π sections."""

import cmath
import math
from dataclasses import replace

from pvsa_spec.importers.pandapower.tables import Element, Net
from pvsa_spec.network.bus_branch import TIE_X_PU, Branch, Bus

SIDES = ("hv", "mv", "lv")
_TABLE = "trafo_characteristic_table"


def two_winding(net: Net, row: Element, high: Bus, low: Bus, id: str, base_mva: float) -> Branch:
    turns = {"hv": 1 + 0j, "lv": 1 + 0j}
    for changer in ("tap", "tap2"):
        if (side := row.cells.get(f"{changer}_side")) in turns:
            turns[side] *= _turns(net, row, changer)
    units = row.number("parallel", 1)
    z = _impedance(_at_tap(net, row), "") * base_mva / row["sn_mva"] / units
    y = _magnetizing_mva(row, row["sn_mva"]) / base_mva * units
    shares = [row.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")]
    ratios = (
        turns["hv"]
        * cmath.rect(row["vn_hv_kv"] / high.kv, math.radians(row.number("shift_degree"))),
        turns["lv"] * row["vn_lv_kv"] / low.kv,
    )
    branch = _section(high, low, id, z, y, ratios, shares)
    return replace(branch, rating_mva=row["sn_mva"] * units)


def legs(
    net: Net, row: Element, ends: list[Bus], point: Bus, id: str, base_mva: float
) -> list[Branch]:
    """vk_hv, vk_mv and vk_lv belong to the pairs hv-mv, mv-lv and lv-hv, on the smaller rating."""
    ratings, values = [row[f"sn_{side}_mva"] for side in SIDES], _at_tap(net, row)
    pairs = [
        _impedance(values, f"_{side}") * base_mva / min(ratings[k], ratings[(k + 1) % 3])
        for k, side in enumerate(SIDES)
    ]
    found = []
    for k, (side, end) in enumerate(zip(SIDES, ends, strict=True)):
        shift = math.radians(row.number(f"shift_{side}_degree"))
        outer, inner = (
            cmath.rect(row[f"vn_{side}_kv"] / end.kv, -shift),
            row["vn_hv_kv"] / point.kv + 0j,
        )
        if row.cells.get("tap_side") == side and row.says("tap_at_star_point"):
            inner /= 1 if has_idle_tap(row) else _turns(net, row, "tap")
        elif row.cells.get("tap_side") == side:
            outer *= _turns(net, row, "tap")
        has_losses = side == (row.cells.get("loss_side") or "hv")
        y = _magnetizing_mva(row, ratings[k]) / base_mva * has_losses
        z = sum(pairs) / 2 - pairs[(k + 1) % 3]
        leg = _section(end, point, id, z, y, (outer, inner), [0.5, 0.5])
        found.append(replace(leg, rating_mva=ratings[k]))
    return found


def has_idle_tap(row: Element) -> bool:
    """pandapower 3 gives no effect to a tap at the star point whose tap_step_degree is empty."""
    is_computed = row.says("tap_at_star_point") and not row.says("tap_dependency_table")
    is_moved = row.number("tap_pos", None) not in (None, row.number("tap_neutral"))
    is_empty = "tap_changer_type" in row.cells and row.number("tap_step_degree", None) is None
    return is_computed and is_moved and is_empty


def _section(
    start: Bus,
    end: Bus,
    id: str,
    z: complex,
    y: complex,
    ratios: tuple[complex, complex],
    shares: list[float],
) -> Branch:
    """`z` and `y` lie between two ideal transformers, with `shares` of r and x before `y`."""
    first = complex(z.real * shares[0], z.imag * shares[1])
    series = z + first * (z - first) * y
    near, far = (part * y / series if series else y / 2 for part in (z - first, first))
    scale, (tap, shift) = abs(ratios[1]) ** 2, cmath.polar(ratios[0] / ratios[1])
    series = series * scale if abs(series) > 1e-9 else TIE_X_PU * 1j
    return Branch(start.id, end.id, id, series, near / scale, far / scale, tap, shift, True)


def _turns(net: Net, row: Element, changer: str) -> complex:
    """By how much a tap changer multiplies its winding's voltage."""
    position = row.number(f"{changer}_pos", None)
    if position is None:
        return 1
    if changer == "tap" and row.says("tap_dependency_table"):
        step = net.characteristic(row, _TABLE, position)
        return cmath.rect(step["voltage_ratio"], math.radians(step.number("angle_deg")))
    steps = position - row.number(f"{changer}_neutral")
    share, degrees = (
        row.number(f"{changer}_step_percent") / 100,
        row.number(f"{changer}_step_degree"),
    )
    before_version_3 = "Ideal" if row.says(f"{changer}_phase_shifter") else "Ratio"
    kind = row.cells.get(f"{changer}_changer_type", before_version_3)
    if kind == "Ideal":
        return cmath.rect(1, math.radians(steps * degrees) or 2 * math.asin(steps * share / 2))
    if kind in ("Ratio", "Symmetrical"):
        return 1 + cmath.rect(steps * share, math.radians(degrees))
    return 1


def _at_tap(net: Net, row: Element) -> Element:
    """The row that holds the short-circuit voltages at the present position."""
    if row.says("tap_dependent_impedance"):
        raise row.error("its spline characteristics are not read. Convert it with pandapower 3")
    if row.says("tap_dependency_table"):
        return net.characteristic(row, _TABLE, row["tap_pos"])
    return row


def _impedance(row: Element, pair: str) -> complex:
    z, r = row[f"vk{pair}_percent"] / 100, row[f"vkr{pair}_percent"] / 100
    if abs(r) > abs(z):
        raise row.error(f"vkr{pair}_percent exceeds vk{pair}_percent. Correct one of them")
    return complex(r, math.copysign(math.sqrt(z**2 - r**2), z))


def _magnetizing_mva(row: Element, rating_mva: float) -> complex:
    iron, apparent = row.number("pfe_kw") / 1000, row.number("i0_percent") / 100 * rating_mva
    return complex(iron, -math.sqrt(max(apparent**2 - iron**2, 0)))
