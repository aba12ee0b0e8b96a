"""One device model's part of the bytecode, from ANDES's generated functions and its limiters."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pvsa_spec.arrays import Ints
from pvsa_spec.dae import limiters
from pvsa_spec.dae.bytecode.assembler import Output
from pvsa_spec.dae.bytecode.layout import MemoryLayout, loaded
from pvsa_spec.dae.bytecode.terms import (
    NUMPY,
    Op,
    Phasor,
    Term,
    either,
    equal,
    imag,
    less,
    real,
    where,
)
from pvsa_spec.dae.equations import DeviceModel, Function, Pattern
from pvsa_spec.network.changes import STATUS

FREE, AT_RATE, HELD = -1.0, 0.0, 1.0
"""A row of aE − J is as the model gives it, or only its diagonal: aE plus 0 or 1."""

_NUDGE = 1e-7
_PLACEHOLDERS = {"__zeros": 0.0, "__ones": 1.0, "__falses": 0.0, "__trues": 1.0}
_SATURATION = ("SL", "SAT")  # comparators at the knee of a smooth curve, which limit nothing


class LimiterRows(NamedTuple):
    name: str
    sides: Ints
    """[flag, device]: rows of memory that say which side it is on."""


@cache
def _functions(source: str) -> dict[str, Any]:
    defined: dict[str, Any] = {}
    exec(compile(source, "<generated equations>", "exec"), dict(NUMPY), defined)
    return defined


class ModelCode:
    """What the rules compute is noted in memory, for the other bytecode and the next evaluation."""

    def __init__(self, model: DeviceModel, layout: MemoryLayout) -> None:
        self.model, self.layout, self.names = model, layout, list(model.positions)
        self._rates = [rule for rule in model.rules if isinstance(rule, limiters.Rate)]
        self._windups = [rule for rule in model.rules if isinstance(rule, limiters.Windup)]
        plain = [rule for rule in model.rules if rule not in self._rates + self._windups]
        self._flags = [
            rule for rule in plain if isinstance(rule, limiters.HardLimit | limiters.Compare)
        ]
        self._services = [rule for rule in plain if rule not in self._flags]
        self._kept = {key: name for rule in plain for key, name in rule.memory.items()}
        self._limited_states = sorted({rule.state for rule in self._rates + self._windups})

        noted = {name for rule in plain + self._windups for name in rule.writes}
        noted |= {*self._kept, *self._kept.values()} - {*model.addresses, limiters.TIME}
        self.on = layout.input_places(model.inputs[STATUS] != 0)
        """The input that says whether a device runs: [device]."""
        self._runs = Term(Op.INPUT, addresses=self.on)
        self._values: limiters.Values = _PLACEHOLDERS | _functions(model.source)
        self._values |= {name: loaded(layout.w[at]) for name, at in model.addresses.items()}
        for name, value in model.inputs.items():
            if name not in noted:
                self._values[name] = _complex(layout.new_input, value)
        self._values[limiters.TIME] = layout.time
        for name in sorted(noted):
            start = self._start_of(self._kept.get(name, name)) + np.zeros(len(self.names))
            self._values[name] = _complex(layout.new_note, start)
        self._noted = sorted(noted)

    def input_address(self, name: str, position: int) -> int:
        return int(self._values[name].addresses[position])

    @property
    def limiter_rows(self) -> list[LimiterRows]:
        found = {
            state: [self.layout.rows[self.model.addresses[state]]] for state in self._limited_states
        }
        for rule in self._flags:
            if isinstance(rule, limiters.HardLimit) or not rule.name.endswith(_SATURATION):
                found[rule.name] = [self._values[flag].addresses for flag in rule.writes[1:]]
        return [LimiterRows(name, np.array(sides)) for name, sides in sorted(found.items())]

    def equations(self) -> list[Output]:
        """Bring flags and services in line with w, and add the model's part of F."""
        values = dict(self._values)
        # Services and flags read each other, so they go round twice.
        for rule in (*self._flags, *self._services, *self._flags):
            rule.apply(values)
            if rule in self._flags:
                for flag in rule.writes:
                    values[flag] = where(self.layout.update_flags, values[flag], self._values[flag])
        total = self.layout.total
        return self._notes(values) + [
            Output(Op.ADD_TO, total[self.model.addresses[name]], self._if_on(name, value))
            for name, value in _evaluate(self.model.residuals, values)
        ]

    def rates(self) -> list[Output]:
        """Clip the derivatives that have a rate limit, once F is whole, and mark their rows."""
        values, outputs = dict(self._values), []
        for state in self._limited_states:
            total, rows = self._places(state)
            slope = free = loaded(total)
            for rate in self._rates:
                slope = rate.clip(values, slope) if rate.state == state else slope
            for windup in self._windups:
                if windup.state == state:
                    windup.apply_to(values, slope)
            kind = FREE if slope is free else where(equal(slope, free), FREE, AT_RATE)
            outputs += [Output(Op.STORE, total, slope), Output(Op.STORE, rows, kind)]
        read = {name for f in self.model.residuals + self.model.derivatives for name in f.arguments}
        return outputs + self._notes({name: values[name] for name in read})

    def windups(self) -> Iterator[list[Output]]:
        """Project each step onto the anti-windup limits, which keeps the residual continuous."""
        for windup in self._windups:
            (total, rows), state = self._places(windup.state), self._values[windup.state]
            lower, upper = windup.bounds(self._values)
            stiffness = self.layout.gain(self.model.addresses[windup.state]) + HELD
            free = state + (residual := loaded(total)) / stiffness
            pull = stiffness * (windup.clip(self._values, free) - state)
            outside = either(less(free, lower), less(upper, free))
            yield [
                Output(Op.STORE, total, where(outside, pull, residual)),
                Output(Op.STORE, rows, where(outside, HELD, loaded(rows))),
            ]

    def derivatives(self) -> Iterator[tuple[int, Any]]:
        """Yield the number of devices and the value of each of the model's `entries`."""
        stated = _evaluate(self.model.derivatives, self._values)
        for (row, _), value in (*stated, *self._hidden_entries()):
            yield len(self.model.addresses[row]), self._if_on(row, value)

    def limit_derivatives(self, pattern: Pattern) -> list[Output]:
        """Where a state is held at a limit that moves, make its row T x' = limit − x."""
        outputs, addresses = [], self.model.addresses
        for windup in (w for w in self._windups if w.state in self.model.moving_limits):
            state, movers = windup.state, self.model.moving_limits[windup.state]
            is_held = equal(loaded(self._places(state)[1]), HELD)
            own = (column for row, column in self.model.entries if row == state)
            for column in dict.fromkeys([state, *movers, *own]):
                slope = -float(column == state)
                if column in movers:
                    before, after = (self._nudged(column, by) for by in (0, _NUDGE))
                    slope += (windup.nearer(after, before) - windup.nearer(before, before)) / _NUDGE
                places = self.layout.jacobian[pattern.places(addresses[state], addresses[column])]
                outputs.append(Output(Op.STORE, places, where(is_held, slope, loaded(places))))
        return outputs

    def remember(self) -> list[Output]:
        """Keep what timers and holds need from a step, and trim what overshoots its limits."""
        values = dict(self._values)
        for windup in self._windups:
            state = values[windup.state]
            values[windup.state] = where(self._runs, windup.clip(self._values, state), state)
        return self._notes({key: self._values[name] for key, name in self._kept.items()}) + [
            Output(Op.STORE, self.layout.w[self.model.addresses[state]], values[state])
            for state in sorted({windup.state for windup in self._windups})
        ]

    def _hidden_entries(self) -> Iterator[tuple[tuple[str, str], Any]]:
        """Differences of the equations with only the services moved by a variable."""

        def moved(variable: str, by: float) -> dict[str, Any]:
            values = self._nudged(variable, by) | {variable: self._values[variable]}
            return dict(_evaluate(self.model.residuals, values))

        for variable, equations in self.model.hidden.items():
            before, after = moved(variable, 0), moved(variable, _NUDGE)
            for row in equations:
                yield (row, variable), (after[row] - before[row]) / _NUDGE

    def _nudged(self, variable: str, by: float) -> limiters.Values:
        values = self._values | {variable: self._values[variable] + by}
        for service in self._services:
            if isinstance(service, limiters.Formula | limiters.Hold):
                service.apply(values)
        return values

    def _start_of(self, name: str) -> Any:
        if name in self.model.addresses:
            return self.layout.start[self.model.addresses[name]]
        return 0.0 if name == limiters.TIME else self.model.inputs.get(name, -1.0)

    def _places(self, state: str) -> tuple[Ints, Ints]:
        addresses = self.model.addresses[state]
        return self.layout.total[addresses], self.layout.rows[addresses]

    def _notes(self, values: limiters.Values) -> list[Output]:
        """Store the noted values that have changed."""
        return [
            Output(Op.STORE, part(note).addresses, part(values[name]))
            for name in self._noted
            if values.get(name, note := self._values[name]) is not note
            for part in ((real, imag) if isinstance(note, Phasor) else (real,))
        ]

    def _if_on(self, equation: str, value: Any) -> Any:
        """A device that is off adds nothing to others' equations. Its own rows are held."""
        is_per_device = len(self.model.addresses[equation]) == len(self.names)
        is_outward = is_per_device and equation not in self.model.own
        return where(self._runs, real(value), 0) if is_outward else real(value)


def _complex(new: Any, value: Any) -> Any:
    return Phasor(new(value.real), new(value.imag)) if np.iscomplexobj(value) else new(value)


def _evaluate(
    functions: tuple[Function, ...], values: limiters.Values
) -> Iterator[tuple[Any, Any]]:
    for function in functions:
        results = values[function.name](*[values[name] for name in function.arguments])
        for meaning, result in zip(function.results, results, strict=True):
            if meaning is not None:
                yield meaning, result
