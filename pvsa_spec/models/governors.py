"""The governors of DYR files that ANDES lacks, after OpenIPSL, GridPACK and InterPSS.

Their signals are on the turbine's rating, as their data are.
"""

from typing import Any

from andes.core import ConstService, ExtAlgeb, ExtService, NumParam
from andes.core.discrete import AntiWindup
from andes.core.var import Algeb, State
from andes.models.governor.tgbase import TGBase, TGBaseData

from pvsa_spec.models.piecewise import beyond, clipped, greater, lesser, ratio

SAMPLE_S = 0.005
"""Stands for the time step, where a block diagram takes a value from the step before."""
CLEARANCE = 1e-6
"""Keeps limits apart that would coincide. ANDES adds up both limits of a state that is at both."""


class Turbine(TGBaseData, TGBase):  # type: ignore[misc]
    """A governor with the parameters that `fields` names."""

    def __init__(self, system: Any, config: Any, fields: str) -> None:
        TGBaseData.__init__(self)
        for name in fields.split():
            setattr(self, name, NumParam(default=0.0))
        TGBase.__init__(self, system, config)
        self.rating = ConstService("Sn / sys_mva")
        self.power0 = ConstService("tm0 / rating")

    def lag(self, name: str, source: str, time: Any, start: str) -> None:
        setattr(self, name, State(v_str=start, e_str=f"{source} - {name}", t_const=time))

    def lead_lag(self, name: str, source: str, lead: str, lag: str, start: str) -> str:
        """Add the state `name`, and return the output. Without a lag, the input passes."""
        setattr(self, f"{name}_lead", ConstService(ratio(lead, lag)))
        self.lag(name, source, getattr(self, lag), start)
        return f"({name} + {name}_lead * ({source} - {name}))"


class GGOV1(Turbine):
    """The lowest of three requests sets the fuel valve: for speed, load and acceleration.

    The integrators of the first two track the request that is selected, so an idle one rests.
    This is the usual case, in which Kdgov, Kimw and Teng are 0.
    """

    def __init__(self, system: Any, config: Any) -> None:
        fields = (
            "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl "
            "Tb Tc Teng Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta db Tsa Tsb"
        )
        super().__init__(system, config, fields)
        self.valve0 = ConstService("power0 / Kturb + Wfnl")
        self.sample = ConstService(f"{SAMPLE_S}")
        fuel = "valve * (1 + Flag * (omega - 1))"
        self._govern_speed()
        self._select(self._limit_load(fuel), self._limit_acceleration())

        travel = clipped("fsr - valve", "Rclose * Tact", "Ropen * Tact")
        self.valve = State(v_str="valve0", e_str=travel, t_const=self.Tact)
        burnt = self._delayed(f"Kturb * ({fuel} - Wfnl)")
        power = self.lead_lag("turbine", burnt, "Tc", "Tb", "power0")
        self.damping = ConstService(greater("Dm", 0))
        self.pout.e_str = f"ue * rating * ({power} - damping * (omega - 1)) - pout"

    def _govern_speed(self) -> None:
        self.Pe = ExtAlgeb(model="SynGen", src="Pe", indexer=self.syn)
        self.Pe0 = ExtService(model="SynGen", src="Pe", indexer=self.syn)
        # A dispatch order adds tm - pout at the shaft. The set points move with it, or a droop on
        # electrical power would take it back.
        self.lag("pelec", "(Pe - Pe0 - tm + pout) / rating", self.Tpelec, "0")
        self.on_power = ConstService("R * Indicator(Rselect > 0)")
        self.on_request = ConstService("R * Indicator(Rselect < -1)")
        self.on_valve = ConstService("R * Indicator(Rselect < 0) - on_request")
        droop = "on_power * pelec + on_valve * (valve - valve0) + on_request * (last - valve0)"
        wanted = f"wref - omega + paux + {self._load_control()} - ({droop})"
        self.deviation = Algeb(v_str="0", e_str=f"{wanted} - deviation")
        error = (
            "Piecewise((minerr, deviation < minerr - db), (deviation + db, deviation <= -db), "
            "(0, deviation < db), (deviation - db, deviation <= maxerr + db), (maxerr, True))"
        )
        request = f"Kpgov * {error} + integral + {self._derivative(error)}"
        self.fsrn = Algeb(v_str="valve0", e_str=f"{request} - fsrn")
        self.tracking = ConstService(ratio("Kigov", "Kpgov"))
        # A state that nothing drives is tied to its start, or it would be an undamped mode.
        self.no_reset = ConstService("Indicator(Kigov <= 0)")
        self.integral = State(
            v_str="valve0",
            e_str=f"Kigov * {error} + tracking * (fsr - fsrn) + no_reset * (valve0 - integral)",
        )

    def _limit_load(self, fuel: str) -> str:
        """Return its request. Like the valve's limits, the load limit widens to the start."""
        self.highest = ConstService(lesser("Vmax", 1))
        self.upper = ConstService(greater("highest", f"valve0 + {CLEARANCE}"))
        self.lower = ConstService(lesser("Vmin", f"valve0 - {CLEARANCE}"))
        self.tlim = ConstService(greater("Ldref / Kturb + Wfnl", f"valve0 + {CLEARANCE}"))
        self.cooling = ConstService(lesser("Dm", 0))
        heat = self.lead_lag("exhaust", f"{fuel} * omega**cooling", "Tsa", "Tsb", "valve0")
        self.lag("texm", heat, self.Tfload, "valve0")

        # Without Kpload the integrator does not track, and waits at the valve's limit.
        self.reset0 = ConstService("Piecewise((valve0, Kpload > 0), (upper, True))")
        self.reset_max = ConstService("upper + Indicator(Kpload > 0)")
        self.load_tracking = ConstService(ratio("Kiload", "Kpload"))
        self.load_gain = ConstService("Kiload * Indicator(Kpload <= 0)")
        self.no_load_reset = ConstService("Indicator(Kiload <= 0)")
        driven = "load_tracking * (fsr - reset) + load_gain * (tlim - texm)"
        self.reset = State(v_str="reset0", e_str=f"{driven} + no_load_reset * (reset0 - reset)")
        self.reset_limit = AntiWindup(self.reset, -999, self.reset_max, allow_adjust=False)
        return "reset + Kpload * (tlim - texm)"

    def _limit_acceleration(self) -> str:
        """Return its request, which lets fsr rise by no more than Ka (Aset − dω/dt) a second."""
        self.lag("speed", "omega", self.Ta, "omega")
        self.lag("last", "fsr", self.sample, "valve0")
        self.unlimited = ConstService("999 * Indicator(Ka <= 0)")
        return "last + unlimited + Ka * sample * (Aset - (omega - speed) / Ta)"

    def _select(self, fsrt: str, fsra: str) -> None:
        at_rest = lesser(
            "reset0 + Kpload * (tlim - valve0)", "valve0 + unlimited + Ka * sample * Aset"
        )
        self.limit = Algeb(v_str=at_rest, e_str=f"{lesser(fsrt, fsra)} - limit")
        governed, limited = (clipped(name, "lower", "upper") for name in ("fsrn", "limit"))
        selected = f"Piecewise(({governed}, fsrn <= limit), ({limited}, True))"
        self.fsr = Algeb(v_str="valve0", e_str=f"{selected} - fsr")

    def _load_control(self) -> str:
        return "0"

    def _derivative(self, error: str) -> str:
        return "0"

    def _delayed(self, power: str) -> str:
        return power


class GGOV1Full(GGOV1):
    """With the four states that few units need: for Kimw, Kdgov and Teng."""

    def _load_control(self) -> str:
        self.no_control = ConstService("Indicator(Kimw <= 0)")
        self.bias_max = ConstService(f"1.1 * R + {CLEARANCE}")
        self.bias = State(v_str="0", e_str="-Kimw * pelec - no_control * bias")
        self.bias_limit = AntiWindup(
            self.bias, self.bias_max, self.bias_max, sign_lower=-1, allow_adjust=False
        )
        return "bias"

    def _derivative(self, error: str) -> str:
        self.rate_gain = ConstService(ratio("Kdgov", "Tdgov"))
        self.lag("smoothed", error, self.Tdgov, "0")
        return f"rate_gain * ({error} - smoothed)"

    def _delayed(self, power: str) -> str:
        """Padé's approximant of second order, whose phase is off by (ω Teng)⁵ / 720."""
        self.delays = ConstService("Indicator(Teng > 0)")
        self.delay = ConstService("Teng + 1 - delays")
        self.twelfth = ConstService("delay / 12")
        self.charge = State(v_str="power0", e_str="transit", t_const=self.delay)
        self.transit = State(
            v_str="0", e_str=f"{power} - charge - transit / 2", t_const=self.twelfth
        )
        return f"({power} - delays * transit)"


class WSIEG1(Turbine):
    """IEEEG1 with a deadband on speed, and a valve that has backlash and a curve.

    The five points of the curve rise in GV. Its first and last segments go on for ever.
    """

    def __init__(self, system: Any, config: Any) -> None:
        fields = "K T1 T2 T3 UO UC PMAX PMIN T4 K1 T5 K3 T6 K5 T7 K7 db1 db2 holds_min holds_max"
        super().__init__(system, config, fields + "".join(f" GV{k} PGV{k}" for k in range(1, 6)))
        self.steam0 = ConstService("power0 / (K1 + K3 + K5 + K7)")
        flow = self._curve()
        self.lowest = ConstService("PMIN + holds_min * gate0")
        self.upper = ConstService(greater("PMAX + holds_max * gate0", "gate0"))
        self.lower = ConstService(f"{lesser('lowest', 'gate0')} - {CLEARANCE}")

        self.error = Algeb(v_str="0", e_str=f"{beyond('wref - omega', 'db1')} - error")
        request = "K * " + self.lead_lag("sensed", "error", "T2", "T1", "0")
        travel = clipped(f"gate0 + paux + {request} - gate", "UC * T3", "UO * T3")
        self.servo = State(v_str="gate0", e_str=travel, t_const=self.T3)
        self.stops = AntiWindup(self.servo, self.lower, self.upper, allow_adjust=False)
        self.take_up = ConstService(f"{SAMPLE_S} * Indicator(db2 > 0)")
        self.gate = State(v_str="gate0", e_str=beyond("servo - gate", "db2"), t_const=self.take_up)

        for k in range(4, 8):
            self.lag(f"stage{k}", flow, getattr(self, f"T{k}"), "steam0")
            flow = f"stage{k}"
        power = "K1 * stage4 + K3 * stage5 + K5 * stage6 + K7 * stage7"
        self.pout.e_str = f"ue * rating * ({power}) - pout"

    def _curve(self) -> str:
        """Return the steam flow at `gate`, and find the gate at the start."""
        flows, gates = [], []
        for k in range(1, 5):
            slope = f"(PGV{k + 1} - PGV{k}) / (GV{k + 1} - GV{k})"
            setattr(self, f"slope{k}", ConstService(slope))
            setattr(self, f"gate0_{k}", ConstService(ratio(f"steam0 - PGV{k}", f"slope{k}")))
            ends = (f"gate < GV{k + 1}", f"steam0 <= PGV{k + 1}") if k < 4 else ("True", "True")
            flows.append(f"(PGV{k} + slope{k} * (gate - GV{k}), {ends[0]})")
            gates.append(f"(GV{k} + gate0_{k}, {ends[1]})")
        self.gate0 = ConstService(f"Piecewise({', '.join(gates)})")
        return f"Piecewise({', '.join(flows)})"


GOVERNOR_MODELS: tuple[type, ...] = (GGOV1, GGOV1Full, WSIEG1)
