"""The cascade graph and the mode DAG. Each node has a row to itself, so no labels can collide."""

from collections import defaultdict

from markupsafe import Markup

from pvsa_spec.report.figures import svg
from pvsa_spec.report.figures.chart import Axis
from pvsa_spec.report.wording import amount, seconds
from pvsa_spec.results.stored import Record

_ROW, _MOST_TRIPS, _MOST_MODES = 20, 24, 30
_SHAPES = {
    "condition": ("square", svg.INK),
    "event": ("circle", "#0b62a4"),
    "limiter": ("triangle", "#846a00"),
    "tap": ("triangle", "#00795a"),
    "trip": ("diamond", svg.ALARM),
}


def cascade_graph(event: Record) -> svg.Figure | None:
    """Relays against time, each joined to the trip or the event that pushed it over."""
    trips = event["cascade"][:_MOST_TRIPS]
    if not trips:
        return None
    axis = Axis.around([0, 0.01, *(trip["time_s"] for trip in trips)], count=6)
    x, bottom = axis.onto(168, 560), _ROW * (len(trips) + 1)
    ends = {t["output"]: (x(t["time_s"]), _ROW * (k + 1.5)) for k, t in enumerate(trips)}
    parts, origin = [svg.text(150, _ROW / 2, "the event", "end", fill=svg.MUTED)], (x(0), _ROW / 2)
    for tick, label in axis.labels():
        parts.append(svg.line(x(tick), 0, x(tick), bottom))
        parts.append(svg.text(x(tick), bottom + 9, f"{label} s", "middle", fill=svg.MUTED))
    for trip in trips:
        start, (end, y) = x(trip["pickup_s"]), ends[trip["output"]]
        parts.append(_elbow(ends.get(trip["cause"], origin), (start, y)))
    for trip in trips:
        start, (end, y) = x(trip["pickup_s"]), ends[trip["output"]]
        parts += [
            svg.name_text(150, y, trip["output"], 150, "end"),
            svg.box(start, y - 4, end - start, 8, svg.ALARM_TINT, stroke=svg.ALARM),
            svg.marker("diamond", end, y, svg.ALARM),
            svg.text(578, y, f"{seconds(trip['time_s'])}, {amount(abs(trip['p_mw']))} MW"),
        ]
    parts.append(svg.marker("circle", *origin, _SHAPES["event"][1]))
    drawing = svg.canvas(svg.PAGE_WIDTH, bottom + 18, "The cascade in time", parts)
    figure = svg.Figure([drawing], left_out=len(event["cascade"]) - len(trips))
    figure.explain(_elbow((4, 0), (24, 8)), "pushed over by")
    figure.explain(svg.box(1, 2, 22, 8, svg.ALARM_TINT, stroke=svg.ALARM), "picked up")
    figure.explain(svg.marker("diamond", 12, 6, svg.ALARM), "trip")
    return figure


def mode_graph(modes: Record, ranking: list[str]) -> svg.Figure | None:
    """The steady states, and the paths of as many events from the top of the ranking as fit."""
    edges = _top_edges(modes["edges"], ranking)
    if not edges:
        return None
    arrivals: dict[str, Record] = {}
    children = defaultdict(list)
    for edge in edges:
        if arrivals.setdefault(edge["to"], edge) is edge:
            children[edge["from"]].append(edge["to"])
    roots = [node for node in children if node not in arrivals]
    depths, waiting = dict[str, int](), [(node, 0) for node in reversed(roots)]
    while waiting:
        node, depth = waiting.pop()
        depths[node] = depth
        waiting += [(child, depth + 1) for child in reversed(children[node])]
    indent = min(22.0, 260 / max(depths.values()))
    at = {node: (8 + indent * d, _ROW * (k + 0.5)) for k, (node, d) in enumerate(depths.items())}
    column = max(x for x, _ in at.values()) + 24
    parts = [svg.line(x, y, column - 6, y, stroke_dasharray="1 3") for x, y in at.values()]
    joins = {(e["from"], e["to"]) for e in edges if arrivals[e["to"]]["from"] != e["from"]}
    parts += [_join(at[start], at[end]) for start, end in sorted(joins)]
    parts += [_elbow(at[edge["from"]], at[node]) for node, edge in arrivals.items()]
    for node, (x, y) in at.items():
        kind = arrivals[node]["kind"] if node in arrivals else "start"
        label = arrivals[node]["action"] if node in arrivals else modes["nodes"][node]["label"]
        shape, colour = _SHAPES.get(kind, _SHAPES["condition"])
        parts += [
            svg.marker(shape, x, y, colour),
            svg.text(column, y, kind, fill=svg.MUTED),
            svg.name_text(column + 64, y, label, svg.PAGE_WIDTH - column - 64),
        ]
    drawing = svg.canvas(svg.PAGE_WIDTH, _ROW * len(at), "The mode DAG", parts)
    figure = svg.Figure([drawing], left_out=len(modes["nodes"]) - len(at))
    figure.explain(_elbow((4, 0), (24, 8)), "leads to")
    if joins:
        figure.explain(_join((0, 6), (24, 6)), "another path to the same mode")
    return figure


def _top_edges(edges: list[Record], ranking: list[str]) -> list[Record]:
    paths = defaultdict(list)
    for edge in edges:
        paths[edge["event"]].append(edge)
    chosen = paths[None][:_MOST_MODES]
    for event in ranking:
        # A long cascade gets its first steps, so that other events keep some room.
        path = paths[event][: _MOST_MODES // 4]
        if len(chosen) + len(path) > _MOST_MODES:
            break
        chosen += path
    return chosen


def _elbow(start: tuple[float, float], end: tuple[float, float]) -> Markup:
    path = f"M{start[0]:.1f} {start[1]:.1f}V{end[1]:.1f}H{end[0]:.1f}"
    return svg.element("path", d=path, fill="none", stroke=svg.MUTED)


def _join(start: tuple[float, float], end: tuple[float, float]) -> Markup:
    return svg.line(*start, *end, "#8f3f97", stroke_dasharray="4 2")
