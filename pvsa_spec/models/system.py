"""Builds ANDES systems from cases, with the faults of ANDES 2.0.0 mended."""

import json
import logging
import re
import warnings
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

import andes
import numpy as np
from andes.core import ConstService, NumParam
from andes.core.block import Lag2ndOrd, LeadLag2ndOrd
from andes.models.group import GroupBase
from andes.shared import spdiag

from pvsa_spec.errors import InputError, NetworkError, NonConvergence, Problem
from pvsa_spec.models import families
from pvsa_spec.models.codegen import load_equations
from pvsa_spec.models.corrections.exciters import mend_exciters
from pvsa_spec.models.corrections.governors import mend_governors
from pvsa_spec.models.corrections.inverters import mend_inverters
from pvsa_spec.models.corrections.machines import mend_machines
from pvsa_spec.models.corrections.stabilizers import mend_stabilizers
from pvsa_spec.models.devices import ABOVE_KNEE, OWN_MODELS
from pvsa_spec.models.exciters import EXCITER_MODELS
from pvsa_spec.models.governors import GOVERNOR_MODELS
from pvsa_spec.models.inverters import INVERTER_MODELS
from pvsa_spec.models.machines import MACHINE_MODELS
from pvsa_spec.models.stabilizers import STABILIZER_MODELS
from pvsa_spec.network.case import CONVERTER, Case, Row
from pvsa_spec.network.changes import NO_KNEE_PU
from pvsa_spec.resources.generated import keep_generated, read_generated, stamp

System = Any

_FLOW_TOLERANCE_PU = 1e-8
_START_TOLERANCE_PU = 1e-11
_ADDED_BY_ANDES = {"BusFreq", "BusROCOF"}
_DYR_MODELS = (
    *MACHINE_MODELS,
    *EXCITER_MODELS,
    *GOVERNOR_MODELS,
    *STABILIZER_MODELS,
    *INVERTER_MODELS,
)
"""Those that ANDES lacks. A system gets only the ones that it uses, since each takes time."""
_CORRECTIONS = {
    "SynGen": mend_machines,
    "Exciter": mend_exciters,
    "TurbineGov": mend_governors,
    "PSS": mend_stabilizers,
    "RenGen": mend_inverters,
}
_IGNORE_THEIR_STATUS = ("ZIP", "FLoad", "Motor3", "Motor5", "PLBVFU1")

logging.getLogger("andes").addHandler(logging.NullHandler())
logging.getLogger("andes").propagate = False
warnings.filterwarnings("ignore", category=np.exceptions.ComplexWarning, module="andes")


def build_system(case: Case, *, flow_only: bool = False) -> System:
    """Return a system that is set up and not yet solved. `flow_only` leaves out the dynamics."""
    options = [*case.options, f"System.mva={case.base_mva}", f"System.freq={case.frequency_hz}"]
    tables = {name: rows for name, rows in system_rows(case).items() if rows}
    if flow_only:
        tables = {name: rows for name, rows in tables.items() if _every_model()[name][1]}
    system = _blank_system(options, tables.keys(), families.unused_families(tables, model_groups()))
    if case.standard_models:
        _follow_standard(system)
    load_equations(system, set(tables) | _ADDED_BY_ANDES)
    try:
        for name, rows in tables.items():
            for row in rows:
                system.add(name, dict(row))
        ready = system.setup()
    except (KeyError, IndexError, ValueError, TypeError) as error:
        raise _inconsistent(case, f": {error}") from error
    if not ready:
        raise _inconsistent(case, "")
    # ANDES gives devices their status before it adds the frequency meters that controllers need.
    for meter in (system.models[name] for name in _ADDED_BY_ANDES):
        if len(meter.ue.v) != meter.n:
            meter.ue.v = np.array(meter.u.v, dtype=float)
    system.PFlow.config.tol = _FLOW_TOLERANCE_PU
    system.PFlow.config.report = 0
    return system


@cache
def model_groups() -> dict[str, str]:
    """Return the ANDES group of every model."""
    return {name: group for name, (group, _) in _every_model().items()}


@cache
def _every_model() -> dict[str, tuple[str, bool]]:
    """Each model's group, and whether it takes part in a load flow."""
    file = Path(
        f"andes-{andes.__version__}", f"models-{stamp(Path(__file__).parent.rglob('*.py'))}"
    )
    if (listed := read_generated(file)) is None:
        models = _blank_system([], {model.__name__ for model in _DYR_MODELS}).models
        facts = {name: (model.group, model.flags.pflow) for name, model in models.items()}
        keep_generated(file, listed := json.dumps(facts).encode())
    return {name: tuple(each) for name, each in json.loads(listed).items()}


def _blank_system(
    options: list[str], used: Collection[str], without: Collection[str] = ()
) -> System:
    errors = np.geterr()
    system = families.System(without, options)
    np.seterr(**errors)  # ANDES changes these for the whole process
    for model in (*(each for each in _DYR_MODELS if each.__name__ in used), *OWN_MODELS):
        _register(system, model(system, system._config_object))
    _mend_models(system)
    return system


def system_rows(case: Case) -> dict[str, list[Row]]:
    """Return the case's tables as ANDES takes them."""
    tables = dict(case.tables)
    dynamic_only = ("tau", "Tp", "Tg")
    tables["ConverterFlow"] = [
        {key: value for key, value in row.items() if key not in dynamic_only}
        for row in tables.get(CONVERTER, [])
    ]
    if case.native:
        # Such a case was tuned on ANDES's Line, which applies g1 and b1 at both ends.
        tables["Line"] = [
            row | {"g2": row.get("g1"), "b2": row.get("b1")} for row in tables.get("Line", [])
        ]
    return tables


def start_flow(system: System) -> None:
    """Have ANDES take over the solved load flow, which its dynamic models start from.

    It does that by its own solver, which so checks ours. It can report success with NaN or zero
    voltages.
    """
    flow = system.PFlow
    system.dae.t[...] = -1.0
    # A motor's Jacobian gains entries as it starts, and KLU crashes on a pattern that it has kept.
    flow.config.linsolve = 1
    with np.errstate(all="ignore"):
        flow.init()
        flow.nr_solve()
    voltage = system.Bus.v.v
    # Very short lines put a floor under the mismatch, so ANDES's own tolerance is enough.
    if flow.mis[-1] < 1e-6 and np.isfinite(system.dae.xy).all() and (voltage > 0.1).all():
        flow.converged, flow.x_sol, flow.y_sol = True, system.dae.x.copy(), system.dae.y.copy()
        return
    mismatch = np.nan_to_num(np.abs(system.dae.g[: 2 * system.Bus.n]), nan=0.0)
    worst = system.Bus.idx.v[int(mismatch.argmax()) % system.Bus.n]
    raise NetworkError(
        f"the power flow has no solution: {NonConvergence(flow.niter, mismatch.max(), worst)}. "
        "Check the load, the dispatch and the reactive sources there."
    )


def start_dynamics(system: System) -> None:
    """Initialize the dynamic models on a solved power flow. The caller checks the equilibrium."""
    system.TDS.config.test_init = 0
    system.TDS.config.criteria = 0
    system.TDS.config.no_tqdm = 1
    # ANDES starts AC exciters by iteration, and stops at the integrator's loose tolerance.
    tolerance, system.TDS.config.tol = system.TDS.config.tol, _START_TOLERANCE_PU
    with np.errstate(all="ignore"):
        system.TDS.init()
    system.TDS.config.tol = tolerance
    _pass_through_idle_filters(system)


def _pass_through_idle_filters(system: System) -> None:
    """A second-order filter whose time constants are 0 differentiates its input, to no purpose.

    That takes an impulse at each jump, on which the trapezoidal rule rings for ever. Making the
    output algebraic leaves it the same.
    """
    for model in system.exist.tds.values():
        for part in model.blocks.values():
            if isinstance(part, Lag2ndOrd):
                output, constants = part.y, (part.T1, part.T2)
            elif isinstance(part, LeadLag2ndOrd):
                output, constants = part.x2, (part.T1, part.T2)
            else:
                continue
            idle = np.logical_and(*(constant.v == 0 for constant in constants))
            system.dae.Tf[output.a[idle]] = 0.0
    system.TDS.Teye = spdiag(system.dae.Tf.tolist())


def _register(system: System, model: Any) -> None:
    """ANDES starts its models in order, so each goes after the last of its group."""
    if model.group not in system.groups:
        group = type(model.group, (GroupBase,), {})()
        system.__dict__[model.group] = system.groups[model.group] = group
    names = list(system.models)
    last = max(map(names.index, system.groups[model.group].models), default=len(names))
    system.__dict__[model.class_name] = system.models[model.class_name] = model
    for later in names[last + 1 :]:
        system.models[later] = system.models.pop(later)
    system.groups[model.group].add_model(model.class_name, model)


def _follow_standard(system: System) -> None:
    for group, mend in _CORRECTIONS.items():
        if system.groups[group].models:
            mend(system)
    for group in ("SynGen", "Exciter", "TurbineGov", "PSS", "RenGen", "RenExciter", "RenPlant"):
        for model in system.groups[group].models.values():
            model.cache.refresh()


def _mend_models(system: System) -> None:
    line = system.Line
    line.a2.e_str = line.a2.e_str.replace("gh + ghk", "gk + ghk")
    line.v2.e_str = line.v2.e_str.replace("bh + bhk", "bk + bhk")
    # With the status inside its admittance, a line that starts open could never be closed.
    line.yhk.v_str = line.yhk.v_str.replace("u/", "1/")

    load = system.PQ
    load.knee = NumParam(default=NO_KNEE_PU)
    for balance in (load.a, load.v):
        balance.e_str = re.sub(r"\b[PQ]pf\b", rf"\g<0> * {ABOVE_KNEE}**2", balance.e_str)
        balance.e_str = re.sub(r"\bI[pq]eq\b", rf"\g<0> * {ABOVE_KNEE}", balance.e_str)
    load.cache.refresh()

    if "ESDC1A" in system.models:
        _mend_crashing_exciters(system)

    # IEEEVC adds its drop after the exciter has set its reference, so it must start from zero.
    compensator = system.IEEEVC
    compensator.offset = ConstService(f"{compensator.vct.v_str} - u * v")
    compensator.vcomp.v_str, compensator.vcomp.e_str = "0", "vct - ue * (v + offset) - vcomp"

    for name in _IGNORE_THEIR_STATUS:
        for balance in (system.models[name].a, system.models[name].v):
            balance.e_str = f"ue * ({balance.e_str})"


def _mend_crashing_exciters(system: System) -> None:
    # ESDC1A's limiter still points at the services that the subclass removed.
    exciter = system.ESDC1A
    exciter.LA.lim.upper, exciter.LA.lim.lower = exciter.VRU, exciter.VRL
    exciter.LA.lim.param_list = [exciter.VRL, exciter.VRU]

    # ESST1A's start values are explicit, and iterating on them crashes.
    for variable in (system.ESST1A.vref, system.ESST1A.vi, system.ESST1A.vas):
        variable.v_iter = None


def _inconsistent(case: Case, detail: str) -> InputError:
    file = str(case.files[0]) if case.files else None
    message = f"the case's tables do not fit together{detail}. Check the devices they refer to."
    return InputError(Problem(message, file))
