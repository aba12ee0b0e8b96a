"""The timeline: transmission voltages above relay voltages, with each trip."""

import numpy as np
from markupsafe import Markup

from pvsa_spec.report.figures import svg
from pvsa_spec.report.figures.chart import Axis, Chart
from pvsa_spec.report.figures.margins import first_stage
from pvsa_spec.results.stored import Results

_MOST_RELAYS, _LABEL_GAP, _LABEL_ROW = 20, 17.0, 24
_ENERGIZED_PU = 0.05


def timeline(results: Results) -> svg.Figure:
    """A relay's own curve ends at its trip. Any curve ends when its bus is de-energized."""
    summary, trips = results.summary, results.summary["timeline"]["trips"]
    ranked = sorted(
        summary["outputs"],
        key=lambda name: (trips.get(name, np.inf), summary["outputs"][name]["margin_pu"] or 0),
    )
    names = ranked[:_MOST_RELAYS]
    data = results.dataset.sel(output=names)
    time_s, grid = data["timeline_time"].values, data["timeline_transmission_pu"].values
    is_live = grid > _ENERGIZED_PU
    in_service = is_live & (time_s <= np.array([trips.get(n, np.inf) for n in names])[:, None])
    thresholds = {tuple(first_stage(summary["outputs"][n]).threshold_pu) for n in names} - {()}
    band = [min(map(min, thresholds)), max(map(max, thresholds))] if thresholds else []
    x = Axis.around([time_s], count=10, tight=True)
    panels = {
        "Transmission voltage, pu": np.where(is_live, grid, np.nan),
        "Relay voltage, pu": np.where(in_service, data["timeline_relay_pu"].values, np.nan),
        "Frequency, Hz": np.where(is_live, data["timeline_frequency_hz"].values, np.nan),
    }
    figure = svg.Figure(left_out=len(ranked) - len(names))
    for place, (title, curves) in enumerate(panels.items()):
        is_relay_side = place == 1
        y = Axis.around([curves, band if is_relay_side else []], count=4 if place == 2 else 5)
        label = "seconds" if place == 2 else ""
        height, headroom = (150, 0) if place == 2 else (240, _LABEL_ROW * is_relay_side)
        chart = Chart(title, label, x, y, svg.PAGE_WIDTH, height, headroom)
        if is_relay_side and band:
            chart.band(*band)
        tripped = [trips[name] for name in names if name in trips]
        chart.parts += [
            svg.line(chart.x(t), chart.top, chart.x(t), chart.bottom, "#b8c0ca") for t in tripped
        ]
        for series, curve in reversed(list(enumerate(curves))):
            chart.curve(time_s, curve, series)
        if is_relay_side:
            chart.parts += _numbered(chart, tripped)
            for curve, trip_s in zip(curves, tripped, strict=False):
                for last in curve[np.isfinite(curve)][-1:]:
                    chart.parts.append(svg.marker("diamond", chart.x(trip_s), chart.y(last)))
        figure.drawings.append(chart.drawn())
    for series, name in enumerate(names):
        figure.explain_series(series, f"{series + 1}. {name}" if name in trips else name)
    if band:
        figure.explain(svg.box(0, 0, 24, 12, svg.ALARM, opacity=0.16), "pickup band")
    if trips:
        figure.explain(svg.marker("diamond", 12, 6), "trip, numbered in order")
    return figure


def _numbered(chart: Chart, times_s: list[float]) -> list[Markup]:
    """Number the trips above the chart, moving the numbers apart where trips come close."""
    places = [chart.x(time_s) for time_s in times_s]
    for k in range(1, len(places)):
        places[k] = max(places[k], places[k - 1] + _LABEL_GAP)
    for k in range(len(places)):
        places[k] = min(places[k], chart.right - _LABEL_GAP * (len(places) - 1 - k))
    parts = []
    for order, (time_s, place) in enumerate(zip(times_s, places, strict=True), start=1):
        parts.append(svg.line(place, chart.top - 14, chart.x(time_s), chart.top, "#b8c0ca"))
        parts.append(svg.text(place, chart.top - 22, str(order), "middle", font_weight=600))
    return parts
