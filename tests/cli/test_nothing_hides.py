"""What is bad shows in the terminal, on the report's first screen and in the exit code."""

from pathlib import Path

import yaml
from builders import KUNDUR, WINDOW, act, relay

QUICK = ("--validate", "none", "--jobs", "1")
RISE = act("reactive_setpoint", bus=7, delta_q_mvar=150)


def run(pvsa, name, **sections):
    keys = {"pvsa": 1, "name": name, "network": {"case": KUNDUR}, "assessment": WINDOW, **sections}
    Path(f"{name}.yaml").write_text(yaml.safe_dump(keys))
    return pvsa("run", f"{name}.yaml", *QUICK)


def test_diff_fails_when_a_risky_event_trips_one_more_relay(pvsa, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, threshold in (("one", 1.2), ("two", 0.96)):
        relays = {"first": relay(7, 0.97), "second": relay(8, threshold)}
        run(pvsa, name, protected_outputs=relays, events={"rise": RISE})
    worse, better = (
        pvsa("diff", f"results/{a}", f"results/{b}") for a, b in [("one", "two"), ("two", "one")]
    )
    assert (worse.code, better.code) == (1, 0)
    assert worse.out.startswith("No verdict is worse. New trips: second in rise.")


def test_a_risky_scenario_a_risky_variant_and_an_island_are_told_first(pvsa, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    low = {"protected_outputs": {"r": {"v_trip_pu": 0.97}}}
    done = run(
        pvsa,
        "study",
        protected_outputs={"r": relay(7, 1.2)},
        events={"rise": RISE, "split": act("line_opening", from_bus=1, to_bus=5)},
        uncertainty={"scenarios": {"as_found": low}},
        variants={"lowered": low | {"timeline": {"duration_s": 1, "actions": {"rise": RISE}}}},
    )
    first_screen = Path("results/study/report.html").read_text(encoding="utf-8").split("<nav")[0]
    for sentence in (
        "Scenario as_found is risky: rise and split.",
        "Variant lowered has 2 risky events and 1 trip in its timeline.",
        "Part of the grid is islanded by split (0 MW of load, 726.8 MW of generation).",
    ):
        assert sentence in done.out
        assert sentence in first_screen
