"""What the reductions that pvsa does not use would give, on GBnetwork's settled N-1 library."""

import time
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from benchmarks.speed.bench import GB, Bench, Row
from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.dae.simd import WIDE
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.response.disturbances import MIDPOINT
from pvsa_spec.response.shared.base import RATES, BaseModel, base_model
from pvsa_spec.response.shared.path import SharedPath
from pvsa_spec.response.shared.tail import tails
from pvsa_spec.screen.screening import Screen
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.solver.ordering import step_matrix
from pvsa_spec.spec.reading import load_study

_SWINGS, _IN_WINDOW, _AFTER = RATES[2], 6, 54  # steps of 1/6 s
_WHOLE_WINDOW, _BATCHES = RATES[4], 16


def leads(bench: Bench) -> Iterator[Row]:
    compiled = compile_study(load_study(bench.write(GB, 20, None, horizon="settled")), Runner())
    screen, point = Screen.of(compiled, Runner(bench.executor)), compiled.base
    sequences = [ways[0].sequence for ways in point.alternatives]
    flagged = screen.judgement.events != Verdict.CERTIFIED_SAFE.severity
    drawn = np.random.default_rng(0).permutation(len(sequences))[: _BATCHES * WIDE]
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield "The tail by the adjoint", adjoint_tail(point, [sequences[k] for k in drawn])
        started = time.process_time()
        impact, distance = orderings(point, sequences)
        each_ms = 1e3 * (time.process_time() - started) / len(sequences)
    yield "Top-k by the adjoint", f"{_capture(impact, flagged)}; {each_ms:.1f} ms per event"
    yield "Preselection by electrical distance", _capture(-distance, flagged)


def adjoint_tail(point: OperatingPoint, sequences: list[SwitchingSequence]) -> str:
    """The swings from 1 to 10 s as one matrix product, with each event's input held from 1 s."""
    base = base_model(point.mode.solver)
    by_state, by_input = _adjoint_run(point, base, _SWINGS, _AFTER)
    gaps, peaks, (forward_s, adjoint_s, whole_s) = [], [], np.zeros((3, 1))
    for path in _paths(point, sequences):
        steps, trace, changes = path.steps, path.steps.trace(), path.steps.changes
        x = steps.advance(path.at_rest, _SWINGS, _IN_WINDOW, MIDPOINT, trace)
        (change, lane, column), fed = changes.entries, changes.forcing.copy()
        np.add.at(fed, (change, lane), changes.slopes * steps.whole_step(x, _SWINGS)[column, lane])
        times = [time.process_time()]
        steps.advance(x, _SWINGS, _AFTER, MIDPOINT, trace)
        times.append(time.process_time())
        found = by_state @ x + np.einsum("rlk,rl->kl", by_input[changes.rows], fed)
        times.append(time.process_time())
        trusted = np.array([tail is not None for tail in tails(path, (), point.cells)])
        times.append(time.process_time())
        for total, more in zip((forward_s, adjoint_s, whole_s), np.diff(times), strict=True):
            total += 1e3 * more / len(sequences)
        peaks.append(trace.samples[-1].max(axis=0)[:, trusted])
        gaps.append(peaks[-1] - found.reshape(_AFTER, -1, WIDE).max(axis=0)[:, trusted])
    return (
        f"{adjoint_s[0]:.2f} ms per event in place of {forward_s[0]:.2f}, of a tail's"
        f" {whole_s[0]:.1f}; peaks up to {np.hstack(gaps).max():.4f} pu lower"
    )


def orderings(point: OperatingPoint, sequences: list[SwitchingSequence]) -> tuple[Floats, Floats]:
    """Return each event's first-order erosion, and its impedance to the nearest relay."""
    base, equations = base_model(point.mode.solver), point.mode.solver.equations
    by_input = _adjoint_run(point, base, _WHOLE_WINDOW, 1)[1][:, point.relay_rows]
    branches, shape = equations.branches, (equations.buses,) * 2
    graph = csr_array((np.abs(branches.series), tuple(branches.ends)), shape=shape)
    graph.data = 1 / graph.data
    by_bus = dijkstra(graph, directed=False, indices=point.relay_buses, min_only=True)
    by_row = np.full(equations.size, np.inf)
    by_row[equations.voltages] = by_bus
    impacts, distances = [], []
    for path in _paths(point, sequences):
        changes, own = path.steps.changes, slice(len(path.switching_states))
        rise = np.einsum("rlk,rl->lk", by_input[changes.rows], changes.forcing)
        impacts.append((rise / point.data.margin).max(axis=1)[own])
        distances.append(by_row[changes.rows].min(0, where=changes.is_used, initial=np.inf)[own])
    return np.concatenate(impacts), np.concatenate(distances)


def _adjoint_run(
    point: OperatingPoint, base: BaseModel, rate: float, steps: int
) -> tuple[Floats, Floats]:
    """Return the rows of C exp(At), [step × bus, state], and their sums for a held input."""
    equations, watched = base.equations, point.simulation.watched
    gain = rate * equations.mass[:, None]
    factors = splu(step_matrix(equations.jacobian_pattern, base.jacobian, gain[:, 0], base.rows))
    right = np.zeros((equations.size, len(watched)))
    right[watched + equations.voltages.start, np.arange(len(watched))] = 1
    weights, of_states, of_inputs = np.zeros_like(right), [], [np.zeros_like(right)]
    for _ in range(steps):
        solved = factors.solve(right, "T")
        weights = gain * solved - weights
        of_states.append(weights[base.states])
        of_inputs.append(of_inputs[-1] + solved)
        right = 2 * weights
    return np.hstack(of_states).T.astype(np.float32), np.hstack(of_inputs[1:]).astype(np.float32)


def _paths(point: OperatingPoint, sequences: list[SwitchingSequence]) -> Iterator[SharedPath]:
    for first in range(0, len(sequences), WIDE):
        batch = sequences[first : first + WIDE]
        yield SharedPath(point.mode.solver, batch, point.simulation.watched)


def _capture(score: Floats, flagged: Bools) -> str:
    places = np.flatnonzero(flagged[np.argsort(-score, kind="stable")]) / len(score)
    return (
        f"the first tenth of the library holds {(places < 0.1).sum()} of the {len(places)} events"
        f" that are not certified, and all of them take {100 * places[-1]:.0f} %"
    )
