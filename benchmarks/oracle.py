"""Plain ANDES runs of outages: `set_status`, then `TDS.run`. None of our time stepping is used."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.initialization import started_system
from pvsa_spec.models.system import build_system
from pvsa_spec.network.case import Case, Key
from pvsa_spec.network.inventory import spelled

_FIRST_STEP_S = 1e-4  # as ANDES takes after its own timed events


class Oracle:
    """One ANDES system, which goes back to its operating point before each run."""

    def __init__(self, case: Case) -> None:
        self.system = started_system(case)
        self.start = self.system.Bus.v.v.copy()

    def restart(self, step_s: float) -> None:
        self.system.TDS.config.tstep = step_s
        self.system.TDS.reinit()
        self.system.conn.check_connectivity(info=False)

    def switch(self, devices: Iterable[Key], status: int = 0) -> None:
        """Switch devices now. A static generator or load stands for the models that replaced it."""
        system = self.system
        for name, idx in devices:
            column = {"PV": "gen", "Slack": "gen", "PQ": "pq"}.get(name, "")
            dynamic = [
                (model.class_name, own)
                for model in system.exist.tds.values()
                if column in model.idx_params
                for own, replaced in zip(model.idx.v, model.idx_params[column].v, strict=True)
                if replaced == idx
            ]
            for target in dynamic or [(name, idx)]:
                system.set_status(*target, status)
        system.conn.check_connectivity(info=False)
        system.TDS._last_switch_t = float(system.dae.t)

    def advance(self, until_s: float) -> bool:
        """Run on to `until_s`, starting with a short step, and say whether ANDES got there."""
        tds = self.system.TDS
        for stop_s in (float(self.system.dae.t) + _FIRST_STEP_S, until_s):
            tds.config.tf = stop_s
            with np.errstate(all="ignore"):
                tds.run(no_summary=True)
            if tds.busted:
                return False
        return True

    def rises(self) -> tuple[Floats, Floats]:
        """Return the instants so far, and each bus's rise: [instant, bus]."""
        series = self.system.dae.ts
        return series.t, series.y[:, self.system.Bus.v.a] - self.start


def peaks_side_by_side(
    case: Case, outages: list[list[Key]], window_s: float, step_s: float
) -> list[Floats | None]:
    """Return each bus's peak rise after each outage, or None where ANDES fails.

    ANDES's cost on a small case is nearly all overhead, so each outage gets a copy of the network
    and the copies run as islands of one system. If that fails, each half is tried alone.
    """
    oracle = Oracle(copies(case, len(outages)))
    oracle.restart(step_s)
    oracle.switch(
        (name, copy_name(idx, k)) for k, devices in enumerate(outages) for name, idx in devices
    )
    if oracle.advance(window_s):
        return list(oracle.rises()[1].max(axis=0).clip(min=0).reshape(len(outages), -1))
    if len(outages) == 1:
        return [None]
    halves = (outages[: len(outages) // 2], outages[len(outages) // 2 :])
    return [peaks for half in halves for peaks in peaks_side_by_side(case, half, window_s, step_s)]


def copies(case: Case, count: int) -> Case:
    models, tables = build_system(case).models, {}
    for name, rows in case.tables.items():
        links = {"idx", *models[name].idx_params}
        tables[name] = [
            {
                c: copy_name(v, k) if c in links and v == v and v is not None else v
                for c, v in row.items()
            }
            for k in range(count)
            for row in rows
        ]
    return replace(case, tables=tables)


def copy_name(idx: object, number: int) -> str:
    return f"{spelled(idx)} in copy {number}"
