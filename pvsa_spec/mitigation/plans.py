"""The mitigation plans of a study, explained."""

from dataclasses import dataclass, field, replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.execution.runner import Runner
from pvsa_spec.mitigation.model import SolverError, lp_text, solve
from pvsa_spec.mitigation.search import Planner, Search
from pvsa_spec.mitigation.sensitivities import authority
from pvsa_spec.screen.records import Binding, EventResult, Fallback, Mitigation, Usefulness
from pvsa_spec.screen.screening import Screen

EXPORTED_MODELS = 20
_FAR_SHARE = 0.1
"""A control is far if a Mvar of it does less than this share of a Mvar at the relay."""


@dataclass
class Plans:
    benefit: Floats
    """H: [control, output, time]."""
    unavailable: dict[str, str] = field(default_factory=dict)
    preventive: Mitigation | None = None
    waveforms: dict[int, Floats] = field(default_factory=dict)
    """K(t) with each event's plan: [output, time]."""
    models: dict[str, str] = field(default_factory=dict)
    """LP files, by name."""


def mitigate(screen: Screen, results: list[EventResult], runner: Runner) -> Plans:
    """Give each risky event its plan, and find one preventive plan for them all."""
    plan, levers = screen.plan, screen.plan.base.levers
    if not levers or not plan.base.relays:
        return Plans(np.zeros((len(levers), len(plan.base.relays), len(plan.base.grid))))
    authorities = [authority(point, runner) for point in plan.points]
    benefits = [
        found.benefit_pu(point, pace, 1.0)
        / np.where(screen.margin > 0, point.data.margin, np.nan)[:, None]
        for point, found in zip(plan.points, authorities, strict=True)
        for pace in found.least
    ]
    plans = Plans(np.min(benefits, axis=0))
    for found in reversed(authorities):
        plans.unavailable |= found.unavailable
    planner = Planner(screen, authorities, runner)
    risky = [k for k, result in enumerate(results) if result.verdict == "risky"]
    risky.sort(key=lambda k: results[k].rank)
    before = np.array([lever.is_preventive for lever in levers])
    allowed = ~before | plan.study.mitigation.preventive_per_event
    searches = {k: search for k in risky if (search := planner.search([k], allowed))}
    in_advance = before | np.array([lever.event is not None for lever in levers])
    common = planner.search(risky, in_advance) if risky and in_advance.any() else None
    planner.run([*searches.values(), *filter(None, [common])])

    def exported(search: Search, name: str) -> Mitigation:
        plans.models[name] = lp_text(planner.program(search), [lever.name for lever in levers])
        return replace(_explain(planner, search), model_file=name)

    for place, (k, search) in enumerate(searches.items(), start=1):
        is_exported = place <= EXPORTED_MODELS
        record = exported(search, f"plan_{place}.lp") if is_exported else _explain(planner, search)
        results[k].mitigation = record
        corners = [demand.corner for demand in search.demands]
        rise = search.best.rise[corners.index(corner := screen.worst_corner(k))]
        margin = plan.points[corner.point].data.margin
        plans.waveforms[k] = rise / np.where(margin > 0, margin, np.nan)[:, None]
    plans.preventive = exported(common, "preventive.lp") if common else None
    return plans


def _explain(planner: Planner, search: Search) -> Mitigation:
    plan, levers, best = planner.plan, planner.levers, search.best
    place = int(np.argmax([excess.max().round(6) for excess in best.excess]))
    demand, excess = search.demands[place], best.excess[place]
    output, instant = np.unravel_index(excess.round(6).argmax(), excess.shape)
    point, eta = plan.points[demand.corner.point], max(best.worst, 0.0)
    ideal = planner.authorities[demand.corner.point].ideal[output] * point.data.gain[output]
    ideal = np.maximum(ideal / demand.scale[output], 1e-12)
    benefit, limit = demand.benefit[:, output], planner.limit * search.allowed
    in_mvar = np.array([lever.unit == "Mvar" for lever in levers])
    is_fast = in_mvar & np.array([not lever.is_preventive for lever in levers])
    useful = (benefit[:, instant] * limit / ideal[instant]).clip(min=0)
    return Mitigation(
        eta=max(eta, 1e-4) if eta else 0.0,
        mvar=float(best.amounts[in_mvar].sum()),
        actions={lever.name: float(a) for lever, a in zip(levers, best.amounts, strict=True) if a},
        fast_mvar=float(best.amounts[is_fast].sum()),
        cost=float(planner.cost @ best.amounts),
        goal=plan.study.mitigation.goal,
        erosion=best.worst + plan.room,
        binding=Binding(
            plan.events[demand.event].name,
            point.relays[output].name,
            float(point.grid[instant]),
            planner.screen.label(demand.corner),
        ),
        controls={
            levers[k].name: Usefulness(float(limit[k]), float(useful[k]))
            for k in np.flatnonzero(search.allowed)
        },
        without_main=_without_main(planner, search, benefit[:, instant]),
        why=_why(planner, search, benefit, ideal, int(instant), in_mvar) if eta else None,
        gap_mvar=float(eta / ideal[instant]) if eta else None,
        gap_pu=float(eta * demand.scale[output, 0] / plan.room) if eta else None,
        events=sorted({plan.events[each.event].name for each in search.demands}),
    )


def _without_main(planner: Planner, search: Search, benefit: Floats) -> Fallback | None:
    amounts = search.best.amounts
    if not amounts.any():
        return None
    main = int(np.where(amounts > 0, benefit * amounts, -np.inf).argmax())
    others = search.allowed & (np.arange(len(amounts)) != main)
    try:
        return Fallback(planner.levers[main].name, solve(planner.program(search, others)).eta)
    except SolverError:
        return None


def _why(
    planner: Planner, search: Search, benefit: Floats, ideal: Floats, instant: int, in_mvar: Floats
) -> str:
    """Say why the gap stays open. `benefit` is [control, time] at the binding relay."""
    if search.predicted_eta == 0:
        return "not_verified"
    program, limit = planner.program(search), planner.limit * search.allowed
    unbounded = replace(program, headroom=program.headroom[:0], drop=program.drop[:0])
    if len(program.headroom) and solve(unbounded).eta < search.predicted_eta - 0.01:
        return "floor"
    now, ever = benefit[:, instant].clip(min=0), benefit.max(axis=1).clip(min=0)
    reach = np.where(in_mvar, ever / ideal.max(), ever * limit / search.best.worst)
    if (reach[search.allowed] < _FAR_SHARE).all():
        return "too_far"
    late_help = (ever - now) @ limit
    return "too_slow" if late_help >= min(search.best.worst, now @ limit) else "saturated"
