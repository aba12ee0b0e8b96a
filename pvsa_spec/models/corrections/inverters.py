"""ANDES's inverter models depart so far from their block diagrams that ours replace them."""

from typing import Any

from pvsa_spec.models.inverters.converter import REGCA1
from pvsa_spec.models.inverters.converter_controls import REECA1, REECB1
from pvsa_spec.models.inverters.plant_control import REPCA1


def mend_inverters(system: Any) -> None:
    for kind in (REGCA1, REECA1, REECB1, REPCA1):
        name, model = kind.__name__, kind(system, system._config_object)
        system.__dict__[name] = system.models[name] = model
        system.groups[model.group].models[name] = model
