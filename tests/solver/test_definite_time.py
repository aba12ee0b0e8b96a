"""What the screen, the review and the plans conclude from a bound, against a running timer."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pvsa_spec.solver.definite_time import DefiniteTime

STEP_S, CELLS, SAMPLES_PER_CELL = 0.01, 24, 4
seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)
waves = arrays(float, CELLS, elements=st.sampled_from([1.0, 1.07, 1.09, 1.11, 1.13]))
stages = st.builds(
    DefiniteTime, st.just(1.1), st.sampled_from([0, 0.015, 0.03, 0.08]), st.sampled_from([1, 0.98])
)


def trips(stage, wave):
    """Run the timer on a quantity that jumps to each cell's value, and stays there."""
    since_s, before = np.array(np.nan), np.array(0.0)
    for k, value in enumerate(np.repeat(wave, SAMPLES_PER_CELL)):
        now_s = np.array(k * STEP_S / SAMPLES_PER_CELL)
        since_s, before = stage.timer(since_s, before, value, now_s, np.array(0.0)), value
        if stage.trip_s(since_s) <= now_s + 1e-12:
            return True
    return False


@seeded
@given(stages, waves)
def test_the_trip_level_misses_no_trip_and_is_exact_without_hysteresis(stage, wave):
    flagged = stage.trip_level(wave, STEP_S) >= stage.pickup
    assert flagged or not trips(stage, wave)
    assert stage.reset_ratio < 1 or flagged == trips(stage, wave)


@seeded
@given(stages, waves)
def test_the_settings_that_the_review_finds_ride_through(stage, wave):
    pickup = stage.lowest_pickup(wave.max(), stage.held(wave, STEP_S))
    assert not trips(replace(stage, pickup=max(pickup, 0.5) + 1e-6), wave)
    delay_s = stage.longest_timer_s(wave, stage.pickup, STEP_S)
    assert not trips(replace(stage, delay_s=delay_s + 1e-6), wave)


@seeded
@given(stages, waves)
def test_a_quantity_under_the_ceiling_trips_nothing(stage, wave):
    highest_allowed = np.minimum(stage.ceiling(wave, stage.pickup, STEP_S) - 1e-6, 2)
    assert not trips(stage, highest_allowed)


@seeded
@given(stages, waves, st.data())
def test_cells_of_any_width_miss_no_trip_either(stage, wave, data):
    counts = data.draw(st.lists(st.integers(1, 6), min_size=len(wave), max_size=len(wave)))
    width_s, even = STEP_S * np.array(counts), np.repeat(wave, counts)
    assert stage.trip_level(wave, width_s) >= stage.pickup or not trips(stage, even)
    delay_s = stage.longest_timer_s(wave, stage.pickup, width_s)
    assert not trips(replace(stage, delay_s=delay_s + 1e-6), even)
    highest_allowed = np.minimum(stage.ceiling(wave, stage.pickup, width_s) - 1e-6, 2)
    assert not trips(stage, np.repeat(highest_allowed, counts))


def test_a_ceiling_excuses_only_the_start_of_each_excursion():
    upper = np.array([2, 2, 2, 2, 2, 0, 0, 2, 0, 0, 0.0])
    expected = [np.inf, np.inf, 0.5, 1, 1, 1, 1, np.inf, np.inf, 0.5, 1]
    assert DefiniteTime(1, 0.02, 0.5).ceiling(upper, 1, STEP_S).tolist() == expected
