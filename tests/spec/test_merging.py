"""`extends`, YAML includes, variants and scenarios."""

import pickle

import pytest

from pvsa_spec.errors import InputError
from pvsa_spec.spec.actions import GeneratorTrip
from pvsa_spec.spec.reading import input_files, load_study, merged, override, resolved_yaml
from pvsa_spec.spec.study import Study

OVERRIDES = """\
extends: base.yaml
uncertainty:
  q_absorption_scale: [0.9, 1.1]
  scenarios:
    stiff: {network: {load_model: power}}
variants:
  NO:
    network: {case: cases/other.raw}
    protected_outputs: {L29: {zone: 007, v_trip_pu: 1.2}}
    events:
      shed_4: {bus: 7}
    conditions: {first: null}
"""


def test_entries_merge_by_name(folder):
    study = folder.load("""\
        extends: base.yaml
        conditions:
          third: {kind: generator_trip, bus: 30}
          first: {to_bus: 4}
        protected_outputs:
        events:
          shed_4: {fraction: null}
        """)
    assert list(study.conditions) == ["first", "second", "third"]
    assert (study.conditions["first"][0].from_bus, study.conditions["first"][0].to_bus) == (3, 4)
    assert study.events["shed_4"][0].fraction == 1
    assert list(study.protected_outputs) == ["L29"]


def test_another_kind_replaces_the_entry(folder):
    study = folder.load("extends: base.yaml\nevents: {shed_4: {kind: generator_trip, bus: 30}}")
    assert study.events["shed_4"] == [GeneratorTrip(kind="generator_trip", bus=30)]


def test_null_removes_an_entry_that_exists(folder):
    assert folder.load("extends: base.yaml\nevents: {shed_4: null}").events == {}
    assert folder.problem("extends: base.yaml\nevents: {shed4: null}") == (
        "s.yaml:2: events.shed4: null removes an entry, but none has this name."
        " Did you mean shed_4?"
    )
    assert "it has no value" in folder.problem("extends: base.yaml\nevents:\n  shed_4:\n")


def test_a_shared_base_does_not_undo_a_change(folder):
    folder.write("a.yaml", "extends: base.yaml\nname: a")
    folder.write("b.yaml", "extends: base.yaml\nassessment: {window_s: 2}")
    study = folder.load("extends: [a.yaml, b.yaml]")
    assert (study.name, study.assessment.window_s) == ("a", 2)
    assert [path.name for path in input_files(study)] == ["s.yaml", "a.yaml", "base.yaml", "b.yaml"]


def test_paths_are_relative_to_the_file_that_holds_them(folder):
    folder.write("sub/a.yaml", "extends: ..\\base.yaml\nnetwork: {case: g.raw, dynamics: ../g.dyr}")
    study = folder.load("extends: sub/a.yaml\nreport: {template: t.html}")
    assert study.network.case == str(folder.path / "sub" / "g.raw")
    assert study.network.dynamics == str(folder.path / "g.dyr")
    assert study.report.template == str(folder.path / "t.html")
    network = folder.load("extends: base.yaml\nnetwork: {dynamics: none}").network
    assert (network.case, network.dynamics) == ("andes:ieee39/ieee39_full.xlsx", "none")


def test_a_missing_base_is_the_only_problem(folder):
    assert folder.problem("extends: bas.yaml\nevents: {shed_4: null, e: {bus: 1}}").startswith(
        "s.yaml:1: extends: bas.yaml does not exist. Did you mean base.yaml"
    )


def test_a_cycle_and_a_long_chain_are_named(folder):
    folder.write("a.yaml", "extends: s.yaml")
    assert "s.yaml → a.yaml → s.yaml" in folder.problem("extends: a.yaml")
    for n in range(25):
        folder.write(f"{n}.yaml", f"extends: {n + 1}.yaml")
    assert "limit of 20 files" in folder.problem("extends: 0.yaml")


def test_own_entries_merge_over_included_ones(folder):
    folder.write("lib.yaml", "a: {kind: generator_trip, bus: 1}\nb: {kind: generator_trip, bus: 2}")
    study = folder.load(
        "extends: base.yaml\ninclude: {events: lib.yaml}\nevents: {a: ~, b: {id: 2}}"
    )
    assert list(study.events) == ["shed_4", "b"]
    assert study.events["b"] == [GeneratorTrip(kind="generator_trip", bus=2, id="2")]
    assert str(study.problem(("events", "b", 0, "bus"), "No.")) == "lib.yaml:2: events.b.bus: No."


@pytest.mark.parametrize(
    ("include", "expected"),
    [
        ("{events: [a.yaml, b.yaml]}", "b.yaml:2: events.e: this name is already at a.yaml:1."),
        ("{events: base.yaml}", "base.yaml:1: pvsa: an included file holds entries only."),
        ("{event: a.yaml}", "s.yaml:2: include.event: unknown key. Did you mean events?"),
        ("a.yaml", "s.yaml:2: include: 'a.yaml' is not valid here. Write a mapping"),
        ("{events: {path: a.yaml, sheet: x}}", "s.yaml:2: include.events: a YAML file has no opt"),
        ("{events: c.csv}", "s.yaml:2: include.events: c.csv does not exist."),
    ],
)
def test_faults_of_an_include(folder, include, expected):
    folder.write("a.yaml", "e: {kind: generator_trip, bus: 1}")
    folder.write("b.yaml", "events:\n  e: {kind: generator_trip, bus: 2}")
    assert folder.problem(f"extends: base.yaml\ninclude: {include}").startswith(expected)


def test_a_scenario_of_a_variant(folder):
    variant = override(folder.load(OVERRIDES), ("variants", "NO"))
    scenario = override(variant, ("uncertainty", "scenarios", "stiff"))
    assert (variant.variants, list(variant.uncertainty.scenarios)) == ({}, ["stiff"])
    assert scenario.uncertainty.scenarios == {}
    assert scenario.uncertainty.q_absorption_scale == (0.9, 1.1)
    assert scenario.network.load_model == "power"
    assert scenario.network.case == str(folder.path / "cases" / "other.raw")
    assert scenario.protected_outputs["L29"].zone == "007"
    assert list(scenario.conditions) == ["second"]
    places = [scenario.problem(("events", "shed_4", 0, key), "") for key in ("bus", "fraction")]
    assert [(place.file, place.line) for place in places] == [("s.yaml", 11), ("base.yaml", 15)]


def test_a_null_in_an_inherited_variant_reaches_the_study(folder):
    folder.write("a.yaml", OVERRIDES)
    study = folder.load("extends: a.yaml\nvariants: {NO: {events: {shed_4: null}}}")
    assert override(study, ("variants", "NO")).events == {}


def test_a_variant_includes_a_table(folder):
    folder.write("new.csv", "name,v_trip (%)\nL29,115\n")
    study = folder.load(
        "extends: base.yaml\nvariants: {a: {include: {protected_outputs: new.csv}}}"
    )
    variant = override(study, ("variants", "a"))
    assert variant.protected_outputs["L29"].v_trip_pu == (1.15, 1.15)
    assert variant.problem(("protected_outputs", "L29", "v_trip_pu"), "").file == "new.csv"


def test_overrides_are_checked_at_load(folder):
    problems = folder.problems("""\
        extends: base.yaml
        assessment: {epsilon: 2}
        uncertainty:
          scenarios:
            a: {events: {}}
            b: {conditions: {first: {circuit: 2}}}
        variants:
          c: {assessment: {window_s: 0}}
          d: {assessment: {window_s: 0}}
          e: {conditions: {first: null}, extends: head.yaml}
        """)
    assert [problem.split(": ")[:2] for problem in problems] == [
        ["s.yaml:2", "assessment.epsilon"],
        ["s.yaml:5", "uncertainty.scenarios.a.events"],
        ["s.yaml:6", "variants.e.uncertainty.scenarios.b.conditions.first.kind"],
        ["s.yaml:8", "variants.c.assessment.window_s"],
        ["s.yaml:9", "variants.d.assessment.window_s"],
        ["s.yaml:10", "variants.e.extends"],
    ]


def test_changes_by_code(folder):
    study = folder.load(OVERRIDES).model_copy(update={"name": "copy"})
    trip = GeneratorTrip(kind="generator_trip", bus=30)
    changed = merged(study, {"events": {"shed_4": None, "g": [trip]}, "conditions": None})
    assert (changed.name, changed.events, changed.conditions) == ("copy", {"g": [trip]}, {})
    assert changed.variants == study.variants
    with pytest.raises(InputError, match=r"protected_outputs\.L29\.v_trip_pu: 9 is outside"):
        merged(study, {"protected_outputs": {"L29": {"v_trip_pu": 9}}})


def test_a_study_without_a_file(folder):
    loaded = folder.load(OVERRIDES)
    study = Study.model_validate(loaded.model_dump())
    assert study == loaded
    assert input_files(study) == []
    assert override(study, ("variants", "NO")) == override(loaded, ("variants", "NO"))
    assert str(study.problem(("events", "shed_4"), "No.")) == "events.shed_4: No."


def test_a_pickled_study_keeps_its_lines(folder):
    study = pickle.loads(pickle.dumps(folder.load(folder.base)))
    key = ("protected_outputs", "L29", "trips", 0, "id")
    assert str(study.problem(key, "No.")) == "s.yaml:13: protected_outputs.L29.trips.id: No."


def test_the_resolved_study_needs_no_other_file(folder):
    table = folder.write("p.csv", "time_s,delta_q_mvar\n0,0\n1,5\n")
    profile = "{kind: profile, bus: 4, file: p.csv}"
    study = folder.load(f"{OVERRIDES}  b: {{events: {{p: {profile}}}}}\nevents: {{p: {profile}}}\n")
    saved = folder.write("out/study.yaml", resolved_yaml(study, folder.path / "out"))
    table.unlink()
    assert str(folder.path) not in saved.read_text()
    assert load_study(saved) == study
    assert input_files(load_study(saved)) == [saved]
