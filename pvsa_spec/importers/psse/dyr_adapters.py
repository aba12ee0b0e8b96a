"""Where a DYR record's fields are not yet an ANDES row: conventions, and stated approximations."""

from dataclasses import dataclass, field

from pvsa_spec.importers.dynamics.units import Unit
from pvsa_spec.network.bus_branch import TIE_X_PU
from pvsa_spec.network.case import Case, Row

_NO_LIMIT = 999.0
_INSTANT_S = 1e-4


class UnusableError(Exception):
    """No model here can stand for this record. The message says why."""


@dataclass
class Draft:
    """A record on its way to becoming a row of `model`."""

    model: str
    row: Row
    unit: Unit
    case: Case
    parent: Row
    """The row of the model that it acts on."""
    approximations: list[str] = field(default_factory=list)

    @property
    def rating_pu(self) -> float:
        return float(self.unit.row.get("Sn", 100) / self.case.base_mva)

    def scale(self, names: str, factor: float) -> None:
        for name in names.split():
            self.row[name] *= factor

    def approximate(self, condition: object, how: str) -> None:
        if condition:
            self.approximations.append(how)

    def need_positive(self, names: str) -> None:
        for name in names.split():
            if self.row[name] <= 0:
                raise UnusableError(f"{name} is {self.row[name]:g}, and must be positive")


def _machine(draft: Draft) -> None:
    static, row = draft.unit.row, draft.row
    draft.need_positive("H")
    row |= {"bus": static["bus"], "Sn": static.get("Sn", 100), "ra": static.get("ra", 0.0)}
    row |= {"Vn": draft.unit.kv, "fn": draft.case.frequency_hz, "M": 2 * row.pop("H")}


def classical(draft: Draft) -> None:
    """Its impedance is the unit's ZSORCE. With no inertia it is an infinite bus."""
    static = draft.unit.row
    reactance = max(static.get("xs", 0.3), TIE_X_PU * draft.rating_pu)
    if draft.row["H"] == 0:
        draft.model = "Source"
        draft.row = {"bus": static["bus"], "Sn": static.get("Sn", 100), "xs": reactance}
        draft.row["ra"] = static.get("ra", 0.0)
    else:
        _machine(draft)
        draft.row["xd1"] = reactance


def round_rotor(draft: Draft) -> None:
    row = draft.row
    _machine(draft)
    draft.need_positive("Td10 Td20 Tq10 Tq20 xd2")
    row["xq2"] = row["xd2"]
    if row["xl"] >= min(row["xd"], row["xd1"], row["xq1"]):
        raise UnusableError("the leakage reactance is not below the transient ones")


def salient_pole(draft: Draft) -> None:
    """With X'q = Xq, a round rotor keeps one damper on the q axis, as a salient pole has."""
    draft.row |= {"xq1": draft.row["xq"], "Tq10": 1.0}
    round_rotor(draft)
    draft.approximate(draft.row["S10"] or draft.row["S12"], "it saturates as a round rotor does")


def simple_exciter(draft: Draft) -> None:
    draft.need_positive("K")


def scrx(draft: Draft) -> None:
    simple_exciter(draft)
    draft.row["bus_fed"] = int(draft.row.pop("CSWITCH") == 0)
    draft.approximate(draft.row.pop("rcrfd"), "its field current may reverse, with no crowbar")


def dc_exciter(draft: Draft) -> None:
    draft.need_positive("KA")
    del draft.row["Switch"]  # PSS/E does not use it either.
    if draft.row["VRMAX"] == 0:
        draft.row |= {"VRMAX": _NO_LIMIT, "VRMIN": 0.0 if draft.row["KE"] > 0 else -1.0}
        draft.approximations.append("PSS/E derives its regulator's limits, and here they are set")


def ieeet3(draft: Draft) -> None:
    draft.need_positive("KA KP KI")  # PSS/E derives those that are zero.


def ac8b(draft: Draft) -> None:
    draft.row["Td"] = max(draft.row["Td"], _INSTANT_S)
    draft.approximate(draft.row["VFEMAX"] < 99, "the field current limit VFEMAX is not applied")


def esst1a(draft: Draft) -> None:
    draft.approximate(draft.row["VOSc"] == 2, "a stabilizer acts before the regulator, not after")
    # No limiter is wired to these inputs, and ANDES adds an idle value of -999 at the first.
    draft.row |= {"UELc": 2, "VOSc": 1}


def esst4b(draft: Draft) -> None:
    if draft.row["KPM"] == draft.row["KIM"] == 0:
        raise UnusableError("KPM and KIM are both 0")
    draft.row["VGMAX"] = _NO_LIMIT


def expic1(draft: Draft) -> None:
    """Without its exciter and rate feedback, it is a PI regulator on a compound source."""
    old = draft.row
    if old["TE"] or old["KF"] or not (old["KP"] or old["KI"]):
        raise UnusableError("only its static, source-fed form has a counterpart")
    draft.row = {name: old[name] for name in ("TR", "KP", "KI", "KC")}
    draft.row |= {"KPR": old["KA"] * old["TA1"], "KIR": old["KA"], "VRMAX": old["VR1"]}
    draft.row |= {"VRMIN": old["VR2"], "TA": max(old["TA2"] + old["TA4"] - old["TA3"], 0)}
    draft.row |= {"KPM": 1, "KIM": 0, "KG": 0, "XL": 0, "VBMAX": _NO_LIMIT, "VGMAX": _NO_LIMIT}
    # Its limits on field voltage become limits on the regulator, at the source's rated output.
    source = old["KP"] or 1.0
    draft.row["VMMAX"] = min(old["VRMAX"], old["EFDMAX"] / source)
    draft.row["VMMIN"] = max(old["VRMIN"], old["EFDMIN"] / source)
    draft.approximations.append("as ESST4B, with one lag and field limits that follow the voltage")


def droop_governor(draft: Draft) -> None:
    draft.need_positive("R")


def hygov(draft: Draft) -> None:
    draft.need_positive("R r Tr Tw At")


def ieeeg1(draft: Draft) -> None:
    """ANDES scales the stage fractions to add up to 1. The valve takes up that factor here."""
    row = draft.row
    draft.need_positive("T3")
    del row["JID"]
    draft.approximate(row.pop("JBUS"), "it does not drive its second machine")
    row |= dict.fromkeys(("K2", "K4", "K6", "K8"), 0.0)
    total = row["K1"] + row["K3"] + row["K5"] + row["K7"]
    if total <= 0:
        raise UnusableError("K1, K3, K5 and K7 are all 0")
    draft.scale("K UO UC PMAX PMIN", total)


def ggov1(draft: Draft) -> None:
    """Closing its droop loop around the PI gives (1 + s Kp/Ki) / (R (1 + s T3))."""
    old = draft.row
    draft.need_positive("R Kigov Kturb")
    loop = old["R"] * (old["Kturb"] if old["Rselect"] == 1 else 1.0)
    draft.row = {
        "R": loop / old["Kturb"],
        "T1": max(old["Tact"] + old["Tb"] + old["Teng"] - old["Tc"], old["Tact"]),
        "T2": old["Kpgov"] / old["Kigov"],
        "T3": (1 + loop * old["Kpgov"]) / (loop * old["Kigov"]),
        "VMAX": old["Kturb"] * (old["Vmax"] - old["Wfnl"]),
        "VMIN": old["Kturb"] * (old["Vmin"] - old["Wfnl"]),
        "Tn": old["Trate"] or draft.unit.row.get("Sn", 100),
    }
    draft.approximations.append("as TGOV1 with the same droop and PI, without its load limiters")


def _remote_buses(draft: Draft) -> None:
    for name in ("busr", "busr2"):
        if bus := int(draft.row.pop(name, 0)):
            if all(row["idx"] != bus for row in draft.case.tables["Bus"]):
                raise UnusableError(f"its remote bus {bus} is not in service")
            draft.row[name] = bus


def stabilizer(draft: Draft) -> None:
    _remote_buses(draft)
    inputs = {draft.row["MODE"], draft.row.get("MODE2", 0)}
    if not inputs <= {0, 1, 2, 3, 5}:
        raise UnusableError("ANDES has no faithful signal for its input code")


def ieeest(draft: Draft) -> None:
    """ANDES drops the filter's numerator and second denominator unless A4 is non-zero."""
    stabilizer(draft)
    row = draft.row
    if not row["A4"] and (row["A2"] or not row["A1"]):
        row["A1"], row["A2"], row["A3"], row["A4"] = row["A3"], row["A4"], row["A1"], row["A2"]
    if not row["A4"]:
        first, second = row["A1"], row["A3"]
        if row["A5"] or row["A6"]:
            first, second = max(first, _INSTANT_S), max(second, _INSTANT_S)
            row |= {"A1": 0.0, "A2": 0.0, "A3": first + second, "A4": first * second}
        else:
            # The second section is bypassed. A3 only keeps its idle states regular.
            row |= {"A1": first + second, "A2": first * second, "A3": 1.0}
    # A section with no lag at all would differentiate its input, and take an impulse at a jump.
    if not (row["A1"] or row["A2"]):
        row["A1"] = _INSTANT_S


def converter(draft: Draft) -> None:
    draft.row |= {"bus": draft.unit.bus, "Sn": draft.unit.row.get("Sn", 100)}
    draft.need_positive("Tg")


def converter_control(draft: Draft) -> None:
    _remote_buses(draft)
    row = draft.row
    if _orders_voltage(row) and row["PFFLAG"]:
        raise UnusableError("PFFLAG is 1, but its order is a voltage")
    if not row["QFLAG"]:  # The bypassed loops must not wind up.
        row |= dict.fromkeys(("Kqp", "Kqi", "Kvp", "Kvi"), 0.0)
        row |= {"VMAX": _NO_LIMIT, "VMIN": -_NO_LIMIT}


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
    _remote_buses(draft)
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
