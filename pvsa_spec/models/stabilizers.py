"""The stabilizers of DYR files that ANDES lacks.

The diagrams were compared with those of OpenIPSL, PowerSimulationsDynamics.jl and VeraGrid.
"""

from typing import Any

from andes.core import Algeb, ConstService, ExtAlgeb, ExtParam, ExtService, IdxParam, State
from andes.core.discrete import HardLimiter
from andes.core.service import DataSelect
from andes.core.var import ExtState

from pvsa_spec.models.devices import AndesModel

RAMP_STAGES = 8
"""The most that M × N may be."""
METER_LAG_S = 0.04
"""Through which a bus's angle or voltage is differentiated. In PSS/E it is a setting of the run."""


def add_input(model: Any, suffix: str) -> tuple[str, str]:
    """Return the signal that the code `MODE{suffix}` selects, and its value at the start.

    The model must have the unit's `omega`, `tm`, `te` and `Pe`, and the bus `buss{suffix}`.
    """
    bus, meter = getattr(model, f"buss{suffix}"), f"meter{suffix}"
    angle, voltage = f"a_sensed{suffix}", f"v_sensed{suffix}"
    setattr(model, angle, ExtAlgeb(model="Bus", src="a", indexer=bus))
    setattr(model, voltage, ExtAlgeb(model="Bus", src="v", indexer=bus))
    names = ("speed", "frequency", "power", "acceleration", "voltage", "slope")
    speed, frequency, power, acceleration, level, slope = (f"of_{name}{suffix}" for name in names)
    for code, name in enumerate(names, 1):
        is_chosen = ConstService(f"Indicator(abs(MODE{suffix} - {code}) < 0.5)")
        setattr(model, f"of_{name}{suffix}", is_chosen)
    metered = f"({frequency} * {angle} / (2 * pi * sys_f) + {slope} * {voltage})"
    rate = f"({metered} - {meter}) / {METER_LAG_S}"
    setattr(model, meter, State(v_str=metered, e_str=rate))
    steady = f"{power} * Pe * sys_mva / Sn + {level} * {voltage}"
    setattr(model, f"steady{suffix}", ConstService(steady))
    moving = f"{speed} * (omega - 1) + {acceleration} * (tm - te) * sys_mva / Sn + {rate}"
    return f"({steady} + {moving})", f"steady{suffix}"


class _Stabilizer(AndesModel):
    """A chain of blocks into an exciter's summing point. Each takes a signal and returns one.

    The signals are changes since the start, so all start at 0. A time constant of 0 bypasses its
    block, whose state then stays at 0.
    """

    def __init__(self, system: Any, config: Any, parameters: str, *buses: str) -> None:
        links = {"avr": IdxParam(model="Exciter", mandatory=True, status_parent=True)}
        links |= {name: IdxParam(model="Bus") for name in buses}
        super().__init__(system, config, links, **dict.fromkeys(parameters.split(), 0.0))
        self.group = "PSS"
        self.syn = ExtParam(model="Exciter", src="syn", indexer=self.avr, vtype=str)
        self.Sn = ExtParam(model="SynGen", src="Sn", indexer=self.syn)
        self.omega = ExtState(model="SynGen", src="omega", indexer=self.syn)
        self.Pe = ExtAlgeb(model="SynGen", src="Pe", indexer=self.syn)
        self.vi = ExtAlgeb(model="Exciter", src="vi", indexer=self.avr, e_str="ue * vsout")

    def signal(self, name: str, expression: str, start: str = "0") -> str:
        setattr(self, name, Algeb(v_str=start, e_str=f"{expression} - {name}"))
        return name

    def _lagged(self, name: str, signal: str, lag: str) -> str:
        setattr(self, f"{name}_on", ConstService(f"Indicator({lag} > 0)"))
        setattr(self, f"{name}_T", seconds := ConstService(f"{lag} + 1 - {name}_on"))
        rate = f"{name}_on * ({signal}) - {name}_x"
        setattr(self, f"{name}_x", State(v_str="0", e_str=rate, t_const=seconds))
        return f"{name}_x"

    def washout(self, name: str, signal: str, lag: str) -> str:
        """sT / (1 + sT)"""
        return f"({signal} - {self._lagged(name, signal, lag)})"

    def lead_lag(self, name: str, signal: str, lead: str, lag: str) -> str:
        """(1 + s lead) / (1 + s lag)"""
        state = self._lagged(name, signal, lag)
        setattr(self, f"{name}_K", ConstService(f"1 + {name}_on * ({lead} / {name}_T - 1)"))
        return self.signal(name, f"{state} + {name}_K * ({signal} - {state})")

    def limit(self, name: str, lower: str, upper: str) -> str:
        ends = (getattr(self, lower), getattr(self, upper))
        limiter = HardLimiter(getattr(self, name), *ends, equal=False, allow_adjust=False)
        setattr(self, f"{name}_lim", limiter)
        return f"({name}_lim_zi * {name} + {name}_lim_zl * {lower} + {name}_lim_zu * {upper})"

    def output(self, name: str) -> None:
        self.signal("vsout", f"ue * {self.limit(name, 'VSTMIN', 'VSTMAX')}")


class STAB1(_Stabilizer):
    """On speed: a washout and two lead-lags."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config, "KT T T1 T2 T3 T4 VSTMAX VSTMIN")
        washed = self.washout("washout1", "KT * (omega - 1)", "T")
        first = self.lead_lag("lead1", washed, "T1", "T3")
        self.output(self.lead_lag("lead2", first, "T2", "T4"))


class STAB2A(_Stabilizer):
    """On falling power: three washouts, a lag beside a direct path, and two more lags."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config, "K2 T2 K3 T3 K4 K5 T5 VSTMAX VSTMIN")
        self.Pe0 = ExtService(model="SynGen", src="Pe", indexer=self.syn)
        signal = "K2**3 * (Pe0 - Pe) * sys_mva / Sn"
        for number in "123":
            signal = self.washout(f"washout{number}", signal, "T2")
        washed = self.signal("washed", signal)
        signal = f"K5**2 * (K3 * {self.lead_lag('lag1', washed, '0', 'T3')} + K4 * {washed})"
        self.output(self.lead_lag("lag3", self.lead_lag("lag2", signal, "0", "T5"), "0", "T5"))


class PSS2B(_Stabilizer):
    """Two inputs, usually speed and power, which give the integral of accelerating power."""

    def __init__(self, system: Any, config: Any) -> None:
        parameters = (
            "MODE MODE2 M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4 T10 T11 "
            "VSMAX VSMIN VSMAX2 VSMIN2 VSTMAX VSTMIN"
        )
        super().__init__(system, config, parameters, "busr", "busr2")
        self.bus = ExtParam(model="SynGen", src="bus", indexer=self.syn, vtype=str)
        self.buss, self.buss2 = DataSelect(self.busr, self.bus), DataSelect(self.busr2, self.bus)
        self.tm = ExtAlgeb(model="SynGen", src="tm", indexer=self.syn)
        self.te = ExtAlgeb(model="SynGen", src="te", indexer=self.syn)
        first = self._transducer("", "TW1", "TW2", "T6")
        second = f"KS2 * {self._transducer('2', 'TW3', 'TW4', 'T7')}"
        signal = f"{first} + KS3 * {second}"
        # The ramp-tracking filter, ((1 + s T8) / (1 + s T9)^M)^N, has M N lags and N leads.
        for stage in range(RAMP_STAGES):
            lead, lag = f"Indicator(N > {stage}) * T8", f"Indicator(M * N > {stage}) * T9"
            signal = self.lead_lag(f"ramp{stage + 1}", signal, lead, lag)
        signal = self.lead_lag("lead1", f"KS1 * ({signal} - {second})", "T1", "T2")
        signal = self.lead_lag("lead2", signal, "T3", "T4")
        self.output(self.lead_lag("lead3", signal, "T10", "T11"))

    def _transducer(self, suffix: str, first: str, second: str, lag: str) -> str:
        """The limits are on the whole input, which may start beyond them."""
        sensed, start = add_input(self, suffix)
        low, high = f"VSMIN{suffix}", f"VSMAX{suffix}"
        clipped = (
            f"Piecewise(({low}, {start} < {low}), ({high}, {start} > {high}), ({start}, True))"
        )
        setattr(self, f"rest{suffix}", ConstService(clipped))
        limited = self.limit(self.signal(f"sig{suffix}", sensed, start), low, high)
        signal = self.washout(f"washout_{first}", f"{limited} - rest{suffix}", first)
        signal = self.washout(f"washout_{second}", signal, second)
        return self.lead_lag(f"lag_{lag}", signal, "0", lag)


STABILIZER_MODELS: tuple[type, ...] = (STAB1, STAB2A, PSS2B)
