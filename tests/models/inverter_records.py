"""DYR records of inverters, and a bench: one unit of 200 MVA, on a line to an infinite bus."""

from dataclasses import replace

import numpy as np
from builders import act, compiled_study, everywhere, in_andes, on_grid, ours, outcome_of, relay
from importers.support import generator, raw_text, write

from pvsa_spec.dae.batch import Batch
from pvsa_spec.response.checks import agreement
from pvsa_spec.solver.time_loop import run_time_loop

LINE_X = 0.2
"""On the unit's rating. The infinite bus has a tenth of that behind it."""
GRID_X = 0.22
INFINITE_BUS = "{bus} 'GENCLS' 1 0 0 /\n"

_CONTROL = (
    "Vdip=0.5 Vup=1.5 Trv=0.02 dbd1=0 dbd2=0 Kqv=0 Iqh1=1.1 Iql1=-1.1 Vref0=0 {}Tp=0.05 QMax=0.6 "
    "QMin=-0.6 VMAX=1.15 VMIN=0.85 Kqp=0.1 Kqi=2 Kvp=1 Kvi=40 {}Tiq=0.02 dPmax=99 dPmin=-99 PMAX=1 "
    "PMIN=-1 Imax=1.2 Tpord=0.02 "
)
_TABLES = " ".join(f"V{axis}{k}=0 I{axis}{k}=0" for axis in "qp" for k in range(1, 5))
_FLAGS = "busr=0 PFFLAG=0 VFLAG=0 QFLAG=0 {}PQFLAG=0 "
RECORDS = {
    "REGCA1": "Lvplsw=0 Tg=0.02 Rrpwr=10 Brkpt=0.9 Zerox=0.4 Lvpl1=1.22 Volim=1.5 Lvpnt1=0.2 "
    "Lvpnt0=0.1 Iolim=-1.3 Tfltr=0.02 Khv=0.7 Iqrmax=0 Iqrmin=0 Accel=0.7",
    "REECA1": _FLAGS.format("PFLAG=0 ")
    + _CONTROL.format("Iqfrz=0 Thld=0 Thld2=0 ", "Vref1=0 ")
    + _TABLES,
    "REECB1": _FLAGS.format("") + _CONTROL.format("", ""),
    "REECC1": _FLAGS.format("")
    + _CONTROL.format("", "")
    + f"{_TABLES} T=3600 SOCini=0.5 SOCmax=0.8 SOCmin=0.2",
    "REPCA1": "busr=0 FROM=0 TO=0 CKT=1 VCFlag=0 RefFlag=1 Fflag=0 Tfltr=0.02 Kp=2 Ki=30 Tft=0 "
    "Tfv=0.05 Vfrz=0 Rc=0 Xc=0 Kc=0 emax=0.1 emin=-0.1 dbd1=0 dbd2=0 Qmax=0.6 Qmin=-0.6 Kpg=0.1 "
    "Kig=0.5 Tp=0.25 fdbd1=0 fdbd2=0 femax=9 femin=-9 Pmax=1 Pmin=0 Tg=0.1 Ddn=20 Dup=20",
    "CSVGN1": "K=20 T1=0 T2=0 T3=0.5 T4=0 T5=0.02 RMIN=0 VMAX=1 VMIN=0 CBASE=100",
    "DERA1": "PfFlag=0 FreqFlag=0 PQFLAG=0 GenFlag=1 VtripFlag=1 FtripFlag=1 Trv=0.02 Trf=0.02 "
    "dbd1=0 dbd2=0 Kqv=0 Vref0=0 Tp=0.02 Tiq=0.02 Ddn=20 Dup=20 fdbd1=0 fdbd2=0 femax=9 femin=-9 "
    "PMAX=1 PMIN=0 dPmax=99 dPmin=-99 Tpord=0.02 Kpg=0.1 Kig=10 Imax=1.2 vl0=0.4 vl1=0.6 vh0=1.2 "
    "vh1=1.1 tvl0=0.16 tvl1=0.16 tvh0=0.16 tvh1=0.16 Vrfrac=0.5 fl=57 fh=62 tfl=0.3 tfh=0.3 "
    "Tg=0.02 Rrpwr=10 Tv=0.02 Vpr=0.8 Iqh1=1 Iql1=-1",
    "REGFMA1": "Vflag=1 QVflag=1 TPf=0.01 TQf=0.01 TVf=0.01 Imax=2 Emax=1.3 Emin=0 Pmax=1 Pmin=0 "
    "Qmax=1 Qmin=-1 mp=0.01 mq=0.05 Kppmax=0.01 Kipmax=0.1 Kpqmax=3 Kiqmax=20 Kpv=0 Kiv=5.86",
}


def record(model, **changes):
    values = dict(pair.split("=") for pair in RECORDS[model].split())
    assert changes.keys() <= values.keys()
    return f"{{bus}} '{model}' 1 {' '.join(map(str, (values | changes).values()))} /\n"


class Bench:
    """Units side by side, each in an island of its own, so that one run serves many tests.

    Unit k is at bus 2k + 2. It starts at 1 pu, with `p` pu and next to no reactive power.
    """

    def __init__(self, folder, units, p=0.0, base_mva=100, loads=(), hertz=60, grid=INFINITE_BUS):
        self.bus = {name: 2 * k + 2 for k, name in enumerate(units)}
        buses, x = self.bus.values(), LINE_X * base_mva / 200
        raw = raw_text(
            base_mva,
            hertz,
            bus=[f"{bus - k},'B',400,{2 + k}" for bus in buses for k in (1, 0)],
            load=list(loads),
            generator=[
                unit
                for bus in buses
                for unit in (generator(bus - 1, x=0.02), generator(bus, p=200 * p, x=0.15))
            ],
            branch=[f"{bus - 1},{bus},'1',0,{x},0" for bus in buses],
        )
        dyr = "".join(
            grid.format(bus=bus - 1) + units[name].format(bus=bus, grid=bus - 1)
            for name, bus in self.bus.items()
        )
        files = (write(folder, "grid.raw", raw), write(folder, "grid.dyr", dyr))
        self.network = dict(zip(("case", "dynamics"), map(str, files), strict=True))

    def switch(self, q, until_s=None, duration_s=1.0):
        """Connect a susceptance of `q` pu at every unit, and take it away at `until_s`."""
        shunts, steps = {}, []
        for at_s, sign in [(0, 1), *([(until_s, -1)] if until_s else [])]:
            for bus in self.bus.values():
                name = f"shunt{len(shunts)}"
                shunts[name] = {"bus": bus, "q_mvar": 200 * q * sign, "in_service": False}
                steps.append(act("shunt_connection", shunt=name, at_s=at_s))
        study = compiled_study(self.network | {"shunts": shunts}, **self._sections(steps, 1.9))
        return Waveforms(self, study.points[0], duration_s)

    def verdict(self, q, v_trip_pu=1.1):
        """On `q` pu of reactive power that builds up at every unit within a second."""
        ramp = {"time_s": [0, 1], "delta_q_mvar": [0, 200 * q]}
        steps = [act("profile", bus=bus, **ramp) for bus in self.bus.values()]
        return outcome_of(self.network, **self._sections(steps, v_trip_pu)).events[0].verdict

    def last_state(self, action, duration_s, **fields):
        """Do the same at every unit. Return a reader of a variable of a unit's model."""
        steps = [act(action, bus=bus, **fields) for bus in self.bus.values()]
        point = compiled_study(self.network, **self._sections(steps, 1.9)).points[0]
        equations, engine = point.mode.solver.equations, point.mode.solver.integrator(1)
        settings = everywhere(point, 0.02, duration_s=duration_s, tolerance_pu=None)
        (run,) = run_time_loop(engine, equations, point.alternatives[0][0].sequences, settings)
        assert run.status == "ok"

        def read(name, model, variable):
            bus = self.bus[name]
            rows = point.mode.case.tables[model]
            idx = next(row["idx"] for row in rows if bus == row.get("bus", row["idx"]))
            return engine.state[equations.address((model, idx), variable), 0]

        return read

    def _sections(self, steps, v_trip_pu):
        relays = {name: relay(bus, v_trip_pu) for name, bus in self.bus.items()}
        return {"protected_outputs": relays, "events": {"event": steps}}


class Waveforms:
    def __init__(self, bench, point, duration_s):
        self.bench, self.point = bench, point
        self.sequence = point.alternatives[0][0].sequences[0]
        self.settings = everywhere(point, 0.002, duration_s=duration_s, tolerance_pu=None)
        self.run = ours(point, self.sequence, self.settings)
        assert self.run.status == "ok"

    def voltage(self, name, at_s, side=0):
        """That of a unit's bus, or with `side` 1 of the bus at the other end of its line."""
        return on_grid(self.run, [at_s])[0, self.point.positions([self.bench.bus[name] - side])[0]]

    def check(self, instants, step_s=0.005):
        """It starts at rest with a true Jacobian, and ANDES's integrator gives the same."""
        equations = self.point.mode.solver.equations
        batch = Batch(equations, 1)
        assert np.abs(batch.residual_from_here(batch.every_lane, 1.0)).max() < 1e-8
        assert agreement(equations).outcome == "passed"
        settings = replace(self.settings, step_s=step_s, duration_s=max(instants))
        (theirs,) = in_andes(self.point, [self.sequence], settings)
        assert theirs.status == "ok"
        return np.abs(on_grid(theirs, instants) - on_grid(self.run, instants)).max()


def voltage_with(reactive, susceptance=0.0, active=0.0, p=0.0):
    """Of a unit that started with power `p`, and injects these currents."""
    emf = abs(1 - 1j * GRID_X * complex(p, -first_q(p)))
    along = np.sqrt(emf**2 - (GRID_X * active) ** 2)
    return (along + GRID_X * reactive) / (1 - GRID_X * susceptance)


def balanced(reactive, susceptance, active=lambda v: 0.0, p=0.0):
    """The voltage at which the unit injects currents that depend on it."""
    v = np.linspace(0.2, 1.5, 130001)
    return v[np.abs(voltage_with(reactive(v), susceptance, active(v), p) - v).argmin()]


def first_q(p):
    return (1 - np.sqrt(1 - (p * LINE_X) ** 2)) / LINE_X
