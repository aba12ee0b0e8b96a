"""What each control can do to each bus, and how soon: the H of the method."""

import logging
from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.compiler.controls import Control, ResponseSpeed, distinct_speeds
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.errors import NetworkError
from pvsa_spec.execution.cache import digest
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import SwitchingSequence, ramp
from pvsa_spec.screen.tiers import simulated
from pvsa_spec.solver.status import RunStatus

FLOOR_BUSES = 100
"""Besides the relays' and the controls' own, this many of the lowest buses keep the floor."""
_PROBE_SHARE, _IDEAL_MVAR = 0.2, 10.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sensitivities:
    """Voltage drops per unit of each control at one point, in pu."""

    watched: Ints
    """Every bus that a plan has to look at."""
    relay_rows: Ints
    least: dict[ResponseSpeed, Floats]
    """By speed: [control, watched bus, time], a lower bound."""
    most: Floats
    """[control, watched bus, time]: an upper bound at any speed."""
    ideal: Floats
    """[output, time]: the drop per Mvar of instant absorption at the relay's own grid bus."""
    unavailable: dict[str, str]

    def benefit_pu(
        self, point: OperatingPoint, speed: ResponseSpeed, usable_margin: float
    ) -> Floats:
        """Return the benefit to each relay's voltage: [control, output, time].

        A preventive control widens the margin, of which events may take only the usable share.
        """
        weight = np.array(
            [usable_margin if control.is_preventive else 1.0 for control in point.controls]
        )
        gain = np.nan_to_num(point.data.gain, nan=1.0)
        return np.asarray(
            self.least[speed][:, self.relay_rows] * weight[:, None, None] * gain[:, None]
        )


def simulate_controls(point: OperatingPoint, runner: Runner) -> Sensitivities:
    """Simulate each control alone, in full and at a small share, and keep the poorer per unit."""
    controls, scale = point.controls, point.study.uncertainty.response_time_scale
    own = point.positions([bus for control in controls for bus in control.buses])
    lowest = np.argsort(point.voltages.round(6), kind="stable")[:FLOOR_BUSES]
    watched = np.unique(np.concatenate([point.simulation.watched, own, lowest]))
    response_speeds = distinct_speeds(controls, scale)
    unavailable = {control.name: control.unavailable for control in controls if control.unavailable}
    trials = {
        (k, speed, amount): control.sequence(amount, speed, scale)
        for k, control in enumerate(controls)
        if control.inputs and not control.is_preventive and not control.unavailable
        for speed in response_speeds
        for amount in _amounts(control)
    }
    ideals = [_ideal(point, relay.grid_bus) for relay in point.relays]
    sequences = [*trials.values(), *ideals]
    found, cells = simulated(point, sequences, watched, runner, "Control responses"), point.cells
    shape = (len(controls), len(watched), len(cells))
    least, most = (
        {speed: np.full(shape, np.inf) for speed in response_speeds},
        np.full(shape, -np.inf),
    )
    for (k, speed, amount), sequence in trials.items():
        if (response := found[sequence]).status != RunStatus.OK:
            log.warning("Control %s: %s", controls[k].name, response.failure or response.status)
            unavailable[controls[k].name] = (
                f"its simulation at {amount:g} {controls[k].unit} is {response.status}"
            )
        upper, lower = response.over(cells, "upper"), response.over(cells, "lower")
        if response.last.status != RunStatus.OK and amount > min(_amounts(controls[k])):
            # Too much for the grid to bear without the event. The smaller amount speaks for it.
            upper[:, cells.late], lower[:, cells.late] = -np.inf, np.inf
        least[speed][k] = np.minimum(least[speed][k], -upper / amount)
        most[k] = np.maximum(most[k], -lower / amount)
    for k, control in enumerate(controls):
        if control.is_preventive and not control.unavailable:
            try:
                drops = [
                    _steady_drop(point, control, amount, runner)[watched]
                    for amount in _amounts(control)
                ]
            except NetworkError:
                unavailable[control.name] = "the power flow has no solution with it in use"
                continue
            most[k] = np.max(drops, axis=0)[:, None]
            for speed in response_speeds:
                least[speed][k] = np.min(drops, axis=0)[:, None]
    idle = [control.name in unavailable or not control.inputs for control in controls]
    for drop in (most, *least.values()):
        drop[idle] = 0.0
    rows = np.searchsorted(watched, point.relay_buses)
    ideal = [
        -found[sequence].over(cells, "rise")[row] / _IDEAL_MVAR
        for sequence, row in zip(ideals, rows, strict=True)
    ]
    return Sensitivities(watched, rows, least, most, np.array(ideal, dtype=float), unavailable)


def _amounts(control: Control) -> set[float]:
    return {control.limit, control.step or _PROBE_SHARE * control.limit}


def _ideal(point: OperatingPoint, bus: int | str) -> SwitchingSequence:
    return (ramp(("Bus", bus), "q", -_IDEAL_MVAR / point.mode.case.base_mva),)


def _steady_drop(point: OperatingPoint, control: Control, amount: float, runner: Runner) -> Floats:
    sequence = control.sequence(
        amount, ResponseSpeed.SLOWEST, point.study.uncertainty.response_time_scale
    )
    solver = point.condition_solver

    def voltages() -> Floats:
        solved = solver.solve(point.inventory, sequence, [])
        return np.array([row["v0"] for row in solved.case.tables["Bus"]])

    key = digest("steady", point.case_digest, solver.absorption_limits, sequence)
    after = runner.cache.remembered(key, voltages)
    return np.asarray((point.voltages - after) / amount)
