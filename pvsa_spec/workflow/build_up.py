"""The build-up: the library screened again after each condition."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.compiler.members import with_full_member_names
from pvsa_spec.compiler.operating_points import OperatingPoint, place
from pvsa_spec.errors import InputError, NetworkError, Problems
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.inventory import number
from pvsa_spec.protection.margins import HIGH, LOW
from pvsa_spec.response.cascades import COUNTING
from pvsa_spec.screen.findings import event_results
from pvsa_spec.screen.screening import Screen
from pvsa_spec.workflow.overview import Overview, overview


@dataclass(frozen=True)
class BuildUpStage:
    condition: str | None
    pickup_ratio: float
    """The highest ratio of a relay's voltage to its threshold, which is that of `output`."""
    output: str
    transmission_pu: float
    overview: Overview


@dataclass(frozen=True)
class FailedStage:
    condition: str | None
    error: str


def build_up(screen: Screen, runner: Runner) -> list[BuildUpStage | FailedStage]:
    """Screen the base point again after each condition, with the events that exist by then."""
    compiled, rough = screen.compiled, replace(runner, cascade_accuracy=COUNTING, first_level=0)
    earlier = [_stage(compiled, count, rough) for count in range(1, len(compiled.base.stages))]
    # As in the earlier stages, taps have their ranges, and every unit complies.
    base, kept = compiled.base, [k for k, ways in enumerate(compiled.base.alternatives) if ways]
    own = screen.at([k for k, p in enumerate(compiled.points) if _is_as_written(p, base)])
    events = [compiled.events[k] for k in kept]
    points = [
        replace(point, events=events, alternatives=[point.alternatives[k] for k in kept])
        for point in own.compiled.points
    ]
    last = Screen(CompiledStudy(compiled.study, events, points), own.responses)
    return [*earlier, _summed_up(last, runner)]


def _is_as_written(point: OperatingPoint, base: OperatingPoint) -> bool:
    return not point.scenario and len(point.stages) == len(base.stages)


def _stage(compiled: CompiledStudy, count: int, runner: Runner) -> BuildUpStage | FailedStage:
    stages, solver = compiled.base.stages[:count], compiled.base.condition_solver
    condition, inventory = stages[-1].name or None, stages[-1].inventory
    runner.progress(f"Build-up: {condition or 'the case'}")
    own = itertools.compress(compiled.events, compiled.base.alternatives)
    events = [event for event in own if event.fits(compiled.study, inventory)]
    study = compiled.study.model_copy(update={"controls": {}})
    study = with_full_member_names(study, compiled.base.inventory)
    try:
        point = place(
            "",
            study,
            stages,
            solver,
            events,
            Problems(study),
            runner,
            replace(compiled.base.plant_taps, offsets={}),
        )
    except (InputError, NetworkError) as error:
        return FailedStage(condition, str(error))
    screen = Screen.of(CompiledStudy(compiled.study, events, [point]), runner, with_trips=False)
    return _summed_up(screen, runner)


def _summed_up(screen: Screen, runner: Runner) -> BuildUpStage:
    point = screen.compiled.base
    condition, inventory = point.stages[-1].name or None, point.inventory
    ratio = screen.compiled.z0[HIGH] / point.data.threshold[LOW].min(axis=1)
    highest = int(np.nan_to_num(ratio).argmax())
    return BuildUpStage(
        condition,
        pickup_ratio=ratio[highest],
        output=point.relays[highest].name,
        transmission_pu=max(number(inventory.bus_rows[r.grid_bus], "v0") for r in point.relays),
        overview=overview(screen, event_results(screen, runner), None),
    )
