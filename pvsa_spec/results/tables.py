"""The CSV tables, each a flat view of summary.json."""

import csv
import io
from collections.abc import Iterable, Iterator

from pvsa_spec.results import layout
from pvsa_spec.results.stored import Record
from pvsa_spec.results.views.deviations import higher_pu, later_s

FORMULA_STARTS = ("=", "+", "-", "@")


def tables(summary: Record) -> dict[str, str]:
    """Return the text of each table that has rows, by file name."""
    rows = {"ride_through": _ride_through(summary)} | (
        {} if layout.is_audit(summary) else _of_the_screen(summary)
    )
    listed = {name: list(each) for name, each in rows.items()}
    return {f"{name}.csv": _text(each) for name, each in listed.items() if each}


def _of_the_screen(summary: Record) -> dict[str, Iterable[Record]]:
    return {
        "events": _events(summary),
        "outputs": _outputs(summary),
        "trips": _trips(summary),
        "mitigation": _mitigation(summary),
        "review": _review(summary),
        "coverage": summary["coverage"],
        "validation": _validation(summary),
        "variants": [_compared({"variant": name} | v) for name, v in summary["variants"].items()],
        "snapshots": [_compared({"snapshot": n} | v) for n, v in summary["snapshots"].items()],
        "limits": _limits(summary),
        "build_up": map(_compared, summary["build_up"]),
        "timeline": (summary.get("timeline") or {}).get("sequence", ()),
        "timeline_record": _against_the_record(summary),
    }


def _text(rows: list[Record]) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    # A spreadsheet would run such text as a formula.
    is_formula = isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def _picked(record: Record | None, keys: str) -> Record:
    """The summary of an earlier release lacks some keys."""
    return {key: record and record.get(key) for key in keys.split()}


def _events(summary: Record) -> Iterator[Record]:
    for name, event in summary["events"].items():
        yield {
            "event": name,
            **_picked(event, "rank verdict family status basis"),
            **_picked(event["worst"], "output K_pk K_tr reaches_s corner"),
            "pickups": event["pickups"],
            "trips": list(event["trips"]),
            **_picked(event, "lost_mw lost_mvar"),
            **_picked(event["mitigation"], "eta mvar"),
            "validated": event["validation"] is not None,
            "description": event["description"],
            "followed_s": event.get("followed_s"),
            "horizon_output": (event.get("worst_horizon") or {}).get("output"),
            **_picked(event.get("worst_horizon"), "K_horizon"),
            "in_words": event.get("in_words"),
        }


def _outputs(summary: Record) -> Iterator[Record]:
    for name, relay in summary["outputs"].items():
        row = {"output": name, **_picked(relay, "zone side bus bus_kv bus_v_pu z0_pu margin_pu")}
        for key in ("v_trip_pu", "t_delay_s", "tap", "error_pu"):
            ends = relay[key] if isinstance(relay[key], list) else (None, None)
            row[f"{key}_low"], row[f"{key}_high"] = ends
        row |= _picked(relay, "data_limited picked_up missing worst_event K_pk p_mw q_mvar")
        row |= _picked(relay, "horizon_event K_horizon bus_name substation")
        row |= _picked(relay, "bus_v_kv nominal_kv z0_kv margin_kv")
        row["v_trip_kv_low"], row["v_trip_kv_high"] = relay.get("v_trip_kv") or (None, None)
        yield row | _picked(relay, "in_words")


def _trips(summary: Record) -> Iterator[Record]:
    for name, event in summary["events"].items():
        for trip in event["cascade"]:
            relay = summary["outputs"][trip["output"]]
            yield {"event": name, **trip, **_picked(relay, "bus bus_name substation in_words")}


def _mitigation(summary: Record) -> Iterator[Record]:
    plans = [("event", name, event["mitigation"]) for name, event in summary["events"].items()]
    for scope, name, plan in [*plans, ("preventive", None, summary["preventive_plan"])]:
        for control, amount in (plan["actions"] or {None: None}).items() if plan else ():
            unit = summary["controls"][control]["unit"] if control else None
            action = {"control": control, "amount": amount, "unit": unit}
            action |= _picked(plan, "eta why model_file")
            place = _picked(summary["controls"].get(control), "bus bus_name")
            yield {"plan": scope, "event": name, **action, **place}


def _review(summary: Record) -> Iterator[Record]:
    settings = "stage v_trip_pu t_delay_s lowest_v_trip_pu shortest_t_delay_s advice"
    for name, relay in summary["review"].items():
        inside = {found["stage"] for found in relay["ride_through"]}
        output = summary["outputs"][name]
        for stage in relay["stages"]:
            voltages = _picked(relay, "peak_pu") | _picked(stage, "v_trip_pu lowest_v_trip_pu")
            yield {
                "output": name,
                **_picked(relay, "rank stops starts trips_in peak_pu withstand_pu"),
                **_picked(stage, settings),
                "trips_in_no_trip_zone": stage["stage"] in inside,
                **_picked(output, "bus bus_name substation"),
                **_in_kv(voltages, output.get("nominal_kv")),
            }


def _ride_through(summary: Record) -> Iterator[Record]:
    """A row for each stage, with the first of its breaches and of its nearest settings."""
    for name, relay in summary.get("ride_through", {}).items():
        shared = _picked(relay, "rank finding owner connection_kv rules reset_ratio")
        shared |= _picked(relay, "missing starts carries")
        for stage in relay["stages"]:
            row = {"output": name, "stage": stage["stage"], **shared}
            for key in ("v_trip_pu", "t_delay_s"):
                ends = stage[key] if isinstance(stage[key], list) else (None, None)
                row[f"{key}_low"], row[f"{key}_high"] = ends
            nearest: Record = next(iter(stage["nearest"]), {})
            yield {
                **row,
                **_picked(stage, "trips_at_pu trips_at_kv resets_at_kv below_advised_delay"),
                "reasons": list(dict.fromkeys(breach["reason"] for breach in stage["breaches"])),
                **_picked(
                    next(iter(stage["breaches"]), None), "required_pu required_kv required_s"
                ),
                "nearest": [f"{key}: {value:g}" for key, value in nearest.items()],
            }


def _in_kv(voltages_pu: Record, nominal_kv: float | None) -> Record:
    return {
        key.replace("_pu", "_kv"): nominal_kv and value and round(value * nominal_kv, 4)
        for key, value in voltages_pu.items()
    }


def _validation(summary: Record) -> list[Record]:
    validation = summary["validation"]
    families = validation["families"] if validation["total"]["validated"] else {}
    return [{"family": family, **score} for family, score in families.items()]


def _limits(summary: Record) -> Iterator[Record]:
    for name, limit in summary.get("limits", {}).items():
        gap = limit["widest_gap"] or (None, None)
        yield {
            "limit": name,
            **_picked(limit, "vary from to value ending fails_at accurate verdict event output"),
            **_picked(limit, "corner snapshot monotone certified_again_at screens"),
            "widest_gap_from": gap[0],
            "widest_gap_to": gap[1],
            "horizon": summary["assessment"]["horizon"],
            "reason": " ".join(limit["reasons"]),
        }


def _against_the_record(summary: Record) -> Iterator[Record]:
    for pair in (summary.get("timeline") or {}).get("record", {}).get("comparison", ()):
        recorded, simulated = pair["recorded"] or {}, pair["simulated"] or {}
        row = _picked(pair, "output pairing")
        for key in ("time_s", "p_mw", "q_mvar"):
            row |= {f"recorded_{key}": recorded.get(key), f"simulated_{key}": simulated.get(key)}
        row["recorded_v_pu_low"], row["recorded_v_pu_high"] = recorded.get("v_pu") or (None, None)
        row |= {"simulated_v_pu": simulated.get("v_pu"), "nominal_kv": recorded.get("nominal_kv")}
        row |= {"later_s": later_s(pair), "higher_pu": higher_pu(pair)}
        yield row | {"bus": simulated.get("bus"), "calibrated": recorded.get("calibrated")}


def _compared(record: Record) -> Record:
    flat = {key: value for key, value in record.items() if not isinstance(value, dict)}
    return flat | dict(record.get("verdicts") or {})
