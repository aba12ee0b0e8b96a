"""The mode DAG: discrete modes, identified by their content, and the actions between them."""

from dataclasses import dataclass, field
from itertools import groupby

from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.cache import digest
from pvsa_spec.network.changes import Switch, SwitchingSequence
from pvsa_spec.screen.records import EventResult
from pvsa_spec.screen.screening import Screen

Content = frozenset[str]


@dataclass(frozen=True)
class ModeNode:
    label: str
    is_steady: bool


@dataclass(frozen=True)
class ModeEdge:
    start: str
    end: str
    kind: str
    action: str
    event: str | None


@dataclass
class ModeDag:
    """A mode is a steady state plus a set of changes, so paths that agree meet in one node."""

    nodes: dict[str, ModeNode] = field(default_factory=dict)
    edges: list[ModeEdge] = field(default_factory=list)

    def node(self, state: str, changes: Content, label: str) -> str:
        name = digest(state, sorted(changes))[:12]
        self.nodes.setdefault(name, ModeNode(label, not changes))
        return name

    def link(self, start: str, end: str, kind: str, action: str, event: str | None = None) -> None:
        if start != end:
            self.edges.append(ModeEdge(start, end, kind, action, event))


def mode_dag(screen: Screen, results: list[EventResult]) -> ModeDag:
    dag = ModeDag()
    states = [_add_conditions(dag, point) for point in screen.compiled.points]
    for number, (event, result) in enumerate(zip(screen.compiled.events, results, strict=True)):
        corner = screen.labelled(number, result.cascade_corner) or screen.worst_corner(number)
        relays = {relay.name: relay for relay in screen.compiled.points[corner.point].relays}
        steps = [("event", event.name, _content(corner.alternative.sequence))]
        timed = [
            (t.time_s, "trip", t.output, _content(relays[t.output].sequence))
            for t in result.cascade
        ]
        timed += [
            (tap.time_s, "tap", tap.name, frozenset([f"{tap.name} {k}"]))
            for k, tap in enumerate(result.tap_steps)
        ]
        timed.sort(key=lambda step: step[:3])
        for (_, kind), together in groupby(timed, key=lambda step: (round(step[0], 6), step[1])):
            _, _, names, contents = zip(*together, strict=True)
            steps.append((kind, ", ".join(names), frozenset().union(*contents)))
        changes: Content = frozenset()
        here = dag.node(states[corner.point], changes, "")
        for kind, action, content in steps:
            there = dag.node(states[corner.point], changes := changes | content, action)
            dag.link(here, there, kind, action, event.name)
            here = there
            if kind == "event" and result.limiters:
                # They are those of the event alone, so they branch off before any trip.
                action = ", ".join(result.limiters)
                there = dag.node(states[corner.point], changes.union(result.limiters), action)
                dag.link(here, there, "limiter", action, event.name)
    return dag


def _add_conditions(dag: ModeDag, point: OperatingPoint) -> str:
    """Add the conditions that lead to `point`, and return what identifies its state."""
    history = (
        point.label.removesuffix(point.stages[-1].name).rstrip(", ")
        if point.position
        else point.label
    )
    here = dag.node(history, frozenset(), history or "case")
    for stage in point.stages[1:]:
        history = digest(history, stage.name, stage.sequence)
        is_new = digest(history, [])[:12] not in dag.nodes
        there = dag.node(history, frozenset(), stage.name)
        if is_new:
            dag.link(here, there, "condition", stage.name)
        here = there
    return history


def _content(sequence: SwitchingSequence) -> Content:
    """What a sequence leaves behind, without its timing."""
    return frozenset(
        repr((c.device, c.quantity, c.value if isinstance(c, Switch) else ("by", c.delta[-1])))
        for c in sequence
    )
