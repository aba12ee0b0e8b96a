"""Synchronous machines."""

from pvsa_spec.importers.psse.dyr_models.layout import (
    Draft,
    RecordLayout,
    UnusableError,
)
from pvsa_spec.network.bus_branch import TIE_X_PU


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


MACHINES = {
    "GENCLS": RecordLayout("GENCLS", "H D", classical),
    "GENROU": RecordLayout(
        "GENROU", "Td10 Td20 Tq10 Tq20 H D xd xq xd1 xq1 xd2 xl S10 S12", round_rotor
    ),
    "GENSAL": RecordLayout("GENROU", "Td10 Td20 Tq20 H D xd xq xd1 xd2 xl S10 S12", salient_pole),
}
