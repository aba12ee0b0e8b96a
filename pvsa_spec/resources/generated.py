"""What follows from pvsa's code alone, and is slow to make. It is kept even under `--no-cache`."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pvsa_spec.resources import code_folders
from pvsa_spec.resources.files import write_whole

_SUM_BYTES = 32


def stamp(sources: Iterable[Path]) -> str:
    """Return a part of a name that changes with any of these files."""
    content = b"".join(path.read_bytes() for path in sorted(sources))
    return hashlib.sha256(content).hexdigest()[:16]


def read_generated(name: Path) -> bytes | None:
    """Return what is kept under `name`, if it is whole."""
    for folder in code_folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if hashlib.sha256(stored[_SUM_BYTES:]).digest() == stored[:_SUM_BYTES]:
                return stored[_SUM_BYTES:]
    return None


def keep_generated(name: Path, content: bytes) -> None:
    for folder in code_folders():
        with suppress(OSError):  # if none can be written, the next run makes it again
            write_whole(folder / name, hashlib.sha256(content).digest() + content)
            return
