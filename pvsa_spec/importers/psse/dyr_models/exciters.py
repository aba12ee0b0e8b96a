"""Exciters, and what acts on their summing point."""

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse.dyr_models.excitation_limiters import OELS, UELS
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


def _saturation(draft: Draft) -> None:
    """A zero among the points turns saturation off. ANDES would make up a second point."""
    e1, se1, e2, se2 = (draft.row[name] for name in _SATURATION.split())
    if e1 * se1 * e2 * se2 == 0:
        draft.row |= dict.fromkeys(_SATURATION.split(), 0.0)
    elif min(e1, se1, e2, se2) < 0 or (e2 - e1) * (e2 * se2 - e1 * se1) <= 0:
        raise UnusableError("its saturation does not grow from one point to the other")


def _washout(draft: Draft, gain: str, lag: str) -> None:
    """Give sK / (1 + sT) the time constant that its equations need. ANDES would take 1 s."""
    if draft.row[lag] <= 0:
        draft.row[lag] = INSTANT_S if draft.row[gain] else 1.0
        draft.approximate(draft.row[gain], f"{lag} is 0, so {gain} acts on the plain derivative")


def _longer_first(draft: Draft, first: str, second: str) -> None:
    """Two lags in series commute, and the first one's block also holds a numerator."""
    draft.row[second], draft.row[first] = sorted((draft.row[first], draft.row[second]))


def _dc_machine(draft: Draft) -> None:
    draft.need_positive("KA")
    row = draft.row
    if row["VRMAX"] == 0:  # PSS/E then takes what holds the exciter at E2.
        row["VRMAX"] = (row["SE2"] + max(row["KE"], 0)) * row["E2"]
        row["VRMIN"] = -row["VRMAX"]
        if row["VRMAX"] <= 0:
            raise UnusableError("VRMAX is 0, and E2 and SE2 give no ceiling to derive it from")
        if row["KE"] > 0:
            row["VRMIN"] = max(row["VRMIN"], -row["SE2"] - row["KE"])
            draft.approximations.append(
                "VRMAX is 0 and KE positive, so VRMIN is the weaker of two published rules"
            )
    _saturation(draft)


def dc_exciter(draft: Draft) -> None:
    _dc_machine(draft)
    del draft.row["Switch"]  # PSS/E does not use it either.
    gain, lag = (next(name for name in draft.row if name[:2] == part) for part in ("KF", "TF"))
    _washout(draft, gain, lag)


def exdc1(draft: Draft) -> None:
    """PSLF's name for IEEEX1, with a second lag of the feedback in place of the switch."""
    draft.approximate(draft.row["Switch"], "the second lag of its rate feedback is left out")
    dc_exciter(draft)


def ieeet2(draft: Draft) -> None:
    _dc_machine(draft)
    _longer_first(draft, "TF1", "TF2")
    _washout(draft, "KF", "TF1")


def ieeet3(draft: Draft) -> None:
    draft.need_positive("KA KP KI KE VRMAX VBMAX")  # PSS/E derives those that are zero.
    _washout(draft, "KF", "TF")


def ac_exciter(draft: Draft) -> None:
    draft.need_positive("KA")
    _saturation(draft)
    _washout(draft, "KF", "TF")


def exac2(draft: Draft) -> None:
    draft.need_positive("KB KL")
    ac_exciter(draft)


def esac6a(draft: Draft) -> None:
    draft.need_positive("KA")
    _saturation(draft)
    row = draft.row
    for lead, lag in (("TK", "TA"), ("TC", "TB"), ("TJ", "TH")):
        draft.approximate(row[lead] and not row[lag], f"{lag} is 0, so {lead} is left out")


def _field_limited_alternator(draft: Draft) -> None:
    _saturation(draft)
    if draft.row["VFEMAX"] <= 0:
        draft.row["VFEMAX"] = NO_LIMIT
        draft.approximations.append("VFEMAX is not positive, and is taken as no limit")


def ac7b(draft: Draft) -> None:
    _need_either(draft, "KPR", "KIR")
    _need_either(draft, "KPA", "KIA")
    _field_limited_alternator(draft)
    _washout(draft, "KDR", "TDR")
    _washout(draft, "KF3", "TF3")
    draft.row["VEMIN"] = max(draft.row["VEMIN"], 0)  # Diodes pass no negative voltage.


def ac8b(draft: Draft) -> None:
    draft.need_positive("KA")
    _field_limited_alternator(draft)
    _washout(draft, "kD", "Td")


def exac4(draft: Draft) -> None:
    draft.need_positive("KA")


def exst1(draft: Draft) -> None:
    draft.need_positive("KA")
    _washout(draft, "KF", "TF")


def esst1a(draft: Draft) -> None:
    exst1(draft)
    draft.approximate(draft.row["VOSc"] == 2, "a stabilizer acts before the regulator, not after")
    # No limiter is wired to these inputs, and ANDES adds an idle value of -999 at the first.
    draft.row |= {"UELc": 2, "VOSc": 1}


def _need_either(draft: Draft, first: str, second: str) -> None:
    if draft.row[first] == draft.row[second] == 0:
        raise UnusableError(f"{first} and {second} are both 0")


def esst3a(draft: Draft) -> None:
    draft.need_positive("KA KM VBMAX")
    _need_either(draft, "KP", "KI")


def esst4b(draft: Draft) -> None:
    draft.need_positive("VBMAX")
    _need_either(draft, "KPM", "KIM")
    _need_either(draft, "KP", "KI")
    draft.row["VGMAX"] = NO_LIMIT


def st6b(draft: Draft) -> None:
    _need_either(draft, "KPA", "KIA")
    _need_either(draft, "KFF", "KM")
    _washout(draft, "KDA", "TDA")
    row = draft.row
    del row["OEL"]  # Its two places differ only beside a UEL that takes over.
    if min(row["KLR"], row["KCI"], row["ILR"]) <= 0:
        row |= {"KLR": 1.0, "KCI": 1.0, "ILR": NO_LIMIT}
        draft.approximations.append("KLR, KCI or ILR is 0, so its field current is not limited")


def expic1(draft: Draft) -> None:
    draft.need_positive("KA")
    row = draft.row
    if row["TE"] == 0:  # There is no rotating exciter.
        row |= {"KE": 1.0, "SE1": 0.0}
    _saturation(draft)
    _longer_first(draft, "TA4", "TA2")
    draft.approximate(row["TA3"] and not row["TA4"], "TA2 and TA4 are 0, so TA3 is left out")
    _longer_first(draft, "TF1", "TF2")
    _washout(draft, "KF", "TF1")


_EXCITERS = {
    "SEXS": RecordLayout("SEXS", "TATB TB K TE EMIN EMAX", simple_exciter),
    "SCRX": RecordLayout("SEXS", "TATB TB K TE EMIN EMAX CSWITCH rcrfd", scrx),
    "IEEET1": RecordLayout(
        "IEEET1", f"TR KA TA VRMAX VRMIN KE TE KF TF Switch {_SATURATION}", dc_exciter
    ),
    "IEEET2": RecordLayout(
        "IEEET2", f"TR KA TA VRMAX VRMIN KE TE KF TF1 TF2 {_SATURATION}", ieeet2
    ),
    "IEEET3": RecordLayout(
        "IEEET3", "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE", ieeet3, over_rating="KI"
    ),
    "IEEEX1": RecordLayout("IEEEX1", _DC.format("KF1"), dc_exciter),
    "EXDC1": RecordLayout("IEEEX1", _DC.format("KF1"), exdc1),
    "EXDC2": RecordLayout("EXDC2", _DC.format("KF1"), dc_exciter),
    "ESDC1A": RecordLayout("ESDC1A", _DC.format("KF"), dc_exciter),
    "ESDC2A": RecordLayout("ESDC2A", _DC.format("KF"), dc_exciter),
    "EXAC1": RecordLayout(
        "EXAC1", f"TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE {_SATURATION}", ac_exciter
    ),
    "EXAC2": RecordLayout(
        "EXAC2",
        f"TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR {_SATURATION}",
        exac2,
    ),
    "EXAC4": RecordLayout("EXAC4", "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC", exac4),
    "ESAC1A": RecordLayout(
        "ESAC1A",
        f"TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE {_SATURATION} VRMAX VRMIN",
        ac_exciter,
    ),
    "ESAC6A": RecordLayout(
        "ESAC6A",
        "TR KA TA TK TB TC VAMAX VAMIN VRMAX VRMIN TE VFELIM KH VHMAX TH TJ KC KD KE "
        + _SATURATION,
        esac6a,
    ),
    "AC7B": RecordLayout(
        "AC7B",
        "TR KPR KIR KDR TDR VRMAX VRMIN KPA KIA VAMAX VAMIN KP KL KF1 KF2 KF3 TF3 KC KD KE TE "
        f"VFEMAX VEMIN {_SATURATION}",
        ac7b,
    ),
    "AC8B": RecordLayout(
        "AC8B",
        f"TR kP kI kD Td VPMAX VPMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN {_SATURATION}",
        ac8b,
    ),
    "EXST1": RecordLayout("EXST1", "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF", exst1),
    "ESST1A": RecordLayout(
        "ESST1A",
        "UELc VOSc TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR",
        esst1a,
    ),
    "ESST3A": RecordLayout(
        "ESST3A",
        "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP "
        "TM VMMAX VMMIN",
        esst3a,
        over_rating="KI XL",
    ),
    "ESST4B": RecordLayout(
        "ESST4B",
        "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP",
        esst4b,
        over_rating="KI XL",
    ),
    "ST6B": RecordLayout(
        "ST6B", "OEL TR KPA KIA KDA TDA VAMAX VAMIN KFF KM KCI KLR ILR VRMAX VRMIN KG TG", st6b
    ),
    "EXPIC1": RecordLayout(
        "EXPIC1",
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
    "UEL": Slot(Role.OTHER, "exciter", "avr", UELS),
    "OEL": Slot(Role.OTHER, "exciter", "avr", OELS),
}
