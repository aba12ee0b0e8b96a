"""What a run says about each relay: its margin, the data it lacks, and the settings review."""

import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import reduce
from typing import Any

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.network.inventory import number, spelled
from pvsa_spec.protection import review
from pvsa_spec.protection.margins import HIGH, LOW, RelayData
from pvsa_spec.protection.relays import Relay
from pvsa_spec.screen import data_value
from pvsa_spec.screen.records import EventResult
from pvsa_spec.screen.screening import Screen
from pvsa_spec.solver.status import RunStatus

Record = dict[str, Any]
_THRESHOLD_STEP_PU, _DELAY_STEP_S = 0.001, 0.01


def output_records(screen: Screen) -> dict[str, Record]:
    compiled, base = screen.compiled, screen.compiled.base
    z0 = np.array([point.data.z0 for point in compiled.points])
    records = {}
    for k, relay in enumerate(base.relays):
        pickup, grid_row = screen.erosions.pickup[:, k], base.inventory.bus_rows[relay.grid_bus]
        worst = None if np.isnan(pickup).all() else int(np.nanargmax(pickup.round(6)))
        settings = relay.settings.model_dump(mode="json")
        records[relay.name] = {
            "z0_pu": z0[:, HIGH, k].max(),
            "margin_pu": screen.margin[k],
            "data_limited": screen.data_limited[k],
            "picked_up": screen.picked_up[k],
            "z0_low_pu": z0[:, LOW, k].min(),
            "zone": relay.zone,
            "side": relay.settings.measurement.side,
            "bus": spelled(relay.grid_bus),
            "bus_kv": number(grid_row, "Vn"),
            "bus_v_pu": base.voltages[base.inventory.topology.buses[relay.grid_bus]],
            "tap": relay.tap,
            "error_pu": relay.settings.measurement.error_pu,
            "v_trip_pu": relay.settings.v_trip_pu,
            "t_delay_s": relay.settings.t_delay_s,
            **{key: settings[key] for key in ("stages", "reset_ratio", "breaker_s")},
            "disconnects": relay.description,
            "p_mw": relay.power.real,
            "q_mvar": relay.power.imag,
            "worst_event": None if worst is None else compiled.events[worst].name,
            "K_pk": None if worst is None else pickup[worst],
            "missing": _missing(relay),
            "requests": _requests(screen, k) if screen.data_limited[k] else [],
        }
    return records


def zone_records(outputs: dict[str, Record]) -> dict[str, Record]:
    """Zones, the most exposed first."""
    zones = []
    for zone in sorted({record["zone"] for record in outputs.values()}):
        members = {name: record for name, record in outputs.items() if record["zone"] == zone}
        worst = max(members, key=lambda name: _exposure(members[name]))
        facts = {key: members[worst][key] for key in ("K_pk", "worst_event", "margin_pu")}
        zones.append((zone, {"outputs": list(members), "worst_output": worst, **facts}))
    zones.sort(key=lambda entry: -_exposure(outputs[entry[1]["worst_output"]]))
    return {zone: {"rank": place, **facts} for place, (zone, facts) in enumerate(zones, start=1)}


def observability(screen: Screen) -> dict[str, Record]:
    """The four regimes on the base point, or nothing if every relay reads its bus directly."""
    base = screen.compiled.base
    hidden = np.array([relay.settings.measurement.side != "direct" for relay in base.relays])
    if not hidden.any():
        return {}
    rise, names = _voltage_rise(screen), [relay.name for relay in base.relays]
    records = {}
    for regime, data in data_value.regimes(base.data, hidden).items():
        found = _standing(screen, data, rise)
        records[regime] = {
            "margin_pu": dict(zip(names, found.margin, strict=True)),
            "data_limited": found.data_limited.sum(),
            "at_risk": found.at_risk.sum(),
            "clear": (~found.at_risk & ~found.data_limited).sum(),
            "certified_events": found.certified_events,
        }
    return records


def uncertainty_sweeps(screen: Screen) -> dict[str, list[Record]]:
    """Margins as each class of uncertainty shrinks, with the others as the study has them."""
    base, rise = screen.compiled.base, _voltage_rise(screen)
    theta, sweeps = base.study.uncertainty, dict[str, list[Record]]()

    def sweep(name: str, standings: Iterable[data_value.Standing]) -> None:
        sweeps[name] = [
            {
                "width": width,
                "margin_pu": np.fmin.reduce(found.margin),
                "spare_pu": np.fmin.reduce(found.spare),
                "certified_events": found.certified_events,
            }
            for width, found in zip(data_value.WIDTHS, standings, strict=True)
        ]

    for name in ("threshold", "tap", "error"):
        interval = getattr(base.data, name)
        if (interval[HIGH] > interval[LOW]).any():
            narrower = (data_value.narrowed(interval, width) for width in data_value.WIDTHS)
            sweep(
                name, (_standing(screen, replace(base.data, **{name: n}), rise) for n in narrower)
            )
    if base.relays and len((error := theta.model_error_pu).corners) > 1:
        extras = (error.middle + width * (error.high - error.middle) for width in data_value.WIDTHS)
        sweep("model_error", (_standing(screen, base.data, rise, extra) for extra in extras))
    if base.relays and len(theta.q_absorption_scale.corners) > 1:
        # The rise is close to linear in the scale, so the corners' mean stands for the middle.
        middle = _voltage_rise(screen, middle=True)
        with np.errstate(invalid="ignore"):
            rises = [np.fmin(middle + width * (rise - middle), rise) for width in data_value.WIDTHS]
        sweep("absorption", (_standing(screen, base.data, each) for each in rises))
    return sweeps


def settings_review(screen: Screen, results: list[EventResult]) -> dict[str, Record]:
    """What each relay needs to ride through, ranked by the cascades that the change would stop."""
    compiled, base = screen.compiled, screen.compiled.base
    chunks = [
        review.needs(upper, point.data, float(point.grid[1]), compiled.usable_margin)
        for k, point in enumerate(compiled.points)
        for _, _, upper in screen.bounds_at(k)
    ]
    if not chunks:
        return {}
    needs, records = reduce(review.Needs.joined, chunks), {}
    starters = [{t.output for t in result.cascade if t.cause is None} for result in results]
    for k, relay in enumerate(base.relays):
        withstand = relay.settings.withstand_pu or compiled.study.review.withstand_pu
        stages = [
            _stage_review(name, base.data, needs, (k, stage), withstand)
            for stage, name in enumerate(relay.stages)
        ]
        records[relay.name] = {
            "stops": sum(started == {relay.name} for started in starters),
            "starts": sum(relay.name in started for started in starters),
            "trips_in": sum(relay.name in result.trips for result in results),
            "peak_pu": needs.peak[k],
            "withstand_pu": withstand,
            "stages": stages,
            "ride_through": _ride_through(screen, k),
        }
    order = sorted(
        records, key=lambda n: [-records[n][key] for key in ("stops", "starts", "trips_in")]
    )
    return {name: {"rank": place, **records[name]} for place, name in enumerate(order, start=1)}


def _stage_review(
    name: str, data: RelayData, needs: review.Needs, at: tuple[int, int], withstand: float | None
) -> Record:
    threshold = np.ceil(needs.threshold[at] / _THRESHOLD_STEP_PU + 1e-6) * _THRESHOLD_STEP_PU
    delay_s = (
        needs.delay_s[at]
        and (np.floor(needs.delay_s[at] / _DELAY_STEP_S + 1e-6) + 1) * _DELAY_STEP_S
    )
    present, present_s, most = data.threshold[LOW][at], data.delay_s[at], withstand or math.inf
    change: Record
    if np.isnan(threshold):
        advice, change = "unknown", {}
    elif present >= needs.threshold[at] or present_s >= delay_s:
        advice, change = "keep", {}
    elif threshold <= most:
        advice, change = "raise_threshold", {"v_trip_pu": threshold}
    elif np.isfinite(delay_s) and needs.peak[at[0]] <= most:
        advice, change = "lengthen_delay", {"t_delay_s": delay_s}
    else:
        advice, change = "beyond_withstand", {}
    return {
        "stage": name,
        "v_trip_pu": present,
        "t_delay_s": present_s,
        "lowest_v_trip_pu": threshold,
        "shortest_t_delay_s": delay_s,
        "advice": advice,
        "change": change,
    }


def _ride_through(screen: Screen, output: int) -> list[Record]:
    """The stages that can trip inside the no-trip zone, at the worst corner of tap and error."""
    curve, base = screen.compiled.study.review.ride_through, screen.compiled.base
    if curve is None:
        return []
    data, relay, found = base.data, base.relays[output], []
    grid_v = base.voltages[base.inventory.topology.buses[relay.grid_bus]]
    # Behind a plant's transformer, the drop across it is taken to stay as it is now.
    tap = data.tap[LOW, output]
    offset = data.z0[HIGH, output] - grid_v / tap
    for stage, name in enumerate(relay.stages):
        delay_s = data.delay_s[output, stage]
        points = (np.array(curve.time_s), np.array(curve.v_pu))
        required = review.required_voltage(delay_s, *points, curve.continuous_pu or 0.0)
        trips_at = (data.threshold[LOW, output, stage] - offset) * tap
        if required and not trips_at > required:
            found.append({"stage": name, "trips_at_pu": trips_at, "required_pu": required})
    return found


def _exposure(record: Record) -> float:
    return math.inf if not record["margin_pu"] > 0 else round(record["K_pk"] or 0.0, 6)


def _missing(relay: Relay) -> list[str]:
    data = {"tap": relay.tap, "error_pu": relay.settings.measurement.error_pu}
    for name, stage in relay.stages.items():
        prefix = f"stages.{name}." if name else ""
        data |= {f"{prefix}v_trip_pu": stage.v_trip_pu, f"{prefix}t_delay_s": stage.t_delay_s}
    return [name for name, value in data.items() if isinstance(value, str)]


def _requests(screen: Screen, output: int) -> list[Record]:
    points, extra = screen.compiled.points, screen.compiled.study.uncertainty.model_error_pu.high
    point = points[int(np.nan_to_num([p.data.margin[output] for p in points]).argmin())]
    peak = screen.erosions.peak[:, output].max(initial=extra) - extra
    rise = peak / point.gain[output]
    return [
        asdict(r)
        for r in data_value.request(point.data, output, rise, extra, screen.compiled.usable_margin)
    ]


def _voltage_rise(screen: Screen, middle: bool = False) -> Floats:
    """The bound on the rise of each relay's bus voltage on the base point: [event, output]."""
    base = screen.compiled.base
    rise = np.full(screen.live.shape, -np.inf)
    if not middle and len(screen.compiled.points) == 1:
        rise = screen.erosions.peak
    else:
        lowest = np.full(rise.shape, np.inf)
        for events, _, upper in screen.bounds_at(0):
            np.maximum.at(rise, events, upper.max(axis=-1))
            np.minimum.at(lowest, events, upper.max(axis=-1))
        rise = (rise + lowest) / 2 if middle else rise
    extra = base.study.uncertainty.model_error_pu.high
    return np.asarray((rise - extra) / base.gain)


def _standing(
    screen: Screen, data: RelayData, rise: Floats, extra: float | None = None
) -> data_value.Standing:
    extra = screen.compiled.study.uncertainty.model_error_pu.high if extra is None else extra
    solved = np.array([status == RunStatus.OK and not screen.doubts for status in screen.statuses])
    return data_value.standing(
        data, rise[solved.astype(bool)], extra, screen.compiled.usable_margin
    )
