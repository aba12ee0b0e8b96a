"""Where ANDES's machines depart from their block diagrams."""

from typing import Any

from pvsa_spec.network.topology import MACHINES


def mend_machines(system: Any) -> None:
    # A turbine gives power, which ANDES takes for torque. That leaves out some damping.
    for name in system.models.keys() & MACHINES:
        torque = "(tm - D * (omega - 1)) / (omega + 1 - ue)"
        system.models[name].omega.e_str = f"ue * ({torque} - te)"

    # ANDES turns a rotor that leads its flux by over 90° half round, which reverses its field.
    lead = "atan2(-_b * cos(_psi20_It_arg), _a - _b * sin(_psi20_It_arg))"
    system.GENROU.delta0.v_str = f"psi20_arg + {lead}"
