"""Devices, topology and actions: a case as tables, and what a study does to it."""
