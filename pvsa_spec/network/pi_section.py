"""The π section that stands for every line and transformer.

From its near end: an ideal transformer, the shunt `near`, the series branch, then the shunt `far`.
"""

from typing import Any

import numpy as np

SERIES_OFFSET = 1e-8 + 1e-8j
"""ANDES adds this to every series impedance. With it here too, both agree on the solution."""


def admittances(series: Any, near: Any, far: Any, tap: Any, shift_rad: Any) -> Any:
    """Return Y₁₁, Y₁₂, Y₂₁ and Y₂₂: [4, branch]. `series` is an admittance."""
    turn = np.exp(1j * shift_rad)
    own = ((series + near) / tap**2, series + far)
    return np.array([own[0], -series * turn / tap, -series / turn / tap, own[1]])


def open_ended_admittance(impedance: complex, near: complex, far: complex) -> complex:
    """Return what a line draws with its far end open: its charging, with the Ferranti effect."""
    return near + far / (1 + impedance * far)
