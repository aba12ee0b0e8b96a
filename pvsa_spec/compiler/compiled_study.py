"""A study as a whole: its library, and an operating point for each corner of each scenario."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.compiler.members import check_members
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.compiler.scenarios import Scenario
from pvsa_spec.errors import InputError, NetworkError, Problems
from pvsa_spec.execution.runner import Runner
from pvsa_spec.importers.locate import network_files
from pvsa_spec.network.case import Case
from pvsa_spec.network.contingencies import Event, expand_events
from pvsa_spec.network.inventory import Inventory
from pvsa_spec.protection.margins import HIGH, LOW
from pvsa_spec.spec.events import Family
from pvsa_spec.spec.reading.studies import with_scenarios
from pvsa_spec.spec.study import Study

_BYTES_PER_BUS = 1000


@dataclass(frozen=True)
class CompiledStudy:
    """The first point is the study as written."""

    study: Study
    events: list[Event]
    points: list[OperatingPoint]
    scenarios: list[Scenario] = field(default_factory=list)
    """From which the screen takes further points, between the corners."""
    gaps: list[str] = field(default_factory=list)
    """The parts of Θ that have no operating point, so that no event is bounded there."""

    @property
    def base(self) -> OperatingPoint:
        return self.points[0]

    @property
    def usable_margin(self) -> float:
        """1 − ε − r: the share of a margin that events may take."""
        return 1 - self.study.assessment.epsilon - self.study.assessment.reservation

    @cached_property
    def z0(self) -> Floats:
        """[2, output]: the lowest and the highest relay voltage before any event, at any point."""
        z0 = np.array([point.data.z0 for point in self.points])
        return np.array([z0[:, LOW].min(axis=0), z0[:, HIGH].max(axis=0)])

    @cached_property
    def margin(self) -> Floats:
        """[output]: h at the worst point."""
        return np.asarray(np.min([point.data.margin for point in self.points], axis=0))

    @cached_property
    def picked_up(self) -> Bools:
        """[output]: above a threshold before any event, for all of Θ."""
        return np.asarray(np.all([point.data.picked_up for point in self.points], axis=0))

    @cached_property
    def data_limited(self) -> Bools:
        return ~(self.margin > 0) & ~self.picked_up

    @cached_property
    def doubts(self) -> list[str]:
        """Why no event can be certified."""
        return list(dict.fromkeys(doubt for point in self.points for doubt in point.doubts))


def compile_study(
    study: Study,
    runner: Runner,
    cases: list[Case] | None = None,
    unfit: Problems | None = None,
    check: Callable[[Study, list[Inventory], Problems], object] | None = None,
) -> CompiledStudy:
    """Solve every operating point, and raise with all that does not fit the network.

    `cases` are those of `with_scenarios(study)`, if they have been read already. With `unfit`,
    events that do not fit are left out, and noted there unless they have nothing to act on.
    `check` gets the network before and after each condition, and adds its problems to the rest.
    """
    problems = Problems(study)
    if study.assessment.epsilon + study.assessment.reservation >= 1:
        problems.add(("assessment",), "epsilon and reservation take the whole margin. Lower one.")
    if not cases:
        _expect_by_size(study, runner)
    studies = with_scenarios(study)
    own = {name: Problems(each) if name else problems for name, each in studies.items()}
    scenarios = [
        Scenario.of(name, each, cases[k] if cases else None, own[name], runner)
        for k, (name, each) in enumerate(studies.items())
    ]
    inventory = scenarios[0].inventory
    events = expand_events(study, [each.inventory for each in scenarios], unfit or problems)
    events = [e for e in events if unfit is None or e.is_member or e.fits(study, inventory, unfit)]
    if unfit is None:
        check_members([(each.study, each.inventory) for each in scenarios], problems)
    if check:
        check(study, [stage.inventory for stage in scenarios[0].stages], problems)
    runner.expect(len(events), len(inventory.bus_rows))
    points, gaps = list[OperatingPoint](), []
    for k, scenario in enumerate(scenarios):
        points.append(scenario.as_written(events, own[scenario.name]))
        if points[-1].mode.growing:
            scenario = scenarios[k] = scenario.steadied()
            points[-1] = scenario.as_written(events, own[scenario.name])
        if [r.name for r in points[-1].relays] != [r.name for r in points[0].relays]:
            message = "a scenario must keep the study's relays. To drop one, use a variant."
            problems.add(("uncertainty", "scenarios", scenario.name), message)
        for position in scenario.corners:
            try:
                points.append(scenario.point(position, events))
            except NetworkError as error:
                gaps.append(scenario.gap(position, error))
    problems.raise_any()
    return CompiledStudy(study, events, points, scenarios, gaps)


def _expect_by_size(study: Study, runner: Runner) -> None:
    """Guess the work from the size of the files, so that workers get ready while those are read."""
    with suppress(InputError, OSError):  # their reader reports it
        buses = sum(path.stat().st_size for path in network_files(study)) // _BYTES_PER_BUS
        has_family = any(isinstance(entry, Family) for entry in study.events.values())
        runner.expect(buses if has_family else len(study.events), buses)
