"""Inverters, with their own controls and those of their plants."""

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse.dyr_models.layout import (
    NO_LIMIT,
    Draft,
    RecordLayout,
    Slot,
    UnusableError,
)
from pvsa_spec.network.case import Row

_DIP = "Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0"
_LOOPS = "Tp QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi"
_ORDER = "Tiq dPmax dPmin PMAX PMIN Imax Tpord"
_CURRENTS = "Kqv Iqh1 Iql1 Kvp Kvi"


def converter(draft: Draft) -> None:
    draft.row |= {"bus": draft.unit.bus, "Sn": draft.unit.row.get("Sn", 100)}
    draft.need_positive("Tg")


def converter_control(draft: Draft) -> None:
    draft.find_remote_buses()
    row = draft.row
    if _orders_voltage(row) and row["PFFLAG"]:
        raise UnusableError("PFFLAG is 1, but its order is a voltage")
    if not row["QFLAG"]:  # The bypassed loops must not wind up.
        row |= dict.fromkeys(("Kqp", "Kqi", "Kvp", "Kvi"), 0.0)
        row |= {"VMAX": NO_LIMIT, "VMIN": -NO_LIMIT}


def _orders_voltage(control: Row) -> bool:
    return bool(control["QFLAG"] and not control["VFLAG"])


def reeca1(draft: Draft) -> None:
    """PSS/E ends a table of current limits at a zero voltage. ANDES needs four rising points."""
    converter_control(draft)
    row = draft.row
    row["Vref1"] = row["Vref1"] or 1e-12  # ANDES replaces an exact zero.
    for axis in "qp":
        points = [(row[f"V{axis}{k}"], row[f"I{axis}{k}"]) for k in range(1, 5)]
        kept = points[:1] if any(points[0]) else [(0.0, row["Imax"])]
        for point in points[1:]:
            kept.append(point if point[0] > kept[-1][0] else (kept[-1][0] + 0.01, kept[-1][1]))
        for k, (voltage, current) in enumerate(kept, 1):
            row[f"V{axis}{k}"], row[f"I{axis}{k}"] = voltage, current
        currents = [current for _, current in kept]
        draft.approximate(currents != sorted(currents), "a falling current limit is not applied")


def plant_control(draft: Draft) -> None:
    """Its error and its order are each a voltage or a reactive power."""
    draft.find_remote_buses()
    row = draft.row
    error_base = 1.0 if row["RefFlag"] else draft.rating_pu
    order_base = 1.0 if _orders_voltage(draft.parent) else draft.rating_pu
    draft.scale("emax emin dbd1 dbd2", error_base)
    draft.scale("Kp Ki", order_base / error_base)
    draft.scale("Qmax Qmin", order_base)
    start, end, circuit = row.pop("FROM"), row.pop("TO"), row.pop("CKT")
    lines = [
        line
        for line in (draft.case.tables.get("Line", []) if start == draft.unit.bus else [])
        if (line["bus1"], line["bus2"]) == (start, end) and line.get("tap", 1) == 1
        if getattr(draft.case.labels.get(("Line", line["idx"])), "id", "1") == circuit
    ]
    if lines:
        row["line"] = lines[0]["idx"]
    else:
        row["meters_unit"] = 1
        draft.approximate(start and end, "it meters the unit's output, not its branch")
        compensates = row["RefFlag"] and row["VCFlag"] and (row["Rc"] or row["Xc"])
        draft.approximate(compensates, "its line drop compensation is not applied")


CONVERTERS = {
    "REGCA1": RecordLayout(
        "REGCA1",
        "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax Iqrmin Accel",
        converter,
        times_rating="Rrpwr Lvpl1 Khv",
    ),
}


_CONVERTER_CONTROLS = {
    "REECA1": RecordLayout(
        "REECA1",
        f"busr PFFLAG VFLAG QFLAG PFLAG PQFLAG {_DIP} Iqfrz Thld Thld2 {_LOOPS} Vref1 {_ORDER} "
        "Vq1 Iq1 Vq2 Iq2 Vq3 Iq3 Vq4 Iq4 Vp1 Ip1 Vp2 Ip2 Vp3 Ip3 Vp4 Ip4",
        reeca1,
        times_rating=f"{_CURRENTS} Iqfrz",
        over_rating="Kqp Kqi",
    ),
    "REECB1": RecordLayout(
        "REECB1",
        f"busr PFFLAG VFLAG QFLAG PQFLAG {_DIP} {_LOOPS} {_ORDER}",
        converter_control,
        times_rating=_CURRENTS,
        over_rating="Kqp Kqi",
    ),
}


_PLANT_CONTROLS = {
    "REPCA1": RecordLayout(
        "REPCA1",
        "busr FROM TO CKT VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin dbd1 "
        "dbd2 Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup",
        plant_control,
        times_rating="Pmax Pmin femax femin Ddn Dup",
        over_rating="Rc Xc Kc",
    ),
}
INVERTER_SLOTS = {
    "converter control": Slot(Role.OTHER, "machine", "reg", _CONVERTER_CONTROLS),
    "plant control": Slot(Role.OTHER, "converter control", "ree", _PLANT_CONTROLS),
}
SYNONYMS = {
    "REGCAU1": "REGCA1",
    "REECAU1": "REECA1",
    "REECBU1": "REECB1",
    "REPCAU1": "REPCA1",
}
"""The names that the same models had as user-written ones."""
