"""The worst case between the corners of Θ: found by search, or bounded."""
