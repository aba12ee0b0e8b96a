"""The ways in which one event can go, at an operating point."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

from pvsa_spec.errors import Problems
from pvsa_spec.network.absorption import lost_absorption, with_absorption
from pvsa_spec.network.actions import Translator
from pvsa_spec.network.case import Key
from pvsa_spec.network.changes import STATUS, Change, RampInput, SwitchingSequence, delayed
from pvsa_spec.network.contingencies import Event
from pvsa_spec.network.inventory import Inventory, spelled
from pvsa_spec.network.pi_section import open_ended_admittance
from pvsa_spec.spec.base import ONE, Interval

MOST_CLOSINGS = 6
"""Each line that closes in turn has three states, and every combination of them is run."""


class Choice(NamedTuple):
    """One value of all that is uncertain about an event."""

    absorption: float = 1.0
    live_ends: tuple[int | None, ...] = ()
    """For each line that closes in turn: the one end that is closed, or None for both."""
    starts_s: tuple[float, ...] = ()
    """When each part of unknown timing starts. If empty, they start together."""
    adds_peaks: bool = False
    """No timing, but a bound on all: each part runs alone, and their peaks are added."""
    closes_s: float = 0.0
    """If above 0, the other ends of the open-ended lines close this much later."""


@dataclass(frozen=True)
class Alternative:
    """One way in which an event can go. The bound is the worst of them."""

    label: str
    sequences: tuple[SwitchingSequence, ...]
    """The sequence, or the parts whose peaks are added."""
    choice: Choice
    between_pu: tuple[float, ...] = ()
    """[output]: how much higher a relay's voltage can go between the cases that were run."""

    @property
    def sequence(self) -> SwitchingSequence:
        return tuple(change for sequence in self.sequences for change in sequence)


class TranslatedEvent:
    """An event's parts as sequences, from which each alternative is put together."""

    def __init__(self, event: Event, translator: Translator, problems: Problems) -> None:
        known = len(problems.found)
        self.event, self.inventory = event, translator.inventory
        self.parts = [part.sequence(translator, problems) for part in event.parts]
        self.fits = len(problems.found) == known
        lines = (translator.sequence(action)[0].device for action in event.closings if self.fits)
        self.closings: list[Key] = list(dict.fromkeys(lines))

    def corners(self, scale: Interval) -> list[Alternative]:
        """Return the event at each end of the absorption scale, and in its passing states."""
        found = []
        for live_ends in self._passing_states():
            plain = self.at(Choice(live_ends=live_ends))
            is_scaled = scale != ONE and lost_absorption(self.inventory, plain.sequence)
            for factor in scale.corners if is_scaled else (1.0,):
                found.append(plain if factor == 1 else self.at(Choice(factor, live_ends)))
                if not self.event.timing_known:
                    found.append(self.at(Choice(factor, live_ends, adds_peaks=True)))
        return found

    def at(self, choice: Choice) -> Alternative:
        pairs = zip(self.closings, choice.live_ends, strict=False)
        ends = {line: end for line, end in pairs if end is not None}
        starts_s = choice.starts_s or (0.0,) * len(self.parts)
        parts = [
            delayed(
                tuple(c for change in part for c in self._passing(change, ends, choice)), start_s
            )
            for part, start_s in zip(self.parts, starts_s, strict=True)
        ]
        if not choice.adds_peaks:
            parts = [tuple(change for part in parts for change in part)]
        sequences = (with_absorption(self.inventory, part, choice.absorption) for part in parts)
        return Alternative(self._label(choice, ends), tuple(sequences), choice)

    def _passing_states(self) -> list[tuple[int | None, ...]]:
        count = len(self.closings)
        if count > MOST_CLOSINGS:
            return [(), (0,) * count, (1,) * count]
        return [(), *itertools.islice(itertools.product((None, 0, 1), repeat=count), 1, None)]

    def _passing(self, change: Change, ends: dict[Key, int], choice: Choice) -> SwitchingSequence:
        if change.device not in ends or change.quantity != STATUS:
            return (change,)
        first = _open_ended(self.inventory, change.device, ends[change.device]).delayed(change.at_s)
        second = delayed((first.scaled(-1), change), choice.closes_s) if choice.closes_s else ()
        return (first, *second)

    def _label(self, choice: Choice, ends: dict[Key, int]) -> str:
        labels = [] if choice.absorption == 1 else [f"absorption × {choice.absorption:.6g}"]
        if ends:
            buses = (
                spelled(_open_ended(self.inventory, line, ends[line]).device[1])
                if line in ends
                else "both"
                for line in self.closings
            )
            then = f"and closed {choice.closes_s:.6g} s later" if choice.closes_s else "only"
            labels.append(f"energized from bus {', '.join(buses)} {then}")
        if choice.adds_peaks:
            labels.append("sum of peaks")
        starts = zip(choice.starts_s, self.event.parts, strict=False)
        labels += [f"{part.name} at {start_s:.6g} s" for start_s, part in starts if start_s]
        return ", ".join(labels)


def _open_ended(inventory: Inventory, key: Key, end: int) -> RampInput:
    """The line energized from one `end` only, as a susceptance at that bus."""
    line = inventory.devices[key]
    near, far = inventory.charging(line)[:: 1 if end == 0 else -1]
    admittance = open_ended_admittance(inventory.impedance(line), near, far)
    bus = line.bus if end == 0 or line.far_bus is None else line.far_bus
    return RampInput(("Bus", bus), "b", (0.0,), (admittance.imag,))
