"""The warnings of a study, and of its run."""

from collections import defaultdict

from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.compiler.dropped_relays import dropped_relays
from pvsa_spec.compiler.members import members_left_out
from pvsa_spec.importers.coverage import NO_EXCITERS
from pvsa_spec.network.changes import RampInput
from pvsa_spec.protection.regulators import Regulator
from pvsa_spec.response.cells import MOST_WINDOW_CELLS, stored_step_s
from pvsa_spec.response.checks import CheckOutcome
from pvsa_spec.timeline.record import record_warnings
from pvsa_spec.wording import some
from pvsa_spec.workflow.pipeline import Outcome

BOUND_TOLERANCE_PU = 1e-4
_NAMED = 8


def warnings(compiled: CompiledStudy) -> list[str]:
    """What a reader should know before relying on the verdicts."""
    found = [
        f"{c.name}: {c.detail}."
        for p in compiled.points
        for c in p.mode.checks
        if c.outcome == CheckOutcome.WARNING
    ]
    until_settled = compiled.study.assessment.until_settled
    found += _frozen(compiled) if until_settled else _beyond_the_window(compiled)
    found += [*compiled.gaps, *dropped_relays(compiled.base.inventory.case, compiled.base.relays)]
    found += members_left_out(compiled.study)
    found += _wider_step(compiled) + record_warnings(compiled)
    found += [note for note in compiled.base.mode.case.notes if note == NO_EXCITERS]
    if not compiled.base.mode.solver.equations.states:
        found.append(
            "The case has no dynamic states, so the screen covers only the jump at each event."
        )
    return list(dict.fromkeys(found))


def _wider_step(compiled: CompiledStudy) -> list[str]:
    asked = compiled.study.assessment
    if (step_s := stored_step_s(asked.window_s, asked.step_s)) == asked.step_s:
        return []
    return [
        f"Waveforms are stored every {step_s:g} s, and not every {asked.step_s:g} s, since a window"
        f" holds at most {MOST_WINDOW_CELLS:,} steps. The bounds hold between those instants too."
    ]


def _frozen(compiled: CompiledStudy) -> list[str]:
    names: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for point in compiled.points:
        moved = {c.device for ways in point.alternatives if ways for c in ways[0].sequence}
        for regulator in point.regulators:
            if regulator.is_frozen and (regulator.device.on or regulator.device.key in moved):
                names[regulator.kind, _remedy(regulator)][regulator.name] = None
    return [
        f"The case file's own {kind}s are frozen, so no certificate covers what they would do:"
        f" {some(list(each), _NAMED)}. {remedy}"
        for (kind, remedy), each in names.items()
    ]


def _remedy(regulator: Regulator) -> str:
    if not regulator.device.on:
        return "They regulate only if they are in service before the event."
    if not regulator.is_stepped:
        return (
            "The file gives them no steps. Declare a tap changer or a compensator in their place."
        )
    return "Give network.case_regulators a delay to let them act."


def _beyond_the_window(compiled: CompiledStudy) -> list[str]:
    base, window_s, found = compiled.base, compiled.study.assessment.window_s, []
    slow = [
        r.name
        for r, delay_s in zip(base.relays, base.data.delay_s, strict=True)
        if delay_s.max() > window_s
    ]
    if slow:
        found.append(
            f"A delay is longer than the {window_s:g} s window, so its trip cannot be seen in it:"
            f" {some(slow, _NAMED)}. Pickups still count."
        )
    if lasting := [
        r.name
        for r in base.relays
        if any(stage.mean_over_s or stage.time_multiplier_s for stage in r.stages.values())
    ]:
        found.append(
            f"An inverse-time stage or a mean can trip after the {window_s:g} s window, unseen:"
            f" {some(lasting, _NAMED)}. Pickups still count, and a mean is judged as if the voltage"
            " stayed where the window leaves it."
        )
    unfinished = [
        event.name
        for event, ways in zip(compiled.events, base.alternatives, strict=True)
        if ways
        and any(isinstance(c, RampInput) and c.time_s[-1] > window_s for c in ways[0].sequence)
    ]
    if unfinished:
        found.append(
            "Still ramping when the window ends, and not screened after it:"
            f" {some(unfinished, _NAMED)}."
        )
    return found


def run_warnings(outcome: Outcome) -> list[str]:
    exceeded = [
        event.name
        for event, result in zip(outcome.screen.compiled.events, outcome.events, strict=True)
        if result.validation and result.validation.above_bound_pu > BOUND_TOLERANCE_PU
    ]
    events = enumerate(outcome.screen.compiled.events)
    adrift = [event.name for k, event in events if outcome.screen.runs_away(k)]
    texts = (
        (exceeded, "ANDES went above the screen's bound in {}."),
        (adrift, "Nothing holds the frequency after {}. Only the voltages are judged."),
    )
    found = [text.format(some(names, _NAMED)) for names, text in texts if names]
    return found + _solver_troubles(outcome)


def _solver_troubles(outcome: Outcome) -> list[str]:
    named = zip(outcome.screen.compiled.events, outcome.events, strict=True)
    plans = {f"the plan for {event.name}": result.mitigation for event, result in named}
    troubles = defaultdict(list)
    for name, plan in (plans | {"the preventive plan": outcome.plans.preventive}).items():
        if plan and plan.solver_message:
            troubles[plan.solver_message].append(name)
    return [f"{text}. That concerns {some(names, _NAMED)}." for text, names in troubles.items()]
