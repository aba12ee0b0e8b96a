"""Timed actions and defence schemes for one long nonlinear run."""

from pydantic import Field

from pvsa_spec.spec.actions import Actions
from pvsa_spec.spec.base import Model, Name, Positive


class Timeline(Model):
    """One long run, with all protection acting."""

    duration_s: Positive
    actions: dict[Name, Actions] = Field(default_factory=dict)
    """What operators and schedules do, each at its `at_s`."""
