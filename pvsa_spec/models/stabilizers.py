"""The stabilizers of DYR files that ANDES lacks."""

STABILIZER_MODELS: tuple[type, ...] = ()
