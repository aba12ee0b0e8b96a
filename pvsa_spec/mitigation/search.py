"""Finds plans with the linear program, and corrects them on the nonlinear model until they hold."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.compiler.controls import ResponseSpeed
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.errors import NetworkError
from pvsa_spec.execution.runner import Runner
from pvsa_spec.mitigation.goals import ceilings
from pvsa_spec.mitigation.model import LinearProgram, SolverError, solve
from pvsa_spec.mitigation.sensitivities import Sensitivities
from pvsa_spec.network.changes import SwitchingSequence, delayed
from pvsa_spec.protection.margins import HIGH
from pvsa_spec.response.bounds import Response
from pvsa_spec.screen.screening import Corner, Screen
from pvsa_spec.screen.waves import simulated, waves
from pvsa_spec.solver.status import RunStatus

ROUNDS = 8
_AIM, _CLOSE_ENOUGH = 0.004, 0.015
"""A plan aims this far inside the limit, and is trimmed if it ends further inside than that."""
_STAND_IN_MARGIN_PU = 0.01  # scales η for a relay that has no margin left
_FLOOR_TOLERANCE_PU = 1e-4

log = logging.getLogger(__name__)


@dataclass
class Demand:
    """What one event asks of a plan, at one corner and speed. Arrays end in [output, time].

    `excess` and `benefit` are shares of `scale`. Each trial corrects `excess` and `headroom`, so
    that the linear model is exact at the plan just tried.
    """

    event: int
    corner: Corner
    speed: ResponseSpeed
    ceiling: Floats
    scale: Floats
    excess: Floats
    benefit: Floats
    """[control, output, time]"""
    headroom: Floats
    """[watched bus, time]: above the floor."""


@dataclass(frozen=True)
class Trial:
    """A plan, as the nonlinear model found it."""

    amounts: Floats
    excess: list[Floats]
    """For each demand."""
    rise: list[Floats]
    """For each demand: z less its value before the plan and the event."""
    keeps_floor: bool = True

    @property
    def worst(self) -> float:
        return float(np.max([excess.max() for excess in self.excess]))


@dataclass
class Search:
    """The search for one plan, which covers all its demands with the `allowed` controls."""

    demands: list[Demand]
    allowed: Bools
    best: Trial
    tried: list[Floats] = field(default_factory=list)
    predicted_eta: float = 0.0
    finished: bool = False


class Planner:
    """Runs many searches side by side, so that their trials share batches."""

    def __init__(self, screen: Screen, sensitivities: list[Sensitivities], runner: Runner) -> None:
        self.screen, self.sensitivities, self.runner = screen, sensitivities, runner
        self.compiled, self.study, self.controls = (
            screen.compiled,
            screen.compiled.study,
            screen.compiled.base.controls,
        )
        lost = {name for found in sensitivities for name in found.unavailable}
        self.usable = np.array([control.name not in lost for control in self.controls])
        self.limit = np.min(
            [[control.limit for control in p.controls] for p in self.compiled.points], axis=0
        )
        self.cost = np.array([control.entry.cost for control in self.controls])
        self._benefits = {
            (k, speed): found.benefit_pu(point, speed, self.compiled.usable_margin) / _scale(point)
            for k, (point, found) in enumerate(
                zip(self.compiled.points, sensitivities, strict=True)
            )
            for speed in found.least
        }

    def search(self, events: list[int], allowed: Bools) -> Search | None:
        """Set up a search, or return None if the events meet the goal as they are."""
        demands = [
            self._demand(event, corner, speed)
            for event in events
            for corner in self.screen.corners(event)
            for speed in self.sensitivities[corner.point].least
        ]
        names = {self.compiled.events[event].name for event in events}
        applies = np.array([control.event in (None, *names) for control in self.controls])
        rises = [self.screen.waves(demand.corner).rise for demand in demands]
        nothing = Trial(np.zeros(len(self.controls)), [demand.excess for demand in demands], rises)
        allowed = allowed & applies & self.usable
        return Search(demands, allowed, nothing) if allowed.any() and nothing.worst > 0 else None

    def run(self, searches: list[Search]) -> None:
        for _ in range(ROUNDS):
            proposals = [(s, self._propose(s)) for s in searches if not s.finished]
            self._try([(search, amounts) for search, amounts in proposals if amounts is not None])

    def program(
        self, search: Search, allowed: Bools | None = None, aim: float = 0.0
    ) -> LinearProgram:
        limit = self.limit * (search.allowed if allowed is None else allowed)
        excess, benefit, headroom, drop = [], [], [], []
        for demand in search.demands:
            worst = demand.excess - np.tensordot(limit, demand.benefit.clip(max=0), 1)
            rows = worst > -aim - 1e-9
            benefit.append(demand.benefit[:, rows].T)
            # Where no control has any effect yet, aiming inside would only create slack.
            excess.append(demand.excess[rows] + aim * (benefit[-1].clip(min=0) @ limit > 5 * aim))
            most = self.sensitivities[demand.corner.point].most
            rows = np.tensordot(limit, most.clip(min=0), 1) > demand.headroom
            headroom.append(demand.headroom[rows])
            drop.append(most[:, rows].T)
        step = np.array([control.step for control in self.controls])
        margins = (np.concatenate(excess), np.concatenate(benefit))
        floors = (np.concatenate(headroom), np.concatenate(drop))
        return LinearProgram(
            *margins, *floors, limit, step, self.cost, self.study.mitigation.slack_cost
        )

    def _demand(self, event: int, corner: Corner, speed: ResponseSpeed) -> Demand:
        point, settings = self.compiled.points[corner.point], self.study.mitigation
        data, upper, scale = point.data, self.screen.waves(corner).upper, _scale(point)
        levels = self.compiled.usable_margin * data.stage_margin
        levels[self.screen.compiled.data_limited] = np.inf
        ceiling = ceilings(upper, data, levels, point.cells.width_s, settings.goal)
        benefit = self._benefits[corner.point, speed]
        if start_s := self._start_s(corner):
            corrective = [not control.is_preventive for control in self.controls]
            benefit = benefit.copy()
            benefit[corrective] = point.cells.delayed(benefit[corrective], start_s)
        for k, control in enumerate(self.controls):
            if control.event == self.compiled.events[event].name and self.usable[k]:
                sequences = [control.altered(sequence) for sequence in corner.alternative.sequences]
                found = simulated(point, sequences, point.simulation.watched, self.runner, "Plans")
                altered = waves(point, [found[sequence] for sequence in sequences]).upper
                benefit = benefit.copy()
                with np.errstate(invalid="ignore"):
                    benefit[k] = np.nan_to_num((upper - altered) / scale, nan=0, posinf=0, neginf=0)
        watched = self.sensitivities[corner.point].watched
        start = point.voltages[watched, None] + np.zeros(len(point.cells))
        excess = (upper - ceiling) / scale
        return Demand(event, corner, speed, ceiling, scale, excess, benefit, self._headroom(start))

    def _start_s(self, corner: Corner) -> float:
        """When the corrective controls are called: no sooner than the event begins.

        With the window for a horizon they are called at 0, as in the paper.
        """
        first_s = min((change.at_s for change in corner.alternative.sequence), default=0.0)
        return first_s if self.study.assessment.until_settled else 0.0

    def _headroom(self, voltage: Floats) -> Floats:
        return np.maximum(voltage - self.study.mitigation.v_floor_pu, 0) + _FLOOR_TOLERANCE_PU

    def _propose(self, search: Search) -> Floats | None:
        try:
            solution = solve(self.program(search, aim=_AIM))
        except SolverError:
            search.finished = True
            return None
        amounts = np.where(solution.amounts > 1e-5 * self.limit, solution.amounts, 0.0)
        amounts = np.array([float(f"{amount:.5g}") for amount in amounts])
        search.predicted_eta = solution.eta
        nearness = 1e-2 if solution.eta > 0 else 1e-4
        is_known = [
            np.allclose(amounts, known, nearness, 0) for known in (0 * amounts, *search.tried)
        ]
        search.finished = any(is_known) or (solution.eta > 0 and len(search.tried) >= 3)
        search.tried.append(amounts)
        return None if search.finished else amounts

    def _try(self, proposals: list[tuple[Search, Floats]]) -> None:
        """Simulate each proposal. Those with the same preventive part share an operating point."""
        groups: dict[
            tuple[int, SwitchingSequence], list[tuple[int, int, list[SwitchingSequence]]]
        ] = defaultdict(list)
        for number, (search, amounts) in enumerate(proposals):
            for place, demand in enumerate(search.demands):
                before, sequences = self.sequences(demand, amounts)
                groups[demand.corner.point, before].append((number, place, sequences))
        measured: dict[tuple[int, int], tuple[Floats, Floats, bool]] = {}
        for (k, before), members in groups.items():
            point, watched = self.compiled.points[k], self.sensitivities[k].watched
            try:
                moved = point.after("plan", before, self.runner) if before else point
            except NetworkError:
                continue
            sequences = [sequence for _, _, parts in members for sequence in parts]
            found = simulated(moved, sequences, watched, self.runner, "Checking plans")
            for failure in filter(None, (response.last.failure for response in found.values())):
                log.warning("A trial of a plan: %s", failure)
            for number, place, parts in members:
                (search, amounts), responses = proposals[number], [found[s] for s in parts]
                if not moved.doubts and all(
                    response.last.status == RunStatus.OK for response in responses
                ):
                    measured[number, place] = self._measure(
                        search.demands[place], amounts, moved, responses
                    )
        for number, (search, amounts) in enumerate(proposals):
            keys = [(number, place) for place in range(len(search.demands))]
            if all(key in measured for key in keys):
                excess, rise, floors = zip(*(measured[key] for key in keys), strict=True)
                self._judge(search, Trial(amounts, list(excess), list(rise), all(floors)))
            else:
                search.finished = True

    def sequences(
        self, demand: Demand, amounts: Floats
    ) -> tuple[SwitchingSequence, list[SwitchingSequence]]:
        """Return what a plan does before the event, and the event with the rest of the plan."""
        scale, name = (
            self.study.uncertainty.response_time_scale,
            self.compiled.events[demand.event].name,
        )
        before: SwitchingSequence = ()
        after: SwitchingSequence = ()
        sequences = list(demand.corner.alternative.sequences)
        for control, amount in zip(
            self.compiled.points[demand.corner.point].controls, amounts, strict=True
        ):
            if amount and control.event == name:
                sequences = [control.altered(sequence) for sequence in sequences]
            elif control.is_preventive:
                before += control.sequence(float(amount), demand.speed, scale)
            else:
                after += control.sequence(float(amount), demand.speed, scale)
        return before, [sequences[0] + delayed(after, self._start_s(demand.corner)), *sequences[1:]]

    def _measure(
        self, demand: Demand, amounts: Floats, moved: OperatingPoint, responses: list[Response]
    ) -> tuple[Floats, Floats, bool]:
        """Return the excess, the rise and whether the floor holds, and correct the demand."""
        point, found = (
            self.compiled.points[demand.corner.point],
            self.sensitivities[demand.corner.point],
        )
        rise, upper = waves(moved, responses, found.relay_rows)
        shift = np.nan_to_num(moved.data.z0[HIGH] - point.data.z0[HIGH])[:, None]
        excess = (upper + self.compiled.usable_margin * shift - demand.ceiling) / demand.scale
        demand.excess = excess + np.tensordot(amounts, demand.benefit, 1)
        voltage = moved.voltages[found.watched, None] + responses[0].over(point.cells, "lower")
        drop = np.tensordot(amounts, found.most, 1)
        demand.headroom = np.where(voltage > 0.01, self._headroom(voltage + drop), np.inf)
        return excess, rise + shift, bool((drop <= demand.headroom + _FLOOR_TOLERANCE_PU).all())

    def _judge(self, search: Search, trial: Trial) -> None:
        def merit(candidate: Trial) -> tuple[float, float]:
            # A gain too small to matter does not justify using controls.
            slack = 0.0 if candidate.worst <= 0 else 1 + np.ceil(candidate.worst / 0.002)
            return (slack, float(self.cost @ candidate.amounts))

        if trial.keeps_floor and merit(trial) < merit(search.best):
            search.best = trial
        search.finished = trial.keeps_floor and -_CLOSE_ENOUGH <= trial.worst <= 0


def _scale(point: OperatingPoint) -> Floats:
    return np.where(point.data.margin > 0, point.data.margin, _STAND_IN_MARGIN_PU)[:, None]
