"""Seeded networks with every kind of element, against the load flows of their own programs."""

import pandapower
import pypowsybl
import pytest
from builders import act, compiled_study
from importers import drawn_pandapower
from importers.drawn_powsybl import Drawn
from importers.support import load, phasors, write

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
TOLERANCE_PU = 1e-4


def ours(path, buses, **conditions):
    """Through the conditions' load flow if there are any, and else as the import leaves it."""
    if conditions:
        network = {"case": str(path), "dynamics": "typical"}
        case = compiled_study(network, conditions=conditions).base.inventory.case
    else:
        case = load(path, dynamics="typical")
    found = {str(bus): abs(v) for bus, v in phasors(case).items()}
    return pytest.approx({bus: found[bus] for bus in buses}, abs=TOLERANCE_PU)


@pytest.mark.parametrize("by_node", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_xiidm_agrees_whether_it_was_solved_or_not(tmp_path, seed, by_node):
    for outage in (None, "AB1", "DE1"):
        drawn, path = Drawn(seed, by_node), tmp_path / "net.xiidm"
        if outage:
            drawn.open(outage)
        drawn.net.save(path)
        theirs = drawn.solve()
        assert theirs == ours(path, theirs)
        drawn.net.save(path)
        assert theirs == ours(path, theirs)


@pytest.mark.parametrize("by_node", [False, True])
def test_a_state_estimators_fictitious_injection_is_a_load(tmp_path, by_node):
    drawn, path = Drawn(0, by_node), tmp_path / "net.xiidm"
    text, power = drawn.net.save_to_string(), 'fictitiousP0="20" fictitiousQ0="-60"'
    if by_node:
        end = "</iidm:nodeBreakerTopology>"
        head, _, tail = text.rpartition(end)
        text = f'{head}<iidm:inj node="0" {power}/>{end}{tail}'
    write(tmp_path, path.name, text.replace('<iidm:bus id="H"', f'<iidm:bus id="H" {power}'))
    before, drawn.net = drawn.solve(), pypowsybl.network.load(path)
    theirs = drawn.solve()
    assert theirs["H"] > before["H"] + 0.003
    assert theirs == ours(path, theirs)


@pytest.mark.parametrize("orders", [{"target_p": 0.0, "min_p": 10.0}, {"target_v": 1.03}])
def test_a_stopped_unit_or_one_with_an_absurd_target_does_not_regulate(tmp_path, orders):
    drawn, path = Drawn(1), tmp_path / "net.xiidm"
    drawn.net.update_generators(id="pq", voltage_regulator_on=True, **orders)
    for _ in ("unsolved", "solved"):
        drawn.net.save(path)
        theirs = drawn.solve()
        assert theirs == ours(path, theirs)
        case = load(path, dynamics="typical")
        assert [e.model for e in case.coverage if e.device.endswith("id pq")] == ["Converter"]
        assert any("voltage control of 1 unit is off" in note for note in case.notes)


def test_a_link_that_follows_its_angle_needs_a_solved_state(tmp_path):
    drawn, path = Drawn(2), tmp_path / "net.xiidm"
    droop = {"droop": 30.0, "p0": 100.0, "enabled": True}
    drawn.net.create_extensions("hvdcAngleDroopActivePowerControl", id="vsc", **droop)
    drawn.net.save(path)
    assert "Unread" in {entry.model for entry in load(path).coverage}
    theirs = drawn.solve()
    drawn.net.save(path)
    assert "Unread" not in {entry.model for entry in load(path).coverage}
    assert theirs == ours(path, theirs)


@pytest.mark.parametrize("seed", range(2))
def test_without_a_slack_the_units_share_the_imbalance(tmp_path, seed):
    drawn = Drawn(seed)
    drawn.net.remove_extensions("slackTerminal", ["VA"])
    drawn.net.save(tmp_path / "net.xiidm")
    theirs = drawn.solve(shared=True)
    assert theirs == ours(tmp_path / "net.xiidm", theirs)


@pytest.mark.parametrize(
    ("name", "seed"), [("a.xiidm", 4), ("a.xiidm", 5), ("a.zip", 6), ("a.zip", 7)]
)
def test_conditions_agree_with_powsybls_own_switching(tmp_path, name, seed):
    is_cgmes = name.endswith("zip")
    drawn = Drawn(seed, seed == 5, with_borders=not is_cgmes, with_control=False)
    theirs = drawn.solve()
    drawn.net.save(tmp_path / name, "CGMES" if is_cgmes else "XIIDM")
    assert theirs == ours(tmp_path / name, theirs)
    drawn.open("AB1")
    if drawn.by_node:
        drawn.net.update_switches(id=["AC2 1", "AC2 2"], open=[False, False])
    else:
        drawn.net.update_lines(id="AC2", connected1=True, connected2=True)
    after = drawn.solve()
    switching = [
        act("line_opening", from_bus="A", to_bus="B", circuit="AB1"),
        act("line_energization", from_bus="A", to_bus="C", circuit="AC2"),
    ]
    assert after != pytest.approx(theirs, abs=10 * TOLERANCE_PU)
    assert after == ours(tmp_path / name, after, switching=switching)


UCTE = """\
##C 2007.05.01
##N
##ZES
ENORTH11 North        0 3 399.00 0.00000 0.00000 -100.00 0.00000 0.00000 -900.00 900.000 -900.00
ENORTH12              0 0        50.0000 10.0000 0.00000 0.00000
ESOUTH11 South        0 0        {mw:7.3f} 100.000 0.00000 0.00000
ESOUTH21 South        0 2 225.00 100.000 20.0000 -50.000 0.00000 0.00000 -200.00 100.000 -100.00
##ZFR
FWEST 11              0 2 402.00 20.0000 0.00000 -300.00 0.00000 0.00000 -600.00 300.000 -300.00
FWEST 21              0 0        20.0000 5.00000 -10.000 -2.0000
##ZXX
XES_FR11              0 0        0.00000 0.00000 0.00000 0.00000
XES_PT11              0 0        80.0000 10.0000 0.00000 0.00000
##L
ENORTH11 ENORTH12 1 2 0.0000 0.0000 0.000000   2000
ENORTH12 ESOUTH11 1 0 2.0000 40.000 {charging:8.4f}   2000
ENORTH12 ESOUTH11 A 0 2.0000 40.000 300.0000   2000
ENORTH11 XES_FR11 1 0 1.0000 20.000 100.0000   2000
XES_FR11 FWEST 11 2 0 1.0000 10.000 200.0000   2000
ESOUTH11 XES_PT11 1 0 1.0000 20.000 100.0000   2000
##T
ESOUTH11 ESOUTH21 1 0 400.0 225.0 600.0 0.5000 30.000 -5.00000 1.0000   1000
FWEST 21 FWEST 11 1 0 225.0 400.0 600.0 0.2000 10.000 0.000000 0.0000   1000
##R
ESOUTH11 ESOUTH21 1 1.250 10   3
FWEST 21 FWEST 11 1                    1.000 60.00 10   4       ASYM
"""


@pytest.mark.parametrize(("mw", "charging"), [(300, 300), (120, 900)])
def test_ucte_agrees_before_and_after_an_outage(tmp_path, mw, charging):
    path = write(tmp_path, "grid.uct", UCTE.format(mw=mw, charging=charging))
    net = pypowsybl.network.load(path)
    outage = act("line_opening", from_bus="ENORTH12", to_bus="ESOUTH11", circuit="A")
    for conditions in ({}, {"out": outage}):
        pypowsybl.loadflow.run_ac(net, pypowsybl.loadflow.Parameters(distributed_slack=False))
        buses = net.get_bus_breaker_view_buses()
        theirs = buses.v_mag / net.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
        assert theirs.to_dict() == ours(path, theirs.index, **conditions)
        net.update_lines(id="ENORTH12 ESOUTH11 A", connected1=False, connected2=False)


@pytest.mark.parametrize("seed", range(6))
def test_pandapower_agrees_before_and_after_an_outage(tmp_path, seed):
    net, path = drawn_pandapower.drawn(seed), tmp_path / "net.json"
    pandapower.to_json(net, path)
    theirs = drawn_pandapower.solved(net)
    assert theirs == ours(path, theirs)
    pandapower.to_json(net, path)
    assert theirs == ours(path, theirs)
    net.line.loc[1, "in_service"] = False
    after = drawn_pandapower.solved(net)
    assert after == ours(path, after, out=act("line_opening", from_bus=0, to_bus=1, circuit=2))
