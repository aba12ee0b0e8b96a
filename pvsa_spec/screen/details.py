"""A closer look at the top of the ranking: waveforms, the zero-delay split and the proxy."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.absorption import lost_absorption
from pvsa_spec.network.changes import RampInput, SwitchingSequence, ramp
from pvsa_spec.protection.erosion import Erosions
from pvsa_spec.response import linear, resolvent
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.screen.records import EventResult, ZeroDelay
from pvsa_spec.screen.screening import Screen
from pvsa_spec.screen.waves import eroding_wave
from pvsa_spec.solver.status import RunStatus

MOST_WAVEFORM_VALUES = 1_000_000
FEWEST_WAVEFORMS, CLOSER_LOOKS = 50, 16
_PROBE_SHARE = 0.01


@dataclass(frozen=True)
class Details:
    events: list[int]
    """Those whose waveforms are kept, in the library's order."""
    erosion: Floats
    """K(t): [kept event, output, time], at the corner that binds each pair."""
    late_erosion: Floats
    """The same after the window, as the highest in each late cell. NaN past the time followed."""
    proxy: Floats
    """α* times the resolvent proxy, as an erosion: [event, output]. NaN where it is not valid."""
    jumps_s: Floats
    """When K(t) can jump within the window, after the start: [kept event, jump], then NaN."""


def details(screen: Screen, results: list[EventResult], runner: Runner) -> Details:
    base = screen.compiled.base
    ranked = sorted(range(len(results)), key=lambda k: results[k].rank)
    size = max(len(base.relays) * len(base.grid), 1)
    kept = sorted(ranked[: max(MOST_WAVEFORM_VALUES // size, FEWEST_WAVEFORMS)])
    cells, shape = base.cells, (len(kept), len(base.relays), len(base.cells))
    early = whole = np.reshape([_waveform(screen, screen.erosions, k) for k in kept], shape)
    if screen.window_erosions is not screen.erosions:
        early = np.reshape([_waveform(screen, screen.window_erosions, k) for k in kept], shape)
    # A cascade can be followed for longer, and the event alone stays where it has settled.
    followed_s = np.array(
        [
            results[k].followed_s if results[k].status == RunStatus.OK else screen.followed_s(k)
            for k in kept
        ]
    )
    is_followed = cells.start_s[cells.late] < followed_s[:, None, None]
    late = np.where(is_followed, whole[..., cells.late], np.nan)[..., is_followed.any(axis=(0, 1))]
    solved = [k for k in ranked if results[k].worst and screen.window_solved[k]]
    closer = solved[:CLOSER_LOOKS]
    runner.progress("Looking closer at the worst events")
    _split_jumps(screen, results, closer, runner)
    proxy = _proxies(screen, closer, runner)
    return Details(kept, early[..., cells.window], late, proxy, _jump_times(screen, kept))


def _jump_times(screen: Screen, events: list[int]) -> Floats:
    window_s, found = screen.compiled.base.grid[-1], []
    for event in events:
        binding = set(screen.window_erosions.binding[event, screen.live[event]].tolist())
        ways = (screen.corners(event)[number].alternative for number in binding)
        instants = {
            round(change.at_s, 9)
            for way in ways
            for change in way.sequence
            if not isinstance(change, RampInput) or change.delta[0]
        }
        found.append(sorted(at_s for at_s in instants if 0 < at_s <= window_s))
    jumps_s = np.full((len(events), max([1, *map(len, found)])), np.nan)
    for row, instants_s in zip(jumps_s, found, strict=True):
        row[: len(instants_s)] = instants_s
    return jumps_s


def _waveform(screen: Screen, erosions: Erosions, event: int) -> Floats:
    erosion = np.full((len(screen.compiled.margin), len(screen.compiled.base.cells)), np.nan)
    for number, corner in enumerate(screen.corners(event)):
        binds = (
            (erosions.binding[event] == number) & screen.live[event] & (screen.compiled.margin > 0)
        )
        point = screen.compiled.points[corner.point]
        rise = eroding_wave(point, screen.rise(corner))
        erosion[binds] = rise[binds] / point.data.margin[binds, None]
    return erosion


def _split_jumps(
    screen: Screen, results: list[EventResult], events: list[int], runner: Runner
) -> None:
    """K⁰⁺ ≈ S × Q_abs × 1/(n h), with S from a small injection where the absorption is lost."""
    base, probes = screen.compiled.base, {}
    for event in (event for event in events if base.alternatives[event]):
        lost = lost_absorption(base.inventory, base.alternatives[event][0].sequence)
        at_once = [
            ramp_input for ramp_input in lost if ramp_input.time_s[0] == 0 and ramp_input.delta[0]
        ]
        probe = tuple(ramp(d.device, "q", _PROBE_SHARE * d.delta[0]) for d in at_once)
        if sum(ramp_input.delta[0] for ramp_input in probe) > 0:
            probes[event] = probe
    task = partial(_jumps, watched=base.simulation.watched)
    jumps = runner.in_batches(task, base.mode, list(probes.values()), "jumps", base.simulation)
    for (event, probe), jump in zip(probes.items(), jumps, strict=True):
        output = screen.window_erosions.worst_outputs[event]
        assert output is not None
        probe_mvar = sum(ramp_input.delta[0] for ramp_input in probe) * base.mode.case.base_mva
        coupling = jump[base.relay_rows[output]] / probe_mvar
        margin, lost_mvar = base.data.reading_margin[output], probe_mvar / _PROBE_SHARE
        whole = screen.waves(screen.corners(event)[0]).rise[output, 0] / margin
        factors = (float(coupling), lost_mvar, float(base.data.gain[output] / margin))
        results[event].zero_delay = ZeroDelay(max(whole, 0.0), *factors, float(np.prod(factors)))


def _proxies(screen: Screen, events: list[int], runner: Runner) -> Floats:
    """The proxy is stated for step events with one corner and no limiter at work."""
    base, proxy = screen.compiled.base, np.full(screen.live.shape, np.nan)
    steps = {}
    for event in events:
        (corner, *others), responses = screen.corners(event), screen.all_responses(event)
        sequence = corner.alternative.sequence
        is_step = linear.suits(sequence) and all(
            len(c.time_s) == 1 for c in sequence if isinstance(c, RampInput)
        )
        if (
            is_step
            and not others
            and corner.point == 0
            and not responses[0].limiters
            and not base.simulation.elements
        ):
            steps[event] = sequence
    task = partial(resolvent.proxy, watched=base.simulation.watched, tau_s=float(base.grid[-1]))
    rows = base.relay_rows
    estimates = runner.in_batches(task, base.mode, list(steps.values()), "proxy", base.simulation)
    for (event, sequence), estimate in zip(steps.items(), estimates, strict=True):
        rise = screen.responses[0][sequence].rise[rows].astype(float)
        monotone = resolvent.is_monotone(base.grid, rise, estimate[rows])
        bound = resolvent.peak_bound(estimate[rows], monotone & screen.live[event])
        proxy[event] = (
            bound
            * base.data.gain
            / np.where(screen.compiled.margin > 0, screen.compiled.margin, np.nan)
        )
    proxy[:, base.data.owner[len(base.relays) :]] = np.nan  # it estimates no mean
    return proxy


def _jumps(solver: Solver, sequences: list[SwitchingSequence], watched: np.ndarray) -> Floats:
    path = linear.LinearPath(solver, sequences, watched)
    return path.rise(path.move[path.watched]).T[: len(sequences)]
