"""What `pvsa explain` prints: the reasons for one verdict."""

from pvsa_spec.errors import InputError, Problem, suggest
from pvsa_spec.report import advice, findings
from pvsa_spec.report.console import VERDICT_STYLES, heading, paragraph, say, table, verdict_cell
from pvsa_spec.report.figures.erosion import pairs
from pvsa_spec.report.horizon import window_caution
from pvsa_spec.report.wording import VERDICTS, amount, listed, number, percent, pu
from pvsa_spec.results.stored import Record, Results
from pvsa_spec.screen.verdicts import Verdict

_MOST_RELAYS = 12


def explain(results: Results, name: str) -> None:
    summary, events = results.summary, results.summary["events"]
    if name not in events:
        hint = suggest(name, events) or f" There are: {listed(events) or 'none'}."
        raise InputError(Problem(f"there is no event {name}.{hint}", str(results.folder)))
    event, relays = events[name], pairs(results, name)
    verdict = event["verdict"]
    say(
        f"{name}: {VERDICTS[verdict]}, rank {event['rank']} of {len(events)}",
        VERDICT_STYLES[verdict],
    )
    paragraph(event["description"], "dim")
    say()
    for sentence in (findings.MEANINGS[verdict], *findings.findings(summary, event)):
        paragraph(sentence)
    if caution := window_caution(summary):
        paragraph(caution, "yellow")
    heading("Relays")
    table(
        [
            "relay",
            "verdict",
            ">margin, pu",
            ">taken",
            ">in the window",
            ">held there for its delay",
        ],
        (
            [
                pair.output,
                verdict_cell(pair.verdict),
                pu(summary["outputs"][pair.output]["margin_pu"]),
                percent(pair.taken),
                percent(pair.K_pk),
                percent(pair.K_tr),
            ]
            for pair in relays[:_MOST_RELAYS]
        ),
    )
    if len(relays) > _MOST_RELAYS:
        say(f"and {len(relays) - _MOST_RELAYS:,} more in results.nc", "dim")
    _show_cascade(event["cascade"])
    if verdict != Verdict.CERTIFIED_SAFE and (requests := advice.data_requests(summary)):
        heading("Data to obtain")
        for request in requests[:_MOST_RELAYS]:
            paragraph(request)
    heading("Basis")
    paragraph(" ".join(findings.basis(event)))


def _show_cascade(cascade: list[Record]) -> None:
    if not cascade:
        return
    heading("Cascade")
    table(
        ["relay", ">pickup, s", ">trip, s", ">MW", ">Mvar", "pushed over by"],
        (
            [
                trip["output"] + (f", stage {trip['stage']}" if trip["stage"] else ""),
                number(trip["pickup_s"], 3),
                number(trip["time_s"], 3),
                amount(trip["p_mw"]),
                amount(trip["q_mvar"]),
                trip["cause"] or "the event",
            ]
            for trip in cascade
        ),
    )
