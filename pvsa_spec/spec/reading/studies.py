"""Loading a study, and deriving others from it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.spec.origin import KeyPath, Node, Origin
from pvsa_spec.spec.reading.building import Builder, Fault
from pvsa_spec.spec.reading.directives import DIRECTIVE_KEYS
from pvsa_spec.spec.reading.layers import Context, Reader
from pvsa_spec.spec.reading.merging import as_nodes, merge
from pvsa_spec.spec.reading.paths import absolute
from pvsa_spec.spec.reading.shapes import STUDY
from pvsa_spec.spec.study import NOT_IN_VARIANTS, SCENARIO_SECTIONS, Study

_VARIANTS = ("variants",)
_SCENARIOS = ("uncertainty", "scenarios")


def load_study(path: str | Path) -> Study:
    """Read and validate a study, with its variants and scenarios.

    Raises `InputError` with every problem that it has, each at its file and line.
    """
    reader = Reader()
    root = reader.study(absolute(str(path), Path.cwd()), Node({}))
    origin = Origin(root, tuple(dict.fromkeys(reader.files)))
    builder = Builder()
    study, faults = builder.build(root, STUDY)
    problems = reader.problems
    if reader.is_complete:
        problems += [origin.problem(*fault) for fault in faults]
        problems += _OverrideCheck(builder, faults).problems(root)
    else:
        problems += [origin.problem(key, text) for key, text in faults if _is_final(root, key)]
    return _finished(study, origin, problems)


def override(study: Study, key_path: KeyPath) -> Study:
    """Return the study of `("variants", name)` or `("uncertainty", "scenarios", name)`.

    The result has no variants, and that of a scenario has no scenarios either.
    """
    overrides = {_VARIANTS: study.variants, _SCENARIOS: study.uncertainty.scenarios}
    change = as_nodes(overrides[tuple(map(str, key_path[:-1]))][str(key_path[-1])])
    if refused := [study.problem(*fault) for fault in _forbidden(change, key_path)]:
        raise InputError(*refused)
    root = study._origin.root
    written = root.find(key_path)[0] if _has(root, key_path) else change
    return _derived(study, _spent(change, key_path), _spent(written, key_path))


def merged(study: Study, changes: Mapping[str, Any]) -> Study:
    """Return the study with `changes` merged in by name. `None` removes an entry."""
    return _derived(study, as_nodes(changes), Node({}))


def input_files(study: Study) -> list[Path]:
    """Return the study file, then every YAML file, table and list that was read for it."""
    return list(study._origin.files)


def _derived(study: Study, change: Node, written: Node) -> Study:
    """Values come from `study` itself and only places from its origin, which may be older."""
    files = study._origin.files
    reader = Reader()
    context = Context(files[0].parent if files else Path.cwd(), resolved=True)
    change = reader.typed(change, STUDY, context, ())
    root = merge(study._origin.root, written if written.value else change)
    origin = Origin(root, tuple(dict.fromkeys((*files, *reader.files))))
    result, faults = Builder().build(merge(Node(study), change), STUDY)
    problems = reader.problems + [origin.problem(*fault) for fault in faults]
    return _finished(result, origin, problems)


def _finished(study: object, origin: Origin, problems: Iterable[Problem]) -> Study:
    distinct = list(dict.fromkeys(problems))
    if distinct or not isinstance(study, Study):
        files = list(dict.fromkeys(problem.file for problem in distinct))
        raise InputError(*sorted(distinct, key=lambda p: (files.index(p.file), p.line or 0)))
    study._origin = origin
    return study


def _has(root: Node, key: KeyPath) -> bool:
    return root.find(key)[0] is not root.find(key[:-1])[0]


def _is_final(root: Node, key: KeyPath) -> bool:
    """Whether a value is whole as written, whatever a file that could not be read may add."""
    return _has(root, key) and not isinstance(root.find(key)[0].value, dict | None)


def _spent(change: Node, key: KeyPath) -> Node:
    """Add to an override the removal of those that its result no longer has."""
    removed: dict[str, Any] = {"variants": None}
    if key[:-1] == _SCENARIOS:
        removed["uncertainty"] = {"scenarios": None}
    return change.holding(change.value | as_nodes(removed).value)


def _forbidden(change: Node, key: KeyPath) -> Iterator[Fault]:
    for name in change.value:
        if key[:-1] == _SCENARIOS and name not in SCENARIO_SECTIONS:
            allowed = ", ".join(SCENARIO_SECTIONS)
            yield (*key, name), f"a scenario overrides only {allowed}. Use a variant for this."
        elif name in (*NOT_IN_VARIANTS, *DIRECTIVE_KEYS):
            yield (*key, name), "a variant cannot override this. Remove it."


class _OverrideCheck:
    """Builds every variant and scenario, and reports each fault under the first that shows it."""

    def __init__(self, builder: Builder, known: list[Fault]) -> None:
        self.builder, self.known = builder, set(known)
        self.found: dict[Problem, Problem] = {}

    def problems(self, root: Node) -> list[Problem]:
        self._build_each(root, _SCENARIOS)
        for key, variant in self._build_each(root, _VARIANTS).items():
            self._build_each(variant, _SCENARIOS, within=key)
        return list(self.found.values())

    def _build_each(
        self, tree: Node, section: KeyPath, within: KeyPath = ()
    ) -> dict[KeyPath, Node]:
        overrides = tree.find(section)[0].value if _has(tree, section) else None
        results = {}
        for name, change in overrides.items() if isinstance(overrides, dict) else ():
            if not isinstance(change.value, dict):
                continue
            key, allowed = (*section, name), dict(change.value)
            for fault in _forbidden(change, key):
                self._note(Origin(tree).problem(*fault), within)
                del allowed[fault[0][-1]]
            result = results[key] = merge(tree, _spent(change.holding(allowed), key))
            for fault in self.builder.build(result, STUDY)[1]:
                if fault not in self.known:
                    self._note(Origin(result).problem(*fault), (*within, *key))
        return results

    def _note(self, problem: Problem, within: KeyPath) -> None:
        key = ".".join(map(str, filter(None, (*within, problem.key))))
        self.found.setdefault(problem, replace(problem, key=key))
