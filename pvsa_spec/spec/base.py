"""The base model and the value types that every part of a study shares."""

import math
from collections.abc import Collection
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
)

UNKNOWN: Literal["unknown"] = "unknown"
_NO_DELAY = ("inst.", "inst", "instantaneous")


class Model(BaseModel):
    """Frozen, closed to unknown keys, and documented by its fields' docstrings."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @classmethod
    def lacking(cls, given: Collection[str], runs: bool) -> list[str]:
        """Return the keys that are needed beside those `given`, though others can do without.

        `runs` tells a study that is simulated from one whose settings are only audited.
        """
        return []

    def one_of(self, *keys: str) -> None:
        """Raise unless exactly one of `keys` is given."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = f"Found {' and '.join(given)}." if given else "Found none."
            raise ValueError(f"give exactly one of {', '.join(keys)}. {found}")


class Interval(NamedTuple):
    """An uncertain quantity. A known one has `low == high`."""

    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def corners(self) -> tuple[float, ...]:
        """The distinct ends, highest first."""
        return (self.high,) if self.low == self.high else (self.high, self.low)


def _number(value: object, lowest: float, highest: float, unit: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a number. Write a number, or an interval [low, high].")
    if lowest <= value <= highest:
        return float(value)
    hint = ""
    if unit == "pu" and lowest <= value / 100 <= highest:
        hint = f" For {value:g} %, write {value / 100:.{2 if value % 1 == 0 else 4}f}."
    elif unit == "s" and lowest <= value / 1000 <= highest:
        hint = f" For {value:g} ms, write {value / 1000:g}."
    raise ValueError(f"{value:g} is outside {lowest:g} to {highest:g} {unit}".rstrip() + f".{hint}")


class _Range:
    """Builds the validator, serializer and schema of an uncertain quantity."""

    def __init__(
        self,
        lowest: float,
        highest: float,
        unit: str,
        unknown: bool = False,
        zero: tuple[str, ...] = (),
    ) -> None:
        self.limits = (lowest, highest, unit)
        self.unknown = unknown
        self.zero = zero
        """Words that stand for 0."""

    def parse(self, value: Any) -> Interval | str:
        if self.unknown and isinstance(value, str) and value.lower() == UNKNOWN:
            return UNKNOWN
        if isinstance(value, str) and value.lower() in self.zero:
            return ZERO
        ends = value if isinstance(value, list | tuple) else (value, value)
        if len(ends) != 2:
            raise ValueError(f"an interval has two ends, not {len(ends)}. Write [low, high].")
        low, high = (_number(end, *self.limits) for end in ends)
        if low > high:
            raise ValueError(f"the interval is reversed. Write [{high:g}, {low:g}].")
        return Interval(low, high)

    @staticmethod
    def dump(value: Interval | str) -> Any:
        if isinstance(value, str):
            return value
        return value.low if value.low == value.high else list(value)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        number = {"type": "number", "minimum": self.limits[0], "maximum": self.limits[1]}
        forms = [number, {"type": "array", "items": number, "minItems": 2, "maxItems": 2}]
        forms += [{"enum": list(self.zero)}] * bool(self.zero)
        schema = WithJsonSchema({"anyOf": forms + ([{"const": UNKNOWN}] if self.unknown else [])})
        parts = (PlainValidator(self.parse), PlainSerializer(self.dump), schema)
        return handler.generate_schema(Annotated[(Any, *parts)])


def _text(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Uncertain = Interval | Literal["unknown"]
Threshold = Annotated[Uncertain, _Range(0.5, 2, "pu", unknown=True)]
LONGEST_DELAY_S = 3900
"""A little over the hour that rules demand. Much more is likely to be meant in milliseconds."""
Delay = Annotated[Uncertain, _Range(0, LONGEST_DELAY_S, "s", unknown=True, zero=_NO_DELAY)]
Tap = Annotated[Uncertain, _Range(0.5, 2, "pu", unknown=True)]
Error = Annotated[Uncertain, _Range(-0.5, 0.5, "pu", unknown=True)]
Voltage = Annotated[Uncertain, _Range(0.001, 2000, "", unknown=True)]
Cycles = Annotated[Uncertain, _Range(0, 180_000, "cycles", unknown=True, zero=_NO_DELAY)]
Output = Annotated[Interval, _Range(-1.5, 1.5, "pu")]
Duration = Annotated[Interval, _Range(0, 3600, "s")]
Scale = Annotated[Interval, _Range(0, 10, "")]
Share = Annotated[Interval, _Range(0, 1, "")]
Allowance = Annotated[Interval, _Range(-0.5, 0.5, "pu")]
Kilovolts = Annotated[Interval, _Range(0, 2000, "kV")]
Reading = Annotated[Interval, _Range(0.5, 2, "pu")]

Name = Annotated[str, Field(min_length=1), BeforeValidator(_text)]
Bus = Annotated[int, Field(strict=True)] | Annotated[str, Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
PerUnit = Annotated[float, Field(ge=0.5, le=2)]
ControlMode = Literal["fixed_pf", "fixed_q", "voltage"]

ZERO, ONE = Interval(0.0, 0.0), Interval(1.0, 1.0)
