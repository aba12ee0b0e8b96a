"""Verdicts: every event at every corner of Θ, and what that says about each relay."""
