"""Narrowing must never make things worse: a property, tried on random small studies."""
