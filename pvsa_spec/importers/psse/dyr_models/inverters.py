"""Inverters, with their own controls and those of their plants."""

from itertools import pairwise

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse.dyr_models.layout import (
    INSTANT_S,
    NO_LIMIT,
    Draft,
    RecordLayout,
    Slot,
    UnusableError,
)
from pvsa_spec.network.case import Row
from pvsa_spec.network.islands import islands_by_bus
from pvsa_spec.network.pi_section import admittances

STEP_PU = 1e-3
"""The width of a step in a curve, which needs a slope."""

_DIP = "Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0"
_LOOPS = "Tp QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi"
_ORDER = "Tiq dPmax dPmin PMAX PMIN Imax Tpord"
_TABLES = "Vq1 Iq1 Vq2 Iq2 Vq3 Iq3 Vq4 Iq4 Vp1 Ip1 Vp2 Ip2 Vp3 Ip3 Vp4 Ip4"
_SHORTEST_CHARGE_S = 60.0


def take_rating(draft: Draft) -> None:
    draft.row |= {"bus": draft.unit.bus, "Sn": draft.unit.row.get("Sn", 100)}


def need_flags(draft: Draft, names: str) -> None:
    for name in names.split():
        if draft.row[name] not in (0, 1):
            raise UnusableError(f"{name} is {draft.row[name]:g}, and must be 0 or 1")


def need_order(draft: Draft, *pairs: str) -> None:
    for low, high in map(str.split, pairs):
        if draft.row[low] > draft.row[high]:
            raise UnusableError(f"{low} is above {high}")


def open_zero_rates(row: Row, rising: str, falling: str = "") -> None:
    """A rate limit of zero stands for none."""
    for names, sign in ((rising, 1), (falling, -1)):
        for name in names.split():
            row[name] = sign * (abs(row[name]) or NO_LIMIT / INSTANT_S)


def switch_off(row: Row, gains: str, *limits: str) -> None:
    """A loop that is bypassed must neither wind up nor raise the flag of a limit."""
    row |= dict.fromkeys(gains.split(), 0.0)
    for low, high in map(str.split, limits):
        row |= {low: -NO_LIMIT, high: NO_LIMIT}


def converter(draft: Draft) -> None:
    row = draft.row
    take_rating(draft)
    need_flags(draft, "Lvplsw")
    del row["Accel"]  # It only serves PSS/E's network solution.
    open_zero_rates(row, "Rrpwr Iqrmax", "Iqrmin")
    # Faster limits need a step of more than the rated current before they act.
    is_slow = min(row["Iqrmax"], -row["Iqrmin"]) * max(row["Tg"], 0.02) < 1
    draft.approximate(is_slow, "Iqrmax and Iqrmin only slow the fall of its reactive current")
    row["Tg"] = max(row["Tg"], INSTANT_S)
    row["Zerox"] = min(row["Zerox"], row["Brkpt"] - STEP_PU)
    row["Lvpnt0"] = min(row["Lvpnt0"], row["Lvpnt1"] - STEP_PU)


def converter_control(draft: Draft) -> None:
    draft.find_remote_buses()
    row = draft.row
    need_flags(draft, "PFFLAG VFLAG QFLAG PQFLAG")
    if _orders_voltage(row) and row["PFFLAG"]:
        raise UnusableError("PFFLAG is 1, but its order is a voltage")
    is_remote = row.setdefault("busr", draft.unit.bus) != draft.unit.bus
    draft.approximate(is_remote and row["Kqv"], "Kqv acts on its own bus, not on the remote one")
    open_zero_rates(row, "dPmax", "dPmin")
    row["Tpord"] = max(row["Tpord"], INSTANT_S)
    row["Imax"] = row["Imax"] if row["Imax"] > 0 else NO_LIMIT
    if not row["Kqv"]:
        switch_off(row, "dbd1 dbd2", "Iql1 Iqh1")
    if not row["QFLAG"]:
        switch_off(row, "Kvp Kvi", "VMIN VMAX")
    if not (row["QFLAG"] and row["VFLAG"]):
        switch_off(row, "Kqp Kqi", "QMin QMax")
    need_order(draft, "Iql1 Iqh1", "dbd1 dbd2", "Vdip Vup")


def _orders_voltage(control: Row) -> bool:
    return bool(control["QFLAG"] and not control["VFLAG"])


def reeca1(draft: Draft) -> None:
    converter_control(draft)
    del draft.row["PFLAG"]  # Without a drive train, the speed is 1.
    draft.row |= {"discharges": 1, "Thld2": max(draft.row["Thld2"], 0.0)}
    _current_tables(draft)


def reecc1(draft: Draft) -> None:
    """The charge is held, as sun and wind are. A battery that runs out is an event of its own."""
    converter_control(draft)
    _current_tables(draft)
    row = draft.row
    time_s, charge, full, empty = (row.pop(name) for name in ("T", "SOCini", "SOCmax", "SOCmin"))
    row |= {"always": 1, "charges": float(charge < full), "discharges": float(charge > empty)}
    output = draft.unit.output.real / draft.rating_pu
    for left, power in (
        (charge - empty, max(row["PMAX"], output)),
        (full - charge, -min(row["PMIN"], output)),
    ):
        if left > 0 and left * time_s < min(power, row["Imax"]) * _SHORTEST_CHARGE_S:
            draft.approximate(True, "its charge is held, but could reach a limit within a minute")
            break


def _current_tables(draft: Draft) -> None:
    """Turn VDL1 and VDL2 into segments. PSS/E ends a table at a zero voltage."""
    row = draft.row
    for axis in "qp":
        given = [(row.pop(f"V{axis}{k}"), max(row.pop(f"I{axis}{k}"), 0.0)) for k in range(1, 5)]
        points = given[:1]
        for (before, _), (voltage, current) in pairwise(given):
            if voltage == 0:
                break
            if voltage < before:
                raise UnusableError(f"the voltages V{axis}1 to V{axis}4 do not rise")
            points.append((max(voltage, points[-1][0] + STEP_PU), current))
        row[f"{axis}_first"] = 2 * NO_LIMIT if points == [(0, 0)] else points[0][1]
        points += points[-1:] * (len(given) - len(points))
        for k, ((start, first), (end, last)) in enumerate(pairwise(points), 1):
            # A level segment is stretched out of reach, so that its ends raise no flag.
            segment = (start, end, (last - first) / (end - start)) if last != first else (-9, 9, 0)
            names = (f"{axis}_{part}{k}" for part in ("from", "to", "slope"))
            row |= zip(names, segment, strict=True)


def plant_control(draft: Draft) -> None:
    draft.find_remote_buses()
    row = draft.row
    need_flags(draft, "VCFlag RefFlag Fflag")
    row.setdefault("busr", draft.unit.bus)
    if row["Tft"] and not row["Tfv"]:
        raise UnusableError("it has the lead Tft without the lag Tfv")
    if not (follows_frequency := row.pop("Fflag")):
        switch_off(row, "Kpg Kig Ddn Dup fdbd1 fdbd2", "femin femax")
    need_order(draft, "emin emax", "dbd1 dbd2", "femin femax", "fdbd1 fdbd2")
    compensates = row["Rc"] or row["Xc"] if row["VCFlag"] else row["Kc"]
    _meter_branch(draft, bool(follows_frequency or compensates or not row["RefFlag"]))


def _meter_branch(draft: Draft, needs_flow: bool) -> None:
    row, case = draft.row, draft.case
    near, far, circuit = int(row.pop("FROM")), int(row.pop("TO")), row.pop("CKT")
    row |= {"meters_unit": 1, "near": draft.unit.bus, "far": draft.unit.bus}
    if not (near and far and needs_flow):
        return
    closed = [line for line in case.tables.get("Line", []) if line.get("u", 1)]
    named = (
        line
        for line in closed
        if {line["bus1"], line["bus2"]} == {near, far}
        if getattr(case.labels.get(("Line", line["idx"])), "id", "1") == circuit
    )
    if (line := next(named, None)) is None:
        draft.approximate(True, f"its branch {near}-{far} is not in service, so it meters the unit")
        return
    own, across = _admittances_from(line, near)
    row |= {"meters_unit": 0, "near": near, "far": far, "g_own": own.real, "b_own": own.imag}
    row |= {"g_across": across.real, "b_across": across.imag}
    # A plant's only way out takes the plant with it when it opens.
    others = [(each["bus1"], each["bus2"]) for each in closed if each is not line]
    island = islands_by_bus([bus["idx"] for bus in case.tables["Bus"]], others)
    draft.approximate(island[near] == island[far], "its meter does not see its branch open")
    draft.approximate(line.get("trans"), "its meter does not see its transformer's tap move")


def _admittances_from(line: Row, bus: int) -> tuple[complex, complex]:
    half = complex(line.get("g", 0), line.get("b", 0)) / 2
    near, far = (half + complex(line.get(f"g{k}", 0), line.get(f"b{k}", 0)) for k in "12")
    series = 1 / complex(line.get("r", 0), line["x"])
    y11, y12, y21, y22 = admittances(series, near, far, line.get("tap", 1), line.get("phi", 0))
    return (complex(y11), complex(y12)) if line["bus1"] == bus else (complex(y22), complex(y21))


CONVERTERS = {
    "REGCA1": RecordLayout(
        "REGCA1",
        "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax Iqrmin Accel",
        converter,
    ),
}
_CONVERTER_CONTROLS = {
    "REECA1": RecordLayout(
        "REECA1",
        f"busr PFFLAG VFLAG QFLAG PFLAG PQFLAG {_DIP} Iqfrz Thld Thld2 {_LOOPS} Vref1 {_ORDER} "
        f"{_TABLES}",
        reeca1,
    ),
    "REECB1": RecordLayout(
        "REECB1", f"busr PFFLAG VFLAG QFLAG PQFLAG {_DIP} {_LOOPS} {_ORDER}", converter_control
    ),
    "REECC1": RecordLayout(
        "REECA1",
        f"busr PFFLAG VFLAG QFLAG PQFLAG {_DIP} {_LOOPS} {_ORDER} {_TABLES} T SOCini SOCmax SOCmin",
        reecc1,
    ),
}
_PLANT_CONTROL = RecordLayout(
    "REPCA1",
    "busr FROM TO CKT VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin dbd1 "
    "dbd2 Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup",
    plant_control,
)
# REPCTA1 orders a turbine's torque control. Where the file has one, that is reported as missing.
_PLANT_CONTROLS = {"REPCA1": _PLANT_CONTROL, "REPCTA1": _PLANT_CONTROL}
INVERTER_SLOTS = {
    "converter control": Slot(Role.OTHER, "machine", "reg", _CONVERTER_CONTROLS),
    "plant control": Slot(Role.OTHER, "converter control", "ree", _PLANT_CONTROLS),
}
SYNONYMS = {
    "DERAU1": "DERA1",
    "REGCAU1": "REGCA1",
    "REECAU1": "REECA1",
    "REECBU1": "REECB1",
    "REECCU1": "REECC1",
    "REPCAU1": "REPCA1",
    "REPCTAU1": "REPCTA1",
}
"""The names that the same models had as user-written ones."""
