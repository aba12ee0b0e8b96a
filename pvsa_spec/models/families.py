"""An ANDES system without the families of models that a case has no use for.

Making every model takes several times as long as solving a small case with them.
"""

from collections.abc import Collection
from importlib import import_module
from typing import Any

import andes
import numpy as np
from andes.models import file_classes, model_aliases

_OPTIONAL = ("governor", "exciter", "pss", "renewable", "distributed")
"""ANDES's own code names none of their models, and other models reach them only by their group."""


def unused_families(used: Collection[str], groups: dict[str, str]) -> set[str]:
    """Return those that share no group with a `used` model. `groups` gives each model's."""
    wanted = {groups.get(name) for name in used}
    needed = {family for family, names in file_classes if wanted & {groups[n] for n in names}}
    return set(_OPTIONAL) - needed


class System(andes.System):  # type: ignore[misc]
    """It must have this name, under which ANDES looks up its base power and frequency."""

    def __init__(self, without: Collection[str], options: list[str]) -> None:
        self._without = without
        super().__init__(default_config=True, no_output=True, no_undill=True, config_option=options)

    def propagate_init_status(self) -> None:
        """ANDES visits each device in turn, which changes nothing unless a parent is off."""
        used = [model for model in self.models.values() if model.n]
        parents = [
            model
            for model in used
            if self._status_children.keys() & {model.group, model.class_name}
        ]
        children = [model for model in used if model.class_name in self._status_parent_map]
        if not (
            all(np.equal(model.ue.v, 1).all() for model in parents)
            and all(np.array_equal(model.ue.v, model.u.v) for model in children)
        ):
            super().propagate_init_status()

    def _init_managers(self) -> None:
        super()._init_managers()
        self.registry.import_models = self._make_models

    def _make_models(self) -> None:
        for family, names in file_classes:
            for name in () if family in self._without else names:
                kind = getattr(import_module(f"andes.models.{family}"), name)
                model: Any = kind(system=self, config=self._config_object)
                model.config.check()
                self.__dict__[name] = self.models[name] = model
                self.groups[model.group].add_model(name, model)
        for alias, name in model_aliases.items():
            if name in self.models:
                self.__dict__[alias] = self.model_aliases[alias] = self.models[name]
