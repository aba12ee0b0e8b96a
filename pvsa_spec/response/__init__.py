"""Voltage waveforms of events and controls, with bounds on them."""
