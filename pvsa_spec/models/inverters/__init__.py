"""The inverters of DYR files that ANDES lacks."""

INVERTER_MODELS: tuple[type, ...] = ()
