"""One study over many operating points. Each is a task of its own, which fails on its own."""

import logging
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.compiled_study import CompiledStudy, compile_study
from pvsa_spec.compiler.members import with_full_member_names
from pvsa_spec.compiler.snapshot_names import with_buses_found
from pvsa_spec.compiler.stages import read_case
from pvsa_spec.errors import Problems, PvsaError
from pvsa_spec.execution.cache import Cache, digest
from pvsa_spec.execution.runner import Runner, Sharing
from pvsa_spec.execution.tasks import Shared
from pvsa_spec.network.case import Case
from pvsa_spec.screen.findings import event_results
from pvsa_spec.screen.screening import Screen
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.spec.reading import merged
from pvsa_spec.spec.reading.snapshots import Changes
from pvsa_spec.spec.reading.studies import with_scenarios
from pvsa_spec.spec.study import Study
from pvsa_spec.workflow.overview import Overview, overview

_WAITING_PER_WORKER = 8
_NOT_IN_SNAPSHOTS = ("controls", "variants", "timeline", "snapshots", "limits")
_CACHE_SHARE = 0.8
_BYTES_PER_CELL, _BYTES_PER_RESPONSE, _BYTES_PER_VARIABLE = 12, 3000, 1000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SnapshotResult:
    """Arrays follow the base study's relays and events, and are NaN where those are absent."""

    margin_pu: Floats
    output_K_pk: Floats
    event_K_pk: Floats
    output_K_horizon: Floats
    event_K_horizon: Floats
    verdict: Verdict = Verdict.DATA_LIMITED
    error: str | None = None
    """Why it could not be assessed. It then has no `overview`."""
    overview: Overview | None = None
    left_out: list[str] = field(default_factory=list)
    unscreened: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    """For the log, which a worker does not have."""
    rank: int = 0


class _Task(NamedTuple):
    changes: Changes
    cases: list[Case]
    """Empty if they are the study's own."""
    is_kept: bool
    """Its load flows and responses go through the cache."""


@dataclass(frozen=True)
class _Common:
    study: Study
    cases: list[Case]
    relays: list[str]
    events: list[str]
    cache: Cache
    sharing: Sharing

    def failure(self, error: Exception) -> SnapshotResult:
        """Any error counts, so that a fault in one hour does not cost the rest of the year."""
        cause = str(error) if isinstance(error, PvsaError) else f"a fault in pvsa: {error!r}"
        by_relay = np.full(len(self.relays), np.nan)
        by_event = np.full(len(self.events), np.nan)
        return SnapshotResult(by_relay, by_relay, by_event, by_relay, by_event, error=cause)


def screen_snapshots(
    compiled: CompiledStudy, snapshots: dict[str, Changes], runner: Runner
) -> dict[str, SnapshotResult]:
    """Return each snapshot's result, in the order given. Only this process reads files."""
    if not snapshots:
        return {}
    unused = {key: None for key in _NOT_IN_SNAPSHOTS if getattr(compiled.study, key)}
    study, names = merged(compiled.study, unused), list(snapshots)
    study = with_full_member_names(study, compiled.base.inventory)
    snapshots = {
        name: with_buses_found(changes, study, compiled.base.inventory)
        for name, changes in snapshots.items()
    }
    relays, events = (
        [each.name for each in part] for part in (compiled.base.relays, compiled.events)
    )
    common = _Common(study, _cases(study, runner), relays, events, runner.cache, runner.sharing)
    shared = Shared(digest(study, [case.content for case in common.cases], relays, events), common)
    found: dict[str, SnapshotResult] = {}
    size, kept = _WAITING_PER_WORKER * runner.executor.jobs, set(names[: _room(compiled, runner)])
    if runner.cache.path and len(kept) < len(names):
        log.info("The cache has room for the responses of %d snapshots", len(kept))
    for first in range(0, len(names), size):
        waiting: list[tuple[str, str, _Task]] = []
        for name in names[first : first + size]:
            changes, reader = snapshots[name], runner if name in kept else Runner()
            try:
                cases = _cases(merged(study, changes), reader) if "network" in changes else []
            except Exception as error:
                found[name] = common.failure(error)
                continue
            key = digest(shared.key, [case.content for case in cases] or changes)
            if stored := runner.cache.read([key]):
                found[name] = stored[key]
            else:
                waiting.append((name, key, _Task(changes, cases, name in kept)))
        for k, result in runner.executor.map(_screen, shared, [item for _, _, item in waiting]):
            found[waiting[k][0]] = result
            if not result.error:
                runner.cache.write({waiting[k][1]: result})
            runner.progress("Snapshots", len(found), len(names))
    for name in names:
        for failure in filter(None, [found[name].error, *found[name].failures]):
            log.warning("Snapshot %s: %s", name, failure)
    ranks = {name: k for k, name in enumerate(sorted(names, key=lambda n: _urgency(found[n])), 1)}
    return {name: replace(found[name], rank=ranks[name]) for name in names}


def _room(compiled: CompiledStudy, runner: Runner) -> int:
    """How many snapshots fit in the cache beside the study, whose size stands for theirs.

    If a year's were all stored, each would be dropped again before any rerun came to it.
    """
    each = 0
    for point in compiled.points:
        sequences = {s for ways in point.alternatives for way in ways for s in way.sequences}
        cells = len(point.simulation.watched) * len(point.cells)
        each += len(sequences) * (_BYTES_PER_CELL * cells + _BYTES_PER_RESPONSE)
        each += _BYTES_PER_VARIABLE * point.mode.solver.equations.size
    return max(int(_CACHE_SHARE * runner.cache.most_bytes / each) - 1, 0)


def _cases(study: Study, runner: Runner) -> list[Case]:
    return [read_case(each, runner) for each in with_scenarios(study).values()]


def _screen(common: _Common, task: _Task) -> SnapshotResult:
    changes, cases, is_kept = task
    cache = common.cache if is_kept else Cache(None)
    runner = Runner(cache=cache, sharing=common.sharing)
    try:
        study = merged(common.study, changes)
        compiled = compile_study(study, runner, cases or common.cases, unfit := Problems(study))
        if not compiled.base.relays or not compiled.events:
            raise PvsaError("it has none of the study's relays, or none of its events.")
        screen = Screen.of(compiled, runner, with_trips=False)
        results = event_results(screen, runner)
    except Exception as error:
        return common.failure(error)
    relays, events = (
        [each.name for each in part] for part in (compiled.base.relays, compiled.events)
    )
    verdict = Verdict.of(screen.judgement.events.max())
    return SnapshotResult(
        _aligned(screen.compiled.margin, relays, common.relays),
        _aligned(np.fmax.reduce(screen.window_erosions.pickup, axis=0), relays, common.relays),
        _aligned(np.fmax.reduce(screen.window_erosions.pickup, axis=1), events, common.events),
        _aligned(np.fmax.reduce(screen.erosions.pickup, axis=0), relays, common.relays),
        _aligned(np.fmax.reduce(screen.erosions.pickup, axis=1), events, common.events),
        verdict=Verdict.DATA_LIMITED if unfit.found and verdict != Verdict.RISKY else verdict,
        overview=overview(screen, results, None),
        failures=list(screen.failures()),
        left_out=sorted(set(common.events) - set(events)),
        unscreened=list(dict.fromkeys(f"{p.key}: {p.message}" for p in unfit.found)),
    )


def _aligned(values: Floats, names: list[str], wanted: list[str]) -> Floats:
    known = dict(zip(names, values.tolist(), strict=True))
    return np.array([known.get(name, np.nan) for name in wanted])


def _urgency(result: SnapshotResult) -> tuple[float, ...]:
    """Erosion comes last: it peaks where a margin is barely positive, not where it is gone."""
    measures: tuple[float, ...] = (0, 0, 0, 0)
    if found := result.overview:
        over_pu = round(max(-found.lowest_margin_pu, 0), 6)
        erosion = round(found.K_horizon or 0, 4)
        measures = (over_pu, found.cascade_size, found.verdicts[Verdict.RISKY], erosion)
    return tuple(-measure for measure in (result.verdict.severity, *measures))
