"""Curves over a parameter: control envelopes, the width of Θ, triage and the build-up."""

from collections import defaultdict

import numpy as np

from pvsa_spec.report.figures import svg
from pvsa_spec.report.figures.chart import Axis, Chart
from pvsa_spec.report.horizon import taken
from pvsa_spec.report.wording import listed, spoken
from pvsa_spec.results.stored import Record

_MOST_ENVELOPES = 8
_MOST_PERCENT = 400  # a margin near 0 would otherwise flatten every other snapshot


def envelopes(summary: Record) -> svg.Figure | None:
    """Controls that respond alike share a curve."""
    alike = defaultdict(list)
    for name, control in summary["controls"].items():
        if control["envelope"] and not control["unavailable"]:
            alike[tuple(control["envelope"])].append(name)
    if not alike:
        return None
    shown = sorted(alike, key=sum, reverse=True)[:_MOST_ENVELOPES]
    time_s = np.linspace(0, summary["assessment"]["window_s"], len(shown[0]))
    axes = Axis.around([time_s], tight=True), Axis.around([0, 100, 100 * np.array(shown)])
    chart = Chart(
        "Share of the order delivered, %", "seconds after the event", *axes, svg.PAGE_WIDTH
    )
    figure = svg.Figure(left_out=len(alike) - len(shown))
    for series, envelope in enumerate(shown):
        chart.curve(time_s, 100 * np.array(envelope), series)
        figure.explain_series(series, listed(alike[envelope], most=3))
    figure.drawings.append(chart.drawn())
    return figure


def uncertainty(summary: Record) -> svg.Figure:
    figure, sweeps = svg.Figure(), summary["uncertainty"]
    titles = {"margin_pu": "Smallest margin, pu", "spare_pu": "Left after the worst event, pu"}
    for key, title in titles.items():
        curves = [[point[key] for point in sweep] for sweep in sweeps.values()]
        axes = Axis(0, 100, [0, 25, 50, 75, 100]), Axis.around(curves)
        chart = Chart(title, "width, % of the declared one", *axes)
        for series, (sweep, curve) in enumerate(zip(sweeps.values(), curves, strict=True)):
            chart.curve([100 * point["width"] for point in sweep], curve, series)
        figure.drawings.append(chart.drawn())
    for series, name in enumerate(sweeps):
        figure.explain_series(series, spoken(name))
    return figure


def triage(summary: Record) -> svg.Figure | None:
    """If all the validated events are dangerous, or none, any order is as good as another."""
    found, total = summary["validation"]["triage"], summary["validation"]["total"]
    if not 0 < total["dangerous"] < total["validated"]:
        return None
    count = len(found) - 1
    ticks = [tick for tick in Axis.around([0, count], tight=True).ticks if tick == round(tick)]
    axes = Axis(0, count, ticks), Axis.around([0, 100])
    chart = Chart("Dangerous events found, %", "events simulated", *axes, svg.PAGE_WIDTH, 180)
    chart.curve(range(count + 1), 100 * np.array(found), 0)
    chart.curve([0, count], [0, 100], 1)
    figure = svg.Figure([chart.drawn()])
    figure.explain_series(0, "in the order of the ranking")
    figure.explain_series(1, "in random order")
    return figure


def build_up(summary: Record) -> svg.Figure:
    stages, figure = summary["build_up"], svg.Figure()
    steps = list(range(len(stages)))
    x = Axis(-0.3, len(stages) - 0.7, [float(step) for step in steps[:: 1 + len(steps) // 14]])
    for title, values in (
        ("Highest relay voltage, % of its pickup", [stage.get("pickup_ratio") for stage in stages]),
        ("Margin taken by the worst event, %", [taken(stage) for stage in stages]),
    ):
        shares = 100 * np.array(values, dtype=float)
        chart = Chart(title, "stage", x, Axis.around([shares, 100]))
        chart.level(100)
        chart.curve(steps, shares, 0, dots=True)
        figure.drawings.append(chart.drawn())
    figure.explain(svg.line(0, 6, 24, 6, svg.ALARM), "pickup")
    return figure


def snapshots(summary: Record) -> svg.Figure:
    records, figure = list(summary["snapshots"].values()), svg.Figure()
    numbers = np.arange(1, len(records) + 1)
    x = Axis.around([numbers], count=min(5, max(len(records) - 1, 1)), tight=True)
    margins = [record.get("lowest_margin_pu") for record in records]
    for title, figures, scale, limit in (
        ("Lowest relay margin, pu", margins, 1, 0),
        (
            f"Margin taken by the worst event, up to {_MOST_PERCENT} %",
            [*map(taken, records)],
            100,
            100,
        ),
    ):
        values = scale * np.array(figures, dtype=float)
        values = values.clip(max=_MOST_PERCENT)
        chart = Chart(title, "snapshot", x, Axis.around([values, limit]))
        chart.level(limit)
        chart.curve(numbers, values, 0, dots=len(records) <= 50)
        figure.drawings.append(chart.drawn())
    figure.explain(svg.line(0, 6, 24, 6, svg.ALARM), "pickup")
    return figure
