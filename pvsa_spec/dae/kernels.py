"""Compiled loops for the network. Every array of numbers is [item, lane].

`admittance` and `demand` are first addresses among the inputs.
"""

from pvsa_spec.arrays import Floats, Indices
from pvsa_spec.dae.inputs import read_input
from pvsa_spec.dae.simd import (
    SIMD_WIDTH,
    compiled,
    every,
    if_less,
    is_idle,
    load,
    put,
    sine_and_cosine,
)

TERMS = 6
"""Inputs of `demand` per bus: the coefficients of 1, V and V² in P, then in Q. After those of the
last bus comes the knee. Below it, the first term is scaled by (V / knee)², the second by V / knee.
"""


@compiled
def power_balance(
    starts: Indices,
    columns: Indices,
    admittance: int,
    demand: int,
    shared: Floats,
    own_row: Indices,
    own: Floats,
    voltage: Floats,
    real: Floats,
    imag: Floats,
    chosen: Floats,
    angle: Floats,
    active: Floats,
    reactive: Floats,
) -> None:
    """Set `real` and `imag` of V, and the P and Q that leave each bus: V conj(Y V) + demand."""
    knee_at, one = demand + TERMS * len(voltage), every(1.0)
    for lane in range(0, voltage.shape[1], SIMD_WIDTH):
        if is_idle(chosen, lane):
            continue
        knee = read_input(shared, own_row, own, knee_at, lane)
        for bus in range(len(voltage)):
            sine, cosine = sine_and_cosine(load(angle, bus, lane))
            put(real, bus, lane, load(voltage, bus, lane) * cosine, chosen)
            put(imag, bus, lane, load(voltage, bus, lane) * sine, chosen)
        for bus in range(len(voltage)):
            current_real, current_imag = every(0.0), every(0.0)
            for k in range(starts[bus], starts[bus + 1]):
                g = read_input(shared, own_row, own, admittance + 2 * k, lane)
                b = read_input(shared, own_row, own, admittance + 2 * k + 1, lane)
                e, f = load(real, columns[k], lane), load(imag, columns[k], lane)
                current_real += g * e - b * f
                current_imag += g * f + b * e
            e, f, v = load(real, bus, lane), load(imag, bus, lane), load(voltage, bus, lane)
            p, q = e * current_real + f * current_imag, f * current_real - e * current_imag
            share = if_less(v, knee, v / knee, one) if own_row[knee_at] else one
            for term, power in enumerate((share * share, share * v, v * v), demand + TERMS * bus):
                p += power * read_input(shared, own_row, own, term, lane)
                q += power * read_input(shared, own_row, own, term + 3, lane)
            put(active, bus, lane, p, chosen)
            put(reactive, bus, lane, q, chosen)


@compiled
def power_derivatives(
    starts: Indices,
    columns: Indices,
    admittance: int,
    demand: int,
    shared: Floats,
    own_row: Indices,
    own: Floats,
    voltage: Floats,
    real: Floats,
    imag: Floats,
    chosen: Floats,
    slots: Indices,
    jacobian: Floats,
) -> None:
    """Set ∂P/∂θ, ∂P/∂V, ∂Q/∂θ and ∂Q/∂V of `power_balance` at `slots`: [entry, 4]."""
    knee_at, zero, one = demand + TERMS * len(voltage), every(0.0), every(1.0)
    for lane in range(0, voltage.shape[1], SIMD_WIDTH):
        if is_idle(chosen, lane):
            continue
        knee = read_input(shared, own_row, own, knee_at, lane)
        per_knee = one / knee
        for bus in range(len(voltage)):
            e, f, v = load(real, bus, lane), load(imag, bus, lane), load(voltage, bus, lane)
            total_p, total_q, diagonal = zero, zero, starts[bus]
            for k in range(starts[bus], starts[bus + 1]):
                far = columns[k]
                diagonal = k if far == bus else diagonal
                g = read_input(shared, own_row, own, admittance + 2 * k, lane)
                b = read_input(shared, own_row, own, admittance + 2 * k + 1, lane)
                far_e, far_f = load(real, far, lane), load(imag, far, lane)
                current_real, current_imag = g * far_e - b * far_f, g * far_f + b * far_e
                p, q = e * current_real + f * current_imag, f * current_real - e * current_imag
                total_p, total_q = total_p + p, total_q + q
                inverse = every(1.0) / load(voltage, far, lane)
                for part, value in enumerate((q, p * inverse, zero - p, q * inverse)):
                    put(jacobian, slots[k, part], lane, value, chosen)
            slope_p, slope_q, below = total_p / v, total_q / v, (v + v) * per_knee
            slopes = (if_less(v, knee, below * per_knee, zero), if_less(v, knee, below, one), v + v)
            for term, slope in enumerate(slopes, demand + TERMS * bus):
                slope_p += slope * read_input(shared, own_row, own, term, lane)
                slope_q += slope * read_input(shared, own_row, own, term + 3, lane)
            for part, value in enumerate((zero - total_q, slope_p, total_p, slope_q)):
                slot = slots[diagonal, part]
                put(jacobian, slot, lane, load(jacobian, slot, lane) + value, chosen)
