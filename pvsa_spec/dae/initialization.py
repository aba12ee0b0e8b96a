"""From a case with a solved load flow to its equations."""

from pvsa_spec.dae.equations import Equations
from pvsa_spec.dae.extraction import extract
from pvsa_spec.models.system import System, build_system, model_groups, start_dynamics, start_flow
from pvsa_spec.network.case import Case
from pvsa_spec.network.topology import Topology


def started_system(case: Case) -> System:
    """Return an ANDES system of `case`, ready for its first time step."""
    system = build_system(case)
    start_flow(system)
    start_dynamics(system)
    return system


def equations_of(case: Case) -> Equations:
    return extract(started_system(case), Topology.of(case, model_groups()))
