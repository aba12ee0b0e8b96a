"""How events take the margins: the heat map, and one event's waveforms."""

import math
from dataclasses import dataclass

import numpy as np

from pvsa_spec.report.figures import svg
from pvsa_spec.report.figures.chart import HALF_WIDTH, Axis, Chart
from pvsa_spec.report.figures.margins import first_stage
from pvsa_spec.report.findings import usable_margin
from pvsa_spec.report.wording import percent, seconds
from pvsa_spec.results.stored import Results

_MOST_EVENTS, _MOST_RELAYS, _MOST_CURVES = 24, 16, 4
_LEAD = 0.04
"""The share of the window that is drawn before the event, to show the jump."""


@dataclass(frozen=True)
class Pair:
    """One event at one relay."""

    output: str
    K_pk: float | None
    K_tr: float | None
    verdict: str


@dataclass(frozen=True)
class HeatMap:
    outputs: list[str]
    rows: dict[str, list[Pair]]


def pairs(results: Results, event: str) -> list[Pair]:
    """Return an event's pairs, the most urgent first."""
    row = results.dataset[["K_pk", "K_tr", "verdict"]].sel(event=event)
    meanings, codes = row["verdict"].attrs["flag_meanings"].split(), row["verdict"].values
    pickup, trip = (
        [k if math.isfinite(k) else None for k in row[key].values.tolist()]
        for key in ("K_pk", "K_tr")
    )
    names = row["output"].values.tolist()
    order = sorted(range(len(names)), key=lambda k: (-codes[k], -(pickup[k] or 0)))
    return [Pair(names[k], pickup[k], trip[k], meanings[codes[k]]) for k in order]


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
    eroded = sorted((p for p in pairs(results, event) if p.K_pk), key=lambda p: -(p.K_pk or 0))
    names = [pair.output for pair in eroded[:_MOST_CURVES]]
    if not names or event not in data.indexes[kept]:
        return None
    panels = {"Margin taken, %": 100 * data["K"].sel({kept: event, "output": names}).values}
    plan = summary["events"][event]["mitigation"]
    if plan and plan["actions"] and event in data.indexes["mitigated_event"]:
        with_plan = data["K_mitigated"].sel(mitigated_event=event, output=names)
        panels["Margin taken with the plan, %"] = 100 * with_plan.values
    time_s = np.r_[-_LEAD * data["time"].values[-1], 0, data["time"].values]
    x, y = Axis.around([time_s], tight=True), Axis.around([0, 110, *panels.values()])
    delay_s, figure = first_stage(summary["outputs"][names[0]]).delay_s, svg.Figure()
    width, has_dwell = HALF_WIDTH if len(panels) > 1 else svg.PAGE_WIDTH, False
    for title, curves in panels.items():
        chart = Chart(title, "seconds after the event", x, y, width, height=190)
        if delay_s and len(over := np.flatnonzero(curves[0] >= 100)):
            pickup_s, has_dwell = time_s[2 + over[0]], True
            start, end = chart.x(pickup_s), chart.x(min(pickup_s + delay_s, x.high))
            dwell = svg.box(start, chart.top, end - start, chart.y(100) - chart.top, svg.ALARM_TINT)
            chart.parts.insert(0, dwell)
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
    if has_dwell:
        meaning = f"{seconds(delay_s)} dwell of {names[0]}"
        figure.explain(svg.box(0, 0, 24, 12, svg.ALARM_TINT), meaning)
    return figure
