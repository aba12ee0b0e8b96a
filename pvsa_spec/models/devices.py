"""Device models that ANDES lacks, written in its own modelling language."""

from typing import Any

from andes.core import ConstService, ExtAlgeb, ExtService, IdxParam, Model, ModelData, NumParam
from andes.core.discrete import AntiWindup, LessThan
from andes.core.service import VarService
from andes.core.var import Algeb, State

from pvsa_spec.network.changes import NO_KNEE_PU

# Converters become current sources below this voltage, so that a collapse stays solvable.
_SOUND_VOLTAGE = "Piecewise((0.7, v < 0.7), (v, True))"
ABOVE_KNEE = "Piecewise((v / knee, v < knee), (1, True))"
"""What is left of a constant current at a low voltage, in a run with a fault."""


class AndesModel(ModelData, Model):  # type: ignore[misc]
    """A model with numeric parameters given by their defaults, in a group of its own."""

    def __init__(self, system: Any, config: Any, links: dict[str, Any], **defaults: float) -> None:
        ModelData.__init__(self)
        for name, link in links.items():
            setattr(self, name, link)
        for name, default in defaults.items():
            setattr(self, name, NumParam(default=default))
        Model.__init__(self, system, config)
        self.group = f"{type(self).__name__}Group"
        self.flags.tds = True

    def inject(self, p: str, q: str) -> None:
        """Feed the device's bus with active power `p` and reactive power `q`."""
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str=f"-ue * ({p})")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, e_str=f"-ue * ({q})")


def _at_bus() -> dict[str, Any]:
    return {"bus": IdxParam(model="Bus", mandatory=True)}


class Injection(AndesModel):
    """Constant power, and a susceptance, at a bus."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config, _at_bus(), p=0, q=0, b=0, fault=0, knee=NO_KNEE_PU)
        self.flags.pflow = True
        self.inject(f"p * {ABOVE_KNEE}**2", f"q * {ABOVE_KNEE}**2 + (b + fault) * v**2")


class Source(AndesModel):
    """A constant EMF behind an impedance: an infinite bus, or a machine at t = 0+."""

    def __init__(self, system: Any, config: Any) -> None:
        links = _at_bus() | {"gen": IdxParam(model="StaticGen", mandatory=True, replaces=True)}
        super().__init__(system, config, links, Sn=100, ra=0, xs=0.3)
        self.inject(
            p="g * (v * E * cos(a - delta) - v**2) + b * v * E * sin(a - delta)",
            q="g * v * E * sin(a - delta) - b * (v * E * cos(a - delta) - v**2)",
        )
        self.p0 = ExtService(model="StaticGen", src="p", indexer=self.gen)
        self.q0 = ExtService(model="StaticGen", src="q", indexer=self.gen)
        self.g = ConstService("ra / (ra**2 + xs**2) * Sn / sys_mva")
        self.b = ConstService("-xs / (ra**2 + xs**2) * Sn / sys_mva")
        self.along = ConstService("v + (ra * p0 + xs * q0) * sys_mva / Sn / v")
        self.across = ConstService("(xs * p0 - ra * q0) * sys_mva / Sn / v")
        self.E = ConstService("sqrt(along**2 + across**2)")
        self.delta = ConstService("a + atan2(across, along)")


class _ConverterData(AndesModel):
    """Orders on the system base. `mode` is 0 fixed power factor, 1 fixed Q or 2 voltage.

    `vref` 0 means the voltage found in the power flow. `svc` 1 limits susceptance, not current.
    `absorbs` and `injects` are the shares of the reactive limit that it has on each side.
    """

    def __init__(self, system: Any, config: Any, **more: float) -> None:
        orders = {"p0": 0.0, "q0": 0.0, "mode": 1.0, "vref": 0.0, "absorbs": 1.0, "injects": 1.0}
        super().__init__(system, config, _at_bus(), Sn=100, droop=0.04, svc=0, **orders, **more)
        self.rating = ConstService("Sn / sys_mva")
        self.kv = ConstService("rating / droop")
        self.kv_steady = ConstService("Indicator(mode > 1.5) * Indicator(vref > 0) * kv")

    @staticmethod
    def steady_q() -> str:
        """The reactive order with droop, within what the rating leaves after active power."""
        order = "(q0 + kv_steady * (vref - v))"
        spare = "((rating * v * (1 - svc + svc * v))**2 - p0**2)"
        high, low = f"injects * sqrt({spare})", f"-absorbs * sqrt({spare})"
        return (
            f"Piecewise((0, {spare} <= 0), ({high}, {order} > {high}),"
            f" ({low}, {order} < {low}), ({order}, True))"
        )


class ConverterFlow(_ConverterData):
    """A converter's steady state, for the power flow."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config)
        self.flags.pflow = True
        self.inject("Indicator(dae_t < 0) * p0", f"Indicator(dae_t < 0) * {self.steady_q()}")


class Converter(_ConverterData):
    """An inverter plant, STATCOM, SVC or DC terminal: lagged currents with active priority.

    `dp`, `dq` and `dv` shift the orders during a run. `Tp` and `Tg` are the lags of the active
    and the reactive current.
    """

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(
            system, config, tau=0.2, Tp=0.02, Tg=0.02, dp=0, dq=0, dv=0, knee=NO_KNEE_PU
        )
        # Into a fault it can feed reactive current, but it can push no other.
        reactive = f"Piecewise((iq * {ABOVE_KNEE}, iq < 0), (iq, True))"
        self.inject(p=f"ip * v * {ABOVE_KNEE}", q=f"{reactive} * v * (1 - svc + svc * v)")
        self.v_set = ConstService("vref + Indicator(vref <= 0) * v")
        self.q_per_p = ConstService("q0 * p0 / (p0**2 + 1e-18)")
        self.ip_max = ConstService("Piecewise((rating, rating * v > Abs(p0)), (Abs(p0) / v, True))")
        self.q_start = ConstService(self.steady_q())
        self.qv_max = ConstService("2 * rating + Indicator(mode > 1.5) * kv * Abs(v_set - v)")

        self.ip = State(v_str="p0 / v", e_str=f"(p0 + dp) / {_SOUND_VOLTAGE} - ip", t_const=self.Tp)
        self.qv = State(
            v_str="Indicator(mode > 1.5) * kv * (v_set - v)",
            e_str="Indicator(mode > 1.5) * kv * (v_set + dv - v) - qv",
            t_const=self.tau,
        )
        order = "q0 + dq + Indicator(mode < 0.5) * q_per_p * dp + qv"
        self.iq = State(
            v_str="q_start / (v * (1 - svc + svc * v))",
            e_str=f"({order}) / ({_SOUND_VOLTAGE} * (1 - svc + svc * v)) - iq",
            t_const=self.Tg,
        )
        spare = "sqrt(Indicator(rating > Abs(ip)) * (rating**2 - ip**2))"
        self.iq_max = VarService(f"injects * {spare}")
        self.iq_min = VarService(f"-absorbs * {spare}")
        self.active = AntiWindup(self.ip, self.ip_max, self.ip_max, sign_lower=-1)
        self.support = AntiWindup(self.qv, self.qv_max, self.qv_max, sign_lower=-1)
        self.current = AntiWindup(self.iq, self.iq_min, self.iq_max)
        for limiter in (self.active, self.support, self.current):
            limiter.allow_adjust = False


class ExcitationLimiter(AndesModel):
    """A UEL (`under` 1) on reactive power or an OEL on field current, at the AVR's summing point.

    It is a PI controller whose integrator rests at `rest`. A negative rest delays the action in
    inverse proportion to the overload.
    """

    def __init__(self, system: Any, config: Any) -> None:
        links = {"avr": IdxParam(model="Exciter"), "syn": IdxParam(model="SynGen")}
        super().__init__(system, config, links, under=1, limit=0, ki=1, kp=0.5, rest=0, most=1)
        self.Qe = ExtAlgeb(model="SynGen", src="Qe", indexer=self.syn)
        self.field = ExtAlgeb(model="SynGen", src="XadIfd", indexer=self.syn)
        excess = "(under * (limit - Qe) + (1 - under) * (field - limit))"
        self.integral = State(v_str="rest", e_str=f"ki * {excess}")
        self.windup = AntiWindup(self.integral, self.rest, self.most, allow_adjust=False)
        demand = f"integral + kp * {excess}"
        self.demand = Algeb(v_str=demand, e_str=f"{demand} - demand")
        self.idle = LessThan(self.demand, 0, equal=True)
        self.vi = ExtAlgeb(
            model="Exciter",
            src="vi",
            indexer=self.avr,
            e_str="ue * idle_z0 * (2 * under - 1) * demand",
        )


OWN_MODELS = (Injection, Source, ConverterFlow, Converter, ExcitationLimiter)
