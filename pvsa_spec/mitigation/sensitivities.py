"""What each control can do to each bus, and how soon: the H of the method."""

from dataclasses import dataclass, replace

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.compiler.controls import Lever, paces
from pvsa_spec.compiler.operating_points import Point
from pvsa_spec.errors import NetworkError
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import Script, ramp
from pvsa_spec.solver.time_loop import Course

FLOOR_BUSES = 100
"""Besides the relays' and the controls' own, this many of the lowest buses keep the floor."""
_PROBE_SHARE, _IDEAL_MVAR = 0.2, 10.0


@dataclass(frozen=True)
class Authority:
    """Voltage drops per unit of each control at one point, in pu."""

    course: Course
    """Watches every bus that a plan has to look at."""
    relay_rows: Ints
    least: dict[str, Floats]
    """By pace: [control, watched bus, time], a lower bound."""
    most: Floats
    """[control, watched bus, time]: an upper bound at any pace."""
    ideal: Floats
    """[output, time]: the drop per Mvar of instant absorption at the relay's own grid bus."""
    unavailable: dict[str, str]

    def benefit_pu(self, point: Point, pace: str, room: float) -> Floats:
        """Return the benefit to each relay's voltage: [control, output, time].

        A preventive control widens the margin, of which events may take only the share `room`.
        """
        weight = np.array([room if lever.is_preventive else 1.0 for lever in point.levers])
        gain = np.nan_to_num(point.data.gain, nan=1.0)
        return np.asarray(
            self.least[pace][:, self.relay_rows] * weight[:, None, None] * gain[:, None]
        )


def authority(point: Point, runner: Runner) -> Authority:
    """Simulate each control alone, in full and at a small share, and keep the poorer per unit."""
    levers, scale = point.levers, point.study.uncertainty.response_time_scale
    own = point.positions([bus for lever in levers for bus in lever.buses])
    lowest = np.argsort(point.voltages.round(6), kind="stable")[:FLOOR_BUSES]
    watched = np.unique(np.concatenate([point.course.watched, own, lowest]))
    course, corners = replace(point.course, watched=watched), paces(levers, scale)
    unavailable = {lever.name: lever.unavailable for lever in levers if lever.unavailable}
    trials = {
        (k, pace, amount): lever.script(amount, pace, scale)
        for k, lever in enumerate(levers)
        if lever.inputs and not lever.is_preventive and not lever.unavailable
        for pace in corners
        for amount in _amounts(lever)
    }
    ideals = [_ideal(point, relay.grid_bus) for relay in point.relays]
    scripts = [*trials.values(), *ideals]
    found = dict(runner.nonlinear(point.mode, scripts, course, point.grid, "Control responses"))
    shape = (len(levers), len(watched), len(point.grid))
    least, most = {pace: np.full(shape, np.inf) for pace in corners}, np.full(shape, -np.inf)
    for (k, pace, amount), script in trials.items():
        if (response := found[script]).status != "ok":
            unavailable[levers[k].name] = (
                f"its simulation at {amount:g} {levers[k].unit} is {response.status}"
            )
        least[pace][k] = np.minimum(least[pace][k], -response.upper / amount)
        most[k] = np.maximum(most[k], -response.lower / amount)
    for k, lever in enumerate(levers):
        if lever.is_preventive and not lever.unavailable:
            try:
                drops = [_settled_drop(point, lever, amount)[watched] for amount in _amounts(lever)]
            except NetworkError:
                unavailable[lever.name] = "the power flow has no solution with it in use"
                continue
            most[k] = np.max(drops, axis=0)[:, None]
            for pace in corners:
                least[pace][k] = np.min(drops, axis=0)[:, None]
    idle = [lever.name in unavailable or not lever.inputs for lever in levers]
    for drop in (most, *least.values()):
        drop[idle] = 0.0
    rows = np.searchsorted(watched, point.relay_buses)
    ideal = [
        -found[script].rise[row] / _IDEAL_MVAR for script, row in zip(ideals, rows, strict=True)
    ]
    return Authority(course, rows, least, most, np.array(ideal, dtype=float), unavailable)


def _amounts(lever: Lever) -> set[float]:
    return {lever.limit, lever.step or _PROBE_SHARE * lever.limit}


def _ideal(point: Point, bus: int | str) -> Script:
    return (ramp(("Bus", bus), "q", -_IDEAL_MVAR / point.mode.case.base_mva),)


def _settled_drop(point: Point, lever: Lever, amount: float) -> Floats:
    script = lever.script(amount, "slowest", point.study.uncertainty.response_time_scale)
    settled = point.settler.settle(point.inventory, script, [])
    after = np.array([row["v0"] for row in settled.case.tables["Bus"]])
    return np.asarray((point.voltages - after) / amount)
