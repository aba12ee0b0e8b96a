"""One device model, evaluated for a block of runs at once with ANDES's generated functions."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.grid import rules
from pvsa_spec.grid.changes import STATUS
from pvsa_spec.grid.equations import DeviceModel, Function
from pvsa_spec.grid.kernels import add_rows

FREE, AT_RATE, HELD = -1.0, 0.0, 1.0
"""A row of aE − J is as the model gives it, or only its diagonal: aE plus 0 or 1."""

_NUDGE = 1e-7
_PLACEHOLDERS = {"__zeros": 0.0, "__ones": 1.0, "__falses": False, "__trues": True}


def _select(conditions: list[Any], choices: list[Any], default: float) -> Any:
    result: Any = default
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        result = choice if condition is True else np.where(condition, choice, result)
    return result


@cache
def _functions(source: str) -> dict[str, Any]:
    numpy = {name: getattr(np, name) for name in np.__all__ if name in source}
    helpers = {"select": _select, "safe_div": lambda a, b: np.where(b != 0, a / b, 0.0)}
    defined: dict[str, Any] = {}
    exec(compile(source, "<generated equations>", "exec"), numpy | helpers, defined)
    return defined


def _as_slice(addresses: Ints) -> slice | Ints:
    """A slice gives a view, which saves a copy."""
    if len(addresses) and (np.diff(addresses) == 1).all():
        return slice(int(addresses[0]), int(addresses[-1]) + 1)
    return addresses


class ModelBlock:
    """Holds the model's inputs as [device, lane], so that each lane can be in its own mode."""

    def __init__(self, model: DeviceModel, start: Floats, lanes: int) -> None:
        self.model, self.lanes = model, lanes
        self.values: rules.Values = _PLACEHOLDERS | _functions(model.source)
        for name, value in model.inputs.items():
            self.values[name] = (
                np.repeat(value[:, None], lanes, axis=1) if value.ndim else value[()]
            )
        self.names = list(model.positions)
        self.on: Bools = self.values[STATUS] != 0
        self._all_on = bool(self.on.all())
        self.places = {name: _as_slice(address) for name, address in model.addresses.items()}
        functions = model.residuals + model.derivatives
        used = {name for function in functions for name in function.arguments}
        used |= {name for rule in model.rules for name in rule.reads}
        self._read = {name: place for name, place in self.places.items() if name in used}
        self.rates = [rule for rule in model.rules if isinstance(rule, rules.Rate)]
        self.windups = [rule for rule in model.rules if isinstance(rule, rules.Windup)]
        self._flagged_windups = [rule for rule in self.windups if used.intersection(rule.writes)]
        plain = [rule for rule in model.rules if rule not in self.rates + self.windups]
        self.flags = [rule for rule in plain if isinstance(rule, rules.Limit | rules.Compare)]
        self._services = [rule for rule in plain if rule not in self.flags]
        self._memory = {key: name for rule in plain for key, name in rule.memory.items()}
        self._bind(np.repeat(start[:, None], lanes, axis=1), np.zeros(lanes))
        for key, name in self._memory.items():
            self.values[key] = np.array(self.values.get(name, -1.0))

    def write(self, position: int, lane: int, name: str, level: float | None, shift: float) -> None:
        """Set one device's input in one lane."""
        start = self.model.inputs[name][position] if level is None else level
        self.values[name][position, lane] = start + shift
        if name == STATUS:
            self.on[position, lane] = start != 0
            self._all_on = False

    def update(self, w: Floats, time_s: Floats, *, switching: bool = True) -> None:
        """Take the variables from `w`, and bring services, and flags if `switching`, in line."""
        self._bind(w, time_s)
        # Services and flags read each other, so they go round twice.
        flags = self.flags if switching else []
        for rule in (*flags, *self._services, *flags) if self._services else flags:
            rule.apply(self.values)

    def remember(self, lanes: Bools) -> None:
        """Keep what the timers and holds of `lanes` need from an accepted step."""
        for key, name in self._memory.items():
            self.values[key] = np.where(lanes, self.values.get(name, -1.0), self.values[key])

    def add_residual(self, total: Floats) -> None:
        """Add the model's part of F."""
        for name, value in self._evaluate(self.model.residuals):
            place, value = self.places[name], self._if_on(name, value)
            if isinstance(place, slice):
                total[place] += value
            else:
                add_rows(total, place, self._full(name, value))

    def limit_rates(self, total: Floats, rows: Floats) -> None:
        """Clip the derivatives in `total` that have a rate limit, and mark their `rows`."""
        for rate in self.rates:
            place = self.places[rate.state]
            clipped = rate.clip(self.values, total[place])
            rows[place] = np.where(clipped != total[place], AT_RATE, rows[place])
            total[place] = clipped
        for windup in self._flagged_windups:
            windup.apply_to(self.values, total[self.places[windup.state]])

    def add_jacobian(self, jacobian: Floats, slots: Ints) -> int:
        """Add the model's entries at the first of `slots`, and return how many it took."""
        taken = 0
        for (row, _), value in (*self._evaluate(self.model.derivatives), *self._hidden_entries()):
            block = self._full(row, self._if_on(row, value))
            add_rows(jacobian, slots[taken : taken + len(block)], block)
            taken += len(block)
        return taken

    def _hidden_entries(self) -> Iterator[tuple[tuple[str, str], Any]]:
        """Differences of the equations with only the services moved by a variable."""
        if not self.model.hidden:
            return
        values, before = self.values, dict(self._evaluate(self.model.residuals))
        for variable, equations in self.model.hidden.items():
            self.values = values | {variable: values[variable] + _NUDGE}
            for service in self._services:
                if isinstance(service, rules.Formula | rules.Hold):
                    service.apply(self.values)
            self.values[variable] = values[variable]
            after = dict(self._evaluate(self.model.residuals))
            for row in equations:
                yield (row, variable), (after[row] - before[row]) / _NUDGE
        self.values = values

    def _bind(self, w: Floats, time_s: Floats) -> None:
        self.values[rules.TIME] = time_s
        for name, place in self._read.items():
            self.values[name] = w[place] if isinstance(place, slice) else w.take(place, axis=0)

    def _evaluate(self, functions: tuple[Function, ...]) -> Iterator[tuple[Any, Any]]:
        values = self.values
        for function in functions:
            results = values[function.name](*[values[name] for name in function.arguments])
            for meaning, result in zip(function.results, results, strict=True):
                if meaning is not None:
                    yield meaning, result

    def _if_on(self, equation: str, value: Any) -> Any:
        """A device that is off adds nothing to others' equations. Its own rows are held."""
        if self._all_on or equation in self.model.own:
            return value
        is_per_device = len(self.model.addresses[equation]) == len(self.on)
        return np.where(self.on, value, 0.0) if is_per_device else value

    def _full(self, equation: str, value: Any) -> Floats:
        shape = (len(self.model.addresses[equation]), self.lanes)
        if getattr(value, "shape", None) == shape and value.dtype == np.float64:
            return value  # type: ignore[no-any-return]
        return np.full(shape, np.real(value), dtype=np.float64)
