"""Entries of the coverage table that the study has yet to accept."""

from pvsa_spec.network.case import Coverage, CoverageStatus


def missing(device: str, model: str, detail: str, power_mva: complex = 0j) -> Coverage:
    """A model that is left out."""
    return Coverage(
        device, model, CoverageStatus.MISSING, detail, power_mva.real, power_mva.imag, False
    )


def approximated(device: str, model: str, detail: str, power_mva: complex) -> Coverage:
    """A model that a simpler one stands for."""
    return Coverage(
        device, model, CoverageStatus.APPROXIMATED, detail, power_mva.real, power_mva.imag, False
    )
