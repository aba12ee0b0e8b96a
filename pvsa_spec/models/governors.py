"""The governors of DYR files that ANDES lacks."""

GOVERNOR_MODELS: tuple[type, ...] = ()
