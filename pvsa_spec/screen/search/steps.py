"""Tap changers and switched shunts, whose steps can put the worst case between two corners."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import SwitchingSequence, ramp
from pvsa_spec.response.bounds import Response
from pvsa_spec.screen.tiers import simulated
from pvsa_spec.solver.timers import Operation

_SAME_TIME_S = 0.5


def stepping_apart(point: OperatingPoint, responses: Iterable[Response]) -> set[str]:
    """Return the regulators that do not make the same steps, at about the same times, in all runs.

    A run of the window alone does not keep its steps, so there any that can act counts.
    """
    if not point.study.assessment.until_settled:
        return {element.name for element in point.simulation.elements}
    runs = [response.late.operations for response in responses if response.late]
    found = set()
    for name in {step.name for steps in runs for step in steps}:
        first, *others = ([step for step in steps if step.name == name] for steps in runs)
        if not all(_are_alike(first, other) for other in others):
            found.add(name)
    return found


def _are_alike(first: list[Operation], second: list[Operation]) -> bool:
    return len(first) == len(second) and all(
        one.stage == other.stage and abs(one.time_s - other.time_s) < _SAME_TIME_S
        for one, other in zip(first, second, strict=True)
    )


def stirred(point: OperatingPoint, responses: Iterable[Response]) -> set[str]:
    """Return the regulators whose timer starts in any of these runs."""
    if not point.study.assessment.until_settled:
        return {element.name for element in point.simulation.elements}
    return {name for response in responses if response.late for name in response.late.stirred}


def one_step_pu(point: OperatingPoint, names: set[str], runner: Runner) -> Floats:
    """Return how far one step of each of these regulators can move each relay, in all: [output].

    Between two corners, the worst case is the one that just fails to bring on a step. It lies
    above the corner that does make the step by no more than that step takes back.
    """
    steps = {
        (element.name, (ramp(element.sequence[0].device, element.sequence[0].quantity, move),))
        for element in point.whole_simulation.elements
        if element.name in names
        and element.travel
        and (move := element.travel.move_from(element.travel.start))
    }
    frozen = replace(point, regulators=[], simulation=replace(point.simulation, elements=()))
    sequences: list[SwitchingSequence] = sorted((sequence for _, sequence in steps), key=repr)
    found = simulated(frozen, sequences, point.simulation.watched, runner, "Single steps")
    largest = {name: np.zeros(len(point.relays)) for name in sorted(names)}
    for name, sequence in steps:
        bounds = [found[sequence].over(point.cells, side) for side in ("upper", "lower")]
        moved = np.abs(bounds).max(axis=(0, 2))[point.relay_rows]
        largest[name] = np.maximum(largest[name], moved * point.gain)
    return sum(largest.values(), np.zeros(len(point.relays)))
