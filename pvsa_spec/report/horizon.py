"""The horizon in stored results. Those of release 0.1 have none, and cover the window."""

from pvsa_spec.report.wording import seconds
from pvsa_spec.results.stored import Record


def until_settled(summary: Record) -> bool:
    return bool(summary["assessment"].get("horizon") == "settled")


def span(summary: Record) -> str:
    """How long a certificate holds, to end a sentence with."""
    window = seconds(summary["assessment"]["window_s"])
    return "until the grid has settled" if until_settled(summary) else f"for {window}"


def window_caution(summary: Record) -> str:
    if until_settled(summary):
        return ""
    return (
        f"Nothing after the {seconds(summary['assessment']['window_s'])} window was looked at, so a"
        " certified event can still trip a relay later. Run with assessment.horizon: settled to"
        " follow each event until the grid has settled."
    )


def taken(record: Record | None) -> float | None:
    """The most that is taken of a margin, by the record of an event's worst relay or of a group."""
    return record.get("K_horizon", record.get("K_pk", record.get("worst_K"))) if record else None


def taken_by(record: Record) -> str | None:
    """The event that takes it."""
    return record.get("horizon_event", record.get("worst_event"))


def worst_of(event: Record) -> Record | None:
    """The relay that an event takes closest to pickup."""
    return event.get("worst_horizon", event["worst"])
