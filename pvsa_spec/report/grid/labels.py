"""Labels that overlap neither each other nor a symbol, whatever the reader's font."""

import math
import unicodedata
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from pvsa_spec.arrays import Floats
from pvsa_spec.report.figures import svg
from pvsa_spec.report.wording import printable

_CELL, _LINE, _PAD = 2, 13, 3
_COST_OF_A_CROSSING = 0.6
"""Each cell of a line that a label covers counts as this many pixels of distance."""


class BusLabel(NamedTuple):
    lines: list[str]
    whole: str
    """What hovering shows."""
    is_callout: bool
    """It has a frame, a bold first line, and a leader to its bus."""


class Sheet:
    """Knows what is drawn where, in cells of a few pixels."""

    def __init__(self, width: int, height: int) -> None:
        shape = (height // _CELL, width // _CELL)
        self.taken, self.busy = np.zeros(shape, dtype=int), np.zeros(shape, dtype=int)
        self.leaders: list[Markup] = []
        self.labels: list[Markup] = []

    def block(self, left: float, top: float, right: float, bottom: float) -> None:
        rows, columns = (
            slice(max(int(low // _CELL), 0), math.ceil(high / _CELL))
            for low, high in ((top, bottom), (left, right))
        )
        self.taken[rows, columns] = 1

    def trace(self, start: Floats, end: Floats, weight: int = 1) -> None:
        """Note a line, which labels avoid where they can."""
        points = np.linspace(start, end, int(np.linalg.norm(end - start) / _CELL) + 2) // _CELL
        columns, rows = points.astype(int).clip(0, np.array(self.busy.shape[::-1]) - 1).T
        self.busy[rows, columns] += weight

    def write(self, label: BusLabel, point: Floats, radius: float, reach: float) -> bool:
        """Put a label at the best free spot within `reach` of a symbol, if there is one."""
        lines = [printable(line) for line in label.lines]
        sizes = [1.07 if k == 0 else 1.0 for k in range(len(lines))] if label.is_callout else [0.87]
        widths = [size * _width(line) for size, line in zip(sizes, lines, strict=True)]
        pad = _PAD if label.is_callout else 0
        width, height = max(widths) + 2 * pad, _LINE * len(lines) + pad
        size = np.array([width, height])
        if (corner := self._best_spot(size, point, radius, reach, label.is_callout)) is None:
            return False
        left, top = corner.tolist()
        self.block(*(corner - 3), *(corner + size + 3))
        parts = [svg.element("title", label.whole)]
        if label.is_callout:
            end = point.clip(corner, corner + size)
            self.trace(point, end, weight=12)
            self.leaders.append(_wedge(complex(*point), complex(*end)))
            parts.append(svg.box(left, top, width, height, "#fff", stroke=svg.INK, **_FRAME))
        for k, line in enumerate(lines):
            style = _SMALL if not label.is_callout else {} if k else _BOLD
            y = top + pad / 2 + _LINE * (k + 0.5)
            # The length is set, so that the text takes the room that it was given.
            length = {"textLength": widths[k], "lengthAdjust": "spacingAndGlyphs"}
            parts.append(svg.text(left + pad, y, line, None, **length, **style))
        self.labels.append(svg.element("g", *parts))
        return True

    def _best_spot(
        self, size: Floats, point: Floats, radius: float, reach: float, is_callout: bool
    ) -> Floats | None:
        """Return the top left corner of a free box that is near, and that covers few lines."""
        far = size + radius + min(reach, svg.PAGE_WIDTH)
        first, last = (((point + side * far) // _CELL).clip(0).astype(int) for side in (-1, 1))
        near = np.s_[first[1] : last[1] + 1, first[0] : last[0] + 1]
        columns, rows = np.ceil(size / _CELL).astype(int)
        is_free = _sums(self.taken[near], rows, columns) == 0
        crossed = _sums(self.busy[near], rows, columns)
        x, y = (
            _CELL * (np.arange(count) + first[k]) for k, count in enumerate(is_free.shape[::-1])
        )
        across, down = (
            np.clip(point[k], at, at + size[k]) - point[k] for k, at in enumerate((x, y))
        )
        gap = np.sqrt(across**2 + down[:, None] ** 2) - radius
        # A callout stands off, so that its leader shows whose it is.
        is_free &= (gap <= reach) & (gap >= 8 if is_callout else crossed <= 3 * rows)
        if not is_free.any():
            return None
        free_rows, free_columns = is_free.nonzero()
        left, top = x[free_columns], y[free_rows]
        off_centre = np.hypot(left + size[0] / 2 - point[0], top + size[1] / 2 - point[1])
        cost = gap[is_free] + _COST_OF_A_CROSSING * crossed[is_free] + 0.05 * off_centre
        best = cost.round(3).argmin()
        return np.array([left[best], top[best]], dtype=float)


_FRAME = {"stroke_width": 0.5, "fill_opacity": 0.92, "rx": 2}
_BOLD: dict[str, object] = {"font_weight": 700}
_SMALL: dict[str, object] = {"font_size": 9.5, "fill": svg.MUTED, "class": "halo"}


def _wedge(tip: complex, base: complex) -> Markup:
    """A leader that cannot be taken for a branch."""
    side = 2j * (base - tip) / abs(base - tip)
    corners = "L".join(f"{z.real:.1f} {z.imag:.1f}" for z in (tip, base + side, base - side))
    return svg.element("path", d=f"M{corners}z", fill=svg.MUTED)


def _sums(cells: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The sum over a box of that size, at each place where it fits."""
    total = np.pad(cells.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    down = total[rows:] - total[:-rows]
    return np.asarray(down[:, columns:] - down[:, :-columns])


def _width(text: str) -> float:
    """In a common sans-serif font of 11 pixels."""

    def letter(c: str) -> float:
        if unicodedata.east_asian_width(c) in "WF" or c == "…":
            return 11.0
        if c in "iljtfrI.,:;'\"|!()[]/- ":
            return 3.3
        return 9.5 if c in "mwMW@%" else 7.5 if c.isupper() else 6.1

    return sum(map(letter, text)) or 1.0
