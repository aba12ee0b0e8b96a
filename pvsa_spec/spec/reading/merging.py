"""Merging by name, for `extends`, `include`, variants and scenarios alike."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import BaseModel

from pvsa_spec.spec.origin import KeyPath, Node

_NOWHERE = Node(None)


def merge(base: Node, change: Node, key: KeyPath = ()) -> Node:
    """Return `base` with `change` laid over it. Untouched nodes are shared, not copied.

    A null that finds nothing to remove stays, so that validation can point at it.
    """
    if not isinstance(change.value, dict):
        return change
    entries = _entries(base)
    if entries is None or _changes_kind(entries, change.value):
        return change
    for name, new in change.value.items():
        if name not in entries:
            entries[name] = new
        elif new.value is None and not _is_inside_override(key):
            del entries[name]
        else:
            entries[name] = merge(entries[name], new, (*key, name))
    return change.holding(entries) if change.file else base.holding(entries)


def as_nodes(value: object, place: Node = _NOWHERE) -> Node:
    """Return Python data as nodes at one place. Models stay whole until a merge opens them."""
    if isinstance(value, Mapping):
        return place.holding({str(name): as_nodes(child, place) for name, child in value.items()})
    if isinstance(value, list | tuple):
        return place.holding([as_nodes(child, place) for child in value])
    return place.holding(str(value) if isinstance(value, Path) else value)


def _entries(node: Node) -> dict[str, Node] | None:
    value = node.value
    if isinstance(value, list) and len(value) == 1:
        return _entries(value[0])  # One action is the same with or without a list around it.
    if isinstance(value, BaseModel):
        return {name: as_nodes(child) for name, child in value if name in value.model_fields_set}
    return dict(value) if isinstance(value, dict) else None


def _changes_kind(old: dict[str, Node], new: dict[str, Node]) -> bool:
    if "kind" not in old or "kind" not in new or not isinstance(new["kind"].value, str):
        return False
    return bool(old["kind"].value != new["kind"].value)


def _is_inside_override(key: KeyPath) -> bool:
    """There a null is meant for the study that the override will be merged into."""
    in_variant = key[:1] == ("variants",) and len(key) > 1
    return in_variant or (key[:2] == ("uncertainty", "scenarios") and len(key) > 2)
