"""Steady states: one load flow, for imported cases and for conditions."""
