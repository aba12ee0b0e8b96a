"""Edits of a case's tables."""

from dataclasses import replace

from pvsa_spec.network.case import Case, ConverterMode, Row
from pvsa_spec.network.changes import STATUS, Switch
from pvsa_spec.network.inventory import number


def copied(case: Case) -> Case:
    """Return a case that can be edited without touching the original."""
    return replace(
        case,
        tables={model: [dict(row) for row in rows] for model, rows in case.tables.items()},
        labels=dict(case.labels),
        notes=list(case.notes),
        remote_regulation=dict(case.remote_regulation),
    )


def rows_by_key(case: Case) -> dict[tuple[str, object], Row]:
    return {(model, row.get("idx")): row for model, rows in case.tables.items() for row in rows}


def write_switch(row: Row, switch: Switch) -> None:
    row["u" if switch.quantity == STATUS else switch.quantity] = switch.value


def move_active_order(converter: Row, delta_pu: float) -> None:
    """At a fixed power factor, the reactive order follows."""
    output = number(converter, "p0")
    if converter.get("mode") == ConverterMode.FIXED_PF and output:
        converter["q0"] = number(converter, "q0") * (1 + delta_pu / output)
    converter["p0"] = output + delta_pu


def make_slack(case: Case, unit: Row) -> None:
    """Move a generator from the PV table to the Slack table, at its bus's present angle."""
    angle = next(number(bus, "a0") for bus in case.tables["Bus"] if bus["idx"] == unit["bus"])
    case.tables["PV"] = [row for row in case.tables["PV"] if row is not unit]
    case.tables.setdefault("Slack", []).append(unit | {"a0": angle})
    if label := case.labels.pop(("PV", unit["idx"]), None):
        case.labels["Slack", unit["idx"]] = label
