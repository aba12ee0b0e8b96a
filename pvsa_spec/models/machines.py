"""The machines of DYR files that ANDES lacks. They share the stator and the shaft of its GENROU.

The equations were compared with those of OpenIPSL, InterPSS and Colib, and with PSS/E's traces.
"""

from typing import Any

from andes.core import Algeb, ConstService, NumParam, State
from andes.models.synchronous.genbase import Flux0, GENBase
from andes.models.synchronous.genrou import GENROUData


class _FieldMachine(GENROUData, GENBase, Flux0):  # type: ignore[misc]
    """A subclass adds the rotor's windings, and how they saturate."""

    def __init__(self, system: Any, config: Any) -> None:
        GENROUData.__init__(self)
        GENBase.__init__(self, system, config)
        Flux0.__init__(self)
        self.voltage = ConstService("v * exp(1j * a)", vtype=complex)
        self.current = ConstService("(p0 - 1j * q0) / conj(voltage)", vtype=complex)

    def constant(self, **expressions: str) -> None:
        for name, expression in expressions.items():
            setattr(self, name, ConstService(expression))

    def define(self, name: str, start: str, expression: str) -> None:
        """Out of service it is 0, as the fluxes are. So `1 - ue` is added to what divides."""
        setattr(self, name, Algeb(v_str=f"u * ({start})", e_str=f"ue * ({expression}) - {name}"))

    def winding(self, name: str, start: str, lag: Any, rate: str) -> None:
        setattr(self, name, State(v_str=f"u * ({start})", e_str=rate, t_const=lag))

    def fit_quadratic(self) -> None:
        """S(x) = steepness (x − knee)² / x, through S10 and S12. With S10 = 0 there is none."""
        self.constant(
            root="sqrt(safe_div(S10, 1.2 * S12))",
            knee="(1 - 1.2 * root) / (1 - root)",
            steepness="Indicator(S10 > 0) * 1.2 * S12 / (1.2 - knee)**2",
        )

    def start_behind(self, reactance: str) -> None:
        """At rest, the q axis lies along the voltage behind the saturated Xq."""
        self.constant(
            delta0=f"arg(voltage + (ra + 1j * ({reactance})) * current)",
            Id0="-im(current * exp(-1j * delta0))",
            Iq0="re(current * exp(-1j * delta0))",
            vd0="v * sin(delta0 - a)",
            vq0="v * cos(delta0 - a)",
            psid0="vq0 + ra * Iq0",
            psiq0="-vd0 - ra * Id0",
            tm0="u * (psid0 * Iq0 - psiq0 * Id0)",
        )

    def couple_stator(self, direct: str, quadrature: str) -> None:
        """The fluxes psi2d and psi2q stand behind these subtransient reactances."""
        self.Id.e_str += f" + ({direct}) * Id - psi2d"
        self.Iq.e_str += f" + ({quadrature}) * Iq + psi2q"


def _quadratic(flux: str) -> str:
    """The field current that saturation adds at a flux: flux × S(flux)."""
    return f"Piecewise((steepness * ({flux} - knee)**2, {flux} > knee), (0, True))"


class _AdditiveMachine(_FieldMachine):
    """Saturation adds to the currents of the windings, and leaves the reactances as they are."""

    def fit_exponential(self) -> None:
        """S(x) = S10 xⁿ of the subtransient flux, through S10 and S12. It acts on both axes."""
        self.constant(
            exponent="log((S12 + Indicator(S12 <= 0)) / (S10 + Indicator(S10 <= 0))) / log(1.2)",
            gqd="(xq - xl) / (xd - xl)",
            Se0="S10 * abs(voltage + (ra + 1j * xd2) * current)**exponent",
        )
        self.define("Se", "Se0", "S10 * (psi2d**2 + psi2q**2 + 1 - ue)**(exponent / 2)")

    def direct_axis(self, saturation: str, at_start: str) -> None:
        """The field winding and one damper. `saturation` adds to the field current."""
        self.constant(
            gd1="(xd2 - xl) / (xd1 - xl)",
            gd2="(xd1 - xd2) / (xd1 - xl)**2",
            psi2d0="psid0 + xd2 * Id0",
            psi2q0="-psiq0 - xd2 * Iq0",
            e1q0="psid0 + xd1 * Id0",
            vf0=f"psid0 + xd * Id0 + {at_start}",
        )
        self.winding("e1q", "e1q0", self.Td10, "vf - XadIfd")
        self.winding("e2d", "psid0 + xl * Id0", self.Td20, "e1q - e2d - (xd1 - xl) * Id")
        self.define("psi2d", "psi2d0", "gd1 * e1q + (1 - gd1) * e2d")
        reaction = "(xd - xd1) * (gd1 * Id + gd2 * (e1q - e2d))"
        self.XadIfd.e_str = f"ue * (e1q + {reaction} + {saturation}) - XadIfd"
        self.couple_stator("xd2", "xd2")

    def saturate_exponentially(self) -> None:
        self.fit_exponential()
        self.start_behind("xd2 + (xq - xd2) / (1 + gqd * Se0)")
        self.direct_axis("Se * psi2d", "Se0 * psi2d0")


class GENROE(_AdditiveMachine):
    """A round rotor with exponential saturation."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config)
        self.saturate_exponentially()
        self.constant(gq1="(xd2 - xl) / (xq1 - xl)", gq2="(xq1 - xd2) / (xq1 - xl)**2")
        reaction = "(xq - xq1) * (gq1 * Iq - gq2 * (e1d - e2q))"
        self.winding("e1d", "-psiq0 - xq1 * Iq0", self.Tq10, f"{reaction} - e1d - gqd * Se * psi2q")
        self.winding("e2q", "-psiq0 - xl * Iq0", self.Tq20, "e1d - e2q + (xq1 - xl) * Iq")
        self.define("psi2q", "psi2q0", "gq1 * e1d + (1 - gq1) * e2q")


class GENSAE(_AdditiveMachine):
    """A salient pole with exponential saturation."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config)
        self.saturate_exponentially()
        self.winding("psi2q", "psi2q0", self.Tq20, "(xq - xd2) * Iq - (1 + gqd * Se) * psi2q")


class GENSAL(_AdditiveMachine):
    """A salient pole. Only its d axis saturates, as a quadratic of E'q."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config)
        self.fit_quadratic()
        self.start_behind("xq")
        self.direct_axis(_quadratic("e1q"), _quadratic("e1q0"))
        self.winding("psi2q", "psi2q0", self.Tq20, "(xq - xd2) * Iq - psi2q")


class GENTPJ(_FieldMachine):
    """Saturation divides every mutual reactance. The air-gap flux and `Kis` × current set it."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config)
        self.Kis = NumParam(default=0, ipower=True)
        self.fit_quadratic()
        self.constant(
            air_gap0="abs(voltage + (ra + 1j * xl) * current)",
            level0=f"{_size('air_gap0')} + Kis * {_size('abs(current)')}",
            Se0=f"{_quadratic('level0')} / level0",
        )
        self.start_behind("xl + (xq - xl) / (1 + Se0 * xq / xd)")
        air_gap = _size("psid + xl * Id", "psiq + xl * Iq")
        self.define("level", "level0", f"{air_gap} + Kis * {_size('Id', 'Iq')}")
        self.define("Se", "Se0", f"{_quadratic('level')} / (level + 1 - ue)")
        on_d, on_q = "(1 + Se)", "(1 + Se * xq / xd)"
        self.couple_stator(f"xl + (xd2 - xl) / {on_d}", f"xl + (xq2 - xl) / {on_q}")

        def behind_d(x: str) -> str:
            return f"psid0 + (xl + ({x} - xl) / (1 + Se0)) * Id0"

        def behind_q(x: str) -> str:
            return f"-psiq0 - (xl + ({x} - xl) / (1 + Se0 * xq / xd)) * Iq0"

        # The stator reacts on each transient winding through the damper, or directly without one.
        for axis in "dq":
            step, damper = f"(x{axis} - x{axis}1)", f"(x{axis}1 - x{axis}2)"
            self.constant(**{f"through_{axis}": f"safe_div({step}, {damper})"})
            self.constant(**{f"direct_{axis}": f"Indicator({damper} <= 0) * {step}"})
        self.constant(vf0=f"(1 + Se0) * ({behind_d('xd')})")
        field = f"{on_d} * (e1q + through_d * (e1q - psi2d)) + direct_d * Id"
        self.XadIfd.e_str = f"ue * ({field}) - XadIfd"
        self.winding("e1q", behind_d("xd1"), self.Td10, "vf - XadIfd")
        rate = f"direct_q * Iq - {on_q} * (e1d + through_q * (e1d - psi2q))"
        self.winding("e1d", behind_q("xq1"), self.Tq10, rate)
        rate = f"{on_d} * (e1q - psi2d) - (xd1 - xd2) * Id"
        self.winding("psi2d", behind_d("xd2"), self.Td20, rate)
        rate = f"{on_q} * (e1d - psi2q) + (xq1 - xq2) * Iq"
        self.winding("psi2q", behind_q("xq2"), self.Tq20, rate)


def _size(direct: str, quadrature: str = "0") -> str:
    """A magnitude, rounded off within 1e-4 of zero so that it has a derivative at no load."""
    return f"sqrt(({direct})**2 + ({quadrature})**2 + 1e-8)"


MACHINE_MODELS: tuple[type, ...] = (GENROE, GENSAL, GENSAE, GENTPJ)
