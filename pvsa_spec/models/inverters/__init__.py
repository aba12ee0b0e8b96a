"""The inverters and compensators of DYR files."""

from pvsa_spec.models.inverters.compensator import CSVGN1
from pvsa_spec.models.inverters.embedded import DERA1
from pvsa_spec.models.inverters.grid_forming import REGFMA1

INVERTER_MODELS: tuple[type, ...] = (CSVGN1, DERA1, REGFMA1)
"""Those that ANDES lacks. The others replace its own, in `corrections`."""
