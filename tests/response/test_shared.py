"""The linear tier on shared factors, against each event's own matrix and against the full model."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from builders import KUNDUR, act, by_name, compiled_study, in_andes, relay, runner, study
from importers.support import GENROU, generator, raw_text, write
from scipy.sparse.linalg import splu
from screen.test_horizon import NOTHING, feeder

from benchmarks.shared_factors import coverage
from benchmarks.stressed import lone_machine
from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.execution.runner import Sharing
from pvsa_spec.response.horizon import ACCURACIES, UNSEEN_TOLERANCES, late_responses
from pvsa_spec.response.linear import linear_responses
from pvsa_spec.response.nonlinear import Solver, nonlinear_responses
from pvsa_spec.response.shared.base import JUMP, RATES, BaseModel, linearized
from pvsa_spec.response.shared.damping import is_well_damped
from pvsa_spec.response.shared.path import SharedPath
from pvsa_spec.response.shared.responses import shared_responses
from pvsa_spec.screen.screening import Screen
from pvsa_spec.solver.ordering import step_matrix
from pvsa_spec.spec.reading import merged
from pvsa_spec.workflow.pipeline import assess

CASE57 = {"case": "matpower:case57", "dynamics": "typical"}
N_1 = {"n1": act("family", each="all")}
BUSES = (9, 25, 31, 42, 53)


@pytest.fixture(scope="module")
def compiled():
    base = compiled_study(CASE57).base
    relays = {f"L{bus}": relay(bus, base.voltage(bus) + 0.03) for bus in BUSES}
    return compiled_study(CASE57, events=N_1, protected_outputs=relays)


def sequences_of(point):
    return [ways[0].sequence for ways in point.alternatives]


def shared(point, sequences=None):
    sequences = sequences or sequences_of(point)
    return shared_responses(point.mode.solver, sequences, point.whole_simulation, point.cells, True)


@pytest.mark.parametrize("rate", [JUMP, RATES[2], RATES[-1]])
def test_a_step_on_shared_factors_is_one_on_the_events_own_matrix(compiled, rate):
    point = compiled.base
    equations, sequences = point.mode.solver.equations, sequences_of(point)[::4][:32]
    assert {s[0].device[0] for s in sequences} >= {"Line", "PQ", "PV"}
    path = SharedPath(point.mode.solver, sequences, point.simulation.watched)
    states = path.base.states
    x = 1e-3 * np.random.default_rng(0).normal(size=(len(states), 1)) + path.at_rest
    x *= path.base.scale[states, None]
    found = path.steps.whole_step(x, rate)[equations.voltages]
    residual, jacobian, kinds = linearized(path.batch)
    for lane in range(len(sequences)):
        right = residual[:, lane] - path.base.residual
        right[states] += rate * equations.mass[states] * x[:, lane]
        own = (jacobian[:, lane], rate * equations.mass, kinds[:, lane])
        matrix, alive = step_matrix(equations.jacobian_pattern, *own), path.alive[:, lane]
        expected = splu(matrix).solve(right * alive)[equations.voltages]
        live = alive[equations.voltages]
        assert found[live, lane] == pytest.approx(expected[live], abs=1e-3 * abs(expected).max())


def test_the_full_model_stays_below_both_bounds_at_every_bus(compiled):
    point = compiled.base
    every_bus = replace(point.whole_simulation, watched=np.arange(len(point.voltages)))
    found = coverage(point.mode.solver, sequences_of(point)[::2], every_bus, point.cells)
    assert found.tails > 0.6 * found.events
    assert (found.above, found.unsettled) == (0, 0)
    assert 0 < found.tail_used < 1


def test_andes_stays_below_the_bounds_and_ends_where_they_do(compiled):
    point = compiled.base
    pairs = [(s, r) for s, r in zip(sequences_of(point), shared(point), strict=True) if r.tail]
    sequence, (window, tail) = max(pairs, key=lambda pair: pair[1].tail.rise.max())
    (run,) = in_andes(point, [sequence], replace(point.simulation, duration_s=30, step_s=0.1))
    rise = run.values - point.voltages[point.simulation.watched]
    assert rise.max() > 0.01
    assert (rise[run.time_s <= 1].max(axis=0) <= window.upper.max(axis=1).clip(min=0)).all()
    assert (rise[run.time_s > 1].max(axis=0) <= tail.upper.max(axis=1)).all()
    assert tail.rise[:, -1] == pytest.approx(rise[-1], abs=0.1 * rise.max())


def test_an_event_does_not_depend_on_the_others_of_its_batch(compiled):
    point = compiled.base
    sequences = sequences_of(point)[::5]
    together = shared(point, sequences)
    bounded = [k for k, found in enumerate(together) if found.window and found.tail]
    for k in (bounded[0], bounded[len(bounded) // 2], bounded[-1]):
        (alone,) = shared(point, [sequences[k]])
        assert np.array_equal(alone.window.upper, together[k].window.upper)
        assert np.array_equal(alone.tail.upper, together[k].tail.upper)


@pytest.mark.parametrize("sharing", [Sharing(1, 1000), Sharing(1, 1)])
def test_the_verdicts_are_those_of_the_full_model(compiled, sharing):
    screen = Screen.of(compiled, replace(runner(), sharing=sharing))
    nonlinear = merged(compiled.study, {"assessment": {"tier": "nonlinear"}})
    full = Screen.of(compile_study(nonlinear, runner()), runner())
    assert (screen.judgement.events == full.judgement.events).all()
    assert len(set(full.judgement.events)) > 1
    bases = [
        [r.late.basis for r in each.responses[0].values() if r.late] for each in (screen, full)
    ]
    assert bases[0].count("linear") > len(bases[0]) / 2
    assert set(bases[1]) == {"nonlinear"}


def result_of(network, relays, event, others=None, **sections):
    """With shared factors, however small the grid."""
    sections |= {"events": {"e": event, **(others or {})}, "protected_outputs": relays}
    sharing = replace(runner(), sharing=Sharing(1, 1))
    return by_name(assess(study(network, **sections), "none", sharing))["e"]


def test_long_steps_bound_what_short_ones_find_for_the_events_that_they_clear(compiled):
    point, cells = compiled.base, compiled.base.cells
    (found,) = Screen.of(compiled, replace(runner(), sharing=Sharing(inf, 1))).responses
    least_pu = UNSEEN_TOLERANCES * ACCURACIES[1][1]
    rough = [s for s, each in found.items() if each.late and each.late.allowance.min() >= least_pu]
    assert len(found) / 4 < len(rough) < len(found)
    finest = late_responses(point.mode.solver, rough[::4], point.whole_simulation, cells, 2)
    for sequence, late in zip(rough[::4], finest, strict=True):
        truth = replace(found[sequence], late=late).over(cells, "rise")
        assert (truth <= found[sequence].over(cells, "upper"))[:, cells.late].all()


def test_long_steps_do_not_take_a_creeping_voltage_for_one_at_rest(tmp_path):
    """The exciter takes days to raise the voltage past the threshold."""
    lines = {"strong_pu": 0.29, "weak_pu": 3.0, "near_pu": 0.096}
    network = lone_machine(tmp_path, load_mw=20, **lines, p_mw=50, damping=8, gain=20, lag_s=3e5)
    order = act("voltage_setpoint", bus=2, delta_v_pu=0.04)
    result = result_of(network, {"r": relay(2, 1.02)}, order)
    assert (result.verdict, result.status) == ("data_limited", "unsettled")


STEP = act("reactive_setpoint", bus=7, delta_q_mvar=10)


@pytest.mark.parametrize(
    ("event", "basis"),
    [
        (STEP, "linear"),
        (act("profile", bus=7, time_s=[0, 0.5], delta_q_mvar=[0, 10]), "nonlinear"),
        (STEP | {"at_s": 0.5}, "nonlinear"),
        (act("combination", events=["a", "b"]), "linear"),
        (act("combination", events=["a", "b"], timing="unknown"), "nonlinear"),
    ],
)
def test_the_results_say_what_followed_the_window(event, basis):
    result = result_of(None, {"r": relay(7, 1.1)}, event, {"a": STEP, "b": STEP | {"bus": 8}})
    assert (result.verdict, result.horizon_basis) == ("certified_safe", basis)


def test_a_static_grid_gives_its_closed_form(tmp_path):
    result = result_of(feeder(tmp_path), {"r": relay(2, 1.1)}, STEP | {"bus": 2})
    highest = (1 + np.sqrt(1 + 4 * 0.1 * 0.1003)) / 2 - 1  # Q = V (V − 1) / X
    assert result.horizon_basis == "linear"
    assert highest <= 0.1 * result.worst_horizon.K_horizon <= highest + 5e-4


def test_a_line_that_carries_nothing_can_still_hold_a_machine_stable(tmp_path):
    """Its loss moves nothing, so only the test of stability can tell."""
    sections = {
        "bus": ["1,'A',400,3", "2,'B',400,2"],
        "load": ["2,'1',1,1,1,80,0,0,0,0,0,1"],
        "generator": [generator(1, mva=1e5, x=1e-3), generator(2, p=80, mva=100, x=0.3)],
        "branch": ["1,2,'1',0,0.05,0", "1,2,'2',0,3,0"],
    }
    dyr = f"1 'GENCLS' 1 0 0 /\n2 {GENROU.format(1).replace(' 5 0 ', ' 5 8 ')}"
    network = {"case": str(write(tmp_path, "grid.raw", raw_text(**sections)))}
    event, found = act("line_opening", from_bus=1, to_bus=2, circuit=1), {}
    for gain in (5, 60):
        exciter = f"2 'SEXS' 1 0.01 2 {gain} 0.5 -9 9 /\n"
        network["dynamics"] = str(write(tmp_path, "grid.dyr", dyr + exciter))
        found[gain] = result_of(network, {"r": relay(2, 1.1)}, event)
        assert result_of(network, {"r": relay(2, 1.1)}, NOTHING).verdict == "certified_safe"
    assert (found[5].verdict, found[5].horizon_basis) == ("certified_safe", "linear")
    assert (found[60].verdict, found[60].status) == ("data_limited", "growing")


def test_a_swing_that_a_little_more_output_undamps_is_not_certified(tmp_path):
    """The event changes no row of the Jacobian, so the shared factors stay well damped."""
    lines = {"strong_pu": 0.29, "weak_pu": 3.0, "near_pu": 0.096}
    machine = {"p_mw": 91.8, "damping": 5.0, "gain": 92, "lag_s": 0.05}
    network, relays = lone_machine(tmp_path, load_mw=29.6, **lines, **machine), {"r": relay(3, 1.2)}
    less, more = (result_of(network, relays, act("dispatch", bus=2, p_mw=p)) for p in (90, 101))
    assert (less.verdict, less.horizon_basis) == ("certified_safe", "linear")
    assert (more.verdict, more.status) == ("data_limited", "growing")


def test_a_frequency_that_nothing_holds_is_left_to_the_full_model():
    network = {"case": KUNDUR, "replace_models": dict.fromkeys(["TGOV1", "EXDC2"], "none")}
    event = act("load_disconnection", bus=7, fraction=0.002)
    result = result_of(network | {"accept_approximations": "all"}, {"r": relay(7, 1.1)}, event)
    assert result.horizon_basis == "nonlinear"


def test_a_start_that_winds_a_state_up_gets_no_tail(compiled):
    """One exciter is off its steady state, and takes hours to get there."""
    point = compiled.base
    equations = point.mode.solver.equations
    model = next(m for m in equations.models if m.name == "SEXS")
    assert BaseModel(point.mode.solver).stays_at_rest
    start, mass = equations.start.copy(), equations.mass.copy()
    start[field := model.addresses["LAW_y"][0]] += 0.05
    mass[field] = 3e3
    slow = Solver(replace(equations, start=start, mass=mass), point.mode.solver.ordering)
    assert not BaseModel(slow).stays_at_rest


def test_a_tap_changer_that_the_event_stirs_is_left_to_the_full_model(tmp_path):
    changer = {"from_bus": 2, "to_bus": 3, "v_min_pu": 0.99, "v_max_pu": 1.1, "delay_s": 30}
    network = feeder(tmp_path) | {"tap_changers": {"t": changer | {"step_pu": 0.05}}}
    slight, deep = (
        result_of(network, {"r": relay(3, 1.03)}, STEP | {"bus": 2, "delta_q_mvar": q_mvar})
        for q_mvar in (-4, -11)
    )
    assert (slight.verdict, slight.horizon_basis) == ("certified_safe", "linear")
    assert list(deep.trips) == ["r"]


def test_a_limiter_that_is_reached_only_after_the_window_is_left_to_the_full_model():
    order = act("voltage_setpoint", bus=3, delta_v_pu=0.04)
    relays = {"r": relay(4, 1.15), "s": relay(3, 1.15)}
    oel = {"kind": "oel", "select": {"buses": [3]}, "field_max_pu": 2.05, "delay_s": 5}
    result = result_of({"case": KUNDUR, "limiters": {"oel": oel}}, relays, order)
    assert result.horizon_basis == "nonlinear"
    assert "oel" in result.limiters[0]


def test_both_linear_tiers_hold_with_a_plant_that_starts_at_its_current_limit():
    """The limit of its reactive current moves with its active current, and a rise releases it."""
    plant = {"bus": 12, "p_mw": 525, "q_mvar": -105}
    network = {"case": "matpower:case39", "dynamics": "typical", "balanced_by": {}}
    point = compiled_study(network | {"plants": {"plant": plant}}, events=N_1).base
    solver, sequences, grid = point.mode.solver, sequences_of(point), point.grid
    simulation = replace(point.simulation, watched=np.arange(len(point.voltages)))
    truths = nonlinear_responses(solver, sequences, simulation, grid)
    assert any("Converter plant:plant: iq" in truth.limiters for truth in truths)
    own = linear_responses(solver, sequences, simulation.watched, grid)
    on_shared = shared_responses(solver, sequences, simulation, point.cells, True)
    for bounds in (own, [each.window for each in on_shared]):
        pairs = [(bound, truth) for bound, truth in zip(bounds, truths, strict=True) if bound]
        assert all((truth.rise <= bound.upper).all() for bound, truth in pairs)
        assert not any("Converter plant:plant: iq" in truth.limiters for _, truth in pairs)
        assert len(pairs) > 10


@pytest.mark.parametrize("share", [0.9, 1.02])
def test_a_sag_past_the_nose_is_not_certified(tmp_path, share):
    """The linear model has a steady state for any load. Behind X, none exists past V² / 4X."""
    network = feeder(tmp_path, branch=["1,2,'1',0,0.001,0"])
    event = act("reactive_setpoint", bus=3, delta_q_mvar=-share * 100 / (4 * 0.1013))
    result = result_of(network, {"r": relay(2, 1.1)}, event)
    assert (result.verdict == "certified_safe") == (share < 1)


@pytest.mark.parametrize("growth_per_s", [0.002, 0.02, 0.3, 5, 60])
def test_a_mode_that_grows_without_swinging_fails_the_test_of_damping(compiled, growth_per_s):
    """One governor's valve is cut loose, and fed back on itself."""
    point = compiled.base
    equations, pattern = point.mode.solver.equations, point.mode.solver.equations.jacobian_pattern
    path = SharedPath(point.mode.solver, [()], point.simulation.watched)
    jacobian, rows = (part.copy() for part in path.linearized_at(np.zeros_like(path.batch.w)))
    valve = next(m for m in equations.models if m.name == "TGOV1").addresses["LAG_y"][0]
    own = pattern.rows == valve
    jacobian[own, 1] = (pattern.columns[own] == valve) * growth_per_s * equations.mass[valve]
    path.linearized_at = lambda end: (jacobian, rows)
    with np.errstate(all="ignore"):
        assert is_well_damped(path, None, np.arange(32) < 2)[:2].tolist() == [True, False]
