"""What CGMES, XIIDM and UCTE files hold beyond their voltages, and files that cannot be used."""

import bz2
import gzip
import lzma
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import pypowsybl
import pytest
import zstandard
from builders import WINDOW, act, compiled_study, ours, outcome_of
from importers.drawn_powsybl import Drawn
from importers.support import SHARED, load, needs_shared, phasors, stored_gap, write

from pvsa_spec.errors import InputError
from pvsa_spec.importers import native, unpacking
from pvsa_spec.importers.powsybl import reading
from pvsa_spec.network.case import DeviceKind, Site

SOLVED = Path(__file__).parent / "solved"
XIIDM = SOLVED / "powsybl.xiidm"


def saved(folder, drawn, name="net.xiidm"):
    drawn.net.save(folder / name, "CGMES" if name.endswith("zip") else "XIIDM")
    return {"case": str(folder / name), "dynamics": "typical", "accept_approximations": ["HVDC"]}


def profiles(folder, edit=lambda name, text: text):
    with zipfile.ZipFile(SOLVED / "powsybl_cgmes.zip") as archive:
        for name in archive.namelist():
            if text := edit(name, archive.read(name).decode()):
                write(folder, name, text)
    return folder


@pytest.mark.parametrize(
    ("ending", "pack"),
    [
        ("gz", gzip.compress),
        ("bz2", bz2.compress),
        ("xz", lzma.compress),
        ("zst", zstandard.compress),
    ],
)
def test_compressed_files_are_read_and_damaged_ones_refused(tmp_path, ending, pack):
    path, content = tmp_path / f"net.iidm.{ending}", pack(XIIDM.read_bytes())
    path.write_bytes(content)
    assert phasors(load(path)) == phasors(load(XIIDM))
    path.write_bytes(content[:10] + bytes(50))
    with pytest.raises(InputError, match=r"net\.iidm.*(cannot be unpacked|cannot read it)"):
        load(path)


def test_profiles_may_each_be_zipped_within_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as outer:
        for file in sorted(profiles(tmp_path).glob("*.xml")):
            with zipfile.ZipFile(inner := file.with_suffix(".zip"), "w") as archive:
                archive.write(file, file.name)
            outer.write(inner, f"set/{inner.name}")
    expected = phasors(load(SOLVED / "powsybl_cgmes.zip"))
    assert phasors(load(tmp_path / "all.zip")) == pytest.approx(expected)


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "UNPACKED_CASE_BYTES", 2 * 10**6)
    monkeypatch.setattr(native, "_UNPACKED_WORKBOOK_BYTES", 2 * 10**6)
    (tmp_path / "net.xiidm.gz").write_bytes(gzip.compress(bytes(3 * 10**6)))
    for name in ("net.zip", "net.xlsx"):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("sheet.xml", bytes(3 * 10**6))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="unpacks past the limit of 2 MB"):
            load(path)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda name, text: text[: -200 if "SSH" in name else None], r"SSH\.xml is not valid XML"),
        (lambda name, text: "EQ" not in name and text, "Check that the EQ, SSH, TP and SV files"),
        (lambda name, text: not re.search("SSH|SV", name) and text, "has no SSH profile"),
    ],
)
def test_a_broken_set_says_what_is_wrong(tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        load(profiles(tmp_path, edit))


def test_without_a_schedule_the_solution_gives_the_powers(tmp_path):
    folder = profiles(tmp_path, lambda name, text: "SSH" not in name and text)
    case, whole = (
        load(path, dynamics="typical") for path in (folder, SOLVED / "powsybl_cgmes.zip")
    )
    assert phasors(case) == pytest.approx(phasors(whole), abs=1e-6)
    assert [e.model for e in case.coverage] == [e.model for e in whole.coverage]
    assert any("no SSH profile" in note for note in case.notes)


def test_equipment_that_powsybl_leaves_out_is_named(tmp_path):
    def unknown_class(name, text):
        return "SV" not in name and re.sub(
            r"cim:(EnergyConsumer|ConformLoad)([ >])", r"cim:Kiln\2", text
        )

    case = load(profiles(tmp_path, unknown_class), dynamics="typical")
    (entry,) = [entry for entry in case.coverage if entry.model == "Unread"]
    assert "PowSybl cannot convert: Kiln" in entry.detail
    assert not entry.accepted


def detailed_lcc(folder, name="ground_return"):
    make = getattr(pypowsybl.network, f"create_dc_detailed_lcc_bipole_{name}_network")
    make().save(folder / "net.xiidm", "XIIDM")
    return folder / "net.xiidm"


@pytest.mark.parametrize(
    ("name", "poles"), [("ground_return", 2), ("ground_return_negative_pole_outage", 1)]
)
def test_the_converters_of_a_detailed_dc_model_carry_their_power(tmp_path, name, poles):
    """Each pole takes 200 MW across, and at a power factor of 0.894 draws 100 Mvar at each end."""
    case = load(detailed_lcc(tmp_path, name), dynamics="typical")
    bridges = [complex(row["p0"], row["q0"]) * 100 for row in case.tables["Converter"]]
    bridges.sort(key=lambda power: power.real)
    assert bridges == pytest.approx([-100 - 50j] * 2 * poles + [100 - 50j] * 2 * poles, abs=1e-3)
    assert "HVDC" in {entry.model for entry in case.coverage}


def test_a_kind_of_equipment_without_a_reader_is_named(tmp_path, monkeypatch):
    known = tuple(kind for kind in reading._KNOWN_TYPES if kind != "LOAD")
    monkeypatch.setattr(reading, "_KNOWN_TYPES", known)
    entries = load(detailed_lcc(tmp_path)).coverage
    assert any(e.model == "Unread" and "LOAD LOAD-GB" in e.detail for e in entries)


def test_a_switchyard_keeps_its_site_and_can_close_a_reactor(tmp_path):
    drawn = Drawn(0, by_node=True, with_control=False)
    closed = drawn.solve()
    drawn.net.update_switches(id="bank 0", open=True)
    assert drawn.solve()["C"] > closed["C"] + 0.002
    conditions = {"in": act("shunt_connection", bus="C", id="bank")}
    point = compiled_study(saved(tmp_path, drawn), conditions=conditions).base
    assert point.voltage("C") == pytest.approx(closed["C"], abs=1e-4)
    assert point.inventory.case.sites["C"] == Site("Site 3", "VC", (-3.0, 42.0))


def test_an_open_ended_line_does_not_go_with_its_buss_shunts(tmp_path):
    drawn = Drawn(0)
    drawn.net.update_lines(id="AC2", connected1=False, connected2=True)
    inventory = compiled_study(saved(tmp_path, drawn)).base.inventory
    assert [shunt.id for shunt in inventory.at_bus(DeviceKind.SHUNT, "C", None)] == ["bank"]
    assert inventory.at_bus(DeviceKind.SHUNT, "C", "open to A")[0].power.imag > 0.2


def test_a_unit_that_does_not_regulate_gets_no_exciter(tmp_path):
    network = saved(tmp_path, Drawn(0))

    def models(**more):
        return [e.model for e in load(**network, **more).coverage if e.device.endswith("id pq")]

    assert models() == ["Converter"]
    assert models(typical={"t": {"select": {"ids": ["pq"]}, "fuel": "gas"}})[:2] == [
        "GENROU",
        "SEXS",
    ]


@pytest.mark.parametrize("b_min", [-0.0004, -0.002])
def test_a_typical_svc_absorbs_no_more_than_its_range(tmp_path, b_min):
    drawn = Drawn(0)
    drawn.net.update_static_var_compensators(id="svc", b_min=b_min, b_max=0.006)
    drawn.solve()
    network, push = saved(tmp_path, drawn), act("reactive_setpoint", bus="D", delta_q_mvar=400)
    pushed = compiled_study(network, conditions={"push": push}).base
    (svc,) = pushed.inventory.named(DeviceKind.COMPENSATOR, "svc")
    assert svc.power.imag * 100 == pytest.approx(b_min * (225 * pushed.voltage("D")) ** 2, rel=1e-3)

    point = compiled_study(network, events={"push": push}).base
    model = next(each for each in point.mode.solver.equations.models if each.name == "Converter")
    current = int(model.addresses["iq"][model.positions[svc.key[1]]])
    settings = replace(point.simulation, step_s=0.01, recorded=(current,))
    run = ours(point, point.alternatives[0][0].sequence, settings)
    assert run.values[:, -1].min() * 100 == pytest.approx(b_min * 225**2, rel=1e-3)


def test_tap_changers_of_the_file_can_act(tmp_path):
    drawn = Drawn(0)
    control = {"target_v": 20.6, "target_deadband": 0.4, "regulated_side": "TWO", "oltc": True}
    drawn.net.update_ratio_tap_changers(id="AG", **control)
    drawn.net.update_ratio_tap_changers(id="AG", regulating=True)
    (regulation,) = load(**saved(tmp_path, drawn)).regulations.values()
    assert (regulation.bus, regulation.raises_voltage) == ("G", False)
    assert (regulation.v_min_pu, regulation.v_max_pu) == pytest.approx((1.02, 1.04))
    assert regulation.positions == pytest.approx([1.02 / 1.01 / rho for rho in (1.03, 1, 0.975)])


@needs_shared
@pytest.mark.parametrize(
    ("name", "most_pu"),
    [
        *(("belgovia.zip", 3e-4), ("smallgrid_bus_branch.zip", 0.005), ("espheim.zip", 0.005)),
        *(("microgrid_2_assembled.zip", 5e-4), ("minigrid_3.zip", 1e-5), ("nordic44.raw", 0.005)),
        *(("simbench_ehv.zip", 5e-4), ("pandapower_multivoltage.json", 1e-4)),
        ("dynaflow_launch.iidm", None),
    ],
)
def test_european_files_give_verdicts_at_their_stored_state(name, most_pu):
    """The stored state of the last one is 390 MW out of balance, so the guard stops it."""
    path = SHARED / "european" / name
    relays = {"each": "load", "measurement": {"side": "direct"}, "v_trip_pu": 1.6, "t_delay_s": 1}
    found = outcome_of(
        {"case": str(path), "dynamics": "typical", "accept_approximations": ["HVDC"]},
        protected_outputs={"R": relays | {"select": {"top": 2}}},
        events={"e": {"kind": "family", "each": "load_disconnection", "select": {"top": 1}}},
        assessment=WINDOW,
    )
    assert found.events[0].verdict == ("certified_safe" if most_pu else "data_limited")
    gap_pu = stored_gap(found.screen.compiled.base.mode.case)
    assert gap_pu < most_pu if most_pu else gap_pu > 0.005
