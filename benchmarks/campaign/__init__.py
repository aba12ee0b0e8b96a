"""A seeded search for an unsafe certificate, on events that calibrated nothing."""
