"""The DYR models that are read: their fields in PSS/E's order, and the ANDES model for each.

A field carries the name of its ANDES column. The orders were compared with the readers of
PowerSystems.jl, VeraGrid and InterPSS, and with ANDES's own where those have none.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse import dyr_adapters as adapt
from pvsa_spec.importers.psse.dyr_adapters import Draft


@dataclass(frozen=True)
class RecordLayout:
    target: str
    """The ANDES model."""
    fields: str
    adapter: Callable[[Draft], None] | None = None
    times_rating: str = ""
    """Fields on the unit's rating that ANDES would take as on the system base: powers, currents."""
    over_rating: str = ""
    """The same for impedances, and for gains per unit of power."""


@dataclass(frozen=True)
class Slot:
    """A place in a unit that holds one model."""

    role: Role
    parent: str | None
    """The slot that it acts on."""
    link: str
    """The column that names the parent."""
    layouts: dict[str, RecordLayout]


_SATURATION = "E1 SE1 E2 SE2"
_DC = "TR KA TA TB TC VRMAX VRMIN KE TE {} TF1 Switch " + _SATURATION
_DIP = "Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0"
_LOOPS = "Tp QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi"
_ORDER = "Tiq dPmax dPmin PMAX PMIN Imax Tpord"
_CURRENTS = "Kqv Iqh1 Iql1 Kvp Kvi"

_MACHINES = {
    "GENCLS": RecordLayout("GENCLS", "H D", adapt.classical),
    "GENROU": RecordLayout(
        "GENROU", "Td10 Td20 Tq10 Tq20 H D xd xq xd1 xq1 xd2 xl S10 S12", adapt.round_rotor
    ),
    "GENSAL": RecordLayout(
        "GENROU", "Td10 Td20 Tq20 H D xd xq xd1 xd2 xl S10 S12", adapt.salient_pole
    ),
}
_EXCITERS = {
    "SEXS": RecordLayout("SEXS", "TATB TB K TE EMIN EMAX", adapt.simple_exciter),
    "SCRX": RecordLayout("SEXS", "TATB TB K TE EMIN EMAX CSWITCH rcrfd", adapt.scrx),
    "IEEET1": RecordLayout(
        "IEEET1", f"TR KA TA VRMAX VRMIN KE TE KF TF Switch {_SATURATION}", adapt.dc_exciter
    ),
    "IEEET3": RecordLayout(
        "IEEET3", "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE", adapt.ieeet3, over_rating="KI"
    ),
    "IEEEX1": RecordLayout("IEEEX1", _DC.format("KF1"), adapt.dc_exciter),
    "EXDC2": RecordLayout("EXDC2", _DC.format("KF1"), adapt.dc_exciter),
    "ESDC1A": RecordLayout("ESDC1A", _DC.format("KF"), adapt.dc_exciter),
    "ESDC2A": RecordLayout("ESDC2A", _DC.format("KF"), adapt.dc_exciter),
    "EXAC1": RecordLayout("EXAC1", f"TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE {_SATURATION}"),
    "EXAC2": RecordLayout(
        "EXAC2",
        f"TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR {_SATURATION}",
    ),
    "EXAC4": RecordLayout("EXAC4", "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC"),
    "ESAC1A": RecordLayout(
        "ESAC1A", f"TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE {_SATURATION} VRMAX VRMIN"
    ),
    "AC8B": RecordLayout(
        "AC8B",
        f"TR kP kI kD Td VPMAX VPMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN {_SATURATION}",
        adapt.ac8b,
    ),
    "EXST1": RecordLayout("EXST1", "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF"),
    "ESST1A": RecordLayout(
        "ESST1A",
        "UELc VOSc TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR",
        adapt.esst1a,
    ),
    "ESST3A": RecordLayout(
        "ESST3A",
        "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP "
        "TM VMMAX VMMIN",
        over_rating="KI XL",
    ),
    "ESST4B": RecordLayout(
        "ESST4B",
        "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP",
        adapt.esst4b,
        over_rating="KI XL",
    ),
    "EXPIC1": RecordLayout(
        "ESST4B",
        "TR KA TA1 VR1 VR2 TA2 TA3 TA4 VRMAX VRMIN KF TF1 TF2 EFDMAX EFDMIN KE TE "
        f"{_SATURATION} KP KI KC",
        adapt.expic1,
        over_rating="KI",
    ),
}
_GOVERNORS = {
    "TGOV1": RecordLayout("TGOV1", "R T1 VMAX VMIN T2 T3 Dt", adapt.droop_governor),
    "GAST": RecordLayout("GAST", "R T1 T2 T3 AT KT VMAX VMIN Dt", adapt.droop_governor),
    "HYGOV": RecordLayout(
        "HYGOV", "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL", adapt.hygov, over_rating="Tw Dt"
    ),
    "IEESGO": RecordLayout("IEESGO", "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN", times_rating="K1"),
    "IEEEG1": RecordLayout(
        "IEEEG1",
        "JBUS JID K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8",
        adapt.ieeeg1,
        times_rating="UO UC",
    ),
    "GGOV1": RecordLayout(
        "TGOV1",
        "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb "
        "Tc Teng Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup "
        "Rdown",
        adapt.ggov1,
    ),
}
_STABILIZERS = {
    "IEEEST": RecordLayout(
        "IEEEST",
        "MODE busr A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL",
        adapt.ieeest,
    ),
    "ST2CUT": RecordLayout(
        "ST2CUT",
        "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL",
        adapt.stabilizer,
    ),
}
_CONVERTERS = {
    "REGCA1": RecordLayout(
        "REGCA1",
        "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax Iqrmin Accel",
        adapt.converter,
        times_rating="Rrpwr Lvpl1 Khv",
    ),
}
_CONVERTER_CONTROLS = {
    "REECA1": RecordLayout(
        "REECA1",
        f"busr PFFLAG VFLAG QFLAG PFLAG PQFLAG {_DIP} Iqfrz Thld Thld2 {_LOOPS} Vref1 {_ORDER} "
        "Vq1 Iq1 Vq2 Iq2 Vq3 Iq3 Vq4 Iq4 Vp1 Ip1 Vp2 Ip2 Vp3 Ip3 Vp4 Ip4",
        adapt.reeca1,
        times_rating=f"{_CURRENTS} Iqfrz",
        over_rating="Kqp Kqi",
    ),
    "REECB1": RecordLayout(
        "REECB1",
        f"busr PFFLAG VFLAG QFLAG PQFLAG {_DIP} {_LOOPS} {_ORDER}",
        adapt.converter_control,
        times_rating=_CURRENTS,
        over_rating="Kqp Kqi",
    ),
}
_PLANT_CONTROLS = {
    "REPCA1": RecordLayout(
        "REPCA1",
        "busr FROM TO CKT VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin dbd1 "
        "dbd2 Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup",
        adapt.plant_control,
        times_rating="Pmax Pmin femax femin Ddn Dup",
        over_rating="Rc Xc Kc",
    ),
}

SLOTS = {
    "machine": Slot(Role.MACHINE, None, "gen", _MACHINES | _CONVERTERS),
    "exciter": Slot(Role.EXCITER, "machine", "syn", _EXCITERS),
    "governor": Slot(Role.GOVERNOR, "machine", "syn", _GOVERNORS),
    "compensator": Slot(
        Role.OTHER,
        "exciter",
        "avr",
        {"IEEEVC": RecordLayout("IEEEVC", "rc xc", over_rating="rc xc")},
    ),
    "stabilizer": Slot(Role.OTHER, "exciter", "avr", _STABILIZERS),
    "converter control": Slot(Role.OTHER, "machine", "reg", _CONVERTER_CONTROLS),
    "plant control": Slot(Role.OTHER, "converter control", "ree", _PLANT_CONTROLS),
}
"""Parents come first."""

TEXT_FIELDS = ("JID", "CKT")
SYNONYMS = {
    "REGCAU1": "REGCA1",
    "REECAU1": "REECA1",
    "REECBU1": "REECB1",
    "REPCAU1": "REPCA1",
}
"""The names that the same models had as user-written ones."""

_FAMILIES = {
    "machine": r"GEN|REGC|REGFM|WT\dG|PVGU|CIMTR|CSVGN|CSTAT|CBEST|DER_?A|CGEN|FRECHG",
    "exciter": r"ES(AC|DC|ST|URRY)|EX|IEEET|IEEEX|IEET|IEEX|(AC|DC|ST)\d+[A-C]|REXS|URST|BBSEX",
    "governor": r".*GOV|GAST|IEEEG|IEESGO|WSIEG|WSHY|HYG|H6E|URGS|URCSCT|WPIDHY|TWDM|TURCZT",
    "stabilizer": r"PSS|STAB|IEE2ST|PTIST|IVOST|OSTB|BEPSST",
    "converter control": r"REEC|WT\dE|PVEU",
    "plant control": r"REPC",
}
_USER_CODES = {
    1: "machine",
    2: "compensator",
    3: "stabilizer",
    4: "exciter",
    5: "governor",
    101: "machine",
    102: "converter control",
    107: "plant control",
}


def slot_of(model: str, user_code: int | None) -> str | None:
    """The slot of a model, which its family's name tells even if it is not read."""
    known = next((name for name, slot in SLOTS.items() if model in slot.layouts), None)
    if known or user_code is not None:
        return known or _USER_CODES.get(user_code or 0)
    return next((name for name, family in _FAMILIES.items() if re.match(family, model)), None)
