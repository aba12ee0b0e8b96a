"""Each fault gives one message, with its file, line, key, cause and fix."""

import subprocess
import sys

import pytest

from pvsa_spec.errors import InputError
from pvsa_spec.spec.reading import limits, load_study

RELAY = "protected_outputs.L29"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "1.10",
            "110",
            f"11: {RELAY}.v_trip_pu: 110 is outside 0.5 to 2 pu. For 110 %, write 1.10.",
        ),
        (
            "1.10",
            "[1.2, 1.1]",
            f"11: {RELAY}.v_trip_pu: the interval is reversed. Write [1.1, 1.2].",
        ),
        ("1.10", "1,10", f"11: {RELAY}.v_trip_pu: '1,10' is not a number. Write a decimal point"),
        ("1.10", "unknwon", f"11: {RELAY}.v_trip_pu: 'unknwon' is not a number. Did you mean unk"),
        ("1.10", ".nan", f"11: {RELAY}.v_trip_pu: '.nan' is not a number."),
        ("1.10", "", f"11: {RELAY}.v_trip_pu: it has no value. Write a number, unknown or an int"),
        ("1.10", "null", f"11: {RELAY}.v_trip_pu: this key is missing."),
        (
            "0.05",
            "50 ms",
            f"12: {RELAY}.t_delay_s: '50 ms' is not a number. Write the number alone",
        ),
        ("0.05", "[0,05]", f"12: {RELAY}.t_delay_s: this looks like a decimal comma."),
        ("0.05", "true", f"12: {RELAY}.t_delay_s: 'true' is not a number."),
        ("t_delay_s", "t_delay", f"12: {RELAY}.t_delay: unknown key. Did you mean t_delay_s?"),
        ("    t_delay_s: 0.05\n", "", f"9: {RELAY}.t_delay_s: this key is missing. Add it, as a"),
        ("direct", "Direct", f"10: {RELAY}.measurement.side: 'Direct' is not valid here. Did you"),
        ("direct", "reconstructed", f"10: {RELAY}.measurement: a reconstructed side needs a tap."),
        ("direct, bus", "direct, buss", f"10: {RELAY}.measurement.buss: unknown key. Did you mean"),
        ("0.5}", "50}", "15: events.shed_4.fraction: 50 is out of range. Make it above 0 and at m"),
        ("0.5}", "yes}", "15: events.shed_4.fraction: 'yes' is not a number."),
        ("0.5}", "1e999}", "15: events.shed_4.fraction: inf is not a finite number."),
        ("bus: 4,", "bus: [4],", "15: events.shed_4.bus: a list is not valid here."),
        (
            "load_scaling",
            "load_scalling",
            "7: conditions.second.kind: 'load_scalling' is not a kind",
        ),
        ("kind: load_scaling, ", "", "7: conditions.second.kind: this key is missing. Write one"),
        ("  second", "  first", "7: conditions.first: this key is already on line 6."),
        ("events:", "event:", "14: event: unknown key. Did you mean events"),
        ("events:", "extend: x\nevents:", "14: extend: unknown key. Did you mean extends"),
        ("pvsa: 1\n", "", "1: pvsa: this key is missing. Start the file with `pvsa: 1`."),
        ("pvsa: 1", "pvsa: 2\nfuture: x", "1: pvsa: the study is in format 2, and this pvsa reads"),
        ("  second", "\tsecond", "7: the line is indented with a tab. Indent with spaces."),
        ("to_bus: 18}", "to_bus: 18", "6: this is not valid YAML"),
        ("name: base", "name: !!python/name:os.system x", "2: name: the tag tag:yaml.org,2002:pyt"),
        ("name: base", "name: *x", "2: no complete &x comes before *x."),
        ("events:", "---\nevents:", "15: a second document starts here."),
        ("events:", "<<<<<<< HEAD\nevents:", "14: a merge conflict starts here."),
        ("andes:ieee39/ieee39_full.xlsx", '"c:\\new.raw"', "4: network.case: 'c:\\new.raw' is not"),
        (
            "  shed_4:",
            "  e: []\n  shed_4:",
            "15: events.e: this list is too short. Give at least 1.",
        ),
        (
            "  shed_4:",
            "  e: trip\n  shed_4:",
            "15: events.e: 'trip' is not valid here. Write a mapp",
        ),
        (
            "  shed_4:",
            "  e: {kind: family, each: [line_opening, x_trip]}\n  shed_4:",
            "15: events.e.each.1: 'x_trip' is not valid here. Did you mean",
        ),
        (
            "network:",
            "network:\n  load_model: {impedance: 0.5, power: 0.4}",
            "4: network.load_model: the shares add up to 0.9.",
        ),
    ],
)
def test_one_fault_gives_one_message(folder, old, new, expected):
    assert folder.problem(folder.base.replace(old, new)).startswith(f"s.yaml:{expected}")


def test_all_faults_come_at_once_in_the_order_of_the_file(folder):
    text = folder.base.replace("1.10", "110").replace("0.9", "-1").replace("0.5}", "x}")
    problems = folder.problems(text + "name: again\nassessment: {windows: 1, epsilon: 5}\n")
    assert [problem.split(":")[1] for problem in problems] == ["7", "11", "15", "16", "17", "17"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "s.yaml:1: the file is empty."),
        (b"- a\n", "s.yaml:1: this is not a study."),
        (b"a: 1\nb: \x00\x01\n" + b"#" * 99, "s.yaml:2: it holds the control character"),
        (b"a: " + b"[" * 5000, "s.yaml:1: values nest deeper than the limit of 40."),
        (b"a: &a [*a]\n", "s.yaml:1: no complete &a comes before *a."),
    ],
)
def test_what_is_no_study_is_refused(folder, content, expected):
    assert folder.problem(content).startswith(expected)


def test_aliases_count_as_what_they_expand_to(folder):
    wide = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]" for n in range(12)]
    assert "limit of 1,000,000 values" in folder.problem("\n".join(["a0: &a0 x", *wide]))
    deep = [f"a{n + 1}: &a{n + 1} [*a{n}]" for n in range(60)]
    assert "nest deeper" in folder.problem("\n".join(["a0: &a0 x", *deep]))


def test_a_file_past_the_size_limit_is_not_read(folder):
    assert "limit of 20 MB" in folder.problem(b"#" * (limits.FILE_BYTES + 1))


def test_a_missing_study_suggests_its_neighbour(folder):
    with pytest.raises(InputError, match=r"^bsae.yaml: it does not exist. Did you mean base.yaml"):
        load_study("bsae.yaml")


def test_loading_imports_nothing_heavy(folder):
    code = (
        "import sys; from pvsa_spec.spec.reading import load_study; load_study('base.yaml');"
        "print(*{'andes', 'numpy', 'openpyxl', 'pandas', 'scipy'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert result.stdout.strip() == b""
