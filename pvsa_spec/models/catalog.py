"""What ANDES knows about its models, without the cost of building a system."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module

from andes.core.param import ExtParam, IdxParam, NumParam
from andes.models import file_classes, model_aliases

MODULES: dict[str, str] = {name: module for module, names in file_classes for name in names}
ALIASES: dict[str, str] = dict(model_aliases)


@dataclass(frozen=True)
class ModelFacts:
    """The columns of one ANDES model."""

    group: str
    columns: frozenset[str]
    numeric: frozenset[str]
    mandatory: frozenset[str]
    references: dict[str, str]
    """The model or group that each linking column points to."""


@cache
def facts(model: str) -> ModelFacts:
    """Describe the ANDES model of this name."""
    instance = getattr(import_module(f"andes.models.{MODULES[model]}"), model)(None, None)
    given = {name: p for name, p in instance.params.items() if not isinstance(p, ExtParam)}
    return ModelFacts(
        group=instance.group,
        columns=frozenset(instance.params),
        numeric=frozenset(
            name for name, p in given.items() if isinstance(p, NumParam) and p.iconvert is None
        ),
        mandatory=frozenset(name for name, p in given.items() if p.get_property("mandatory")),
        references={
            name: p.model for name, p in given.items() if isinstance(p, IdxParam) and p.model
        },
    )
