"""How events take the margins: the heat map, and one event's waveforms."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from pvsa_spec.arrays import Floats
from pvsa_spec.report.figures import svg
from pvsa_spec.report.figures.chart import HALF_WIDTH, Axis, Chart, HorizonAxis
from pvsa_spec.report.figures.margins import first_stage
from pvsa_spec.report.findings import usable_margin
from pvsa_spec.report.wording import percent, seconds
from pvsa_spec.results.stored import Results

if TYPE_CHECKING:
    import xarray

_MOST_EVENTS, _MOST_RELAYS, _MOST_CURVES = 24, 16, 4
_LEAD = 0.04
"""The share of the window that is drawn before the event, to show the jump."""
_LOWEST_PERCENT = -200
"""A fault's dip is many margins deep, and would flatten the rise that follows it."""


@dataclass(frozen=True)
class Pair:
    """One event at one relay."""

    output: str
    K_pk: float | None
    K_tr: float | None
    verdict: str
    taken: float | None
    """The erosion over the whole horizon."""


@dataclass(frozen=True)
class HeatMap:
    outputs: list[str]
    rows: dict[str, list[Pair]]


def pairs(results: Results, event: str) -> list[Pair]:
    """Return an event's pairs, the most urgent first."""
    keys = ("K_pk", "K_tr", "K_horizon" if "K_horizon" in results.dataset else "K_pk")
    row = results.dataset[[*set(keys), "verdict"]].sel(event=event)
    meanings, codes = row["verdict"].attrs["flag_meanings"].split(), row["verdict"].values
    pickup, trip, whole = (
        [k if math.isfinite(k) else None for k in row[key].values.tolist()] for key in keys
    )
    names = row["output"].values.tolist()
    order = sorted(range(len(names)), key=lambda k: (-codes[k], -(whole[k] or 0)))
    return [Pair(names[k], pickup[k], trip[k], meanings[codes[k]], whole[k]) for k in order]


def heat_map(results: Results) -> HeatMap:
    """The top of the ranking, against the relays that stand highest in one of those events."""
    found = {name: pairs(results, name) for name in list(results.summary["events"])[:_MOST_EVENTS]}
    by_urgency = (pair.output for tier in zip(*found.values(), strict=True) for pair in tier)
    outputs = list(dict.fromkeys(by_urgency))[:_MOST_RELAYS]
    named = {event: {pair.output: pair for pair in row} for event, row in found.items()}
    return HeatMap(outputs, {event: [row[o] for o in outputs] for event, row in named.items()})


def waveforms(results: Results, event: str) -> svg.Figure | None:
    """K(t) at the most eroded relays, without the event's plan and with it."""
    data, summary = results.dataset, results.summary
    kept = data["K"].dims[0]
    eroded = sorted((p for p in pairs(results, event) if p.taken), key=lambda p: -(p.taken or 0))
    names = [pair.output for pair in eroded[:_MOST_CURVES]]
    if not names or event not in data.indexes[kept]:
        return None
    alone, late_s = _curves(data, "K", {str(kept): event, "output": names}), np.zeros(0)
    window_s, instants = float(data["time"][-1]), data.sizes["time"]
    # Other events may have been followed for longer.
    count = max(instants, np.nonzero(np.isfinite(alone))[1].max(initial=0) + 1)
    panels = {"Margin taken, %": alone[:, :count]}
    plan = summary["events"][event]["mitigation"]
    if plan and plan["actions"] and event in data.indexes["mitigated_event"]:
        with_plan = _curves(data, "K_mitigated", {"mitigated_event": event, "output": names})
        panels["Margin taken with the plan, %"] = with_plan[:, :count]
    if count > instants:
        late_s = data["late_time"].values[: count - instants]
    is_cut = any((curves < _LOWEST_PERCENT).any() for curves in panels.values())
    panels = {title: curves.clip(min=_LOWEST_PERCENT) for title, curves in panels.items()}
    time_s = np.r_[-_LEAD * window_s, 0, data["time"].values, late_s]
    x, y = Axis.around([time_s], tight=True), Axis.around([0, 110, *panels.values()])
    if len(late_s):
        x = HorizonAxis.over(time_s[0], window_s, time_s[-1])
    delay_s, figure = first_stage(summary["outputs"][names[0]]).delay_s, svg.Figure()
    width, has_dwell = HALF_WIDTH if len(panels) > 1 else svg.PAGE_WIDTH, False
    for title, curves in panels.items():
        chart = Chart(title, "seconds after the event", x, y, width, height=190)
        if delay_s and len(over := np.flatnonzero(curves[0] >= 100)):
            pickup_s, has_dwell = time_s[2 + over[0]], True
            start, end = chart.x(pickup_s), chart.x(min(pickup_s + delay_s, x.high))
            dwell = svg.box(start, chart.top, end - start, chart.y(100) - chart.top, svg.ALARM_TINT)
            chart.parts.insert(0, dwell)
        if len(late_s):
            split = chart.x(window_s)
            chart.parts.append(_window_end(split, chart.top, chart.bottom))
        chart.level(100)
        chart.level(100 * usable_margin(summary), svg.MUTED, "1 3")
        for series, curve in enumerate(curves):
            chart.curve(time_s, np.r_[0, 0, curve], series)
        figure.drawings.append(chart.drawn())
    for series, name in enumerate(names):
        figure.explain_series(series, name)
    figure.explain(svg.line(0, 6, 24, 6, svg.ALARM), "threshold")
    allowed = svg.line(0, 6, 24, 6, svg.MUTED, stroke_dasharray="1 3")
    figure.explain(allowed, f"{percent(usable_margin(summary))} allowed")
    if len(late_s):
        meaning = "end of the window: after it, time runs by decades and swings show as their peaks"
        figure.explain(_window_end(12, 0, 12), meaning)
    if is_cut:
        figure.explain(Markup(), f"dips are cut off at −{-_LOWEST_PERCENT} %")
    if has_dwell:
        meaning = f"{seconds(delay_s)} dwell of {names[0]}"
        figure.explain(svg.box(0, 0, 24, 12, svg.ALARM_TINT), meaning)
    return figure


def _curves(data: "xarray.Dataset", name: str, place: dict[str, object]) -> Floats:
    """Per cent, in the window and after it: [output, time]."""
    parts = [data[key].sel(place).values for key in (name, f"{name}_late") if key in data]
    return np.asarray(100 * np.hstack(parts))


def _window_end(x: float, top: float, bottom: float) -> Markup:
    return svg.line(x, top, x, bottom, svg.MUTED, stroke_dasharray="4 3")
