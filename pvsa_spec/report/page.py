"""report.html, from stored results alone."""

from functools import partial
from typing import Any

from pvsa_spec.report import advice, answers, findings, horizon, limits, record
from pvsa_spec.report.coverage import coverage_by_model, exact_share_sentence
from pvsa_spec.report.figures import erosion, graphs, margins, sweeps, timeline
from pvsa_spec.report.figures.limits import limit
from pvsa_spec.report.figures.record import against_record
from pvsa_spec.report.grid import diagram, standings
from pvsa_spec.report.ride_through.characteristic import Characteristics
from pvsa_spec.report.ride_through.page import grid_code_context
from pvsa_spec.report.templating import Template, environment
from pvsa_spec.report.wording import printable
from pvsa_spec.results import layout
from pvsa_spec.results.manifest import Manifest
from pvsa_spec.results.stored import Results, read_json


def render(results: Results, manifest: Manifest, template: Template | None) -> str:
    made = environment(sandboxed=False, for_audit=layout.is_audit(results.summary))
    page = template or made.get_template("report.html")
    return printable(page.render(context(results, manifest)))


def context(results: Results, manifest: Manifest) -> dict[str, Any]:
    """All that a template gets: plain data, and functions that return sentences or figures."""
    summary = results.summary
    common = {
        "summary": summary,
        "manifest": manifest.model_dump(),
        "resolved_study": (results.folder / layout.STUDY).read_text(encoding="utf-8"),
        "grid_code": grid_code_context(summary),
    }
    screen = {"figures": {}} if layout.is_audit(summary) else _of_the_screen(results)
    screen["figures"]["characteristic"] = _sealed(Characteristics(summary).figure)
    return common | screen


def _of_the_screen(results: Results) -> dict[str, Any]:
    summary, modes = results.summary, read_json(results.folder / layout.MODES)
    relays = standings.standings(results)
    text = {
        "findings": partial(findings.findings, summary),
        "action": findings.action,
        "in_brief": standings.in_brief,
        "basis": findings.basis,
        "plan": partial(findings.plan_outcome, summary),
        "cautions": findings.plan_cautions,
        "fallback": findings.fallback,
        "recommendation": advice.recommendation,
        "data_requests": partial(advice.data_requests, summary),
        "withdrawal": partial(answers.withdrawal, summary),
        "timeline": partial(answers.timeline_outcome, summary),
        "timeline_in_brief": answers.timeline_in_brief,
        "record": record.record_outcome,
        "record_rows": record.record_rows,
    }
    figures = {
        "grid": partial(diagram.diagram, results),
        "heat_map": partial(erosion.heat_map, results),
        "waveforms": partial(erosion.waveforms, results),
        "cascade": graphs.cascade_graph,
        "modes": partial(graphs.mode_graph, modes, list(summary["events"])),
        "margins": partial(margins.margins, summary),
        "envelopes": partial(sweeps.envelopes, summary),
        "uncertainty": partial(sweeps.uncertainty, summary),
        "triage": partial(sweeps.triage, summary),
        "build_up": partial(sweeps.build_up, summary),
        "snapshots": partial(sweeps.snapshots, summary),
        "limit": partial(limit, summary),
        "timeline": partial(timeline.timeline, results),
        "timeline_close_up": partial(timeline.close_up, results),
        "record": partial(against_record, results),
    }
    return {
        "has_grid": "branch_ends" in results.dataset,
        "answers": answers.answers(summary),
        "standing": answers.standing(summary),
        "relay_standings": relays,
        "at_risk": standings.at_risk(summary, relays),
        "usable_margin": findings.usable_margin(summary),
        "horizon": {
            "until_settled": horizon.until_settled(summary),
            "span": horizon.span(summary),
            "caution": horizon.window_caution(summary),
        },
        "limits": {name: _sealed(f) for name, f in limits.for_templates(summary).items()},
        "meanings": findings.MEANINGS,
        "coverage": coverage_by_model(summary["coverage"]),
        "exact_share": exact_share_sentence(summary["network"]),
        "text": {name: _sealed(function) for name, function in text.items()},
        "figures": {name: _sealed(function) for name, function in figures.items()},
    }


def _sealed(function: Any) -> Any:
    """A partial would show a template its arguments, and through them the file system."""
    return lambda *arguments: function(*arguments)
