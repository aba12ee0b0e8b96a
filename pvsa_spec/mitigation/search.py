"""Finds plans with the linear program, and corrects them on the nonlinear model until they hold."""

import itertools
import logging
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.compiler.controls import ResponseSpeed
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.errors import NetworkError
from pvsa_spec.execution.runner import Runner
from pvsa_spec.mitigation.demands import Demand, Search, Trial
from pvsa_spec.mitigation.goals import ceilings
from pvsa_spec.mitigation.model import LinearProgram, SolverError, solve
from pvsa_spec.mitigation.reach import parted_s
from pvsa_spec.mitigation.sensitivities import Sensitivities
from pvsa_spec.network.changes import SwitchingSequence, delayed
from pvsa_spec.network.separation import cut_offs
from pvsa_spec.protection.margins import HIGH
from pvsa_spec.response.bounds import Response
from pvsa_spec.screen.screening import Corner, Screen
from pvsa_spec.screen.tiers import simulated
from pvsa_spec.screen.waves import readings_of, waves
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.spec.base import ONE

ROUNDS = 8
_AIM, _CLOSE_ENOUGH = 0.004, 0.015
"""A plan aims this far inside the limit, and is trimmed if it ends further inside than that."""
_STAND_IN_MARGIN_PU = 0.01  # scales η for a relay that has no margin left
_FLOOR_TOLERANCE_PU = 1e-4

log = logging.getLogger(__name__)


Moved = dict[tuple[int, SwitchingSequence], OperatingPoint | None]


class Measured(NamedTuple):
    """One demand with a plan, on the nonlinear model."""

    excess: Floats
    rise: Floats
    lowest_pu: Floats
    """[watched bus, time]"""
    point: OperatingPoint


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
            (k, speed): found.benefit_pu(point, speed, self.compiled.usable_margin)
            / _scale(point)[: len(point.relays)]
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
        nothing, allowed = self.nothing(demands), allowed & applies & self.usable
        return Search(demands, allowed, nothing) if allowed.any() and nothing.worst > 0 else None

    def nothing(self, demands: list[Demand]) -> Trial:
        """Return the plan that uses no control."""
        found = [self.screen.waves(demand.corner) for demand in demands]
        excess = [(w.readings - d.ceiling) / d.scale for w, d in zip(found, demands, strict=True)]
        return Trial(np.zeros(len(self.controls)), excess, [each.rise for each in found])

    def out_of_reach(self, search: Search) -> list[int]:
        """Return the relays that need a plan, but are cut off from every allowed control."""
        found = set()
        for demand, excess in zip(search.demands, self.nothing(search.demands).excess, strict=True):
            point = self.compiled.points[demand.corner.point]
            if cut_offs(point.inventory, sequence := demand.corner.alternative.sequence):
                last_s = parted_s(point, sequence)[search.allowed].max(axis=0)
                is_cut_off = point.cells.time_s >= last_s[point.data.owner, None]
                found |= set(point.data.owner[(is_cut_off & (excess > 0)).any(axis=1)].tolist())
        return sorted(found)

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
        for cap in search.caps:
            headroom.append(np.array([cap.most]))
            drop.append(cap.weights[None])
        step = np.array([control.step for control in self.controls])
        margins = (np.concatenate(excess), np.concatenate(benefit))
        floors = (np.concatenate(headroom), np.concatenate(drop))
        return LinearProgram(
            *margins, *floors, limit, step, self.cost, self.study.mitigation.slack_cost
        )

    def _demand(self, event: int, corner: Corner, speed: ResponseSpeed) -> Demand:
        point, settings = self.compiled.points[corner.point], self.study.mitigation
        data, upper, scale = point.data, self.screen.waves(corner).readings, _scale(point)
        levels = self.compiled.usable_margin * data.stage_margin
        levels[self.screen.compiled.data_limited] = np.inf
        ceiling = ceilings(upper, data, levels, point.cells.width_s, settings.goal)
        benefit = self._benefit(corner, speed)
        for k, control in enumerate(self.controls):
            if control.event == self.compiled.events[event].name and self.usable[k]:
                sequences = [control.altered(sequence) for sequence in corner.alternative.sequences]
                found = simulated(point, sequences, point.simulation.watched, self.runner, "Plans")
                altered = waves(point, [found[sequence] for sequence in sequences]).readings
                benefit = benefit.copy()
                with np.errstate(invalid="ignore"):
                    benefit[k] = np.nan_to_num((upper - altered) / scale, nan=0, posinf=0, neginf=0)
        watched = self.sensitivities[corner.point].watched
        start = point.voltages[watched, None] + np.zeros(len(point.cells))
        excess = (upper - ceiling) / scale
        return Demand(event, corner, speed, ceiling, scale, excess, benefit, self._headroom(start))

    def _benefit(self, corner: Corner, speed: ResponseSpeed) -> Floats:
        """Return what a unit of each control gives back in an event: [control, reading, time]."""
        point, benefit = self.compiled.points[corner.point], self._benefits[corner.point, speed]
        corrective = [not control.is_preventive for control in self.controls]
        if start_s := self._start_s(corner):
            benefit = benefit.copy()
            benefit[corrective] = point.cells.delayed(benefit[corrective], start_s)
        lost_s = parted_s(point, corner.alternative.sequence)
        lost_s[np.logical_not(corrective)] = np.inf
        if np.isfinite(lost_s).any():
            benefit = np.where(point.cells.time_s >= lost_s[..., None], 0.0, benefit)
        if point.data.means:
            in_pu = benefit * (scale := _scale(point))[: len(point.relays)]
            benefit = in_pu[:, point.data.owner] / scale
            # What is done beforehand is in the mean already, and a sum of peaks has no course.
            if not corner.alternative.choice.adds_peaks:
                benefit[corrective] = readings_of(point, in_pu[corrective]) / scale
        return benefit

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
        except SolverError as error:
            log.warning("A plan: %s", error)
            search.finished, search.failure = True, str(error)
            return None
        search.is_optimal &= solution.is_optimal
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
        """Simulate each proposal, and correct its demands by what that shows."""
        moved: Moved = {}
        asked = [(demand, amounts) for search, amounts in proposals for demand in search.demands]
        measured = iter(self.measure(asked, moved))
        for search, amounts in proposals:
            found = list(filter(None, itertools.islice(measured, len(search.demands))))
            if len(found) < len(search.demands):
                search.finished = True
                continue
            floors = [
                self.correct(*pair, amounts) for pair in zip(search.demands, found, strict=True)
            ]
            points = {d.corner.point: m.point for d, m in zip(search.demands, found, strict=True)}
            excess, rise = [each.excess for each in found], [each.rise for each in found]
            self._judge(search, Trial(amounts, excess, rise, all(floors), points))

    def measure(self, asked: list[tuple[Demand, Floats]], moved: Moved) -> list[Measured | None]:
        """Run each demand with its plan, or return None where that fails.

        Plans with the same preventive part share an operating point, which is kept in `moved`.
        """
        groups = defaultdict(list)
        for number, (demand, amounts) in enumerate(asked):
            groups[demand.corner.point, self.before(demand.corner.point, amounts)].append(number)
        measured: list[Measured | None] = [None] * len(asked)
        for (k, before), members in groups.items():
            if not (point := self.point_after(k, before, moved)) or point.doubts:
                continue
            parts = {number: self._sequences(*asked[number], point) for number in members}
            sequences, watched = [*itertools.chain(*parts.values())], self.sensitivities[k].watched
            found = simulated(point, sequences, watched, self.runner, "Checking plans")
            for failure in filter(None, (response.last.failure for response in found.values())):
                log.warning("A trial of a plan: %s", failure)
            for number in members:
                responses = [found[sequence] for sequence in parts[number]]
                if all(response.last.status == RunStatus.OK for response in responses):
                    measured[number] = self._measured(asked[number][0], point, responses)
        return measured

    def before(self, point: int, amounts: Floats) -> SwitchingSequence:
        """Return what a plan does before the event."""
        return tuple(
            change
            for control, amount in zip(self.compiled.points[point].controls, amounts, strict=True)
            if control.is_preventive
            for change in control.sequence(float(amount), ResponseSpeed.SLOWEST, ONE)
        )

    def point_after(self, k: int, before: SwitchingSequence, moved: Moved) -> OperatingPoint | None:
        """None if the load flow has no solution with it."""
        if (k, before) not in moved:
            point = self.compiled.points[k]
            try:
                moved[k, before] = point.after("plan", before, self.runner) if before else point
            except NetworkError:
                moved[k, before] = None
        return moved[k, before]

    def moved_by(self, trial: Trial) -> Moved:
        return {(k, self.before(k, trial.amounts)): point for k, point in trial.moved.items()}

    def _sequences(
        self, demand: Demand, amounts: Floats, point: OperatingPoint
    ) -> list[SwitchingSequence]:
        """Return the event on `point`, with the rest of the plan."""
        scale, name = self.study.uncertainty.response_time_scale, point.events[demand.event].name
        choice = demand.corner.alternative.choice
        way = next(way for way in point.alternatives[demand.event] if way.choice == choice)
        sequences = list(way.sequences)
        after: SwitchingSequence = ()
        for k, (control, amount) in enumerate(zip(point.controls, amounts.tolist(), strict=True)):
            if amount and control.event == name:
                sequences = [control.altered(sequence) for sequence in sequences]
            elif not control.is_preventive:
                after += control.sequence(amount, demand.timings.get(k, demand.speed), scale)
        return [sequences[0] + delayed(after, self._start_s(demand.corner)), *sequences[1:]]

    def _measured(
        self, demand: Demand, moved: OperatingPoint, responses: list[Response]
    ) -> Measured:
        k, way = demand.corner
        point, found = self.compiled.points[k], self.sensitivities[k]
        rise, _, upper = waves(moved, responses, found.relay_rows, way.between_pu)
        shift = np.nan_to_num(moved.data.z0[HIGH] - point.data.z0[HIGH])[:, None]
        upper = upper + self.compiled.usable_margin * shift[point.data.owner]
        excess = (upper - demand.ceiling) / demand.scale
        voltage = moved.voltages[found.watched, None] + responses[0].over(point.cells, "lower")
        return Measured(excess, rise + shift, voltage, moved)

    def correct(self, demand: Demand, found: Measured, amounts: Floats) -> bool:
        """Make the demand's linear model exact at this plan, and return whether the floor holds."""
        demand.excess = found.excess + np.tensordot(amounts, demand.benefit, 1)
        drop = np.tensordot(amounts, self.sensitivities[demand.corner.point].most, 1)
        is_alive = found.lowest_pu > 0.01
        demand.headroom = np.where(is_alive, self._headroom(found.lowest_pu + drop), np.inf)
        return bool((drop <= demand.headroom + _FLOOR_TOLERANCE_PU).all())

    def _judge(self, search: Search, trial: Trial) -> None:
        def merit(candidate: Trial) -> tuple[float, float]:
            # A gain too small to matter does not justify using controls.
            slack = 0.0 if candidate.worst <= 0 else 1 + np.ceil(candidate.worst / 0.002)
            return (slack, float(self.cost @ candidate.amounts))

        if trial.keeps_floor and merit(trial) < merit(search.best):
            search.best = trial
        search.finished = trial.keeps_floor and -_CLOSE_ENOUGH <= trial.worst <= 0


def _scale(point: OperatingPoint) -> Floats:
    """[reading, 1]"""
    margin = point.data.reading_margin
    return np.where((margin > 0) & (margin < np.inf), margin, _STAND_IN_MARGIN_PU)[:, None]
