"""ANDES's generated equations, made for the models in use only and kept in the cache folder."""

import tempfile
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import andes

from pvsa_spec.resources import cache_folder


def load_equations(system: Any, names: set[str]) -> None:
    """Give the named models their numerical functions."""
    modules = {name: _module(generated_source(system.models[name])) for name in sorted(names)}
    system.codegen._expand_pycode(SimpleNamespace(**modules))
    system.with_calls = True


def generated_source(model: Any) -> str:
    """Return the Python source of a model's equations, generating it on first use."""
    folder = cache_folder() / f"andes-{andes.__version__}"
    path = folder / f"{model.class_name}-{model.get_md5()}.py"
    try:
        source = path.read_text(encoding="utf-8")
        if "need_diag_eps" in source:  # the last thing that ANDES writes
            return source
    except (OSError, UnicodeDecodeError):
        pass
    with tempfile.TemporaryDirectory() as scratch:
        model.prepare(quick=True, pycode_path=scratch)
        source = Path(scratch, f"{model.class_name}.py").read_text()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=folder, delete=False) as file:
            file.write(source)
        Path(file.name).replace(path)
    except OSError:
        pass  # without a writable cache, the next run generates it again
    return source


@cache
def _module(source: str) -> ModuleType:
    module = ModuleType("equations")
    exec(compile(source, "<generated equations>", "exec"), module.__dict__)
    return module
