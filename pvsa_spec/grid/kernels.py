"""Compiled loops for the network. Every array of numbers is [item, lane]."""

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.grid.packs import PACK, compiled, every, load, store

TERMS = 6
"""Rows of `demand` per bus: the coefficients of 1, V and V² in P, then in Q."""


@compiled
def add_rows(target: Floats, rows: Ints, values: Floats) -> None:
    """target[rows] += values, where a row may come more than once."""
    for k in range(len(rows)):
        for lane in range(0, target.shape[1], PACK):
            store(target, rows[k], lane, load(target, rows[k], lane) + load(values, k, lane))


@compiled
def phasors(angle: Floats, voltage: Floats, real: Floats, imag: Floats) -> None:
    """V cos θ and V sin θ, by a series for θ/8 and three doublings, which vectorizes."""
    flat_angle, flat_voltage = angle.ravel(), voltage.ravel()
    flat_real, flat_imag = real.ravel(), imag.ravel()
    for k in range(len(flat_angle)):
        x = (flat_angle[k] - 2 * np.pi * np.rint(flat_angle[k] * (0.5 / np.pi))) * 0.125
        y = x * x
        sin = 1 - y * (1 / 110) * (1 - y * (1 / 156))
        sin = x * (
            1 - y * (1 / 6) * (1 - y * (1 / 20) * (1 - y * (1 / 42) * (1 - y * (1 / 72) * sin)))
        )
        cos = 1 - y * (1 / 90) * (1 - y * (1 / 132))
        cos = 1 - y * 0.5 * (1 - y * (1 / 12) * (1 - y * (1 / 30) * (1 - y * (1 / 56) * cos)))
        for _ in range(3):
            sin, cos = 2 * sin * cos, 1 - 2 * sin * sin
        flat_real[k], flat_imag[k] = flat_voltage[k] * cos, flat_voltage[k] * sin


@compiled
def power_balance(
    starts: Ints,
    columns: Ints,
    conductance: Floats,
    susceptance: Floats,
    demand: Floats,
    voltage: Floats,
    real: Floats,
    imag: Floats,
    active: Floats,
    reactive: Floats,
) -> None:
    """P and Q that leave each bus: S = V conj(Y V), plus the demand."""
    for bus in range(len(voltage)):
        for lane in range(0, voltage.shape[1], PACK):
            current_real, current_imag = every(0.0), every(0.0)
            for k in range(starts[bus], starts[bus + 1]):
                g, b = load(conductance, k, lane), load(susceptance, k, lane)
                e, f = load(real, columns[k], lane), load(imag, columns[k], lane)
                current_real += g * e - b * f
                current_imag += g * f + b * e
            e, f, v = load(real, bus, lane), load(imag, bus, lane), load(voltage, bus, lane)
            p, q = e * current_real + f * current_imag, f * current_real - e * current_imag
            power = every(1.0)
            for term in range(TERMS * bus, TERMS * bus + 3):
                p += power * load(demand, term, lane)
                q += power * load(demand, term + 3, lane)
                power = power * v
            store(active, bus, lane, p)
            store(reactive, bus, lane, q)


@compiled
def power_derivatives(
    starts: Ints,
    columns: Ints,
    conductance: Floats,
    susceptance: Floats,
    demand: Floats,
    voltage: Floats,
    real: Floats,
    imag: Floats,
    slots: Ints,
    jacobian: Floats,
) -> None:
    """Write ∂P/∂θ, ∂P/∂V, ∂Q/∂θ and ∂Q/∂V of `power_balance` at `slots`: [4, entry]."""
    zero = every(0.0)
    for bus in range(len(voltage)):
        for lane in range(0, voltage.shape[1], PACK):
            e, f, v = load(real, bus, lane), load(imag, bus, lane), load(voltage, bus, lane)
            total_p, total_q, diagonal = zero, zero, 0
            for k in range(starts[bus], starts[bus + 1]):
                far = columns[k]
                diagonal = k if far == bus else diagonal
                g, b = load(conductance, k, lane), load(susceptance, k, lane)
                far_e, far_f = load(real, far, lane), load(imag, far, lane)
                current_real, current_imag = g * far_e - b * far_f, g * far_f + b * far_e
                p, q = e * current_real + f * current_imag, f * current_real - e * current_imag
                total_p, total_q = total_p + p, total_q + q
                inverse = every(1.0) / load(voltage, far, lane)
                for block, value in enumerate((q, p * inverse, zero - p, q * inverse)):
                    store(jacobian, slots[block, k], lane, value)
            term = TERMS * bus
            slope_p = load(demand, term + 1, lane) + (v + v) * load(demand, term + 2, lane)
            slope_q = load(demand, term + 4, lane) + (v + v) * load(demand, term + 5, lane)
            own = (zero - total_q, total_p / v + slope_p, total_p, total_q / v + slope_q)
            for block, value in enumerate(own):
                slot = slots[block, diagonal]
                store(jacobian, slot, lane, load(jacobian, slot, lane) + value)
