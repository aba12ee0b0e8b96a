"""The differential-algebraic equations of a network, as plain data that needs no ANDES."""
