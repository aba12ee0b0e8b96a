"""The four verdicts. Stored results are read with them, so this imports no NumPy."""

from enum import StrEnum, auto


class Verdict(StrEnum):
    """From the best to the worst."""

    CERTIFIED_SAFE = auto()
    CONSERVATIVE = auto()
    DATA_LIMITED = auto()
    RISKY = auto()

    @property
    def severity(self) -> int:
        """From 0 to 3. Arrays and results.nc hold verdicts as these numbers."""
        return _BY_SEVERITY.index(self)

    @staticmethod
    def of(severity: int) -> "Verdict":
        return _BY_SEVERITY[severity]


_BY_SEVERITY = tuple(Verdict)
