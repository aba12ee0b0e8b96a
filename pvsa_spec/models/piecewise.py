"""Limits as expressions, which need no variable of their own and keep the Jacobian exact.

Branches with the same slope never follow each other. SymPy would join their conditions by an
`or`, which the bytecode lacks.
"""


def lesser(first: object, second: object) -> str:
    return f"Piecewise(({first}, {first} <= {second}), ({second}, True))"


def greater(first: object, second: object) -> str:
    return f"Piecewise(({first}, {first} >= {second}), ({second}, True))"


def clipped(value: str, lower: str, upper: str) -> str:
    return (
        f"Piecewise(({lower}, {value} < {lower}), ({value}, {value} <= {upper}), ({upper}, True))"
    )


def beyond(value: str, band: str) -> str:
    """A deadband without a step. If the band is 0, the slope is 1 everywhere."""
    below = f"({value} + {band}, {value} <= -{band})"
    return f"Piecewise({below}, (0, {value} < {band}), ({value} - {band}, True))"


def ratio(top: str, bottom: str) -> str:
    """Of two constants, or 0 unless `bottom` is positive."""
    return f"(Indicator({bottom} > 0) * ({top}) / ({bottom} + Indicator({bottom} <= 0)))"
