"""WECC's REGC_A, as OpenIPSL, InterPSS and ANDES draw it."""

from typing import Any

from andes.core.service import VarService

from pvsa_spec.models.inverters.blocks import (
    InverterModel,
    in_place_of_a_generator,
    larger,
    smaller,
)


class REGCA1(InverterModel):
    """A current source. Reactive current is positive when it is injected."""

    def __init__(self, system: Any, config: Any) -> None:
        names = "Sn Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv"
        super().__init__(system, config, in_place_of_a_generator(), f"{names} Iqrmax Iqrmin")
        self.group = "RenGen"
        self.take_over("Pe / rating", "Qe / rating")
        self._active_current()
        self._reactive_current()

    def _active_current(self) -> None:
        self.constants(
            gain0=smaller("(v - Lvpnt0) / (Lvpnt1 - Lvpnt0)", "1"),
            ip0=f"p0 / v / {larger('gain0', '0.01')}",
        )
        self.signal("Ipcmd", "ip0")
        self.recovering_current("Ipcmd")

        self.lag("vf", "v", "Tfltr")
        ramp = "Lvpl1 * (vf - Zerox) / (Brkpt - Zerox)"
        # Above Brkpt there is no limit. A steep line leads there, since a jump has no Jacobian.
        curve = (
            f"Piecewise((0, vf < Zerox), ({ramp}, vf < Brkpt), (Lvpl1 + 200 * (vf - Brkpt), True))"
        )
        self.lvpl = VarService(f"{curve} + 999 * (1 - Lvplsw)")
        self.confine("ip", "-999", "lvpl")

        gain = (
            f"({self.clamp('low_voltage', 'v', 'Lvpnt0', 'Lvpnt1')} - Lvpnt0) / (Lvpnt1 - Lvpnt0)"
        )
        self.signal("Pe", f"rating * v * ip * {gain}")

    def _reactive_current(self) -> None:
        self.constants(iq0="q0 / v + Khv * Indicator(v > Volim) * (v - Volim)")
        self.signal("Iqcmd", "iq0")
        # Sources differ on which way Iqrmax and Iqrmin act. A slow fall gives the higher voltage.
        fall = "Tg * (Iqrmin - Indicator(q0 > 0) * (Iqrmax + Iqrmin))"
        self.state("iq", self.clamp("iq_rate", "Iqcmd - iq", fall, None), "iq0", "Tg")
        excess = f"({self.clamp('high_voltage', 'v', 'Volim', None)} - Volim)"
        current = self.clamp("iq_out", f"iq - Khv * {excess}", "Iolim", None)
        self.signal("Qe", f"rating * v * {current}")
