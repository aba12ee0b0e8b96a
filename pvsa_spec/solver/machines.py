"""What the machines of one run are doing: keeping step, and keeping speed."""

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.equations import Equations
from pvsa_spec.network.switching import SwitchingState
from pvsa_spec.network.topology import MACHINES


def widest_angle(equations: Equations, w: Floats, switching: SwitchingState) -> float:
    """The largest angle across a closed branch, or between a running rotor and its bus."""
    near, far = equations.topology.ends[:, switching.closed] + equations.angles.start
    moved = w - equations.start
    rotors, buses = (_of_running(equations, w, switching, name) for name in ("delta", "a"))
    spans = np.concatenate([moved[near] - moved[far], rotors - buses])
    return float(np.abs(spans).max(initial=0.0))


def least_speed_error(equations: Equations, w: Floats, switching: SwitchingState) -> float:
    """How far the running machine that is nearest to its rated speed is from it, in pu."""
    errors = np.abs(_of_running(equations, w, switching, "omega") - 1)
    return float(errors.min()) if len(errors) else 0.0


def _of_running(equations: Equations, w: Floats, switching: SwitchingState, name: str) -> Floats:
    found = [np.zeros(0)]
    for model in equations.models:
        if model.name in MACHINES:
            tripped = [model.positions[idx] for kind, idx in switching.off if kind == model.name]
            found.append(np.delete(w[model.addresses[name]], tripped))
    return np.concatenate(found)
