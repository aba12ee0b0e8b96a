"""Find the file that a study names: a path, an ANDES stock case or a MATPOWER case."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from pvsa_spec.errors import InputError, suggest
from pvsa_spec.spec.study import Study

_LIBRARIES = {"andes": ("cases", ""), "matpower": ("data", ".m")}
"""By prefix, which is also the package: its folder of cases, and the suffix that is implied."""


def locate(study: Study, key: str) -> Path:
    """Return the file or folder that `network.<key>` names."""
    written: str = getattr(study.network, key)
    prefix, _, name = written.partition(":")
    if prefix in _LIBRARIES:
        library = _library(prefix)
        name = name.strip().replace("\\", "/").removesuffix(_LIBRARIES[prefix][1])
        if name in library:
            return library[name]
        message = f"{prefix} has no case {name}.{suggest(name, library)}"
    else:
        path = Path(written)
        if path.exists():
            return path
        neighbours = [file.name for file in path.parent.glob("*")]
        hint = suggest(path.name, neighbours) or " Paths are relative to the file that holds them."
        message = f"{path} does not exist.{hint}"
    raise InputError(study.problem(("network", key), message))


def is_stock(study: Study) -> bool:
    """Whether the case is one of those that come with ANDES or MATPOWER."""
    return study.network.case.partition(":")[0] in _LIBRARIES


def file_keys(study: Study) -> tuple[str, ...]:
    """Return the keys of `network` that name a file or a folder."""
    if not study.has_network:
        return ()
    return (
        ("case",) if study.network.dynamics in (None, "typical", "none") else ("case", "dynamics")
    )


def network_files(study: Study) -> list[Path]:
    """Return every file that the study's case and dynamics can be read from."""
    named = [locate(study, key) for key in file_keys(study)]
    found = [file for path in named for file in (path, *sorted(path.rglob("*")))]
    return [file.absolute() for file in found if file.is_file()]


@cache
def _library(package: str) -> dict[str, Path]:
    """List a package's cases without importing it."""
    folder, suffix = _LIBRARIES[package]
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return {}
    root = Path(spec.origin).parent / folder
    return {
        file.relative_to(root).as_posix().removesuffix(suffix): file
        for file in sorted(root.rglob(f"*{suffix}"))
        if file.is_file()
    }
