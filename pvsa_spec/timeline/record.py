"""A timeline beside the record of a real incident. Every time here is on the record's clock."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum

from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.errors import suggest
from pvsa_spec.network.switching import SAME_INSTANT_S
from pvsa_spec.spec.actions import AnyAction, EmbeddedGenerationLoss
from pvsa_spec.spec.timeline import IncidentRecord, RecordedTrip
from pvsa_spec.timeline.run import ConnectionVoltage, Trace
from pvsa_spec.timeline.sequence import Entry
from pvsa_spec.wording import some

_MAY_TRIP_GENERATION = ("trip", "generator_protection", "automaton", "out_of_step", "action")
_MOST_NAMED = 8


class Pairing(StrEnum):
    """Which of the record and the run has a trip, and why the other has not."""

    BOTH = "both"
    NOT_TRIPPED = "not_tripped"
    OUTSIDE_RUN = "outside_run"
    NO_RELAY = "no_relay"
    NOT_RECORDED = "not_recorded"


@dataclass(frozen=True)
class SimulatedTrip:
    time_s: float
    power: complex
    """The injection that it disconnects, in MW and Mvar."""
    voltage: ConnectionVoltage


@dataclass(frozen=True)
class TripPair:
    output: str
    pairing: Pairing
    recorded: RecordedTrip | None
    simulated: SimulatedTrip | None


def paired_trips(compiled: CompiledStudy, record: IncidentRecord, trace: Trace) -> list[TripPair]:
    """Return the recorded trips in the order of time, and then those of the run alone."""
    relays = {relay.name for relay in compiled.base.relays}
    simulated = {
        entry.name: SimulatedTrip(
            record.start_s + entry.time_s, power, trace.before_trips[entry.name]
        )
        for entry, power in _losses(compiled, trace)
        if entry.kind == "trip"
    }
    pairs = []
    for name, trip in sorted(record.trips.items(), key=lambda item: (item[1].time_s, item[0])):
        if name not in relays:
            pairing = Pairing.NO_RELAY
        elif name in simulated:
            pairing = Pairing.BOTH
        else:
            is_covered = _is_within(trip, record, trace.until_s)
            pairing = Pairing.NOT_TRIPPED if is_covered else Pairing.OUTSIDE_RUN
        pairs.append(TripPair(name, pairing, trip, simulated.pop(name, None)))
    return pairs + [TripPair(n, Pairing.NOT_RECORDED, None, trip) for n, trip in simulated.items()]


def generation_lost(
    compiled: CompiledStudy, record: IncidentRecord, trace: Trace
) -> list[tuple[float, str, float]]:
    """Return the time, name and MW of each entry of the sequence that trips generation."""
    return [
        (record.start_s + entry.time_s, entry.name, power.real)
        for entry, power in _losses(compiled, trace)
        # What a shunt seems to give is rounding error.
        if round(power.real, 3) > 0
    ]


def record_warnings(compiled: CompiledStudy) -> list[str]:
    """What looks like a slip in the record. None is an error, since each can also be meant."""
    study, found = compiled.study, []
    if own := [n for n, v in study.variants.items() if (v.get("timeline") or {}).get("record")]:
        found.append(
            f"No variant is compared with a record, so timeline.record does nothing in {some(own)}."
            " Make that a study of its own, with extends."
        )
    if study.timeline is None or (record := study.timeline.record) is None:
        return found
    relays = [relay.name for relay in compiled.base.relays]
    if unknown := sorted(record.trips.keys() - set(relays)):
        advice = suggest(unknown[0], (name for name in relays if name not in record.trips))
        found.append(
            "These trips of timeline.record have no relay in the study, so nothing is compared"
            f" with them: {some(unknown, _MOST_NAMED)}.{advice}"
        )
    duration_s = study.timeline.duration_s
    if outside := [
        n for n, trip in record.trips.items() if not _is_within(trip, record, duration_s)
    ]:
        found.append(
            f"The timeline runs from {record.start_s:.10g} to {record.start_s + duration_s:.10g} s"
            " on the record's clock, and these trips of timeline.record lie outside it:"
            f" {some(sorted(outside), _MOST_NAMED)}. Check its start_s, and timeline.duration_s."
        )
    return found


def _is_within(trip: RecordedTrip, record: IncidentRecord, until_s: float) -> bool:
    return -SAME_INSTANT_S <= trip.time_s - record.start_s <= until_s + SAME_INSTANT_S


def _losses(compiled: CompiledStudy, trace: Trace) -> Iterator[tuple[Entry, complex]]:
    """Embedded generation is no device, so the sequence's own MW and Mvar leave it out."""
    for entry in trace.sequence_of_events:
        if entry.kind in _MAY_TRIP_GENERATION:
            embedded = (
                complex(action.p_mw, action.q_mvar)
                for action in _actions(compiled, entry)
                if isinstance(action, EmbeddedGenerationLoss)
            )
            yield entry, sum(embedded, complex(entry.p_mw, entry.q_mvar))


def _actions(compiled: CompiledStudy, entry: Entry) -> Iterable[AnyAction]:
    study, timeline, name = compiled.study, compiled.study.timeline, entry.name
    assert timeline
    if entry.kind == "trip":
        return next(r.settings.trips or () for r in compiled.base.relays if r.name == name)
    if entry.kind != "action":
        return getattr(timeline.schemes[name], "trips", None) or ()
    timed = [(0.0, action) for action in timeline.actions.get(name, ())]
    if name in timeline.conditions_at_s:
        timed += [(timeline.conditions_at_s[name], action) for action in study.conditions[name]]
    return [action for start_s, action in timed if start_s + action.at_s == entry.time_s]
