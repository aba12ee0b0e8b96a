"""The exciters of DYR files that ANDES lacks."""

EXCITER_MODELS: tuple[type, ...] = ()
