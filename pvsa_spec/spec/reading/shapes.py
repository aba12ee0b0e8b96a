"""What may be written at each key, read from the models' annotations.

A new field needs no change in the reader: its annotation decides how its text is typed, which
names are suggested, and how an error describes it.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import PydanticUndefined

from pvsa_spec.spec.base import Interval
from pvsa_spec.spec.origin import Node
from pvsa_spec.spec.reading.paths import FILE_FIELDS
from pvsa_spec.spec.study import PartOfStudy, Study

ModelType = type[BaseModel]

INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(eq=False)
class Shape:
    """The forms that one value may take. A shape with none of them says nothing."""

    scalars: set[type] = field(default_factory=set)
    words: list[Any] = field(default_factory=list)
    item: "Shape | None" = None
    """For a list, the shape of its items."""
    entry: "Shape | None" = None
    """For a mapping keyed by names, the shape of its entries."""
    models: list[ModelType] = field(default_factory=list)
    is_interval: bool = False
    is_override: bool = False
    path_keywords: tuple[str, ...] | None = None
    """Set where text is a path."""

    @property
    def is_numeric(self) -> bool:
        return float in self.scalars or int in self.scalars

    def candidates(self, entries: Mapping[str, Node]) -> tuple[ModelType, ...]:
        """The models that a mapping may be, as far as its `kind` tells."""
        kind = entries.get("kind")
        if kind is not None and isinstance(kind.value, str) and kind.value in kinds(self):
            return (kinds(self)[kind.value],)
        return tuple(self.models)

    def child(self, key: str, entries: Mapping[str, Node]) -> "Shape":
        """The shape at `key` of a mapping, which may still be incomplete."""
        return self.entry or field_shape(self.candidates(entries), key)

    def typed(self, text: str, quoted: bool = False) -> object:
        """Return what `text` means here. Text that fits nothing is left for validation."""
        if quoted and (str in self.scalars or object in self.scalars):
            return text
        anything = object in self.scalars
        for word in self.words:
            if str(word) == text:
                return word
        if (anything or self.is_numeric) and INTEGER.fullmatch(text):
            return int(text)
        if (anything or float in self.scalars) and NUMBER.fullmatch(text):
            return float(text)
        if bool in self.scalars or (anything and text in ("true", "false")):
            return _TRUTH.get(text.lower(), str(text))
        return str(text)


NOTHING = Shape()
STUDY = Shape(models=[Study])


@cache
def kinds(shape: Shape) -> dict[str, ModelType]:
    """The model that each `kind` stands for."""
    return {kind: model for model in shape.models for kind in field_shape((model,), "kind").words}


def shape_at(key: Iterable[str]) -> Shape:
    """The shape at a key path of a study."""
    shape = STUDY
    for name in key:
        shape = shape.child(name, {})
    return shape


@cache
def keys_of(model: ModelType) -> frozenset[str]:
    """The keys that a model has."""
    return frozenset(model.model_fields)


@cache
def field_shape(models: tuple[ModelType, ...], key: str) -> Shape:
    """The forms that `key` may take in any of `models`."""
    shape = Shape()
    for model in models:
        if info := model.model_fields.get(key):
            _add(shape, info.annotation, info.metadata)
            for (owner, name), keywords in FILE_FIELDS.items():
                if name == key and issubclass(model, owner):
                    for holder in filter(None, (shape, shape.item, shape.entry)):
                        holder.path_keywords = keywords
    return shape


def _add(shape: Shape, annotation: Any, marks: Iterable[object] = ()) -> None:
    for mark in marks:
        if isinstance(mark, PartOfStudy):
            shape.is_override = True
            annotation = Study
        # A validator that takes a shorthand declares it for the JSON Schema.
        written = getattr(mark, "json_schema_input_type", PydanticUndefined)
        if written not in (PydanticUndefined, Any):
            annotation = written
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        _add(shape, arguments[0], arguments[1:])
    elif origin in (Union, UnionType):
        for argument in arguments:
            _add(shape, argument)
    elif origin is Literal:
        shape.words += [word for word in arguments if word not in shape.words]
    elif origin in (dict, Mapping):
        shape.entry = shape.entry or Shape()
        _add(shape.entry, arguments[1])
    elif origin in (list, tuple, set, frozenset, Sequence):
        shape.item = shape.item or Shape()
        for argument in arguments:
            if argument is not Ellipsis:
                _add(shape.item, argument)
    elif annotation is Interval:
        shape.is_interval = True
        _add(shape, float | list[float])
    elif annotation in (str, int, float, bool, NoneType):
        shape.scalars.add(annotation)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        shape.models += [annotation] * (annotation not in shape.models)
    else:
        shape.scalars.add(object)
        shape.item, shape.entry = shape.item or shape, shape.entry or shape
