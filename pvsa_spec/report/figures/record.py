"""A timeline beside its record: the voltage, and the generation lost, on the record's clock."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from markupsafe import Markup

from pvsa_spec.arrays import Floats
from pvsa_spec.report.figures import svg
from pvsa_spec.report.figures.chart import Axis, Chart, extremes
from pvsa_spec.report.figures.timeline import transmission_voltages
from pvsa_spec.report.grid.labels import BusLabel, Sheet
from pvsa_spec.report.wording import shortened
from pvsa_spec.results.stored import Record, Results

_VOLTAGE, _LOST = "Transmission voltage, pu", "Generation lost, MW"
_RECORDED, _SIMULATED, _RANGE, _EDGE = svg.INK, "#0b62a4", "#cfe0ee", "#7fa9cb"
_PENS: dict[str, dict[str, object]] = {
    "all": {"stroke": svg.MUTED, "stroke_width": 1.3, "stroke_dasharray": "1.5 2.5"},
    "simulated": {"stroke": _SIMULATED, "stroke_width": 2},
    "recorded": {"stroke": _RECORDED, "stroke_width": 1.3, "stroke_dasharray": "6 3"},
}
_SIDES = ("recorded", "simulated")
_CROWDED_SHARE, _APART_SHARE, _WIDEST_CLOSE_UP = 0.025, 0.1, 0.5
_MOST_NUMBERED, _LABEL_REACH, _END_MARGIN = 40, 12, 13

Span = tuple[float, float]
Point = tuple[float, float]
Shape = Callable[[float, float], Markup]


def against_record(results: Results) -> svg.Figure:
    """The whole run, and then from close by the span in which trips crowd."""
    drawing = _RecordDrawing(results)
    figure, whole = svg.Figure(), drawing.whole
    close = _crowded(drawing.pairs, whole[1] - whole[0])
    figure.drawings += drawing.charts(whole, "", 180, shaded=close)
    if close:
        figure.drawings += drawing.charts(close, ", from close by", 220)
        figure.note = "The lower two charts show the shaded span."
    figure.explain(_ring(12, 6), "recorded trip")
    figure.explain(_diamond(12, 6), "simulated trip")
    if drawing.unrecorded:
        figure.explain(_cross(12, 6), "simulated trip that is not in the record")
    figure.explain(
        svg.box(0, 1, 24, 10, _RANGE, stroke=_EDGE),
        "simulated voltage, from the lowest to the highest of the relays' buses",
    )
    meanings = {
        "recorded": "MW of the recorded trips",
        "simulated": "MW of the same trips in the run",
        "all": "MW of all generation tripped in the run",
    }
    for name in reversed(drawing.losses):
        figure.explain(svg.element("line", x2=24, y1=6, y2=6, **_PENS[name]), meanings[name])
    return figure


class _RecordDrawing:
    def __init__(self, results: Results) -> None:
        timeline, relays = results.summary["timeline"], results.summary["outputs"]
        record = timeline["record"]
        self.clock, self.run = record["clock"], record["start_s"] + np.r_[0, timeline["until_s"]]
        self.pairs = [pair for pair in record["comparison"] if pair["recorded"]]
        self.unrecorded = [p["simulated"] for p in record["comparison"] if not p["recorded"]]
        times_s = _times(self.pairs)
        self.last_s = max(times_s)
        self.whole: Span = (min(self.run[0], *times_s), max(self.run[1], *times_s))
        names = [pair["output"] for pair in self.pairs if pair["output"] in relays]
        time_s, curves = transmission_voltages(results, names or list(relays))
        self.time_s = record["start_s"] + time_s
        self.lowest, self.highest = np.fmin.reduce(curves), np.fmax.reduce(curves)
        own = {side: [pair[side] for pair in self.pairs if pair[side]] for side in _SIDES}
        self.losses = {"simulated": own["simulated"], "recorded": own["recorded"]}
        if _lost(record["generation_lost"], np.inf) > _lost(own["simulated"], np.inf) + 0.5:
            self.losses = {"all": record["generation_lost"], **self.losses}

    def charts(
        self, span: Span, suffix: str, height: int, shaded: Span | None = None
    ) -> list[Markup]:
        """The scales fit what comes up to the last trip compared, and not a collapse after it."""
        x, until_s = _time_axis(span), min(span[1], self.last_s)
        marks = [pair[side] for pair in self.pairs for side in _SIDES] + self.unrecorded
        read = [trip["v_pu"] for trip in marks if _is_in(trip, span) and trip["v_pu"]]
        early = [self._within((span[0], until_s), edge)[1] for edge in (self.lowest, self.highest)]
        volts = Axis.around([*early, *read])
        lost = [_lost(trips, at_s) for trips in self.losses.values() for at_s in (span[0], until_s)]
        megawatts = Axis.around([lost, max(lost) + 1], count=4)
        voltage = Chart(_VOLTAGE + suffix, "", x, volts, svg.PAGE_WIDTH, height, 6)
        clock = shortened(self.clock, 60)
        power = Chart(_LOST + suffix, clock, x, megawatts, svg.PAGE_WIDTH, height + 12, 6)
        if shaded:
            left, right = map(voltage.x, np.clip(shaded, *span))
            for chart in (voltage, power):
                size = (right - left, chart.bottom - chart.top)
                chart.parts.append(svg.box(left, chart.top, *size, svg.MUTED, opacity=0.1))
        self._voltages(voltage, volts, span, shaded)
        self._losses(power, megawatts, span, shaded)
        return [voltage.drawn(), power.drawn()]

    def _within(self, span: Span, curve: Floats) -> tuple[Floats, Floats]:
        """The samples of a curve in a span, and its ends, as far as the curve is known."""
        is_inside = (self.time_s >= span[0]) & (self.time_s <= span[1])
        first, last = np.interp(span, self.time_s, curve, np.nan, np.nan)
        time_s = np.r_[span[0], self.time_s[is_inside], span[1]]
        values = np.r_[first, curve[is_inside], last]
        return time_s[np.isfinite(values)], values[np.isfinite(values)]

    def _voltages(self, chart: Chart, y: Axis, span: Span, shaded: Span | None) -> None:
        edges = []
        for time_s, values in (self._within(span, edge) for edge in (self.highest, self.lowest)):
            kept = extremes(values, chart.right - chart.left)
            points = zip(time_s[kept], values[kept].clip(y.low, y.high), strict=True)
            edges.append([(chart.x(at_s), chart.y(v_pu)) for at_s, v_pu in points])
        chart.parts.append(_path(edges[0] + edges[1][::-1], fill=_RANGE, fill_opacity=0.8))
        chart.parts += [_edge(chart, edge) for edge in edges]
        marks = _Marks(chart)
        for trip in self.unrecorded:
            if _is_in(trip, span) and trip["v_pu"]:
                marks.add(_cross, chart.x(trip["time_s"]), chart.y(trip["v_pu"]))
        for side in _SIDES:
            for number, pair in enumerate(self.pairs, start=1):
                if _is_in(trip := pair[side], span) and trip["v_pu"]:
                    at, ends = chart.x(trip["time_s"]), [*map(chart.y, np.ravel(trip["v_pu"]))]
                    marks.bar(at, ends[0], ends[-1])
                    label = None if _is_in(trip, shaded) else number
                    marks.add(_SHAPES[side], at, (ends[0] + ends[-1]) / 2, label)
        marks.finish()

    def _losses(self, chart: Chart, y: Axis, span: Span, shaded: Span | None) -> None:
        marks = _Marks(chart)
        for name, trips in self.losses.items():
            # The record says nothing of what came after its last trip.
            known = (span[0], trips[-1]["time_s"]) if name == "recorded" else self.run
            start_s, end_s = np.clip(known, *span)
            points = [(start_s, _lost(trips, start_s))]
            for at_s in sorted({t["time_s"] for t in trips if start_s < t["time_s"] <= end_s}):
                points += [(at_s, points[-1][1]), (at_s, _lost(trips, at_s))]
            points += [(end_s, points[-1][1])]
            drawn = [(chart.x(at_s), chart.y(min(mw, y.high))) for at_s, mw in points]
            # A curve that leaves the scale ends there.
            count = next((k + 1 for k, (_, mw) in enumerate(points) if mw > y.high), len(points))
            chart.parts.append(_path(drawn[:count], fill="none", **_PENS[name]))
            for start, end in pairwise(drawn[:count]):
                marks.sheet.trace(np.array(start), np.array(end))
        for side in _SIDES:
            for number, pair in enumerate(self.pairs, start=1):
                if _is_in(trip := pair[side], span):
                    at = chart.x(trip["time_s"]), chart.y(_lost(self.losses[side], trip["time_s"]))
                    marks.add(_SHAPES[side], *at, None if _is_in(trip, shaded) else number)
        marks.finish()


class _Marks:
    """The trips on one chart. Each gets its number where there is room for it."""

    def __init__(self, chart: Chart) -> None:
        self.chart, self.sheet = chart, Sheet(chart.width, chart.height)
        self.numbered: list[tuple[int, Floats]] = []
        self.sheet.block(0, 0, chart.left, chart.height)
        self.sheet.block(0, chart.bottom, chart.width, chart.height)
        self.sheet.block(0, 0, chart.width, 16)

    def add(self, shape: Shape, x: float, y: float, number: int | None = None) -> None:
        self.chart.parts.append(shape(x, y))
        self.sheet.block(x - 6, y - 5, x + 6, y + 5)
        if number and number <= _MOST_NUMBERED:
            self.numbered.append((number, np.array([x, y])))

    def bar(self, x: float, low: float, high: float) -> None:
        """A recorded interval."""
        if low != high:
            ends = "".join(f"M{x - 4:.1f} {y:.1f}h8" for y in (low, high))
            outline = f"{ends}M{x:.1f} {low:.1f}V{high:.1f}"
            self.chart.parts.append(svg.element("path", d=outline, stroke=_RECORDED))
            self.sheet.block(x - 4, high, x + 4, low)

    def finish(self) -> None:
        written: dict[int, Floats] = {}
        for number, point in self.numbered:
            # Where the record and the run agree, one number serves both marks.
            if number in written and np.linalg.norm(point - written[number]) < _LABEL_REACH:
                continue
            if self.sheet.write(BusLabel([str(number)], "", False), point, 6.5, _LABEL_REACH):
                written[number] = point
        self.chart.parts += self.sheet.labels


def _crowded(pairs: list[Record], whole_s: float) -> Span | None:
    """The trips that come too close to tell apart, or else their largest group."""
    close: list[Record] = []
    for side in _SIDES:
        ordered = sorted((p for p in pairs if p[side]), key=lambda pair: pair[side]["time_s"])
        for first, second in pairwise(ordered):
            if second[side]["time_s"] - first[side]["time_s"] < _CROWDED_SHARE * whole_s:
                close += [first, second]
    if not close:
        return None
    times_s = np.unique(_times(close))
    groups = np.split(times_s, np.flatnonzero(np.diff(times_s) > _APART_SHARE * whole_s) + 1)
    for group in (times_s, max(groups, key=len)):
        if np.ptp(group) <= _WIDEST_CLOSE_UP * whole_s:
            lead_s = max(0.12 * np.ptp(group), 0.005 * whole_s)
            return float(group[0] - lead_s), float(group[-1] + lead_s)
    return None


def _time_axis(span: Span) -> Axis:
    """A clock's readings can be long, and one at the very end would not fit on the page."""
    axis = Axis.around([span], count=8, tight=True)
    to_end = axis.onto(svg.PAGE_WIDTH, _END_MARGIN)
    ticks = [t for t, label in axis.labels() if to_end(t) >= len(label) * svg.CHARACTER_WIDTH / 2]
    return replace(axis, ticks=ticks)


def _times(pairs: list[Record]) -> list[float]:
    return [pair[side]["time_s"] for pair in pairs for side in _SIDES if pair[side]]


def _is_in(trip: Record | None, span: Span | None) -> bool:
    return bool(trip and span and span[0] <= trip["time_s"] <= span[1])


def _lost(trips: list[Record], until_s: float) -> float:
    """A trip of load is no generation lost."""
    return float(sum(max(trip["p_mw"], 0) for trip in trips if trip["time_s"] <= until_s))


def _path(points: list[Point], **style: object) -> Markup:
    outline = "".join(f"{'L' if k else 'M'}{x:.1f} {y:.1f}" for k, (x, y) in enumerate(points))
    return svg.element("path", d=outline, **style)


def _edge(chart: Chart, points: list[Point]) -> Markup:
    """A line along the end of the scale would read as a voltage that stays there."""
    is_inside = [chart.top + 0.01 < y < chart.bottom - 0.01 for _, y in points]
    pens = ["L" if a or b else "M" for a, b in pairwise(is_inside)]
    moves = (f"{pen}{x:.1f} {y:.1f}" for pen, (x, y) in zip(["M", *pens], points, strict=False))
    return svg.element("path", d="".join(moves), fill="none", stroke=_EDGE, stroke_width=1.2)


def _ring(x: float, y: float) -> Markup:
    return svg.element("circle", cx=x, cy=y, r=4.5, fill="#fff", stroke=_RECORDED, stroke_width=1.4)


def _diamond(x: float, y: float) -> Markup:
    return svg.marker("diamond", x, y, _SIMULATED)


def _cross(x: float, y: float) -> Markup:
    outline = f"M{x - 3:.1f} {y - 3:.1f}l6 6m0-6l-6 6"
    return svg.element("path", d=outline, stroke=_SIMULATED, stroke_width=1.3)


_SHAPES = {"recorded": _ring, "simulated": _diamond}
