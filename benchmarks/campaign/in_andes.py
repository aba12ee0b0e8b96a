"""Plain ANDES runs of any event: `set_status`, a perturbation hook, and `TDS.run`.

The study's actions are translated into changes of devices by pvsa. From there on, none of its
switching, time stepping or bounds is used.
"""

import itertools
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.oracle import Oracle, copies, copy_name
from pvsa_spec.arrays import Floats
from pvsa_spec.network.case import Case, Key
from pvsa_spec.network.changes import STATUS, RampInput, Switch, SwitchingSequence

STEP_S, LATER_STEP_S, LATER_S = 0.01, 0.025, 4.0
_SPARE_STEPS, _ITERATIONS = 100, 40


def peaks_in_andes(
    case: Case, sequences: list[SwitchingSequence], spans_s: tuple[float, ...]
) -> list[Floats | None]:
    """Return each bus's peak rise within each span, [span, bus], or None where ANDES fails.

    Each sequence gets a copy of the network, as in `peaks_side_by_side`.
    """
    buses = {c.device[1] for sequence in sequences for c in sequence if c.device[0] == "Bus"}
    spare = [{"idx": f"at {bus}", "bus": bus} for bus in sorted(buses, key=str)]
    tables = case.tables | {"Injection": case.tables.get("Injection", []) + spare}
    oracle = Oracle(copies(replace(case, tables=tables), len(sequences)))
    changes = [
        replace(change, device=_in_copy(change.device, k))
        for k, sequence in enumerate(sequences)
        for change in sequence
    ]
    if _play(oracle, changes, spans_s[-1]):
        time_s, rises = oracle.rises()
        peaks = np.array([rises[time_s <= span_s + 1e-6].max(axis=0) for span_s in spans_s])
        return list(peaks.clip(min=0).reshape(len(spans_s), len(sequences), -1).swapaxes(0, 1))
    if len(sequences) == 1:
        return [None]
    halves = (sequences[: len(sequences) // 2], sequences[len(sequences) // 2 :])
    return [peaks for half in halves for peaks in peaks_in_andes(case, half, spans_s)]


def _in_copy(device: Key, number: int) -> Key:
    model, idx = ("Injection", f"at {device[1]}") if device[0] == "Bus" else device
    return model, copy_name(idx, number)


def _play(oracle: Oracle, changes: list[Any], until_s: float) -> bool:
    system, moving = oracle.system, defaultdict[tuple[str, Any, str], list[RampInput]](list)
    starts: dict[tuple[str, Any, str], float] = {}
    attempts = itertools.count()

    def perturb(time_s: float, _: Any) -> None:
        # While a converter is at its current limit, ANDES needs many iterations. It would shorten
        # its step for that alone, and crawl on for hours.
        if system.TDS.converged:
            system.TDS.deltat = system.TDS.config.tstep
        system.TDS.busted |= next(attempts) > _SPARE_STEPS + 2 * time_s / STEP_S
        for target, ramps in moving.items():
            shift = sum(np.interp(time_s, each.time_s, each.delta) for each in ramps)
            _write(system, *target, starts[target] + shift)

    oracle.restart(STEP_S)
    system.TDS.config.max_iter, system.TDS.callpert = _ITERATIONS, perturb
    corners_s = {t for c in changes if isinstance(c, RampInput) for t in c.time_s}
    instants_s = sorted({round(t, 6) for t in (0, LATER_S, *corners_s, *(c.at_s for c in changes))})
    for now_s, next_s in zip(instants_s, [*instants_s[1:], until_s], strict=True):
        due = [change for change in changes if round(change.at_s, 6) == now_s]
        for change in due:
            if isinstance(change, RampInput):
                for target in (targets := _targets(system, change)):
                    starts.setdefault(target, system.models[target[0]].get(target[2], target[1]))
                    share = 1 / len(targets) if target[2] == "tm0" else 1.0
                    moving[target].append(change.scaled(share))
            elif change.quantity != STATUS:
                _write(system, *change.device, change.quantity, change.value)
        for status in (0, 1):
            oracle.switch((c.device for c in due if _sets_status(c, status)), status)
        system.TDS.config.tstep = STEP_S if now_s < LATER_S else LATER_STEP_S
        if not oracle.advance(next_s):
            return False
    return True


def _sets_status(change: Any, status: int) -> bool:
    return isinstance(change, Switch) and (change.quantity, change.value) == (STATUS, status)


def _targets(system: Any, change: RampInput) -> list[tuple[str, Any, str]]:
    """A static generator's orders go to the machines and the exciters that replaced it."""
    model, idx = change.device
    if model not in ("PV", "Slack"):
        return [(model, idx, change.quantity)]
    machines = _linked(system.SynGen, "gen", [idx])
    if change.quantity == "p":
        return [(*machine, "tm0") for machine in machines]
    return [(*avr, "vref0") for avr in _linked(system.Exciter, "syn", [m for _, m in machines])]


def _linked(group: Any, column: str, owners: list[Any]) -> list[Key]:
    return [
        (name, idx)
        for name, model in group.models.items()
        for idx, owner in zip(model.idx.v, getattr(model, column).v, strict=True)
        if owner in owners
    ]


def _write(system: Any, name: str, idx: Any, quantity: str, value: float) -> None:
    model = system.models[name]
    values = {quantity: value}
    if quantity == STATUS:
        values[STATUS] = max(value, 0.0)  # a load that has gone cannot be shed again
    if quantity == "tap":
        values |= {"itap": 1 / value, "itap2": 1 / value**2}
    for column, each in values.items():
        getattr(model, column).v[model.idx2uid(idx)] = each
