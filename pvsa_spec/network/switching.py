"""Plays a script against the wiring, and says which model inputs to write when."""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Bools, Ints
from pvsa_spec.network.case import Key
from pvsa_spec.network.changes import ISLAND, STATUS, Change, Drive, Script, Switch
from pvsa_spec.network.topology import MACHINES, Wiring

SAME_INSTANT_S = 1e-9

Input = tuple[Key, str]


class Write(NamedTuple):
    """A model input becomes `level + shift`. A level of None is its value before the run."""

    device: Key
    name: str
    level: float | None
    shift: float


class Switchboard:
    """The discrete mode of one run, as it changes.

    An island with no voltage-forming source is de-energized. Given `watched` buses, so is one that
    holds none of them, since it can no longer affect them.
    """

    def __init__(self, wiring: Wiring, script: Script, watched: Ints | None = None) -> None:
        self.wiring = wiring
        self.watched = watched
        self.off: set[Key] = set()
        self.dead: Bools = np.zeros(len(wiring.buses), dtype=bool)
        self._waiting: list[tuple[float, Change]] = []
        self._corners: list[float] = []
        self._levels: dict[Input, float] = {}
        self._drives: dict[Input, list[Drive]] = defaultdict(list)
        self._moving: dict[Input, float] = {}
        self.add(script)

    def add(self, script: Script) -> None:
        """Schedule more changes, at the times that they carry."""
        for change in script:
            if isinstance(change, Switch):
                self._waiting.append((change.at_s, change))
            else:
                self._waiting.append((change.time_s[0], change))
                self._corners += change.time_s[-1:] if change.smooth else change.time_s[1:]
        self._waiting.sort(key=lambda entry: entry[0])
        self._corners.sort()

    @property
    def next_switching_s(self) -> float:
        return self._waiting[0][0] if self._waiting else math.inf

    @property
    def is_moving(self) -> bool:
        return bool(self._moving)

    @cached_property
    def closed(self) -> Bools:
        """The status of each branch of the wiring."""
        return self.wiring.closed.copy()

    def next_stop_s(self, now_s: float) -> float:
        """Return the next instant that a step must end on."""
        while self._corners and self._corners[0] <= now_s + SAME_INSTANT_S:
            self._corners.pop(0)
        return min([self.next_switching_s, *self._corners[:1]])

    def switch(self, now_s: float) -> list[Write]:
        """Carry out what is due, with all that follows from it."""
        touched: list[Input] = []
        while self.next_switching_s <= now_s + SAME_INSTANT_S:
            change = self._waiting.pop(0)[1]
            if isinstance(change, Drive):
                for target, weight in self._targets(change.device, change.quantity):
                    self._drives[target].append(change.scaled(weight))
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
        self.settle(now_s)
        return writes

    def drive(self, time_s: float) -> list[Write]:
        """Return the inputs that are on the move, at `time_s`."""
        return [self._write(target, time_s) for target in self._moving]

    def settle(self, now_s: float) -> None:
        """Stop following the drives that have reached their end."""
        ended = now_s + SAME_INSTANT_S
        self._moving = {target: end for target, end in self._moving.items() if end > ended}

    def value(self, device: Key, name: str, start: float, time_s: float) -> float:
        """Return an input at `time_s`, given its value before the run."""
        write = self._write((device, name), time_s)
        return (start if write.level is None else write.level) + write.shift

    def separated(self) -> Bools:
        """Return the buses that are outside the largest island."""
        island = self.wiring.islands(self.closed)
        return np.asarray(island != np.bincount(island).argmax())

    def _island_of(self, bus: Key) -> list[Key]:
        island, names = self.wiring.islands(self.closed), self.wiring.bus_names
        members = np.flatnonzero(island == island[self.wiring.buses[bus[1]]])
        return [("Bus", names[k]) for k in members]

    def _write(self, target: Input, time_s: float) -> Write:
        device, name = target
        if name == STATUS and device in self.off:
            return Write(device, name, 0.0, 0.0)
        drives = self._drives.get(target, ())
        shift = sum(float(np.interp(time_s, drive.time_s, drive.delta)) for drive in drives)
        if name == STATUS:
            shift = max(shift, -1.0)  # no more than the whole of a load can go
        return Write(device, name, self._levels.get(target), shift)

    def _targets(self, device: Key, quantity: str) -> list[tuple[Input, float]]:
        """Pass a static device's quantity on to the dynamic models that replaced it."""
        group = self.wiring.groups[device[0]]
        if group == "StaticGen" and quantity == "p":
            machines = [key for key in self.wiring.children[device] if key[0] in MACHINES]
            return [((machine, "tm0"), 1 / len(machines)) for machine in machines]
        if group == "StaticGen":
            return [((avr, "vref0"), 1.0) for avr in self.wiring.in_group(device, "Exciter")]
        if group == "StaticLoad":
            return [((key, quantity), 1.0) for key in self.wiring.children.get(device, [device])]
        return [((device, quantity), 1.0)]

    def _set_status(self, devices: list[Key], value: float) -> list[Input]:
        if value == 0:
            changed = sorted(self.wiring.with_dependants(devices) - self.off, key=str)
            self.off.update(changed)
        else:
            changed = [device for device in devices if not self._is_stranded(device)]
            self.off.difference_update(changed)
        for device in changed:
            self._levels[device, STATUS] = value
            if device[0] == "Bus":
                self.dead[self.wiring.buses[device[1]]] = True
            for position in self.wiring.branch_positions.get(device, ()):
                self.closed[position] = value != 0
        return [(device, STATUS) for device in changed]

    def _is_stranded(self, device: Key) -> bool:
        """A de-energized bus is not picked up again within a run."""
        buses = (key for key in self.off if key[0] == "Bus")
        return any(device in self.wiring.children.get(bus, ()) for bus in buses)

    def _shapes_islands(self, device: Key) -> bool:
        return device in self.wiring.branch_positions or device in self.wiring.source_positions

    def _newly_dead_buses(self) -> list[Key]:
        wiring = self.wiring
        island = wiring.islands(self.closed)
        running = np.ones(len(wiring.sources), dtype=bool)
        running[[wiring.source_positions[k] for k in self.off & wiring.source_positions.keys()]] = 0
        alive = np.zeros(island.max() + 1, dtype=bool)
        alive[island[wiring.source_bus[running]]] = True
        if self.watched is not None:
            alive &= np.bincount(island[self.watched], minlength=len(alive)) > 0
        return [("Bus", wiring.bus_names[k]) for k in np.flatnonzero(~alive[island] & ~self.dead)]
