"""The relays of a DYR file, on the Kundur case that comes with ANDES."""

from pathlib import Path

import andes
import pytest
from builders import WINDOW, act, compiled_study, outcome_of, relay

from pvsa_spec.errors import InputError
from pvsa_spec.results.cautions import warnings

SHED = {"shed": act("load_disconnection", bus=7, fraction=0.5)}


def network(folder, record):
    lines = Path(andes.get_case("kundur/kundur_full.dyr")).read_text().splitlines()
    path = folder / "grid.dyr"
    path.write_text("\n".join([*(line for line in lines if "Toggle" not in line), record]))
    return {
        "case": "andes:kundur/kundur.raw",
        "dynamics": str(path),
        "accept_approximations": "all",
    }


def test_a_wrong_unit_id_is_an_error_and_the_right_one_trips(tmp_path):
    record = "1 'VTGTPAT' 2 2 '{}' 0.0 1.02 0.1 0.0 /"
    with pytest.raises(InputError, match="no generator 2 id G1"):
        outcome_of(network(tmp_path, record.format("G1")), events=SHED)
    found = outcome_of(network(tmp_path, record.format("1")), events=SHED, assessment=WINDOW)
    assert found.events[0].trips == {"VTGTPAT_1": pytest.approx(0.1, abs=0.01)}


def test_a_relay_that_is_left_out_is_named(tmp_path):
    records = "1 'VTGTPAT' 2 2 '1' 0 1.2 0.1 0 /\n"
    records += "2 'USRMSC' 'VTGTPA' 512 0 6 4 0 1 3 3 '1' 0 0 0 0 1.2 1 0 /"
    conditions = {"light": act("load_scaling", factor=0.5), "off": act("generator_trip", bus=2)}
    compiled = compiled_study(
        network(tmp_path, records), conditions=conditions, protected_outputs={"r": relay(7, 1.2)}
    )
    gone, unread = (text for text in warnings(compiled) if "DYR" in text)
    assert "is not in service: VTGTPAT_1." in gone
    assert "are not read" in unread
