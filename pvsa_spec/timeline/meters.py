"""What a timeline records, and the waveforms and powers that are read from it."""

import math
from collections.abc import Iterable

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.equations import Equations
from pvsa_spec.network.case import CONVERTER, BusName, DeviceKind, Key
from pvsa_spec.network.inventory import Inventory
from pvsa_spec.network.switching import SAME_INSTANT_S
from pvsa_spec.solver.time_loop import Run
from pvsa_spec.solver.timers import lagged_rate

Variable = tuple[Key, str]


class Meters:
    """The voltage and angle of `buses`, and the output of the generation among `devices`."""

    def __init__(
        self, inventory: Inventory, buses: Iterable[BusName], devices: Iterable[Key]
    ) -> None:
        self.inventory = inventory
        variables = [(("Bus", bus), name) for bus in buses for name in ("v", "a")]
        variables += [variable for device in devices for variable in self._outputs(device)]
        self._columns = {v: k - len(set(variables)) for k, v in enumerate(dict.fromkeys(variables))}

    def addresses(self, equations: Equations) -> tuple[int, ...]:
        """Return what a simulation has to record."""
        return tuple(equations.address(*variable) for variable in self._columns)

    def voltage(self, run: Run, bus: BusName, time_s: Floats) -> Floats:
        """Return a bus's voltage, which is NaN once the bus is de-energized."""
        return _while_alive(run, bus, self._read(run, (("Bus", bus), "v")), time_s)

    def frequency(self, run: Run, bus: BusName, time_s: Floats, filter_s: float) -> Floats:
        """Return f = nominal + dθ/dt / 2π through a lag, in Hz, as the schemes measure it."""
        turns, rates = np.diff(self._read(run, (("Bus", bus), "a"))), [0.0]
        for turn, step_s in zip(turns.tolist(), np.diff(run.time_s).tolist(), strict=True):
            rates.append(lagged_rate(rates[-1], turn, step_s, filter_s))
        hertz = self.inventory.case.frequency_hz + np.array(rates) / math.tau
        return _while_alive(run, bus, hertz, time_s)

    def injection(self, run: Run, key: Key, time_s: float) -> complex:
        """Return a device's MW and Mvar just before `time_s`. A plant's are at its grid bus.

        What has no meter, such as a load, counts as it was at the start.
        """
        inventory, device = self.inventory, self.inventory.devices[key]
        instant = int(np.searchsorted(run.time_s[:-1], time_s - SAME_INSTANT_S))
        values = [float(self._read(run, variable)[instant]) for variable in self._outputs(key)]
        if key[0] == CONVERTER:
            current, voltage = complex(*values[:2]), values[2]
            power = current * voltage
            if device.kind == DeviceKind.PLANT:
                power -= inventory.impedance(inventory.evacuation(device)) * abs(current) ** 2
        else:
            power = complex(sum(values[::2]), sum(values[1::2])) if values else device.power
        return power * inventory.case.base_mva

    def _outputs(self, key: Key) -> list[Variable]:
        if key[0] == CONVERTER:
            return [(key, "ip"), (key, "iq"), (("Bus", self.inventory.devices[key].bus), "v")]
        device = self.inventory.devices.get(key)
        machines = self.inventory.machines(device) if device else []
        return [(machine, name) for machine in machines for name in ("Pe", "Qe")]

    def _read(self, run: Run, variable: Variable) -> Floats:
        return run.values[:, self._columns[variable]]


def _while_alive(run: Run, bus: BusName, values: Floats, time_s: Floats) -> Floats:
    is_dead = time_s >= run.off_s.get(("Bus", bus), np.inf) - SAME_INSTANT_S
    return np.where(is_dead, np.nan, np.interp(time_s, run.time_s, values))
