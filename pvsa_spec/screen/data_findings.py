"""How the library would fare with better data, or worse: observability and the width of Θ."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.protection.margins import HIGH, LOW, RelayData
from pvsa_spec.screen import data_value
from pvsa_spec.screen.screening import Screen
from pvsa_spec.solver.status import RunStatus


@dataclass(frozen=True)
class Regime:
    """One state of knowledge about the hidden relays. Three of the fields count relays."""

    margin_pu: dict[str, float]
    data_limited: int
    at_risk: int
    clear: int
    certified_events: int


@dataclass(frozen=True)
class SweepPoint:
    """The library with one class of uncertainty at a share of its `width`."""

    width: float
    margin_pu: float
    spare_pu: float
    certified_events: int


def observability(screen: Screen) -> dict[str, Regime]:
    """The four regimes on the base point, or nothing if every relay reads its bus directly."""
    base = screen.compiled.base
    hidden = np.array([relay.settings.measurement.side != "direct" for relay in base.relays])
    if not hidden.any():
        return {}
    rise, names = _voltage_rise(screen), [relay.name for relay in base.relays]
    records = {}
    for regime, data in data_value.regimes(base.data, hidden).items():
        found = _standing(screen, data, rise)
        records[regime] = Regime(
            margin_pu=dict(zip(names, found.margin, strict=True)),
            data_limited=int(found.data_limited.sum()),
            at_risk=int(found.at_risk.sum()),
            clear=int((~found.at_risk & ~found.data_limited).sum()),
            certified_events=found.certified_events,
        )
    return records


def uncertainty_sweeps(screen: Screen) -> dict[str, list[SweepPoint]]:
    """Margins as each class of uncertainty shrinks, with the others as the study has them."""
    base, rise = screen.compiled.base, _voltage_rise(screen)
    theta, sweeps = base.study.uncertainty, dict[str, list[SweepPoint]]()

    def sweep(name: str, standings: Iterable[data_value.Standing]) -> None:
        sweeps[name] = [
            SweepPoint(
                width,
                np.fmin.reduce(found.margin),
                np.fmin.reduce(found.spare),
                found.certified_events,
            )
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
    solved = np.array(
        [status == RunStatus.OK and not screen.compiled.doubts for status in screen.statuses]
    )
    return data_value.standing(
        data, rise[solved.astype(bool)], extra, screen.compiled.usable_margin
    )
