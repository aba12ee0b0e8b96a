"""PSS/E contingency lists (.con) and subsystem definitions (.sub).

Siemens's manual is not public. The spellings follow the format notes of the PowerIO project, and
the rule for JOIN follows 3phaseee.com, "Creating SUB, MON, CON & DFX Files".
"""

from pvsa_spec.spec.reading.psse.contingencies import read_contingencies

__all__ = ["read_contingencies"]
