"""YAML to nodes. Scalars stay text, because only the key says whether `007` is a number."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.spec.origin import KeyPath, Node
from pvsa_spec.spec.reading import limits
from pvsa_spec.spec.reading.text import Text, read_text, refusal, shown, unknown_code_page

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = frozenset(("null", "Null", "NULL", "~"))
_TEXT_TAG = "tag:yaml.org,2002:str"
_CONFLICT = re.compile(r"^<{7}( |$)", re.MULTILINE)
_INDENT = "Line up the keys of one mapping, and put a space after each colon."
_TOO_DEEP = f"values nest deeper than the limit of {limits.NESTING}. Flatten them."
_FIXES = {
    "escape": "Write a Windows path with / or in single quotes.",
    "hexdecimal": "Write a Windows path with / or in single quotes.",
    "quoted scalar": "Close the quote.",
    "flow mapping": "Close the { with }, and put commas between its entries.",
    "flow sequence": "Close the [ with ], and put commas between its items.",
    "cannot start any token": "Put the value in quotes.",
    "mapping values": f"{_INDENT} Quote text that holds a colon.",
}


class Bare(str):
    """Text written without quotes, which may turn out to be a number or a truth value."""

    __slots__ = ()


def read_yaml(path: Path, problems: list[Problem]) -> Node:
    """Parse a file. Faults that leave it readable go to `problems`, and the others are raised."""
    text = read_text(path)
    if conflict := _CONFLICT.search(text.content):
        line = text.content.count("\n", 0, conflict.start()) + 1
        raise refusal(path, line, "a merge conflict starts here. Resolve it.")
    try:
        return _Composer(path, text, problems).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text.content, error) from None
    except yaml.YAMLError:
        raise refusal(path, None, "it is not YAML text. Save it as plain UTF-8.") from None


def _syntax_error(path: Path, content: str, error: yaml.MarkedYAMLError) -> InputError:
    lines = content.split("\n")
    mark = error.problem_mark or error.context_mark
    line = min(mark.line + 1 if mark else 1, len(lines))
    if re.match(r" *\t", lines[line - 1]):
        return refusal(path, line, "the line is indented with a tab. Indent with spaces.")
    if "nesting depth" in str(error.problem):  # The scanner looks ahead, so it may notice first.
        return refusal(path, line, _TOO_DEEP)
    context = error.context or ""
    fix = next((fix for sign, fix in _FIXES.items() if sign in f"{error.problem} {context}"), None)
    # A bracket or a quote that stays open is noticed only later, so point at its start.
    if error.context_mark and any(sign in context for sign in ("flow", "quoted", "simple key")):
        line = error.context_mark.line + 1
    return refusal(path, line, f"this is not valid YAML ({error.problem}). {fix or _INDENT}")


class _Composer:
    """Builds nodes from the parser's events. It constructs no object, so no tag can run code."""

    def __init__(self, path: Path, text: Text, problems: list[Problem]) -> None:
        self.path, self.file = path, shown(path)
        self.guessed = text.guessed
        self.problems = problems
        self.events: Iterator[Any] = yaml.parse(text.content, Loader=_PARSER)
        self.anchors: dict[str, tuple[Node, int, int]] = {}
        """Each anchor's node, how many values it holds, and how deep they nest."""
        self.count = 0
        self.deepest = 0

    def document(self) -> Node:
        documents = [
            self._node(next(self.events), ())
            for event in self.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        written = [document for document in documents if document.value not in ("", None)]
        if len(written) > 1:
            message = "a second document starts here. Remove the --- above it."
            raise refusal(self.path, written[1].line, message)
        if not written:
            raise refusal(self.path, 1, "the file is empty.")
        return written[0]

    def _node(self, event: Any, key: KeyPath, line: int | None = None) -> Node:
        line = line or event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), key, line)
        if event.tag not in (None, _TEXT_TAG):
            message = f"the tag {event.tag} is not supported. Remove it, or quote the value."
            self.problems.append(Node(None, self.file, line).problem(key, message))
        count_before, deepest_before, self.deepest = self.count, self.deepest, 0
        self._count(1, len(key), line)
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event, key, line)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(key)
        else:
            value = self._sequence(key)
        node = Node(value, self.file, line)
        if event.anchor:
            self.anchors[event.anchor] = (node, self.count - count_before, self.deepest - len(key))
        self.deepest = max(self.deepest, deepest_before)
        return node

    def _count(self, values: int, depth: int, line: int) -> None:
        self.count += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            raise refusal(self.path, line, _TOO_DEEP)
        if self.count > limits.VALUES:
            message = (
                f"with its aliases expanded, the file passes the limit of {limits.VALUES:,} values."
                " Split it, or use a family."
            )
            raise refusal(self.path, line, message)

    def _alias(self, anchor: str, key: KeyPath, line: int) -> Node:
        if anchor not in self.anchors:
            message = f"no complete &{anchor} comes before *{anchor}. Define it, or use quotes."
            raise refusal(self.path, line, message)
        node, values, depth = self.anchors[anchor]
        self._count(values, len(key) + depth, line)
        return Node(node.value, self.file, line)

    def _scalar(self, event: Any, key: KeyPath, line: int) -> str | None:
        text = self._checked(event.value, key, line)
        if event.style or event.tag:
            return text
        return None if text in _NULLS else Bare(text)

    def _checked(self, text: str, key: KeyPath, line: int) -> str:
        if self.guessed and not text.isascii():
            self.guessed = False  # Once is enough: there is one fix for the whole file.
            message = unknown_code_page(text, has_option=False)
            self.problems.append(Node(None, self.file, line).problem(key, message))
        return text

    def _sequence(self, key: KeyPath) -> list[Node]:
        items: list[Node] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self._node(event, (*key, len(items))))
        return items

    def _mapping(self, key: KeyPath) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise refusal(self.path, line, "a key must be plain text. Put it in quotes.")
            name = self._checked(event.value, key, line)
            node = self._node(next(self.events), (*key, name), line)
            if name == "<<" and not event.style:
                inherited = self._merge_sources(node) | inherited
            elif name in entries:
                message = f"this key is already on line {entries[name].line}. Rename or remove one."
                self.problems.append(node.problem((*key, name), message))
            else:
                entries[name] = node
        return inherited | entries if inherited else entries

    def _merge_sources(self, node: Node) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        for source in node.value if isinstance(node.value, list) else [node]:
            if not isinstance(source.value, dict):
                raise refusal(self.path, node.line, "<< merges mappings only. Write <<: *anchor.")
            entries = source.value | entries
        return entries
