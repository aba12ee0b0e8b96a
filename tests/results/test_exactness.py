"""What `pvsa check` says of inexact models."""

import pytest
import yaml
from builders import act, relay
from importers.support import GENROU, raw_text, write

SEXS = "{} 'SEXS' 1 0.1 10 100 0.1 -3 5 /\n"
MACHINES = "1 " + GENROU.format(1) + "2 " + GENROU.format(1)


def check(pvsa, folder, dyr):
    """A chain 1–2–3 with a load of 150 MW at 3, of which the unit at 2 gives 100."""
    write(folder, "a.raw", raw_text(branch=["1,2,'1',0,0.1,0", "2,3,'1',0,0.05,0"]))
    write(folder, "a.dyr", dyr)
    keys = {
        "pvsa": 1,
        "name": "a",
        "network": {"case": "a.raw", "dynamics": "a.dyr"},
        "protected_outputs": {"west": relay(1, 1.2), "east": relay(3, 1.2)},
        "events": {"e": act("load_disconnection", bus=3, fraction=0.1)},
    }
    return " ".join(pvsa("check", write(folder, "a.yaml", yaml.dump(keys))).out.split())


def test_an_inexact_model_has_its_nearest_relay_and_its_share(pvsa, tmp_path):
    shown = check(pvsa, tmp_path, MACHINES + SEXS.format(1) + "2 'EXELI' 1 1 2 3 /\n")
    assert "east, 0.050 pu from bus 2" in shown
    assert "33 % of the MW" in shown.replace("\u00a0", " ")


@pytest.mark.parametrize("exciters", ["", SEXS.format(2)])
def test_a_file_without_exciters_gets_a_warning(pvsa, tmp_path, exciters):
    assert ("no exciter" in check(pvsa, tmp_path, MACHINES + exciters)) == (not exciters)
