"""The timeline: transmission voltages above relay voltages, with each trip."""

import numpy as np
from markupsafe import Markup

from pvsa_spec.arrays import Floats
from pvsa_spec.report.figures import svg
from pvsa_spec.report.figures.chart import Axis, Chart
from pvsa_spec.report.figures.jumps import with_jumps
from pvsa_spec.report.figures.margins import first_stage
from pvsa_spec.report.wording import relay_place
from pvsa_spec.results.stored import Results

_MOST_RELAYS, _LABEL_GAP, _LABEL_ROW = 20, 21.0, 24
_ENERGIZED_PU, _TRIP_LINE = 0.05, "#b8c0ca"
_GRID, _RELAY, _FREQUENCY = "Transmission voltage, pu", "Relay voltage, pu", "Frequency, Hz"
_CROWDED_SHARE, _CLOSE_UP_LEAD_S = 0.2, 0.25


def timeline(results: Results) -> svg.Figure:
    """The whole run."""
    return _drawn(results, slice(None), (_GRID, _RELAY, _FREQUENCY))


def close_up(results: Results) -> svg.Figure | None:
    """The cascade alone, if its trips come too close to be told apart in the whole run."""
    record = results.summary["timeline"]
    trips_s = sorted(record["trips"].values())
    if len(trips_s) < 2 or trips_s[-1] - trips_s[0] > _CROWDED_SHARE * record["until_s"]:
        return None
    lead_s = max(_CLOSE_UP_LEAD_S, (trips_s[-1] - trips_s[0]) / 2)
    span = slice(trips_s[0] - lead_s, trips_s[-1] + lead_s / 2)
    is_resolved = results.dataset["timeline_time"].sel(timeline_time=span).size > 3
    return _drawn(results, span, (_GRID, _RELAY)) if is_resolved else None


def transmission_voltages(results: Results, names: list[str]) -> tuple[Floats, Floats]:
    """Return times and [relay, time], with each jump, for as long as each bus is energized."""
    time_s, panels = _curves(results, names, slice(None))
    return time_s, panels[_GRID]


def _drawn(results: Results, span: slice, titles: tuple[str, ...]) -> svg.Figure:
    relays, trips = results.summary["outputs"], results.summary["timeline"]["trips"]
    ranked = sorted(relays, key=lambda n: (trips.get(n, np.inf), relays[n]["margin_pu"] or 0))
    names = ranked[:_MOST_RELAYS]
    time_s, panels = _curves(results, names, span)
    tripped_s = [trips[name] for name in names if name in trips]
    thresholds = [end for name in names for end in first_stage(relays[name]).threshold_pu]
    x = Axis.around([time_s, tripped_s], count=10, tight=True)
    figure = svg.Figure(left_out=len(ranked) - len(names))
    for title in titles:
        curves, is_relay_side = panels[title], title == _RELAY
        y = Axis.around([curves, thresholds if is_relay_side else []])
        label, height = "seconds" * (title == titles[-1]), 170 if title == _FREQUENCY else 240
        chart = Chart(title, label, x, y, svg.PAGE_WIDTH, height, _LABEL_ROW * is_relay_side)
        if is_relay_side and thresholds:
            chart.band(min(thresholds), max(thresholds))
        for at in map(chart.x, tripped_s):
            chart.parts.append(svg.line(at, chart.top, at, chart.bottom, _TRIP_LINE))
        for series, curve in reversed(list(enumerate(curves))):
            chart.curve(time_s, curve, series)
        if is_relay_side:
            chart.parts += _trip_marks(chart, curves, tripped_s)
        figure.drawings.append(chart.drawn())
    for series, name in enumerate(names):
        order = f"{series + 1}. " if name in trips else ""
        figure.explain_series(series, f"{order}{name} at bus {relay_place(relays[name])}")
    if thresholds:
        figure.explain(svg.box(0, 0, 24, 12, svg.ALARM, opacity=0.16), "pickup band")
    if trips:
        figure.explain(svg.marker("diamond", 12, 6), "trip, numbered in order")
    return figure


def _curves(results: Results, names: list[str], span: slice) -> tuple[Floats, dict[str, Floats]]:
    """A relay's own curve ends at its trip. Any curve ends when its bus is de-energized."""
    data, record = (
        results.dataset.sel(output=names, timeline_time=span),
        results.summary["timeline"],
    )
    sampled_s = data["timeline_time"].values
    jumps_s = np.array([entry["time_s"] for entry in record["sequence"]])

    def drawn(side: str) -> tuple[Floats, Floats]:
        samples = data[f"timeline_{side}_pu"].values
        if "timeline_jump_s" not in data:  # Release 0.1 stored only the samples.
            return with_jumps(sampled_s, samples, jumps_s)
        across = data[f"timeline_jump_{side}_pu"].values
        return with_jumps(sampled_s, samples, data["timeline_jump_s"].values, across)

    (time_s, grid), (_, relay) = drawn("transmission"), drawn("relay")
    # A frequency is measured through a lag, and so has no jumps.
    hertz = [np.interp(time_s, sampled_s, each) for each in data["timeline_frequency_hz"].values]
    trips_s = np.array([record["trips"].get(name, np.inf) for name in names])
    # The summary has seven digits. The first sample at a trip is the one before its jump.
    last = np.searchsorted(time_s, trips_s * (1 - 1e-6))
    is_live = grid > _ENERGIZED_PU
    in_service = is_live & (np.arange(len(time_s)) <= last[:, None])
    return time_s, {
        _GRID: np.where(is_live, grid, np.nan),
        _RELAY: np.where(in_service, relay, np.nan),
        _FREQUENCY: np.where(is_live, hertz, np.nan),
    }


def _trip_marks(chart: Chart, curves: Floats, times_s: list[float]) -> list[Markup]:
    """Number the trips above the chart, moving the numbers apart where trips come close."""
    places = [chart.x(time_s) for time_s in times_s]
    for k in range(1, len(places)):
        places[k] = max(places[k], places[k - 1] + _LABEL_GAP)
    parts = []
    for k, at in enumerate(map(chart.x, times_s)):
        place = min(places[k], chart.right - _LABEL_GAP * (len(places) - 1 - k))
        parts.append(svg.line(place, chart.top - 14, at, chart.top, _TRIP_LINE))
        parts.append(svg.text(place, chart.top - 22, str(k + 1), "middle", font_weight=600))
        for last in curves[k, np.isfinite(curves[k])][-1:]:
            parts.append(svg.marker("diamond", at, chart.y(last)))
    return parts
