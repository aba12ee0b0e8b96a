"""Power system stabilizers."""

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse.dyr_models.layout import (
    INSTANT_S,
    NO_LIMIT,
    Draft,
    RecordLayout,
    Slot,
    UnusableError,
)
from pvsa_spec.models.stabilizers import METER_LAG_S, RAMP_STAGES

_OF_A_BUS = (2, 5, 6)
"""The input codes for frequency, voltage and its slope. The others are the unit's own signals."""
_NOT_ZERO_AT_REST = (3, 5)
_SLOPE = 6


def _inputs(draft: Draft) -> None:
    row = draft.row
    for code, bus in (("MODE", "busr"), ("MODE2", "busr2")):
        if row.get(code, 0) not in range(7):
            raise UnusableError(f"its input code {row[code]:g} is not one of 0 to 6")
        if row.get(code) not in _OF_A_BUS:
            row.pop(bus, None)
    draft.find_remote_buses()
    how = f"the slope of the voltage is measured with a lag of {METER_LAG_S:g} s"
    draft.approximate(_SLOPE in (row["MODE"], row.get("MODE2")), how)


def _lags(draft: Draft, names: str, leads: str = "") -> None:
    """Each of `leads` belongs to the lag in the same place."""
    row = draft.row
    for name in names.split():
        if row[name] < 0:
            raise UnusableError(f"{name} is {row[name]:g}, and must not be negative")
    for lead, lag in zip(leads.split(), names.split(), strict=False):
        draft.approximate(
            row[lead] and not row[lag], f"the lead {lead} has no lag, and is left out"
        )


def _output_limits(draft: Draft, lower: str, upper: str) -> None:
    if not draft.row[lower] <= 0 <= draft.row[upper]:
        raise UnusableError("its output limits do not include 0")


def _symmetric_limit(draft: Draft) -> None:
    limit = draft.row.pop("HLIM")
    draft.row |= {"VSTMAX": limit, "VSTMIN": -limit}
    _output_limits(draft, "VSTMIN", "VSTMAX")


def _washout(draft: Draft, gain: str, lag: str) -> None:
    """IEEEST's and ST2CUT's is s gain / (1 + s lag), or with a gain of 0 the lag alone."""
    row = draft.row
    _output_limits(draft, "LSMIN", "LSMAX")
    if row[gain] < 0:  # ANDES would take it for 0.
        row[gain] *= -1
        draft.scale("KS" if "KS" in row else "K1 K2", -1)
    if row[gain]:
        draft.need_positive(lag)
        return
    row[lag] = row[lag] or INSTANT_S
    is_offset = any(row.get(code) in _NOT_ZERO_AT_REST for code in ("MODE", "MODE2"))
    draft.approximate(is_offset, "with no washout, it acts on the change of its input")


def stab1(draft: Draft) -> None:
    row = draft.row
    _lags(draft, "T T3 T4")
    _symmetric_limit(draft)
    row |= {"T1": row.pop("T1/T3") * row["T3"], "T2": row.pop("T2/T4") * row["T4"]}
    row["KT"] *= row["T"] > 0  # This washout has no bypass.


def stab2a(draft: Draft) -> None:
    _lags(draft, "T2 T3 T5")
    _symmetric_limit(draft)
    draft.row["K2"] *= draft.row["T2"] > 0  # These washouts have no bypass.


def pss2a(draft: Draft) -> None:
    """PSS2B without the third lead-lag and the limits on the inputs."""
    draft.row |= {"T10": 0.0, "T11": 0.0}
    draft.row |= {"VSMAX": NO_LIMIT, "VSMIN": -NO_LIMIT, "VSMAX2": NO_LIMIT, "VSMIN2": -NO_LIMIT}
    pss2b(draft)


def pss2b(draft: Draft) -> None:
    row = draft.row
    _inputs(draft)
    _output_limits(draft, "VSTMIN", "VSTMAX")
    if row["VSMIN"] > row["VSMAX"] or row["VSMIN2"] > row["VSMAX2"]:
        raise UnusableError("the limits of an input are in the wrong order")
    orders = (row["M"], row["N"], row["M"] * row["N"])
    if any(order not in range(RAMP_STAGES + 1) for order in orders):
        raise UnusableError(f"M, N and M × N must be whole numbers from 0 to {RAMP_STAGES}")
    if not row["M"] * row["N"]:
        row["T8"] = 0.0
    _lags(draft, "T2 T4 T11 T9 T6 T7 TW1 TW2 TW3 TW4", leads="T1 T3 T10 T8")
    for washout, is_used in (("TW1", row["MODE"]), ("TW3", row["MODE2"] and row["KS2"])):
        how = f"{washout} is 0, so that washout is bypassed"
        draft.approximate(is_used and not row[washout], how)


def st2cut(draft: Draft) -> None:
    _inputs(draft)
    _lags(draft, "T6 T8 T10 T1 T2 T4", leads="T5 T7 T9")
    _washout(draft, "T3", "T4")


def ieeest(draft: Draft) -> None:
    """ANDES drops the filter's numerator and second denominator unless A4 is non-zero."""
    _inputs(draft)
    _lags(draft, "T2 T4 T6", leads="T1 T3")
    _washout(draft, "T5", "T6")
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


_DUAL_INPUT = "MODE busr MODE2 busr2 M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4"
_STABILIZERS = {
    "IEEEST": RecordLayout(
        "IEEEST",
        "MODE busr A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL",
        ieeest,
    ),
    "ST2CUT": RecordLayout(
        "ST2CUT",
        "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL",
        st2cut,
    ),
    "STAB1": RecordLayout("STAB1", "KT T T1/T3 T3 T2/T4 T4 HLIM", stab1),
    "STAB2A": RecordLayout("STAB2A", "K2 T2 K3 T3 K4 K5 T5 HLIM", stab2a),
    "PSS2A": RecordLayout("PSS2B", f"{_DUAL_INPUT} VSTMAX VSTMIN", pss2a),
    "PSS2B": RecordLayout(
        "PSS2B", f"{_DUAL_INPUT} T10 T11 VSMAX VSMIN VSMAX2 VSMIN2 VSTMAX VSTMIN", pss2b
    ),
}
STABILIZER_SLOTS = {"stabilizer": Slot(Role.OTHER, "exciter", "avr", _STABILIZERS)}
