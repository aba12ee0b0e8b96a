"""Scales, and a chart of curves on two axes."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.report.figures import svg

HALF_WIDTH = 352
_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 16, 24, 36
_WINDOW_SHARE = 0.35


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: list[float]

    @classmethod
    def around(cls, values: Iterable[ArrayLike], count: int = 5, tight: bool = False) -> Self:
        """An axis with round ticks that holds every finite value. `tight` ends it at the data."""
        found = np.concatenate([np.zeros(0), *(np.asarray(v, dtype=float).ravel() for v in values)])
        found = found[np.isfinite(found)]
        low, high = (float(found.min()), float(found.max())) if len(found) else (0.0, 1.0)
        if high - low < 1e-3:
            low, high = low - 1e-3, high + 1e-3
        decade = 10.0 ** math.floor(math.log10((high - low) / count))
        step = next(decade * m for m in (1, 2, 5, 10) if decade * m * (count + 1) >= high - low)
        first, last = math.floor(low / step + 1e-3), math.ceil(high / step - 1e-3)
        ticks = [round(k * step, 10) for k in range(first, last + 1)]
        if tight:
            return cls(low, high, [tick for tick in ticks if low <= tick <= high])
        return cls(min(ticks[0], low), max(ticks[-1], high), ticks)

    def onto(self, start: float, end: float) -> Callable[[float], float]:
        return lambda value: start + (value - self.low) / (self.high - self.low) * (end - start)

    def labels(self) -> list[tuple[float, str]]:
        """Each tick with its text, all to the same number of decimals."""
        digits = max(
            (len(f"{t:.10f}".rstrip("0").partition(".")[2]) for t in self.ticks), default=0
        )
        return [(tick, f"{tick:z.{digits}f}") for tick in self.ticks]


@dataclass(frozen=True)
class HorizonAxis(Axis):
    """Time, evenly up to `window_s` and then by decades, so that both parts can be read."""

    window_s: float

    @classmethod
    def over(cls, low: float, window_s: float, high: float) -> Self:
        early = Axis.around([0, window_s], count=2, tight=True).ticks
        decades = [10.0**k for k in range(-2, 6) if 3 * window_s <= 10.0**k <= high]
        return cls(low, high, early + decades[:: math.ceil(len(decades) / 3) or 1], window_s)

    def onto(self, start: float, end: float) -> Callable[[float], float]:
        split = start + _WINDOW_SHARE * (end - start)
        early = Axis(self.low, self.window_s, []).onto(start, split)
        late = Axis(math.log(self.window_s), math.log(self.high), []).onto(split, end)
        return lambda value: early(value) if value <= self.window_s else late(math.log(value))

    def labels(self) -> list[tuple[float, str]]:
        return [(tick, f"{tick:,g}") for tick in self.ticks]


class Chart:
    """Add to `parts`, or through the methods, from back to front."""

    def __init__(
        self,
        title: str,
        x_label: str,
        x: Axis,
        y: Axis,
        width: int = HALF_WIDTH,
        height: int = 210,
        headroom: int = 0,
    ) -> None:
        self.title, self.width, self.height = title, width, height
        self.left, self.right = _LEFT, width - _RIGHT
        self.top, self.bottom = _TOP + headroom, height - (_BOTTOM if x_label else _TOP)
        self.x, self.y = x.onto(self.left, self.right), y.onto(self.bottom, self.top)
        self.parts = [
            svg.text(0, 7, title, font_weight=600),
            svg.text((self.left + self.right) / 2, height - 8, x_label, "middle", fill=svg.MUTED),
            svg.line(self.left, self.bottom, self.right, self.bottom, svg.MUTED),
        ]
        for tick, label in y.labels():
            self.parts.append(svg.line(self.left, self.y(tick), self.right, self.y(tick)))
            self.parts.append(svg.text(self.left - 6, self.y(tick), label, "end", fill=svg.MUTED))
        for tick, label in x.labels():
            at = self.x(tick)
            self.parts.append(svg.line(at, self.bottom, at, self.bottom + 4, svg.MUTED))
            self.parts.append(svg.text(at, self.bottom + 12, label, "middle", fill=svg.MUTED))

    def curve(self, xs: ArrayLike, ys: ArrayLike, series: int, dots: bool = False) -> None:
        """NaN or None leaves a gap."""
        across, up = np.asarray(xs, dtype=float), np.asarray(ys, dtype=float)
        path, is_down, pen = [], False, svg.pen(series)
        for k in extremes(up, self.right - self.left):
            if is_finite := math.isfinite(up[k]):
                x, y = self.x(across[k]), self.y(up[k])
                path.append(f"{'L' if is_down else 'M'}{x:.1f} {y:.1f}")
                if dots:
                    self.parts.append(svg.marker("circle", x, y, str(pen["stroke"])))
            is_down = is_finite
        self.parts.append(svg.element("path", d="".join(path), fill="none", **pen))

    def level(self, value: float, colour: str = svg.ALARM, dashes: str | None = None) -> None:
        y = self.y(value)
        self.parts.append(svg.line(self.left, y, self.right, y, colour, stroke_dasharray=dashes))

    def band(self, low: float, high: float) -> None:
        height = max(self.y(low) - self.y(high), 1.0)
        width = self.right - self.left
        self.parts.append(svg.box(self.left, self.y(high), width, height, svg.ALARM, opacity=0.16))

    def drawn(self) -> Markup:
        return svg.canvas(self.width, self.height, self.title, self.parts)


def extremes(values: Floats, most: int) -> Ints:
    """Return the positions worth drawing: of a long curve, each stretch's lowest and highest."""
    if len(values) <= most:
        return np.arange(len(values))
    size = math.ceil(2 * len(values) / most)
    stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    starts, known = np.arange(len(stretches)) * size, np.isfinite(stretches)
    lowest = starts + np.where(known, stretches, np.inf).argmin(axis=1)
    highest = starts + np.where(known, stretches, -np.inf).argmax(axis=1)
    return np.unique(np.r_[0, lowest, highest, len(values) - 1].clip(max=len(values) - 1))
