"""Definite-time logic on measured quantities: relays, tap changers and defence schemes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.network.case import Key
from pvsa_spec.network.changes import SwitchingSequence, delayed
from pvsa_spec.network.switching import SAME_INSTANT_S, SwitchingState


@dataclass(frozen=True)
class Signal:
    """gain × x + offset, where x is a variable of the DAE, less the `reference` variable."""

    address: int
    gain: float = 1.0
    offset: float = 0.0
    reference: int | None = None
    rate_filter_s: float = 0.0
    """If above 0, x is the variable's rate of change through this lag, as for a frequency."""


@dataclass(frozen=True)
class Travel:
    """The range of a tap. An element that has one acts again and again, until it would leave it."""

    transformer: Key
    start: float
    step: float
    lowest: float
    highest: float


@dataclass(frozen=True)
class ProtectionElement:
    """Runs `sequence` once its signal has been picked up for `delay_s`.

    Elements with the same `name` are stages of one relay, and the first to run out ends them all.
    For a lower limit, give the signal a negative gain.
    """

    name: str
    signal: Signal
    pickup: float
    reset: float
    delay_s: float
    sequence: SwitchingSequence
    breaker_s: float = 0.0
    stage: str = ""
    asset: frozenset[Key] = frozenset()
    """The element takes no further part once all of these are off."""
    supply: Key | None = None
    """Nor once this is off: as a rule, the bus that it measures."""
    travel: Travel | None = None
    islanded: bool = False
    """It picks up only while `supply` is outside the largest island."""


@dataclass(frozen=True)
class Operation:
    """An element that ran out. Its sequence starts at `time_s`."""

    name: str
    stage: str
    pickup_s: float
    time_s: float


@dataclass
class OperationLog:
    """What the elements of one run did."""

    operations: list[Operation] = field(default_factory=list)
    highest: dict[str, float] = field(default_factory=dict)
    """The highest signal of each name while it took part."""


class Timers:
    """The elements' state in every lane. Arrays are [element, lane]."""

    def __init__(
        self,
        elements: Sequence[ProtectionElement],
        switching_states: Sequence[SwitchingState],
        w: Floats,
    ) -> None:
        self.elements, self.switching_states = elements, switching_states
        signals = [element.signal for element in elements]
        self._address = np.array([signal.address for signal in signals], dtype=np.int64)
        self._reference = np.array([signal.reference or 0 for signal in signals], dtype=np.int64)
        self._relative = _column([signal.reference is not None for signal in signals])
        self._gain = _column([signal.gain for signal in signals])
        self._offset = _column([signal.offset for signal in signals])
        self._filter_s = _column([signal.rate_filter_s for signal in signals])
        self._pickup = _column([element.pickup for element in elements])
        self._reset = _column([element.reset for element in elements])
        self._delay_s = _column([element.delay_s for element in elements])
        self._variable = self._variables(w)
        self._measured = np.where(self._filter_s > 0, 0.0, self._variable)
        self._armed = np.ones(self._variable.shape, dtype=bool)
        self._armed[:, len(switching_states) :] = False
        self._since_s = np.full(self._variable.shape, np.nan)
        self._seen = (self._variable, self._measured, self._since_s)
        self._highest = np.full(self._variable.shape, -np.inf)
        self._operations: list[list[Operation]] = [[] for _ in switching_states]
        self._restrained = np.zeros_like(self._armed)
        for lane in range(len(switching_states)):
            self._restrain_connected(lane)

    def expiry_s(self) -> Floats:
        """Return when the first running timer of each lane ends."""
        return self._first_expiry_s(self._since_s)

    def expiry_after(self, time_s: Floats, step_s: Floats, w: Floats) -> Floats:
        """Return what `expiry_s` would be after a step to `w`, so that it can be cut short."""
        self._seen = self._look(time_s, step_s, w) if self.elements else self._seen
        return self._first_expiry_s(self._seen[2])

    def advance(self, now_s: Floats, lanes: Bools) -> None:
        """Follow the step of the last `expiry_after`, and start the elements that run out."""
        if not self.elements:
            return
        variable, measured, since_s = self._seen
        np.copyto(self._variable, variable, where=lanes)
        np.copyto(self._measured, measured, where=lanes)
        np.copyto(self._since_s, since_s, where=lanes)
        signal = np.maximum(self._highest, self._gain * measured + self._offset)
        np.copyto(self._highest, signal, where=lanes & self._armed)
        ended = lanes & (self._since_s + self._delay_s <= now_s + SAME_INSTANT_S)
        for k, lane in np.argwhere(ended):
            if self._armed[k, lane]:
                self._operate(k, lane, float(now_s[lane]))

    def disarm(self, lane: int) -> None:
        """Retire the elements whose asset or supply has gone."""
        off = self.switching_states[lane].off
        for k, element in enumerate(self.elements):
            if element.supply in off or (element.asset and element.asset <= off):
                self._armed[k, lane], self._since_s[k, lane] = False, np.nan
        self._restrain_connected(lane)

    def log(self, lane: int) -> OperationLog:
        highest = zip(self.elements, self._highest[:, lane].tolist(), strict=True)
        return OperationLog(
            self._operations[lane], {element.name: value for element, value in highest}
        )

    def _restrain_connected(self, lane: int) -> None:
        waiting = {k: g.supply[1] for k, g in enumerate(self.elements) if g.islanded and g.supply}
        if waiting:
            switching = self.switching_states[lane]
            buses = [switching.topology.buses[bus] for bus in waiting.values()]
            self._restrained[list(waiting), lane] = ~switching.separated()[buses]
            self._since_s[self._restrained[:, lane], lane] = np.nan

    def _variables(self, w: Floats) -> Floats:
        return np.asarray(w[self._address] - self._relative * w[self._reference])

    def _first_expiry_s(self, since_s: Floats) -> Floats:
        return np.asarray(np.fmin.reduce(since_s + self._delay_s, axis=0, initial=np.inf))

    def _look(self, time_s: Floats, step_s: Floats, w: Floats) -> tuple[Floats, Floats, Floats]:
        variable = self._variables(w)
        with np.errstate(all="ignore"):
            rate = self._filter_s * self._measured + variable - self._variable
            measured = np.where(self._filter_s > 0, rate / (self._filter_s + step_s), variable)
            before, after = (self._gain * x + self._offset for x in (self._measured, measured))
            share = np.where(before < self._pickup, (self._pickup - before) / (after - before), 0)
            crossing_s = time_s + share * step_s
        held = np.where(after >= self._reset, self._since_s, np.nan)
        fresh = np.isnan(self._since_s) & (after >= self._pickup) & self._armed & ~self._restrained
        return variable, measured, np.where(fresh, crossing_s, held)

    def _operate(self, k: int, lane: int, now_s: float) -> None:
        element, switching, since_s = (
            self.elements[k],
            self.switching_states[lane],
            float(self._since_s[k, lane]),
        )
        if travel := element.travel:
            self._since_s[k, lane] = now_s
            tap = switching.value(travel.transformer, "tap", travel.start, now_s) + travel.step
            if not travel.lowest - 1e-9 <= tap <= travel.highest + 1e-9:
                return
        else:
            stages = [other.name == element.name for other in self.elements]
            self._armed[stages, lane], self._since_s[stages, lane] = False, np.nan
        switching.add(delayed(element.sequence, now_s + element.breaker_s))
        operation = Operation(element.name, element.stage, since_s, now_s + element.breaker_s)
        self._operations[lane].append(operation)


def _column(values: Sequence[float]) -> Floats:
    return np.array(values, dtype=float).reshape(-1, 1)
