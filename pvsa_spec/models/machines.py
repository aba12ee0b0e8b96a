"""The machines of DYR files that ANDES lacks."""

MACHINE_MODELS: tuple[type, ...] = ()
