"""Where the bundled folders and the user's cache are, and what identifies a file."""

import hashlib
import os
from pathlib import Path

from platformdirs import user_cache_path


def bundled(folder: str) -> Path:
    """Return `studies`, `templates` or `schemas`, from the wheel or from a checkout."""
    package = Path(__file__).parent
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def cache_folder() -> Path:
    """Return the folder for generated code and cached responses."""
    return Path(os.environ.get("PVSA_CACHE_DIR") or user_cache_path("pvsa"))


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
