"""One file after another, to the single tree of typed nodes that they stand for."""

import re
from dataclasses import dataclass
from pathlib import Path

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.spec.origin import KeyPath, Node
from pvsa_spec.spec.reading import limits, messages
from pvsa_spec.spec.reading.building import Builder, Refused
from pvsa_spec.spec.reading.directives import DIRECTIVE_KEYS, Directives
from pvsa_spec.spec.reading.merging import merge
from pvsa_spec.spec.reading.paths import absolute, is_path
from pvsa_spec.spec.reading.shapes import NOTHING, STUDY, Shape
from pvsa_spec.spec.reading.text import shown, why_unreadable
from pvsa_spec.spec.reading.yaml_nodes import Bare, read_yaml
from pvsa_spec.spec.study import FORMAT

_DIRECTIVES = Shape(models=[Directives])
_AFTER_DECIMAL_COMMA = re.compile(r"0[0-9]+")


@dataclass(frozen=True)
class Context:
    """What the reading of a value needs to know about the file that holds it."""

    folder: Path
    resolved: bool = False


class Reader:
    """Reads a study's files, and collects their `problems` and their paths, in `files`."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.files: list[Path] = []
        self.is_complete = True
        """False once a file could not be read, after which anything may seem to be missing."""

    def study(self, path: Path, chain: tuple[Path, ...] = ()) -> Node:
        """Return a study file merged over those that it extends. `chain` led to it."""
        self.files.append(path)
        document = read_yaml(path, self.problems)
        _check_format(document)
        entries = dict(document.value)
        written = document.holding({k: entries.pop(k) for k in DIRECTIVE_KEYS if k in entries})
        directives = self._directives(written, Context(path.parent), ())
        context = Context(path.parent, directives.resolved)
        tree = document.holding({})
        bases = directives.extends
        for at, name in enumerate([bases] if isinstance(bases, str) else bases):
            if base := self._base(name, *written.find(("extends", at)), (*chain, path)):
                tree = merge(tree, base)
        return merge(tree, self.typed(document.holding(entries), STUDY, context, ()))

    def typed(self, node: Node, shape: Shape, context: Context, key: KeyPath) -> Node:
        """Return `node` with its text typed, its paths absolute and its tables read."""
        value = node.value
        if isinstance(value, dict):
            return self._mapping(node, shape, context, key)
        if isinstance(value, list):
            item = shape.item or NOTHING
            if shape.is_interval and value and _AFTER_DECIMAL_COMMA.fullmatch(str(value[-1].value)):
                return self._refuse(node, key, "this looks like a decimal comma. Write a point.")
            return node.holding(
                [self.typed(child, item, context, (*key, at)) for at, child in enumerate(value)]
            )
        if not isinstance(value, str):
            return node
        if not value and isinstance(value, Bare) and (shape.scalars or shape.words or shape.models):
            return self._refuse(node, key, f"it has no value. Write {messages.describe(shape)}.")
        if shape.path_keywords is not None and is_path(value, shape.path_keywords):
            if not value.strip() or not value.isprintable():
                fix = "Write it with / or in single quotes."
                return self._refuse(node, key, f"{value!r} is not a path. {fix}")
            return node.holding(str(absolute(value, context.folder)))
        return node.holding(shape.typed(value, quoted=not isinstance(value, Bare)))

    def _mapping(self, node: Node, shape: Shape, context: Context, key: KeyPath) -> Node:
        entries = {}
        for name, child in node.value.items():
            inner = shape.child(name, node.value)
            # A section whose entries are all commented out must not remove the inherited ones.
            if child.value == "" and inner.entry and not inner.scalars:
                continue
            entries[name] = self.typed(child, inner, context, (*key, name))
        return node.holding(entries)

    def _directives(self, written: Node, context: Context, key: KeyPath) -> Directives:
        builder = Builder()
        directives = builder.build(self.typed(written, _DIRECTIVES, context, key), _DIRECTIVES)
        for below, message in builder.faults:
            self._refuse(written.find(below)[0], (*key, *below), message)
        if isinstance(directives, Directives):
            return directives
        self.is_complete = False
        return Directives()

    def _base(self, name: str, node: Node, key: KeyPath, chain: tuple[Path, ...]) -> Node | None:
        try:
            path = self._file(name, node, key, chain[-1].parent)
            if path in chain:
                cycle = " → ".join(map(shown, (*chain[chain.index(path) :], path)))
                message = f"these files extend each other: {cycle}. Break the cycle."
                raise InputError(node.problem(key, message))
            if len(chain) >= limits.FILE_DEPTH:
                message = f"the chain passes the limit of {limits.FILE_DEPTH} files. Shorten it."
                raise InputError(node.problem(key, message))
            return self.study(path, chain)
        except InputError as error:
            self.problems += error.problems
            self.is_complete = False
            return None

    def _file(self, name: str, node: Node, key: KeyPath, folder: Path) -> Path:
        """Return the path of a file to be read, or raise at the key that names it."""
        if not name.isprintable():
            message = f"{name!r} is not a path. Write it with / or in single quotes."
            raise InputError(node.problem(key, message))
        path = absolute(name, folder)
        if cause := why_unreadable(path):
            raise InputError(node.problem(key, f"{shown(path)} {cause}"))
        if len(self.files) >= limits.FILES_READ:
            message = f"the study passes the limit of {limits.FILES_READ:,} files read. Join some."
            raise InputError(node.problem(key, message))
        return path

    def _refuse(self, node: Node, key: KeyPath, message: str) -> Node:
        self.problems.append(node.problem(key, message))
        return node.holding(Refused)


def _check_format(document: Node) -> None:
    """Refuse at once what is no study, or one whose keys we could only misjudge."""
    if not isinstance(document.value, dict):
        message = "this is not a study. A study is a YAML mapping that starts with `pvsa: 1`."
        raise InputError(document.problem((), message))
    version = document.value.get("pvsa", Node(None))
    if re.fullmatch(r"[0-9.]+", str(version.value)) and _major(version.value) > FORMAT:
        message = (
            f"the study is in format {version.value}, and this pvsa reads format {FORMAT}."
            " Upgrade pvsa."
        )
        raise InputError(version.problem(("pvsa",), message))


def _major(version: str) -> float:
    return float(version.partition(".")[0] or 0)
