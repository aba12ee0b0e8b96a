"""Finds plans with the linear program, and corrects them on the nonlinear model until they hold."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.compiler.operating_points import Point
from pvsa_spec.errors import NetworkError
from pvsa_spec.execution.runner import Runner
from pvsa_spec.mitigation.goals import ceilings
from pvsa_spec.mitigation.model import Program, SolverError, solve
from pvsa_spec.mitigation.sensitivities import Authority
from pvsa_spec.network.changes import Script
from pvsa_spec.protection.erosion import cells_in_dwell
from pvsa_spec.protection.margins import HIGH, LOW
from pvsa_spec.response.bounds import Response
from pvsa_spec.screen.screening import Corner, Screen, waves

ROUNDS = 8
_AIM, _CLOSE_ENOUGH = 0.004, 0.015
"""A plan aims this far inside the limit, and is trimmed if it ends further inside than that."""
_STAND_IN_MARGIN_PU = 0.01  # scales η for a relay that has no margin left
_FLOOR_TOLERANCE_PU = 1e-4


@dataclass
class Demand:
    """What one event asks of a plan, at one corner and pace. Arrays end in [output, time].

    `excess` and `benefit` are shares of `scale`. Each trial corrects `excess` and `headroom`, so
    that the linear model is exact at the plan just tried.
    """

    event: int
    corner: Corner
    pace: str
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
    """Runs many searches side by side, so that their trials share blocks."""

    def __init__(self, screen: Screen, authorities: list[Authority], runner: Runner) -> None:
        self.screen, self.authorities, self.runner = screen, authorities, runner
        self.plan, self.study, self.levers = screen.plan, screen.plan.study, screen.plan.base.levers
        lost = {name for found in authorities for name in found.unavailable}
        self.usable = np.array([lever.name not in lost for lever in self.levers])
        self.limit = np.min([[lever.limit for lever in p.levers] for p in self.plan.points], axis=0)
        self.cost = np.array([lever.control.cost for lever in self.levers])
        self._benefits = {
            (k, pace): found.benefit_pu(point, pace, self.plan.room) / _scale(point)
            for k, (point, found) in enumerate(zip(self.plan.points, authorities, strict=True))
            for pace in found.least
        }

    def search(self, events: list[int], allowed: Bools) -> Search | None:
        """Set up a search, or return None if the events meet the goal as they are."""
        demands = [
            self._demand(event, corner, pace)
            for event in events
            for corner in self.screen.corners(event)
            for pace in self.authorities[corner.point].least
        ]
        names = {self.plan.events[event].name for event in events}
        applies = np.array([lever.event in (None, *names) for lever in self.levers])
        rises = [self.screen.waves(demand.corner).rise for demand in demands]
        nothing = Trial(np.zeros(len(self.levers)), [demand.excess for demand in demands], rises)
        allowed = allowed & applies & self.usable
        return Search(demands, allowed, nothing) if allowed.any() and nothing.worst > 0 else None

    def run(self, searches: list[Search]) -> None:
        for _ in range(ROUNDS):
            proposals = [(s, self._propose(s)) for s in searches if not s.finished]
            self._try([(search, amounts) for search, amounts in proposals if amounts is not None])

    def program(self, search: Search, allowed: Bools | None = None, aim: float = 0.0) -> Program:
        limit = self.limit * (search.allowed if allowed is None else allowed)
        excess, benefit, headroom, drop = [], [], [], []
        for demand in search.demands:
            worst = demand.excess - np.tensordot(limit, demand.benefit.clip(max=0), 1)
            rows = worst > -aim - 1e-9
            benefit.append(demand.benefit[:, rows].T)
            # Where no control has any effect yet, aiming inside would only create slack.
            excess.append(demand.excess[rows] + aim * (benefit[-1].clip(min=0) @ limit > 5 * aim))
            most = self.authorities[demand.corner.point].most
            rows = np.tensordot(limit, most.clip(min=0), 1) > demand.headroom
            headroom.append(demand.headroom[rows])
            drop.append(most[:, rows].T)
        step = np.array([lever.step for lever in self.levers])
        margins = (np.concatenate(excess), np.concatenate(benefit))
        floors = (np.concatenate(headroom), np.concatenate(drop))
        return Program(*margins, *floors, limit, step, self.cost, self.study.mitigation.slack_cost)

    def _demand(self, event: int, corner: Corner, pace: str) -> Demand:
        point, settings = self.plan.points[corner.point], self.study.mitigation
        data, upper, scale = point.data, self.screen.waves(corner).upper, _scale(point)
        levels = np.where(
            self.screen.data_limited[:, None], np.inf, self.plan.room * data.stage_margin
        )
        hysteresis = (1 - data.reset_ratio[:, None]) * np.nan_to_num(data.threshold[LOW], posinf=0)
        dwell = np.vectorize(cells_in_dwell)(data.delay_s, point.grid[1])
        cells = np.where((settings.goal == "no_trip") & (data.stage_margin > 0), dwell, 1)
        ceiling = ceilings(upper, levels, levels - hysteresis, cells)
        benefit = self._benefits[corner.point, pace]
        for k, lever in enumerate(self.levers):
            if lever.event == self.plan.events[event].name and self.usable[k]:
                scripts = [lever.altered(script) for script in corner.alternative.scripts]
                found = dict(
                    self.runner.nonlinear(point.mode, scripts, point.course, point.grid, "Plans")
                )
                altered = waves(point, [found[script] for script in scripts]).upper
                benefit = benefit.copy()
                with np.errstate(invalid="ignore"):
                    benefit[k] = np.nan_to_num((upper - altered) / scale, nan=0, posinf=0, neginf=0)
        watched = self.authorities[corner.point].course.watched
        start = point.voltages[watched, None] + np.zeros(len(point.grid))
        excess = (upper - ceiling) / scale
        return Demand(event, corner, pace, ceiling, scale, excess, benefit, self._headroom(start))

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
        groups: dict[tuple[int, Script], list[tuple[int, int, list[Script]]]] = defaultdict(list)
        for number, (search, amounts) in enumerate(proposals):
            for place, demand in enumerate(search.demands):
                before, scripts = self.scripts(demand, amounts)
                groups[demand.corner.point, before].append((number, place, scripts))
        measured: dict[tuple[int, int], tuple[Floats, Floats, bool]] = {}
        for (k, before), members in groups.items():
            point, course = self.plan.points[k], self.authorities[k].course
            try:
                moved = point.after("plan", before, self.runner) if before else point
            except NetworkError:
                continue
            scripts = [script for _, _, parts in members for script in parts]
            found = dict(
                self.runner.nonlinear(moved.mode, scripts, course, point.grid, "Checking plans")
            )
            for number, place, parts in members:
                (search, amounts), responses = proposals[number], [found[s] for s in parts]
                if not moved.doubts and all(response.status == "ok" for response in responses):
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

    def scripts(self, demand: Demand, amounts: Floats) -> tuple[Script, list[Script]]:
        """Return what a plan does before the event, and the event's scripts with the rest of it."""
        scale, name = (
            self.study.uncertainty.response_time_scale,
            self.plan.events[demand.event].name,
        )
        before: Script = ()
        after: Script = ()
        scripts = list(demand.corner.alternative.scripts)
        for lever, amount in zip(
            self.plan.points[demand.corner.point].levers, amounts, strict=True
        ):
            if amount and lever.event == name:
                scripts = [lever.altered(script) for script in scripts]
            elif lever.is_preventive:
                before += lever.script(float(amount), demand.pace, scale)
            else:
                after += lever.script(float(amount), demand.pace, scale)
        return before, [scripts[0] + after, *scripts[1:]]

    def _measure(
        self, demand: Demand, amounts: Floats, moved: Point, responses: list[Response]
    ) -> tuple[Floats, Floats, bool]:
        """Return the excess, the rise and whether the floor holds, and correct the demand."""
        point, found = self.plan.points[demand.corner.point], self.authorities[demand.corner.point]
        rise, upper = waves(moved, responses, found.relay_rows)
        shift = np.nan_to_num(moved.data.z0[HIGH] - point.data.z0[HIGH])[:, None]
        excess = (upper + self.plan.room * shift - demand.ceiling) / demand.scale
        demand.excess = excess + np.tensordot(amounts, demand.benefit, 1)
        voltage = moved.voltages[found.course.watched, None] + responses[0].lower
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


def _scale(point: Point) -> Floats:
    return np.where(point.data.margin > 0, point.data.margin, _STAND_IN_MARGIN_PU)[:, None]
