"""Turbines and their governors."""

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse.dyr_models.layout import (
    Draft,
    RecordLayout,
    Slot,
    UnusableError,
)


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


_GOVERNORS = {
    "TGOV1": RecordLayout("TGOV1", "R T1 VMAX VMIN T2 T3 Dt", droop_governor),
    "GAST": RecordLayout("GAST", "R T1 T2 T3 AT KT VMAX VMIN Dt", droop_governor),
    "HYGOV": RecordLayout(
        "HYGOV", "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL", hygov, over_rating="Tw Dt"
    ),
    "IEESGO": RecordLayout("IEESGO", "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN", times_rating="K1"),
    "IEEEG1": RecordLayout(
        "IEEEG1",
        "JBUS JID K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8",
        ieeeg1,
        times_rating="UO UC",
    ),
    "GGOV1": RecordLayout(
        "TGOV1",
        "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb "
        "Tc Teng Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup "
        "Rdown",
        ggov1,
    ),
}
GOVERNOR_SLOTS = {"governor": Slot(Role.GOVERNOR, "machine", "syn", _GOVERNORS)}
