"""What a timeline records, and the waveforms and powers that are read from it."""

import math
from collections.abc import Iterable

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.equations import Equations
from pvsa_spec.network.case import BusName, Key
from pvsa_spec.network.inventory import Inventory
from pvsa_spec.network.switching import SAME_INSTANT_S
from pvsa_spec.protection.injections import Variable, injection, output_variables
from pvsa_spec.solver.time_loop import Run
from pvsa_spec.solver.timers import lagged_rate


class Meters:
    """The voltage and angle of `buses`, and the output of the generation among `devices`."""

    def __init__(
        self, inventory: Inventory, buses: Iterable[BusName], devices: Iterable[Key]
    ) -> None:
        self.inventory = inventory
        variables = [(("Bus", bus), name) for bus in buses for name in ("v", "a")]
        variables += [v for device in devices for v in output_variables(inventory, device)]
        self._columns = {v: k - len(set(variables)) for k, v in enumerate(dict.fromkeys(variables))}

    def addresses(self, equations: Equations) -> tuple[int, ...]:
        """Return what a simulation has to record."""
        return tuple(equations.address(*variable) for variable in self._columns)

    def voltage(self, run: Run, bus: BusName, time_s: Floats) -> Floats:
        """Return a bus's voltage, which is NaN once the bus is de-energized."""
        return _while_alive(run, bus, self._read(run, (("Bus", bus), "v")), time_s)

    def samples(self, run: Run, bus: BusName) -> Floats:
        """Return a bus's voltage at each of the run's own instants."""
        return self._read(run, (("Bus", bus), "v"))

    def frequency(self, run: Run, bus: BusName, time_s: Floats, filter_s: float) -> Floats:
        """Return f = nominal + dθ/dt / 2π through a lag, in Hz, as the schemes measure it."""
        turns, rates = np.diff(self._read(run, (("Bus", bus), "a"))), [0.0]
        for turn, step_s in zip(turns.tolist(), np.diff(run.time_s).tolist(), strict=True):
            rates.append(lagged_rate(rates[-1], turn, step_s, filter_s))
        hertz = self.inventory.case.frequency_hz + np.array(rates) / math.tau
        return _while_alive(run, bus, hertz, time_s)

    def injection(self, run: Run, key: Key, time_s: float) -> complex:
        """Return a device's MW and Mvar just before `time_s`."""
        instant, variables = run.before(time_s), output_variables(self.inventory, key)
        values = [float(self._read(run, variable)[instant]) for variable in variables]
        return injection(self.inventory, key, values)

    def across(self, run: Run, bus: BusName, jumps_s: Floats) -> Floats:
        """Return a bus's voltage just before and just after each jump: [jump, side]."""
        before = self._read(run, (("Bus", bus), "v"))[[run.before(at_s) for at_s in jumps_s]]
        was_dead = jumps_s > run.off_s.get(("Bus", bus), np.inf) + SAME_INSTANT_S
        sides = (np.where(was_dead, np.nan, before), self.voltage(run, bus, jumps_s))
        return np.stack(sides, axis=1)

    def _read(self, run: Run, variable: Variable) -> Floats:
        return run.values[:, self._columns[variable]]


def _while_alive(run: Run, bus: BusName, values: Floats, time_s: Floats) -> Floats:
    is_dead = time_s >= run.off_s.get(("Bus", bus), np.inf) - SAME_INSTANT_S
    return np.where(is_dead, np.nan, np.interp(time_s, run.time_s, values))
