"""The studies that ship with pvsa: finding them, and copying one to start from."""

from pathlib import Path

from pvsa_spec.errors import InputError, Problem, suggest
from pvsa_spec.resources import bundled
from pvsa_spec.results.provenance import LIBRARY_PREFIXES, files_of
from pvsa_spec.spec.reading import load_study

STARTER = "starter"
DEFAULT_STUDY = Path("study.yaml")


def examples() -> dict[str, Path]:
    """Return the bundled studies by name. Subfolders hold only what those include."""
    return {path.stem: path for path in sorted(bundled("studies").glob("*.yaml"))}


def find_study(path: Path) -> Path:
    """Return `path`, or the bundled study that `studies/NAME.yaml` means where there is none."""
    if path.parent == Path("studies") and path.suffix == ".yaml" and not path.exists():
        return examples().get(path.stem, path)
    return path


def copy_example(name: str, target: Path) -> list[Path]:
    """Copy a study to `target`, a folder or a YAML file, with the files that it reads.

    Returns the paths, the study first. Nothing is written if a file is in the way.
    """
    known, name = examples(), Path(name).stem
    if name not in known:
        hint = suggest(name, known) or f" There are: {', '.join(known)}."
        raise InputError(Problem(f"no bundled study is named {name}.{hint}", key="--example"))
    if target.suffix not in (".yaml", ".yml"):
        target /= DEFAULT_STUDY if name == STARTER else known[name].name
    files = list(files_of(load_study(known[name])).items())
    copies = {target: known[name].read_bytes()} | {
        target.parent / part: path.read_bytes()
        for part, path in files[1:]
        if not part.startswith(LIBRARY_PREFIXES)
    }
    try:
        # A part that an earlier example brought along unchanged is in nobody's way.
        taken = [
            path
            for path, content in copies.items()
            if path.exists() and (path == target or path.read_bytes() != content)
        ]
        if taken:
            message = "exists already, and is left as it is. Name another folder: pvsa init FOLDER."
            raise InputError(*(Problem(message, str(path)) for path in taken))
        for path, content in copies.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror}.", str(target))) from None
    return list(copies)
