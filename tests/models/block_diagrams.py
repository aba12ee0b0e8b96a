"""Exciters as their block diagrams draw them, stepped by Euler's rule on recorded inputs."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq

STEP_S = 1e-4


class Diagram:
    """Blocks are told apart by name, and each starts at rest on its first input."""

    def __init__(self, fields, values, v0, efd0):
        self.p = SimpleNamespace(
            **dict(zip(fields.split(), map(float, values.split()), strict=True))
        )
        self.v0, self.efd0, self.x, self.reached = v0, efd0, {}, set()

    def clip(self, name, value, lower, upper):
        if not lower < value < upper:
            self.reached.add(name + ("min" if value <= lower else "max"))
        return min(max(value, lower), upper)

    def integrate(self, name, rate, start, lower=-np.inf, upper=np.inf):
        value = self.clip(name, self.x.get(name, start), lower, upper)
        self.x[name] = value + STEP_S * rate
        return value

    def lead_lag(self, name, u, lead, lag):
        if lag == 0:
            return u
        rate = (u - self.x.get(name, u)) / lag
        return self.integrate(name, rate, u) + lead * rate

    def lag(self, name, u, lag, lower=-np.inf, upper=np.inf):
        if lag == 0:
            return self.clip(name, u, lower, upper)
        return self.integrate(name, (u - self.x.get(name, u)) / lag, u, lower, upper)

    def washout(self, name, u, gain, lag):
        return gain * (u - self.lag(name, u, lag)) / lag if gain else 0

    def pi(self, name, direct, rate, start, lower, upper):
        total = direct + self.x.get(name, start)
        is_held = (total >= upper and rate > 0) or (total <= lower and rate < 0)
        self.integrate(name, 0 if is_held else rate, start)
        return self.clip(name, total, lower, upper)

    def error(self, v):
        return self.v0 - self.lag("sensed", v, self.p.TR)

    def saturation(self, e):
        """B (E − A)² through both points."""
        p = self.p
        if p.SE1 == 0:
            return 0
        low, high = (p.E1 * p.SE1) ** 0.5, (p.E2 * p.SE2) ** 0.5
        return max(low + (high - low) * (e - p.E1) / (p.E2 - p.E1), 0) ** 2

    def rectified(self, ve, ifd):
        load = self.p.KC * ifd / max(ve, 1e-9)
        if load <= 0.433:
            return ve * (1 - 0.577 * max(load, 0))
        return ve * ((0.75 - load**2) ** 0.5 if load <= 0.75 else max(1.732 * (1 - load), 0))

    def field(self, ve, ifd):
        return self.p.KE * ve + self.saturation(ve) + self.p.KD * ifd

    def alternator(self, ifd):
        """Return VFE and EFD."""
        if "VE" not in self.x:
            self.x["VE"] = brentq(lambda ve: self.rectified(ve, ifd) - self.efd0, 0.1, 20)
            self.vfe0 = self.field(self.x["VE"], ifd)
        return self.field(self.x["VE"], ifd), self.rectified(self.x["VE"], ifd)

    def excite(self, voltage, ifd, lowest=0, most_field=np.inf):
        ve = self.x["VE"] + STEP_S * (voltage - self.field(self.x["VE"], ifd)) / self.p.TE
        if self.field(ve, ifd) > most_field:
            self.reached.add("VFEmax")
            ve = brentq(lambda ve: self.field(ve, ifd) - most_field, -20, ve)
        self.x["VE"] = self.clip("VE", ve, lowest, np.inf)

    def dc_machine(self):
        """Return KE and the regulator's starting output."""
        p, loss = self.p, self.saturation(self.efd0)
        vr0 = p.KE * self.efd0 + loss if p.KE else p.VRMAX / 10
        return (vr0 - loss) / self.efd0, vr0

    def turn(self, voltage, ke):
        efd = self.x.get("EFD", self.efd0)
        return self.integrate("EFD", (voltage - ke * efd - self.saturation(efd)) / self.p.TE, efd)


def exdc2(d, v, speed, supply=None, **_):
    p, (ke, vr0), supply = d.p, d.dc_machine(), supply or v
    error = vr0 / p.KA + d.error(v) - d.washout("F", d.x.get("EFD", d.efd0), p.KF1, p.TF1)
    demand = p.KA * d.lead_lag("LL", error, p.TC, p.TB)
    return speed * d.turn(d.lag("VR", demand, p.TA, supply * p.VRMIN, supply * p.VRMAX), ke)


def esdc2a(d, v, **_):
    d.p.KF1 = d.p.KF
    d.x["EFD"] = d.clip("EFD", d.x.get("EFD", d.efd0), 0, np.inf)
    return exdc2(d, v, speed=1)


def exdc1(d, v, **_):
    return exdc2(d, v, speed=1, supply=1)


def ieeet2(d, v, **_):
    p, (ke, vr0) = d.p, d.dc_machine()
    vr = min(max(d.x.get("VR", vr0), p.VRMIN), p.VRMAX)
    feedback = d.lag("F2", d.washout("F1", vr, p.KF, p.TF1), p.TF2)
    demand = vr0 + p.KA * (d.error(v) - feedback)
    return d.turn(d.lag("VR", demand, p.TA, p.VRMIN, p.VRMAX), ke)


def expic1(d, v, ifd, current, **_):
    p = d.p
    vb = d.rectified(abs(p.KP * v + 1j * p.KI * current), ifd) if p.KP or p.KI else 1
    e0 = p.KE * d.efd0 + d.saturation(d.efd0) if p.TE else d.efd0
    error = d.error(v) - d.x.get("F2", 0)
    va = d.pi("VA", p.KA * p.TA1 * error, p.KA * error, e0 / vb, p.VR2, p.VR1)
    vr = d.clip("VR", d.lead_lag("LL", d.lag("A", va, p.TA2), p.TA3, p.TA4), p.VRMIN, p.VRMAX)
    d.lag("F2", d.washout("F1", vr, p.KF, p.TF1), p.TF2)
    e0 = d.clip("E0", vb * vr, p.EFDMIN, p.EFDMAX)
    return d.turn(e0, p.KE) if p.TE else e0


def esac6a(d, v, ifd, **_):
    p, (vfe, efd) = d.p, d.alternator(ifd)
    vh = d.clip("VH", p.KH * (vfe - p.VFELIM), 0, p.VHMAX)
    demand = d.x.setdefault("VA0", vfe + vh) + p.KA * d.error(v)
    va = d.lead_lag("LL", d.lead_lag("A", demand, p.TK, p.TA), p.TC, p.TB)
    vr = d.clip("VA", va, p.VAMIN, p.VAMAX) - d.lead_lag("H", vh, p.TJ, p.TH)
    d.excite(d.clip("VR", vr, v * p.VRMIN, v * p.VRMAX), ifd)
    return efd


def ac7b(d, v, ifd, **_):
    p, (vfe, efd) = d.p, d.alternator(ifd)
    supply, feedback = p.KP * v or 1, p.KF1 * efd + p.KF2 * vfe
    va0 = vfe / supply
    error = d.error(v) - d.washout("F", vfe, p.KF3, p.TF3)
    direct = p.KPR * error + d.washout("D", error, p.KDR, p.TDR)
    vr0 = feedback + (0 if p.KIA else va0 / p.KPA)
    inner = d.pi("VR", direct, p.KIR * error, vr0, p.VRMIN, p.VRMAX) - feedback
    va = d.pi("VA", p.KPA * inner, p.KIA * inner, va0 if p.KIA else 0, p.VAMIN, p.VAMAX)
    d.excite(d.clip("EFE", supply * va, -p.KL * vfe, np.inf), ifd, p.VEMIN, p.VFEMAX)
    return efd


def ac8b(d, v, ifd, **_):
    p, (_, efd), error = d.p, d.alternator(ifd), d.error(v)
    direct = p.kP * error + d.washout("D", error, p.kD, p.Td)
    pid = d.pi("PID", direct, p.kI * error, d.vfe0 / p.KA, p.VPMIN, p.VPMAX)
    d.excite(d.lag("VR", p.KA * pid, p.TA, p.VRMIN, p.VRMAX), ifd, p.VEMIN, p.VFEMAX)
    return efd


def esst4b(d, v, ifd, **_):
    """With KPM = 1 and no other inner gain."""
    p, error = d.p, d.error(v)
    vb = min(d.rectified(p.KP * v, ifd), p.VBMAX)
    vr = d.pi("VR", p.KPR * error, p.KIR * error, d.efd0 / vb, p.VRMIN, p.VRMAX)
    return vb * d.clip("VM", d.lag("A", vr, p.TA), p.VMMIN, p.VMMAX)


def st6b(d, v, ifd, **_):
    p, error = d.p, d.error(v)
    vg = d.x.get("G", p.KG * d.efd0)
    va0 = (d.efd0 / v + p.KM * vg) / (p.KFF + p.KM)
    direct = p.KPA * error + d.washout("D", error, p.KDA, p.TDA)
    va = d.pi("VA", direct, p.KIA * error, va0, p.VAMIN, p.VAMAX)
    vr = d.clip("VR", p.KFF * va + p.KM * (va - vg), p.VRMIN, p.VRMAX)
    efd = v * d.clip("ILR", vr, -np.inf, max(p.KLR * (p.KCI * p.ILR - ifd), p.VRMIN))
    d.lag("G", p.KG * efd, p.TG)
    return efd
