"""Where ANDES's stabilizers depart from their block diagrams."""

from typing import Any

from andes.core import ExtAlgeb

from pvsa_spec.models.stabilizers import add_input


def mend_stabilizers(system: Any) -> None:
    for model, suffixes in ((system.IEEEST, [""]), (system.ST2CUT, ["", "2"])):
        model.Pe = ExtAlgeb(model="SynGen", src="Pe", indexer=model.syn)
        for suffix in suffixes:
            _mend_input(model, suffix)
        # The cut-off watches the unit's terminals, not the bus of the input, and stays where it is.
        model.v.indexer = model.v0.indexer = model.bus
        model.OLIM.allow_adjust = False


def _mend_input(model: Any, suffix: str) -> None:
    """ANDES leaves Pe out of the accelerating power, and meters frequency late and on 60 Hz."""
    sensed, start = add_input(model, suffix)
    signal = getattr(model, f"sig{suffix}")
    signal.v_str, signal.e_str = "0", f"ue * ({sensed} - {start}) - sig{suffix}"
    # Nothing reads ANDES's frequency meter now, so none need be added.
    del model.services_fnd[f"busfreq{suffix}"], model.algebs_ext[f"f{suffix}"]
