"""Reruns in ANDES, and how the screen compares with them."""
