"""The true tap of a plant's transformer, where a relay gives a range for it."""

from dataclasses import dataclass, field

from pvsa_spec.spec.base import Interval


@dataclass(frozen=True)
class PlantTaps:
    """How an operating point treats the true taps, by plant."""

    offsets: dict[str, float] = field(default_factory=dict)
    """The true tap less the study's, where the network has been solved with one."""
    exponents: dict[str, float] = field(default_factory=dict)
    """γ in V ∝ tap^−γ for the collector. It is not 1, since the transformer's drop moves too."""


def after_tap_change(given: Interval, declared: float, now: float) -> Interval:
    """Return a relay's tap range, once conditions have taken the plant from `declared` to `now`.

    A range around the declared tap moves with it. Values nearer to the new tap were evidently
    written for that one, and stay. A range that can be read in both ways covers both.
    """
    if now == declared:
        return given
    shift, middle = now - declared, (now + declared) / 2
    is_old = {end: (end - middle) * shift <= 0 for end in given}
    taps = [end + shift * old for end, old in is_old.items()]
    if len(set(is_old.values())) > 1:
        taps += [middle, middle + shift]
    if given.low <= declared <= given.high:
        taps += [end + shift for end in given]
    return Interval(round(min(taps), 9), round(max(taps), 9))
