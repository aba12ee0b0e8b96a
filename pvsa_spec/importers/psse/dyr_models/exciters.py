"""Exciters, and what acts on their summing point."""

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse.dyr_models.layout import (
    INSTANT_S,
    NO_LIMIT,
    Draft,
    RecordLayout,
    Slot,
    UnusableError,
)

_SATURATION = "E1 SE1 E2 SE2"
_DC = "TR KA TA TB TC VRMAX VRMIN KE TE {} TF1 Switch " + _SATURATION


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
        draft.row |= {"VRMAX": NO_LIMIT, "VRMIN": 0.0 if draft.row["KE"] > 0 else -1.0}
        draft.approximations.append("PSS/E derives its regulator's limits, and here they are set")


def ieeet3(draft: Draft) -> None:
    draft.need_positive("KA KP KI")  # PSS/E derives those that are zero.


def ac8b(draft: Draft) -> None:
    draft.row["Td"] = max(draft.row["Td"], INSTANT_S)
    draft.approximate(draft.row["VFEMAX"] < 99, "the field current limit VFEMAX is not applied")


def esst1a(draft: Draft) -> None:
    draft.approximate(draft.row["VOSc"] == 2, "a stabilizer acts before the regulator, not after")
    # No limiter is wired to these inputs, and ANDES adds an idle value of -999 at the first.
    draft.row |= {"UELc": 2, "VOSc": 1}


def esst4b(draft: Draft) -> None:
    if draft.row["KPM"] == draft.row["KIM"] == 0:
        raise UnusableError("KPM and KIM are both 0")
    draft.row["VGMAX"] = NO_LIMIT


def expic1(draft: Draft) -> None:
    """Without its exciter and rate feedback, it is a PI regulator on a compound source."""
    old = draft.row
    if old["TE"] or old["KF"] or not (old["KP"] or old["KI"]):
        raise UnusableError("only its static, source-fed form has a counterpart")
    draft.row = {name: old[name] for name in ("TR", "KP", "KI", "KC")}
    draft.row |= {"KPR": old["KA"] * old["TA1"], "KIR": old["KA"], "VRMAX": old["VR1"]}
    draft.row |= {"VRMIN": old["VR2"], "TA": max(old["TA2"] + old["TA4"] - old["TA3"], 0)}
    draft.row |= {"KPM": 1, "KIM": 0, "KG": 0, "XL": 0, "VBMAX": NO_LIMIT, "VGMAX": NO_LIMIT}
    # Its limits on field voltage become limits on the regulator, at the source's rated output.
    source = old["KP"] or 1.0
    draft.row["VMMAX"] = min(old["VRMAX"], old["EFDMAX"] / source)
    draft.row["VMMIN"] = max(old["VRMIN"], old["EFDMIN"] / source)
    draft.approximations.append("as ESST4B, with one lag and field limits that follow the voltage")


_EXCITERS = {
    "SEXS": RecordLayout("SEXS", "TATB TB K TE EMIN EMAX", simple_exciter),
    "SCRX": RecordLayout("SEXS", "TATB TB K TE EMIN EMAX CSWITCH rcrfd", scrx),
    "IEEET1": RecordLayout(
        "IEEET1", f"TR KA TA VRMAX VRMIN KE TE KF TF Switch {_SATURATION}", dc_exciter
    ),
    "IEEET3": RecordLayout(
        "IEEET3", "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE", ieeet3, over_rating="KI"
    ),
    "IEEEX1": RecordLayout("IEEEX1", _DC.format("KF1"), dc_exciter),
    "EXDC2": RecordLayout("EXDC2", _DC.format("KF1"), dc_exciter),
    "ESDC1A": RecordLayout("ESDC1A", _DC.format("KF"), dc_exciter),
    "ESDC2A": RecordLayout("ESDC2A", _DC.format("KF"), dc_exciter),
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
        ac8b,
    ),
    "EXST1": RecordLayout("EXST1", "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF"),
    "ESST1A": RecordLayout(
        "ESST1A",
        "UELc VOSc TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR",
        esst1a,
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
        esst4b,
        over_rating="KI XL",
    ),
    "EXPIC1": RecordLayout(
        "ESST4B",
        "TR KA TA1 VR1 VR2 TA2 TA3 TA4 VRMAX VRMIN KF TF1 TF2 EFDMAX EFDMIN KE TE "
        f"{_SATURATION} KP KI KC",
        expic1,
        over_rating="KI",
    ),
}
EXCITER_SLOTS = {
    "exciter": Slot(Role.EXCITER, "machine", "syn", _EXCITERS),
    "compensator": Slot(
        Role.OTHER,
        "exciter",
        "avr",
        {"IEEEVC": RecordLayout("IEEEVC", "rc xc", over_rating="rc xc")},
    ),
}
