"""Numbers, lists and verdicts as they are written for people."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.wording import bus_label, known_kv

NOTHING = "–"
VERDICTS = {verdict.value: verdict.replace("_", " ") for verdict in reversed(Verdict)}
"""The most urgent first."""

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Spell out the characters that would move a cursor or turn the writing around."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def number(value: float | None, digits: int = 0) -> str:
    return NOTHING if value is None else f"{value:z,.{digits}f}"


def pu(value: float | None) -> str:
    return number(value, 4)


def kv(value_pu: list[float] | float | str | None, nominal_kv: float | None) -> str:
    """A voltage or an interval in kV, or nothing if either is unknown."""
    if not nominal_kv or value_pu is None or isinstance(value_pu, str):
        return ""
    ends = value_pu if isinstance(value_pu, list) else [value_pu]
    digits = 1 if nominal_kv >= 100 and max(ends) > 0.5 else 2 if nominal_kv >= 10 else 3
    return " to ".join(dict.fromkeys(number(end * nominal_kv, digits) for end in ends)) + " kV"


def pu_and_kv(value_pu: float | None, nominal_kv: float | None, digits: int = 4) -> str:
    in_kv = kv(value_pu, nominal_kv)
    return f"{number(value_pu, digits)} pu" + (f" ({in_kv})" if in_kv else "")


def relay_kv(relay: Mapping[str, Any]) -> float | None:
    """The kV that is 1 pu to a relay. Release 0.1 knew it only for one that reads its bus."""
    return relay.get("nominal_kv", bus_kv(relay) if relay["side"] == "direct" else None)  # type: ignore[no-any-return]


def bus_kv(relay: Mapping[str, Any]) -> float | None:
    return known_kv(relay["bus_kv"])


def relay_place(record: Mapping[str, Any]) -> str:
    """The bus of a relay, a control or a device, with its name where the results have one."""
    return bus_label(record["bus"], record.get("bus_name"), record.get("substation"))


def ordinal(place: int) -> str:
    endings = {} if 10 < place % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}
    return f"{place}{endings.get(place % 10, 'th')}"


def amount(value: float | None) -> str:
    """About three figures, and never an exponent."""
    if value is None:
        return NOTHING
    text = number(value, 0 if abs(value) >= 1000 else 1 if abs(value) >= 1 else 4)
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float | None, digits: int = 0) -> str:
    return NOTHING if share is None else f"{number(100 * share, digits)} %"


def seconds(time_s: float | None) -> str:
    return NOTHING if time_s is None else f"{round(time_s, 3):g} s"


def instant(time_s: float) -> str:
    """A time that is known to a cell, which is a few per cent once the window is over."""
    return seconds(float(f"{time_s:.3g}"))


def clock(time_s: float | None) -> str:
    """The reading of a recorder's clock, to the millisecond."""
    return NOTHING if time_s is None else f"{time_s:z.3f}"


def interval(value: list[float] | str | float | None) -> str:
    """An uncertain quantity: a number, its two ends, or `unknown`."""
    if value is None or isinstance(value, str):
        return value or NOTHING
    low, high = value if isinstance(value, list) else (value, value)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def timing(stage: Mapping[str, Any]) -> str:
    """What a stage has besides its delay. Nothing, if it is definite time."""
    if stage.get("mean_over_s"):
        return f"on the mean of {seconds(stage['mean_over_s'])}"
    if multiplier := stage.get("time_multiplier_s"):
        return f"inverse time: {interval(multiplier)} s, exponent {stage['curve_exponent']:g}"
    return ""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], most: int = 6) -> str:
    """Return 'a, b and c', or 'a, b and 7 more'."""
    names = list(map(str, items))
    if len(names) > most + 1:
        names[most:] = [f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def shortened(name: str, most: int) -> str:
    """Cut out the middle, as the names of one family differ at the end."""
    kept = most - 1
    return name if len(name) <= most else f"{name[: kept // 2]}…{name[kept // 2 - kept :]}"


def spoken(key: str) -> str:
    """A key of pvsa's own, such as `data_limited`, as words."""
    return key.replace("_", " ")


def tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{counts[key]:,} {text}" for key, text in VERDICTS.items() if counts.get(key))


FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        number,
        pu,
        kv,
        pu_and_kv,
        relay_kv,
        bus_kv,
        relay_place,
        amount,
        percent,
        seconds,
        instant,
        clock,
        interval,
        timing,
        counted,
        listed,
        shortened,
        spoken,
        tally,
    )
}
