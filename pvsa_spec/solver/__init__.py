"""Sparse LU and time stepping, with the timers of the protection that acts in a run."""
