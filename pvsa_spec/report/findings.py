"""One event's results in plain sentences, for the report and for `pvsa explain`."""

from collections import defaultdict

from pvsa_spec.report import horizon
from pvsa_spec.report.wording import (
    amount,
    counted,
    instant,
    listed,
    number,
    percent,
    pu_and_kv,
    relay_kv,
    relay_place,
    seconds,
)
from pvsa_spec.results.stored import Record
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.wording import ISLANDS, bus_label, island_sentence

MEANINGS: dict[str, str] = {
    Verdict.RISKY: "The screen cannot rule out a pickup.",
    Verdict.DATA_LIMITED: (
        "Missing data, a doubtful model or a run without a stable end blocks the certificate."
    ),
    Verdict.CONSERVATIVE: (
        "Flagged by the screen, but no relay trips in simulation at any flagged corner."
    ),
    Verdict.CERTIFIED_SAFE: (
        "Every live relay keeps its reserve, for all of the declared uncertainty."
    ),
}
_WHY_NOT = {
    "too_slow": "the controls act too late",
    "too_far": "the controls are electrically too far away",
    "saturated": "the controls reach their limits",
    "floor": "more would push a voltage below the floor",
    "not_verified": "the plan did not hold on the nonlinear model",
    "endangers": "more would endanger another event",
    "solver_failed": "the solver failed",
}
_EROSION_REASON = "It takes at most"
"""Starts the stored reason that `erosion` words at greater length."""
_MOST_CAUSES = 3


def findings(summary: Record, event: Record) -> list[str]:
    """What blocks a certificate, how much margin goes, what trips, and what would stop it."""
    found = [r for r in event["reasons"] if not r.startswith((_EROSION_REASON, ISLANDS))]
    found += map(_island, event.get("islands", ()))
    found += [
        erosion(summary, event),
        cascade(summary, event),
        _other_trips(event),
        _further_pickups(summary, event),
    ]
    if plan := event["mitigation"]:
        found += [plan_outcome(summary, plan), plan_cautions(plan), fallback(plan)]
    elif event["verdict"] == Verdict.RISKY:
        found.append(
            f"There is no plan{'' if summary['controls'] else ': no control is declared'}."
        )
    return [sentence for sentence in (*found, _validation(event)) if sentence]


def action(event: Record) -> str:
    """What happens, in plain words. Release 0.1 stored only the study's own."""
    return str(event.get("in_words") or event["description"])


def usable_margin(summary: Record) -> float:
    """1 − ε − r: the share of a margin that an event may take."""
    return float(1 - summary["assessment"]["epsilon"] - summary["assessment"]["reservation"])


def erosion(summary: Record, event: Record) -> str:
    if not (worst := horizon.worst_of(event)) or (share := horizon.taken(worst)) is None:
        return ""
    relay = summary["outputs"][worst["output"]]
    margin = pu_and_kv(relay["margin_pu"], relay_kv(relay))
    taken = f"{percent(share)} of the {margin} margin of {worst['output']}"
    taken += f" at bus {relay_place(relay)}"
    if event["status"] != RunStatus.OK and horizon.until_settled(summary):
        taken += " in the time followed"
    if worst["reaches_s"] is None:
        return f"It takes at most {taken}, where {percent(usable_margin(summary))} is allowed."
    when = f"after {instant(worst['reaches_s'])}" if worst["reaches_s"] else "at once"
    return f"It takes up to {taken}, and can reach the threshold {when}."


def cascade(summary: Record, event: Record) -> str:
    trips = event["cascade"]
    if not trips:
        is_ridden_through = event["verdict"] == Verdict.RISKY and event["status"] == RunStatus.OK
        within = "" if horizon.until_settled(summary) else " within the window"
        return f"No trip is predicted{within}." if is_ridden_through else ""
    caused = defaultdict(list)
    for trip in trips:
        caused[trip["cause"]].append(f"{trip['output']} at {seconds(trip['time_s'])}")
    sentences = [
        f"{'The event trips' if cause is None else f'{cause} pushes over'} {listed(names, most=3)}."
        for cause, names in list(caused.items())[:_MOST_CAUSES]
    ]
    if len(trips) > 2:
        sentences.append(f"In all, {len(trips)} relays trip by {seconds(trips[-1]['time_s'])}.")
    corner = f" That is at the corner {at}." if (at := event.get("cascade_corner")) else ""
    return " ".join(sentences) + _loss(event) + corner


def plan_outcome(summary: Record, plan: Record) -> str:
    goal, actions = plan["goal"].removeprefix("no_"), plan_actions(summary, plan)
    if plan["eta"] == 0 and not actions:
        return f"No action is needed to prevent a {goal}{plan_scope(summary)}."
    if plan["eta"] == 0:
        effect = f"prevents every {goal}{plan_scope(summary)}"
        return f"This plan {effect}, and held on the nonlinear model: {actions}."
    binding = plan["binding"]
    best = f"The best one ({actions})" if actions else "Doing nothing is the best there is, and"
    text = (
        f"No plan prevents every {goal}: {_WHY_NOT.get(plan['why'], plan['why'])}. {best} falls"
        f" short by {percent(plan['eta'])} of the margin of {binding['output']},"
        f" at {instant(binding['time_s'])}."
    )
    remedies = [
        f"{amount(plan[key])} {remedy}"
        for key, remedy in (
            ("gap_mvar", "Mvar of instant absorption at that relay"),
            ("gap_pu", "pu less voltage there before the event"),
        )
        if plan[key] is not None
    ]
    return f"{text} To close the gap takes {', or '.join(remedies)}." if remedies else text


def plan_cautions(plan: Record) -> str:
    """Release 0.1 stored none of these."""
    found = []
    if others := plan.get("held_back_by"):
        found.append(f"Its preventive part is limited so as not to endanger {listed(others)}.")
    if ignored := plan.get("ignored"):
        found.append(f"It ignores {listed(ignored)}, for want of a certain margin.")
    if message := plan.get("solver_message"):
        found.append(f"It is not known to be optimal: {message}.")
    return " ".join(found)


def plan_scope(summary: Record) -> str:
    """No plan can promise anything for a relay without a margin."""
    is_whole = all(map(_has_margin, summary["outputs"].values()))
    return "" if is_whole else " at the relays that have a certain margin"


def plan_actions(summary: Record, plan: Record) -> str:
    def dosed(name: str, size: float) -> str:
        control = summary["controls"][name]
        when = " beforehand" if control["timing"] == "preventive" else ""
        dose = "use of" if control["unit"] == "use" else f"{amount(size)} {control['unit']} from"
        place = f" at bus {relay_place(control)}" if control.get("bus") else ""
        return f"{dose} {name}{place}{when}"

    return listed((dosed(*entry) for entry in plan["actions"].items()), most=8)


def fallback(plan: Record) -> str:
    if not (other := plan["without_main"]):
        return ""
    without = f"If {other['control']} is unavailable"
    if other["eta"] == 0:
        return f"{without}, the other controls are enough, by the linear program alone."
    return f"{without}, a slack of {percent(other['eta'])} of the margin is left uncovered."


def basis(event: Record) -> list[str]:
    """What the bound rests on, for a reviewer."""
    early, late = event["basis"], event.get("horizon_basis") or event["basis"]
    extent = ", wholly or in part," if "linear" in (early, late) else ""
    later = f" within the window, and on the {late} tier after it" if late != early else ""
    found = [f"The bound rests{extent} on the {early} tier{later}."]
    whole = event.get("worst_horizon")
    if whole and event["worst"] and whole["K_horizon"] > event["worst"]["K_pk"]:
        corner = f" The worst corner is {whole['corner']}." if whole["corner"] else ""
        found.append(
            f"The highest bound comes after the window, at about {instant(whole['peak_s'])}:"
            f" {number(whole['K_horizon'], 3)} at {whole['output']}, with"
            f" {number(whole['allowance_pu'], 5)} pu allowed for numerical error.{corner}"
        )
    if worst := event["worst"]:
        corner = f" The worst corner is {worst['corner']}." if worst["corner"] else ""
        found.append(
            f"Within the window, at {worst['output']}, pickup erosion is at most"
            f" {number(worst['K_pk'], 3)} and trip"
            f" erosion {number(worst['K_tr'], 3)}, with {number(worst['allowance_pu'], 5)} pu"
            f" allowed for numerical error. The peak is at {seconds(worst['peak_s'])}.{corner}"
        )
    if split := event["zero_delay"]:
        found.append(
            f"The first instant takes {percent(split['K'])} of the margin. Lost absorption alone"
            f" gives {percent(split['reactive_part'])}: {amount(split['lost_mvar'])} Mvar, at"
            f" {number(split['coupling_pu_per_mvar'], 6)} pu per Mvar of coupling and a"
            f" vulnerability of {amount(split['vulnerability_per_pu'])} per pu."
        )
    if "followed_s" in event:
        found.append(f"It was followed for {instant(event['followed_s'])}.")
    if event["limiters"]:
        found.append(f"Limiters at work: {listed(event['limiters'], most=2)}.")
    if event["tap_steps"]:
        found.append(_steps(event["tap_steps"]))
    return found


def _island(island: Record) -> str:
    names = island.get("bus_names") or [None] * len(island["buses"])
    buses = list(map(bus_label, island["buses"], names))
    return island_sentence(buses, island["load_mw"], island["generation_mw"], island["energized"])


def _steps(steps: list[Record]) -> str:
    first = f"{steps[0]['name']} at {instant(steps[0]['time_s'])}"
    return f"Tap changers and switched shunts make {counted(len(steps), 'step')}, first {first}."


def _has_margin(relay: Record) -> bool:
    return not (relay["data_limited"] or relay["picked_up"])


def _loss(event: Record) -> str:
    p_mw, q_mvar = event["lost_mw"] or 0, event["lost_mvar"] or 0
    lost = [
        f"{amount(abs(value))} {text}"
        for value, text in (
            (p_mw, "MW of net generation" if p_mw > 0 else "MW of net load"),
            (q_mvar, "Mvar of injection" if q_mvar > 0 else "Mvar of absorption"),
        )
        if abs(value) >= 0.05
    ]
    return f" That disconnects {listed(lost)}." if lost else ""


def _other_trips(event: Record) -> str:
    trips = event.get("other_trips", {}).items()
    found = [f"{name} ({corner or 'as written'})" for name, corner in trips]
    return f"At other corners it also trips {listed(found, most=3)}." if found else ""


def _further_pickups(summary: Record, event: Record) -> str:
    """A relay without a margin is among the event's reasons already."""
    others = [
        name
        for name in event["pickups"]
        if name not in (*event["trips"], *event.get("other_trips", ()))
        and _has_margin(summary["outputs"][name])
    ]
    also = " also" if event["trips"] else ""
    return f"A pickup{also} cannot be ruled out at {listed(others)}." if others else ""


def _validation(event: Record) -> str:
    found = event["validation"]
    if not found or event["verdict"] == Verdict.CONSERVATIVE:
        return ""
    ending = "" if found["status"] == RunStatus.OK else f" Its run ends as {found['status']}."
    if not found["trips"]:
        pickups = f", and {listed(found['pickups'])} picked up" if found["pickups"] else ""
        return f"In ANDES's own simulation no relay trips{pickups}.{ending}"
    if found["trips"].keys() == event["trips"].keys():
        return f"ANDES's own simulation trips the same relays.{ending}"
    return f"ANDES's own simulation differs: it trips {listed(found['trips'])}.{ending}"
