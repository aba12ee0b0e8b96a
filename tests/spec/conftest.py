"""Small studies, written into a temporary working folder."""

from pathlib import Path
from textwrap import dedent

import pytest

from pvsa_spec.errors import InputError
from pvsa_spec.spec.reading import load_study

BASE = """\
pvsa: 1
name: base
network:
  case: andes:ieee39/ieee39_full.xlsx
conditions:
  first: {kind: line_opening, from_bus: 3, to_bus: 18}
  second: {kind: load_scaling, factor: 0.9}
protected_outputs:
  L29:
    measurement: {side: direct, bus: 29}
    v_trip_pu: 1.10
    t_delay_s: 0.05
    trips: {kind: load_disconnection, bus: 29}
events:
  shed_4: {kind: load_disconnection, bus: 4, fraction: 0.5}
"""
HEAD = "pvsa: 1\nname: s\nnetwork: {case: 'andes:kundur/kundur_full.xlsx'}\n"


class Folder:
    """Holds `base.yaml`, and `head.yaml`, which has only what every study needs."""

    base = BASE

    def __init__(self, path):
        self.path = path.resolve()
        self.write("base.yaml", BASE)
        self.write("head.yaml", HEAD)

    def write(self, name, content) -> Path:
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else dedent(content).encode())
        return path

    def load(self, content):
        return load_study(self.write("s.yaml", content))

    def problems(self, content) -> list[str]:
        with pytest.raises(InputError) as refusal:
            self.load(content)
        return list(map(str, refusal.value.problems))

    def problem(self, content) -> str:
        (only,) = self.problems(content)
        return only

    def including(self, section, name, content, options=""):
        """Write a file, and return a study that includes it."""
        self.write(name, content)
        return f"extends: head.yaml\ninclude:\n  {section}: {{path: {name}, {options}}}\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Folder(tmp_path)
