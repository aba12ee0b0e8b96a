"""Margins, erosion, the cascade map and verdicts, on plain arrays."""
