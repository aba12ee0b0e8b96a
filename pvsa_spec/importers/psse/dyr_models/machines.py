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


def _field_machine(draft: Draft, positive: str) -> None:
    row = draft.row
    _machine(draft)
    draft.need_positive(positive)
    if row["xl"] >= min(row["xd"], row["xd1"], row["xq1"]):
        raise UnusableError("the leakage reactance is not below the transient ones")
    # A zero at either point turns saturation off. ANDES's GENROU would make up a curve for S12 = 0.
    first, second = row["S10"], row["S12"]
    if not 0 < first < 1.2 * second:
        draft.approximate(
            first and second, "no curve fits S(1.0) and S(1.2), so it never saturates"
        )
        row["S10"] = row["S12"] = 0.0


def round_rotor(draft: Draft) -> None:
    draft.row["xq2"] = draft.row["xd2"]
    _field_machine(draft, "Td10 Td20 Tq10 Tq20 xd2")


def salient_pole(draft: Draft) -> None:
    draft.row |= {"xq1": draft.row["xq"], "xq2": draft.row["xd2"]}
    _field_machine(draft, "Td10 Td20 Tq20 xd2")


def type_j(draft: Draft) -> None:
    """A time constant of 0 leaves a winding out, as T'qo = 0 does for a salient pole."""
    row = draft.row
    if row["Tq10"] == 0:
        draft.approximate(row["xq1"] != row["xq"], "T'qo is 0, so X'q is taken as Xq")
        row |= {"xq1": row["xq"], "Tq10": 1.0}  # E'd now stays at 0, whatever its lag.
    _field_machine(draft, "Td10 Tq10 xd2 xq2")
    for axis in "dq":
        steady, transient, subtransient = (row[f"x{axis}{order}"] for order in ("", "1", "2"))
        if subtransient > transient or row[f"T{axis}20"] < 0:
            raise UnusableError(f"X''{axis} is above X'{axis}, or T''{axis}o is negative")
        if subtransient == transient:
            how = f"X''{axis} equals X'{axis}, so that axis has no damper"
            draft.approximate(row[f"T{axis}20"] and steady != transient, how)
            row[f"T{axis}20"] = 0.0


_ROUND = "Td10 Td20 Tq10 Tq20 H D xd xq xd1 xq1 xd2 xl S10 S12"
_SALIENT = "Td10 Td20 Tq20 H D xd xq xd1 xd2 xl S10 S12"
_TYPE_J = "Td10 Td20 Tq10 Tq20 H D xd xq xd1 xq1 xd2 xq2 xl S10 S12 Kis"

MACHINES = {
    "GENCLS": RecordLayout("GENCLS", "H D", classical),
    "GENROU": RecordLayout("GENROU", _ROUND, round_rotor),
    "GENROE": RecordLayout("GENROE", _ROUND, round_rotor),
    "GENSAL": RecordLayout("GENSAL", _SALIENT, salient_pole),
    "GENSAE": RecordLayout("GENSAE", _SALIENT, salient_pole),
    **dict.fromkeys(("GENTPJ", "GENTPJ1", "GENTPJU1"), RecordLayout("GENTPJ", _TYPE_J, type_j)),
}
