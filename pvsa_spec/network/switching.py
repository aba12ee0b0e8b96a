"""Carries a switching sequence out on the topology: which model inputs to write, and when."""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Bools, Ints
from pvsa_spec.network.case import Key
from pvsa_spec.network.changes import ISLAND, STATUS, Change, RampInput, SwitchingSequence
from pvsa_spec.network.topology import MACHINES, Topology

SAME_INSTANT_S = 1e-9

Input = tuple[Key, str]


class Write(NamedTuple):
    """A model input becomes `level + shift`. A level of None is its value before the run."""

    device: Key
    name: str
    level: float | None
    shift: float


class SwitchingState:
    """The discrete mode of one run, as it changes.

    An island with no voltage-forming source is de-energized. Given `watched` buses, so is one that
    holds none of them, since it can no longer affect them.
    """

    def __init__(
        self, topology: Topology, sequence: SwitchingSequence, watched: Ints | None = None
    ) -> None:
        self.topology = topology
        self.watched = watched
        self.off: set[Key] = set()
        self.dead: Bools = np.zeros(len(topology.buses), dtype=bool)
        self._waiting: list[tuple[float, Change]] = []
        self._breakpoints: list[float] = []
        self._levels: dict[Input, float] = {}
        self._ramp_inputs: dict[Input, list[RampInput]] = defaultdict(list)
        self._moving: dict[Input, float] = {}
        self.add(sequence)

    def add(self, sequence: SwitchingSequence) -> None:
        """Schedule more changes, at the times that they carry."""
        for change in sequence:
            self._waiting.append((change.at_s, change))
            if isinstance(change, RampInput):
                self._breakpoints += change.time_s[-1:] if change.smooth else change.time_s[1:]
        self._waiting.sort(key=lambda entry: entry[0])
        self._breakpoints.sort()

    @property
    def next_switching_s(self) -> float:
        return self._waiting[0][0] if self._waiting else math.inf

    @property
    def is_moving(self) -> bool:
        return bool(self._moving)

    @cached_property
    def closed(self) -> Bools:
        """The status of each branch of the topology."""
        return self.topology.closed.copy()

    def next_stop_s(self, now_s: float) -> float:
        """Return the next instant that a step must end on."""
        while self._breakpoints and self._breakpoints[0] <= now_s + SAME_INSTANT_S:
            self._breakpoints.pop(0)
        return min([self.next_switching_s, *self._breakpoints[:1]])

    def switch(self, now_s: float) -> list[Write]:
        """Carry out what is due, with all that follows from it."""
        touched: list[Input] = []
        while self.next_switching_s <= now_s + SAME_INSTANT_S:
            change = self._waiting.pop(0)[1]
            if isinstance(change, RampInput):
                for target, weight in self._targets(change.device, change.quantity):
                    self._ramp_inputs[target].append(change.scaled(weight))
                    self._moving[target] = max(change.time_s[-1], self._moving.get(target, 0))
                    touched.append(target)
            elif change.quantity == STATUS:
                touched += self._set_status([change.device], change.value)
            elif change.quantity == ISLAND:
                touched += self._set_status(self._island_of(change.device), 0)
            else:
                self._levels[change.device, change.quantity] = change.value
                touched.append((change.device, change.quantity))
        if any(name == STATUS and self._shapes_islands(device) for device, name in touched):
            touched += self._set_status(self._newly_dead_buses(), 0)
        writes = [self._write(target, now_s) for target in dict.fromkeys(touched)]
        self.finish_ramps(now_s)
        return writes

    def ramp_writes(self, time_s: float) -> list[Write]:
        """Return the inputs that are on the move, at `time_s`."""
        return [self._write(target, time_s) for target in self._moving]

    def finish_ramps(self, now_s: float) -> None:
        """Stop following the ramp inputs that have reached their end."""
        ended = now_s + SAME_INSTANT_S
        self._moving = {target: end for target, end in self._moving.items() if end > ended}

    def value(self, device: Key, name: str, start: float, time_s: float) -> float:
        """Return an input at `time_s`, given its value before the run."""
        write = self._write((device, name), time_s)
        return (start if write.level is None else write.level) + write.shift

    def separated(self) -> Bools:
        """Return the buses that are outside the largest island."""
        island = self.topology.islands(self.closed)
        return np.asarray(island != np.bincount(island).argmax())

    def _island_of(self, bus: Key) -> list[Key]:
        island, names = self.topology.islands(self.closed), self.topology.bus_names
        members = np.flatnonzero(island == island[self.topology.buses[bus[1]]])
        return [("Bus", names[k]) for k in members]

    def _write(self, target: Input, time_s: float) -> Write:
        device, name = target
        if name == STATUS and device in self.off:
            return Write(device, name, 0.0, 0.0)
        ramp_inputs = self._ramp_inputs.get(target, ())
        shift = sum(
            float(np.interp(time_s, ramp_input.time_s, ramp_input.delta))
            for ramp_input in ramp_inputs
        )
        if name == STATUS:
            shift = max(shift, -1.0)  # no more than the whole of a load can go
        return Write(device, name, self._levels.get(target), shift)

    def _targets(self, device: Key, quantity: str) -> list[tuple[Input, float]]:
        """Pass a static device's quantity on to the dynamic models that replaced it."""
        group = self.topology.groups[device[0]]
        if group == "StaticGen" and quantity == "p":
            machines = [key for key in self.topology.children[device] if key[0] in MACHINES]
            return [((machine, "tm0"), 1 / len(machines)) for machine in machines]
        if group == "StaticGen":
            return [((avr, "vref0"), 1.0) for avr in self.topology.in_group(device, "Exciter")]
        if group == "StaticLoad":
            return [((key, quantity), 1.0) for key in self.topology.children.get(device, [device])]
        return [((device, quantity), 1.0)]

    def _set_status(self, devices: list[Key], value: float) -> list[Input]:
        if value == 0:
            changed = sorted(self.topology.with_dependants(devices) - self.off, key=str)
            self.off.update(changed)
        else:
            changed = [device for device in devices if not self._is_stranded(device)]
            self.off.difference_update(changed)
        for device in changed:
            self._levels[device, STATUS] = value
            if device[0] == "Bus":
                self.dead[self.topology.buses[device[1]]] = True
            for position in self.topology.branch_positions.get(device, ()):
                self.closed[position] = value != 0
        return [(device, STATUS) for device in changed]

    def _is_stranded(self, device: Key) -> bool:
        """A de-energized bus is not picked up again within a run."""
        buses = (key for key in self.off if key[0] == "Bus")
        return any(device in self.topology.children.get(bus, ()) for bus in buses)

    def _shapes_islands(self, device: Key) -> bool:
        return device in self.topology.branch_positions or device in self.topology.source_positions

    def _newly_dead_buses(self) -> list[Key]:
        topology = self.topology
        island = topology.islands(self.closed)
        running = np.ones(len(topology.sources), dtype=bool)
        running[
            [topology.source_positions[k] for k in self.off & topology.source_positions.keys()]
        ] = 0
        alive = np.zeros(island.max() + 1, dtype=bool)
        alive[island[topology.source_bus[running]]] = True
        if self.watched is not None:
            alive &= np.bincount(island[self.watched], minlength=len(alive)) > 0
        return [("Bus", topology.bus_names[k]) for k in np.flatnonzero(~alive[island] & ~self.dead)]
