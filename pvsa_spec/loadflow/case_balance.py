"""The power balance of a case's tables, from ANDES's equations of each device."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pvsa_spec.arrays import Floats
from pvsa_spec.models.system import System, build_system
from pvsa_spec.network.case import CONVERTER, STATIC_GENERATORS, BusName, Case
from pvsa_spec.network.inventory import number

# What a condition can change without adding or removing a row.
_SETTINGS = {
    "Bus": ("v0", "a0"),
    "PQ": ("p0", "q0"),
    "Line": ("u", "tap"),
    "Shunt": ("u", "g", "b"),
    "ShuntSw": ("u",),
    CONVERTER: ("p0", "q0", "mode", "vref"),
    "Injection": ("p", "q"),
}


class CaseBalance:
    """A `PowerBalance` of any devices that ANDES has, motors and DC grids among them."""

    def __init__(self) -> None:
        self.buses: list[BusName] = []
        self._system: System = None
        self._layout: object = None

    def load(self, case: Case) -> Floats:
        """Take up `case`, and return the state that its tables hold."""
        tables = {name: rows for name, rows in case.tables.items() if name not in STATIC_GENERATORS}
        layout = {model: [row.get("idx", "") for row in rows] for model, rows in tables.items()}
        if layout == self._layout:
            self._update(case)  # far cheaper than a new system
        else:
            self._system = build_system(replace(case, tables=tables), flow_only=True)
        system, self._layout, self.buses = self._system, layout, layout["Bus"]
        system.dae.t[...] = -1.0
        with np.errstate(all="ignore"):
            system.PFlow.init()
        system.Bus.n_islanded_buses = 0  # or ANDES would drop the balance of a lone bus
        of_buses = system.dae.n + np.append(system.Bus.a.a, system.Bus.v.a)
        self._order = np.append(of_buses, np.setdiff1d(np.arange(len(system.dae.xy)), of_buses))
        return np.asarray(system.dae.xy[self._order])

    def demand(self, x: Floats, iteration: int, mismatch_pu: float) -> Floats:
        system, dae = self._system, self._system.dae
        dae.x[:], dae.y[:] = np.split(x[np.argsort(self._order)], [dae.n])
        system.vars_to_models()
        system.PFlow.niter, system.PFlow.mis = max(iteration - 1, 0), [mismatch_pu]
        system.PFlow.fg_update()
        return np.asarray(np.append(dae.f, dae.g)[self._order])

    def jacobian(self, x: Floats) -> sparse.csr_array:
        system, dae = self._system, self._system.dae
        system.j_update(system.PFlow.models)
        parts = [[_in_scipy(dae.fx), _in_scipy(dae.fy)], [_in_scipy(dae.gx), _in_scipy(dae.gy)]]
        return sparse.bmat(parts, format="csr")[self._order][:, self._order]

    def _update(self, case: Case) -> None:
        for name, columns in _SETTINGS.items():
            model = self._system.models["ConverterFlow" if name == CONVERTER else name]
            for column in columns if model.n else ():
                parameter = getattr(model, column)
                values = [number(row, column, parameter.default) for row in case.tables[name]]
                parameter.v[:] = np.array(values) * parameter.pu_coeff
            model.ue.v[:] = model.u.v


def _in_scipy(matrix: Any) -> sparse.csc_array:
    starts, rows, values = (np.array(part).ravel() for part in matrix.CCS)
    return sparse.csc_array((values, rows, starts), shape=matrix.size)
