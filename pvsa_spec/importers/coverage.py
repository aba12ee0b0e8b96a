"""Entries of the coverage table that need the study's acceptance, and that acceptance."""

from dataclasses import replace

from pvsa_spec.network.case import Coverage, CoverageStatus
from pvsa_spec.spec.study import Study

UNREAD_RELAY = "a voltage relay in a form that is not read"
NO_EXCITERS = (
    "The DYR file gives its machines no exciter, so each holds its field voltage constant. "
    "Add the exciters' records, if the machines have them."
)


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


def with_acceptance(coverage: list[Coverage], study: Study) -> list[Coverage]:
    """Return the table with the entries accepted that `network.accept_approximations` names."""
    named = study.network.accept_approximations
    accepted = {name.upper() for name in named}
    return [
        replace(entry, accepted=True)
        if named == "all" or entry.model.upper() in accepted
        else entry
        for entry in coverage
    ]
