"""Power system stabilizers."""

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse.dyr_models.layout import (
    INSTANT_S,
    Draft,
    RecordLayout,
    Slot,
    UnusableError,
)


def stabilizer(draft: Draft) -> None:
    draft.find_remote_buses()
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
            first, second = max(first, INSTANT_S), max(second, INSTANT_S)
            row |= {"A1": 0.0, "A2": 0.0, "A3": first + second, "A4": first * second}
        else:
            # The second section is bypassed. A3 only keeps its idle states regular.
            row |= {"A1": first + second, "A2": first * second, "A3": 1.0}
    # A section with no lag at all would differentiate its input, and take an impulse at a jump.
    if not (row["A1"] or row["A2"]):
        row["A1"] = INSTANT_S


_STABILIZERS = {
    "IEEEST": RecordLayout(
        "IEEEST",
        "MODE busr A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL",
        ieeest,
    ),
    "ST2CUT": RecordLayout(
        "ST2CUT",
        "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL",
        stabilizer,
    ),
}
STABILIZER_SLOTS = {"stabilizer": Slot(Role.OTHER, "exciter", "avr", _STABILIZERS)}
