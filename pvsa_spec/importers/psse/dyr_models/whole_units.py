"""Compensators, embedded plants and grid-forming inverters: one record describes the whole unit.

The orders of their fields are those of InterPSS, VeraGrid, GridPACK and OpenIPSL.
"""

from pvsa_spec.importers.psse.dyr_models.inverters import (
    STEP_PU,
    need_flags,
    need_order,
    open_zero_rates,
    switch_off,
    take_rating,
)
from pvsa_spec.importers.psse.dyr_models.layout import (
    INSTANT_S,
    NO_LIMIT,
    Draft,
    RecordLayout,
    UnusableError,
)

_DROOP = "TPf TQf TVf Imax Emax Emin Pmax Pmin Qmax Qmin mp mq Kppmax Kipmax Kpqmax Kiqmax Kpv Kiv"


def static_compensator(draft: Draft) -> None:
    row = draft.row
    take_rating(draft)
    need_order(draft, "VMIN VMAX")
    if row["T2"] and not row["T4"] and not row["T1"]:
        row["T1"], row["T2"] = row["T2"], 0.0
    elif row["T1"] and not row["T3"] and not row["T2"]:
        row["T1"], row["T2"] = 0.0, row["T1"]
    for lead, lag in (("T1", "T3"), ("T2", "T4")):
        if row[lead] and not row[lag]:
            raise UnusableError(f"it has the lead {lead} without the lag {lag}")
        if not row[lag]:  # An equal lead and lag pass their input on.
            row[lead] = row[lag] = 1.0
    row["T5"] = max(row["T5"], INSTANT_S)


def embedded_plants(draft: Draft) -> None:
    row = draft.row
    take_rating(draft)
    need_flags(draft, "PfFlag FreqFlag PQFLAG GenFlag VtripFlag FtripFlag")
    draft.need_positive("Imax")
    open_zero_rates(row, "dPmax Rrpwr", "dPmin")
    for name in ("Tg", "Tpord", "tvl0", "tvl1", "tvh0", "tvh1", "tfl", "tfh"):
        row[name] = max(row[name], INSTANT_S)
    if not row["Kqv"]:
        switch_off(row, "dbd1 dbd2", "Iql1 Iqh1")
    if not row.pop("FreqFlag"):
        switch_off(row, "Kpg Kig Ddn Dup fdbd1 fdbd2", "femin femax", "PMIN PMAX")
    if not row.pop("VtripFlag"):
        row |= {"vl0": -2.0, "vl1": -1.0, "vh1": 9.0, "vh0": 10.0}
    if not row.pop("FtripFlag"):
        switch_off(row, "Vpr", "fl fh")
    need_order(draft, "vl0 vl1", "vl1 vh1", "vh1 vh0", "fl fh")
    need_order(draft, "Iql1 Iqh1", "dbd1 dbd2", "femin femax", "fdbd1 fdbd2")
    row["vl0"] = min(row["vl0"], row["vl1"] - STEP_PU)
    row["vh1"] = min(row["vh1"], row["vh0"] - STEP_PU)


def grid_forming(draft: Draft) -> None:
    """Its coupling impedance is the unit's ZSORCE."""
    row, static = draft.row, draft.unit.row
    take_rating(draft)
    need_flags(draft, "Vflag")
    is_older = row.pop("QVflag", None) is None  # The flag only says what a plant control orders.
    draft.approximate(is_older, "in this form of the record, ZSORCE may not be its impedance")
    row |= {"ra": static.get("ra", 0.0), "xs": static.get("xs", 0.0)}
    if not 0 < row["xs"] <= 1:
        raise UnusableError(f"its coupling reactance, the unit's ZX, is {row['xs']:g} pu")
    row["Imax"] = row["Imax"] if row["Imax"] > 0 else NO_LIMIT


WHOLE_UNITS = {
    "CSVGN1": RecordLayout("CSVGN1", "K T1 T2 T3 T4 T5 RMIN VMAX VMIN CBASE", static_compensator),
    "DERA1": RecordLayout(
        "DERA1",
        "PfFlag FreqFlag PQFLAG GenFlag VtripFlag FtripFlag Trv Trf dbd1 dbd2 Kqv Vref0 Tp Tiq Ddn "
        "Dup fdbd1 fdbd2 femax femin PMAX PMIN dPmax dPmin Tpord Kpg Kig Imax vl0 vl1 vh0 vh1 tvl0 "
        "tvl1 tvh0 tvh1 Vrfrac fl fh tfl tfh Tg Rrpwr Tv Vpr Iqh1 Iql1",
        embedded_plants,
    ),
    "REGFMA1": RecordLayout("REGFMA1", f"Vflag QVflag {_DROOP}", grid_forming),
}
OLDER_FORMS = {"REGFMA1": RecordLayout("REGFMA1", f"Vflag {_DROOP}", grid_forming)}
"""Records with another number of values."""
