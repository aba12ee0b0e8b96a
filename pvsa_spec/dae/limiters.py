"""ANDES's limiters, comparators and timers, restated on the terms of `bytecode`.

ANDES's own classes hold one run's state. These read and write a dictionary of named terms, so
one description serves a whole batch of events. A test holds them to ANDES's residual.
"""

import math
from dataclasses import dataclass
from typing import Any

from pvsa_spec.dae.bytecode import terms
from pvsa_spec.dae.bytecode.terms import either, equal, less, less_equal, where

Values = dict[str, Any]
TIME = "dae_t"


@dataclass(frozen=True)
class Rule:
    """Computes the values `writes` from the values `reads`."""

    name: str
    reads: tuple[str, ...]

    @property
    def writes(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def memory(self) -> dict[str, str]:
        """Values to keep from one accepted step to the next, by the name they are kept under."""
        return {}

    def apply(self, values: Values) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class Compare(Rule):
    """Reads an input and a bound."""

    test: str

    @property
    def writes(self) -> tuple[str, ...]:
        return (f"{self.name}_z1", f"{self.name}_z0")

    def apply(self, values: Values) -> None:
        holds = getattr(terms, self.test)(*(values[name] for name in self.reads))
        values.update(zip(self.writes, (holds, 1 - holds), strict=True))


@dataclass(frozen=True)
class HardLimit(Rule):
    """Reads an input and its lower and upper limits. A sign of 0 turns that side off."""

    signs: tuple[int, int]
    inclusive: bool

    @property
    def writes(self) -> tuple[str, ...]:
        return tuple(f"{self.name}_{flag}" for flag in ("zi", "zl", "zu"))

    def bounds(self, values: Values) -> tuple[Any, Any]:
        lower = self.signs[0] * values[self.reads[1]] if self.signs[0] else -math.inf
        upper = self.signs[1] * values[self.reads[2]] if self.signs[1] else math.inf
        return lower, upper

    def apply(self, values: Values) -> None:
        value, (lower, upper) = values[self.reads[0]], self.bounds(values)
        before = less_equal if self.inclusive else less
        self.raise_flags(values, before(value, lower), before(upper, value))

    def raise_flags(self, values: Values, below: Any, above: Any) -> None:
        flags = (1 - either(below, above), below, above)
        values.update(zip(self.writes, flags, strict=True))


@dataclass(frozen=True)
class Windup(HardLimit):
    """Holds `state` at a limit for as long as its derivative pushes outwards."""

    state: str

    def clip(self, values: Values, value: Any) -> Any:
        lower, upper = self.bounds(values)
        value = where(less(value, lower), lower, value)
        return where(less(upper, value), upper, value)

    def nearer(self, values: Values, at: Values) -> Any:
        """Return that limit in `values` which the state is nearer to in `at`."""
        (lower, upper), (low, high), state = self.bounds(values), self.bounds(at), at[self.state]
        if 0 in self.signs:
            return lower if self.signs[0] else upper
        return where(less(state - low, high - state), lower, upper)

    def apply_to(self, values: Values, derivative: Any) -> None:
        value, (lower, upper) = values[self.reads[0]], self.bounds(values)
        below = less_equal(value, lower + 1e-9) * less_equal(derivative, 0)
        self.raise_flags(values, below, less_equal(upper - 1e-9, value) * less_equal(0, derivative))


@dataclass(frozen=True)
class Rate(Rule):
    """Limits the derivative of `state`. Reads each limit, and the condition that enables it."""

    state: str

    def clip(self, values: Values, derivative: Any) -> Any:
        lower, lower_on, upper, upper_on = (values[name] for name in self.reads)
        derivative = where(less(derivative, lower) * abs(lower_on), lower, derivative)
        return where(less(upper, derivative) * abs(upper_on), upper, derivative)


@dataclass(frozen=True)
class Formula(Rule):
    """A variable service with a generated function."""

    function: str
    item: int | None
    """Its place in the result, if the function computes several services."""
    is_real: bool

    def apply(self, values: Values) -> None:
        result = values[self.function](*(values[name] for name in self.reads))
        result = result if self.item is None else result[self.item]
        values[self.name] = terms.real(result) if self.is_real else result


@dataclass(frozen=True)
class Hold(Rule):
    """Follows its first input, unless the second is 1."""

    @property
    def memory(self) -> dict[str, str]:
        return {f"{self.name}.last": self.name}

    def apply(self, values: Values) -> None:
        value, hold = (values[name] for name in self.reads)
        values[self.name] = where(equal(hold, 1), values[f"{self.name}.last"], value)


@dataclass(frozen=True)
class Slope(Rule):
    """The change of its input over the present step, per second."""

    @property
    def memory(self) -> dict[str, str]:
        return {f"{self.name}.last": self.reads[0], f"{self.name}.then": TIME}

    def apply(self, values: Values) -> None:
        elapsed = values[TIME] - values[f"{self.name}.then"]
        change = values[self.reads[0]] - values[f"{self.name}.last"]
        values[self.name] = change / where(less(elapsed, 1e-4), 1e-4, elapsed)


@dataclass(frozen=True)
class Extension(Rule):
    """Prolongs a flag. Reads the flag, the extra time, and whether the rule is enabled."""

    active_level: float
    after_only: bool
    when_disabled: float

    @property
    def memory(self) -> dict[str, str]:
        return {f"{self.name}.last": f"{self.name}.until"}

    def apply(self, values: Values) -> None:
        flag, extra_s, enabled = (values[name] for name in self.reads)
        active, now = equal(flag, self.active_level), values[TIME]
        until = where(active, now + extra_s, values[f"{self.name}.last"])
        values[f"{self.name}.until"] = until
        prolonged = less(now, until)
        raised = prolonged * (1 - active) if self.after_only else either(prolonged, active)
        level = where(raised, self.active_level, 1 - self.active_level)
        values[self.name] = enabled * level + (1 - enabled) * self.when_disabled
