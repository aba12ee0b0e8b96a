"""From a study's files to its network after each condition, through the cache."""

import logging
from dataclasses import dataclass

from pvsa_spec.errors import InputError, NetworkError, Problems
from pvsa_spec.execution.cache import digest
from pvsa_spec.execution.runner import Runner
from pvsa_spec.importers.locate import network_files
from pvsa_spec.loadflow.conditions import ConditionSolver, inventory_of
from pvsa_spec.network.actions import Translator
from pvsa_spec.network.additions import with_additions
from pvsa_spec.network.case import Case
from pvsa_spec.network.changes import STATUS, Switch, SwitchingSequence
from pvsa_spec.network.contingencies import ActionGroup
from pvsa_spec.network.inventory import Device, Inventory
from pvsa_spec.network.selection import machines
from pvsa_spec.resources import sha256
from pvsa_spec.spec.actions import LoadScaling
from pvsa_spec.spec.controls import ShuntControl
from pvsa_spec.spec.selector import Selector
from pvsa_spec.spec.study import Study

_SHAPE_THE_NETWORK = ("pvsa", "network", "conditions")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NetworkStage:
    """The network after a condition. The first stage, before any, has no name."""

    name: str
    sequence: SwitchingSequence
    inventory: Inventory


def solved_stages(
    study: Study, problems: Problems, runner: Runner, case: Case | None = None
) -> list[NetworkStage]:
    """Return the stages of `case`, or else of the study's own files."""
    study = _network_part(study)
    key = _key("stages", study, runner, case)
    if key and (stored := runner.cache.read([key])):
        log.info("The network and its conditions come from the cache")
        return stored[key]  # type: ignore[no-any-return]
    runner.progress("Reading the network")
    log.info("Reading %s", study.network.case)
    loaded, known = case or _loaded(study), len(problems.found)
    try:
        stages = _solve_stages(study, loaded, problems, runner)
    except NetworkError:
        problems.raise_any()
        raise
    # A file that was saved while it was being read must not be stored under its earlier content.
    if key and len(problems.found) == known and (case or key == _key("stages", study, runner)):
        runner.cache.write({key: stages})
    return stages


def solved_after(
    before: Inventory, sequence: SwitchingSequence, solver: ConditionSolver, runner: Runner
) -> Inventory:
    """Return the network after one more load flow, whose active power the slack makes up for."""
    key = digest("after", case_digest(before.case), solver.absorption_limits, sequence)
    return runner.cache.remembered(key, lambda: solver.solve(before, sequence, []))


def read_case(study: Study, runner: Runner) -> Case:
    """Return the case of the study's own files, before anything is added to it."""
    study = _network_part(study)
    key = _key("case", study, runner)
    if key and (stored := runner.cache.read([key])):
        return stored[key]  # type: ignore[no-any-return]
    case = _loaded(study)
    if key and key == _key("case", study, runner):
        runner.cache.write({key: case})
    return case


def case_digest(case: Case) -> str:
    """Return a hash of all that a case holds."""
    return digest(case.content, case.files, case.notes)


def _loaded(study: Study) -> Case:
    from pvsa_spec.importers.loading import load_case  # a rerun from the cache never loads ANDES

    return load_case(study)


def _network_part(study: Study) -> Study:
    """Blank what the stages must not depend on, so that the key cannot miss anything."""
    blank = {
        name: "" if field.is_required() else field.get_default(call_default_factory=True)
        for name, field in Study.model_fields.items()
        if name not in _SHAPE_THE_NETWORK
    }
    banks = {
        name: control.model_copy(update={"cost": 1.0})
        for name, control in study.controls.items()
        if isinstance(control, ShuntControl)
    }
    return study.model_copy(update=blank | {"controls": banks})


def _key(kind: str, study: Study, runner: Runner, case: Case | None = None) -> str | None:
    """None without a cache, and for files that cannot be read, which their reader then reports."""
    if runner.cache.path is None:
        return None
    if case:
        return digest(kind, study, case_digest(case))
    try:
        return digest(kind, study, [(path, sha256(path)) for path in network_files(study)])
    except (InputError, OSError):
        return None


def _solve_stages(
    study: Study, case: Case, problems: Problems, runner: Runner
) -> list[NetworkStage]:
    condition_solver = ConditionSolver()
    inventory = inventory_of(with_additions(inventory_of(case), study, problems))
    runner.progress("Solving the power flow")
    chosen = study.network.balanced_by

    def followers(selector: Selector | None) -> list[Device]:
        with problems.at("network", "balanced_by"):
            return [] if selector is None else machines(inventory, selector)
        return []

    # Added converters start switched off, so that the followers make room for them.
    added = [d for d in inventory.devices.values() if d.is_converter and _is_added(d)]
    for device in added:
        device.row["u"] = 0
    connect = tuple(Switch(device.key, STATUS, 1.0) for device in added)
    inventory = condition_solver.solve(inventory, connect, followers(chosen))
    stages = [NetworkStage("", (), inventory)]
    for name, actions in study.conditions.items():
        log.info("Condition %s", name)
        part = ActionGroup(tuple(actions), ("conditions", name))
        sequence = part.sequence(Translator(inventory, steady_state=True), problems)
        scales = any(isinstance(action, LoadScaling) for action in actions)
        try:
            inventory = condition_solver.solve(
                inventory, sequence, followers(chosen or (Selector() if scales else None))
            )
        except NetworkError as error:
            raise NetworkError(
                str(study.problem(("conditions", name), f"after it, {error}"))
            ) from None
        stages.append(NetworkStage(name, sequence, inventory))
    return stages


def _is_added(device: Device) -> bool:
    return str(device.key[1]).startswith(f"{device.kind}:")
