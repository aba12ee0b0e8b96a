"""A content-addressed store of modes and responses, which several runs can share."""

import hashlib
import os
import pickle
import shutil
import sqlite3
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from pvsa_spec.resources import cache_folder

Value = TypeVar("Value")
DEFAULT_MEGABYTES = 2000
_SPARED_BYTES, _LARGEST_BYTES = 100 * 10**6, 10**9  # the second is SQLite's limit
_LIBRARIES = (
    "andes",
    "numba",
    "numpy",
    "powerio",
    "pydantic",
    "pypowsybl",
    "python-calamine",
    "scipy",
)
# The time of use has its own table, since SQLite rewrites a whole row to change any of it.
_SCHEMA = """
pragma auto_vacuum = full;
pragma synchronous = off;
create table if not exists entries (key text primary key, sum text, value blob);
create table if not exists uses (key text primary key, used real, size int)
"""
_TRIM = """
delete from uses where key in (
    select key from (select key, sum(size) over (order by used desc, key) as total from uses)
    where total > ?
)
"""


def digest(*parts: object) -> str:
    """Return a hash of values whose `repr` states them in full."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def code_digest() -> str:
    """A hash of all code that a stored value can depend on."""
    package = Path(__file__).parent.parent
    files = sorted(
        path for path in package.rglob("*.py") if path.relative_to(package).parts[0] != "report"
    )
    return digest([path.read_bytes() for path in files], [version(name) for name in _LIBRARIES])


class Cache:
    """Any failure of the store is a miss. Without a path, nothing is stored."""

    def __init__(self, path: Path | None, most_bytes: int = DEFAULT_MEGABYTES * 10**6) -> None:
        self.path, self.most_bytes = path, most_bytes

    @staticmethod
    def of_user() -> "Cache":
        """The user's cache, bounded by PVSA_CACHE_MB."""
        given = os.environ.get("PVSA_CACHE_MB", "")
        megabytes = int(given) if given.isdecimal() else DEFAULT_MEGABYTES
        return _UserCache(cache_folder() / "results.sqlite", megabytes * 10**6)

    def remembered(self, key: str, compute: Callable[[], Value]) -> Value:
        """Return the value stored under `key`, computing it if there is none."""
        found = self.read([key])
        if key not in found:
            found[key] = compute()
            self.write(found)
        return found[key]  # type: ignore[no-any-return]

    def read(self, keys: Sequence[str]) -> dict[str, Any]:
        """Return the values that are present and whole."""
        found: dict[str, Any] = {}

        def fetch(store: sqlite3.Connection) -> None:
            for key in keys:
                query = "select sum, value from entries where key = ?"
                row = store.execute(query, (code_digest() + key,)).fetchone()
                if row and isinstance(row[1], bytes) and row[0] == _checksum(key, row[1]):
                    found[key] = pickle.loads(row[1])
            used = [(time.time(), code_digest() + key) for key in found]
            store.executemany("update uses set used = ? where key = ?", used)

        self._with_store(fetch)
        return found

    def write(self, values: Mapping[str, Any]) -> None:
        def insert(store: sqlite3.Connection) -> None:
            for key, value in values.items():
                data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
                if not self._has_room(len(data)):
                    continue
                entry = (code_digest() + key, _checksum(key, data), data)
                store.execute("replace into entries values (?, ?, ?)", entry)
                store.execute(
                    "replace into uses values (?, ?, ?)", (entry[0], time.time(), len(data))
                )

        self._with_store(insert)

    def trim(self) -> None:
        """Drop the entries used longest ago, until the store is within its size."""

        def drop(store: sqlite3.Connection) -> None:
            if store.execute(_TRIM, (self.most_bytes,)).rowcount:
                store.execute("delete from entries where key not in (select key from uses)")

        self._with_store(drop)

    def _has_room(self, size: int) -> bool:
        """The results may go to the same disk, and matter more."""
        assert self.path
        free = shutil.disk_usage(self.path.parent).free
        return size <= min(self.most_bytes, _LARGEST_BYTES, free - _SPARED_BYTES)

    def _with_store(self, work: Callable[[sqlite3.Connection], object]) -> None:
        if self.path is None:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, timeout=30)) as store:
                store.executescript(_SCHEMA)
                with store:
                    work(store)
        except (sqlite3.Error, OSError) as error:
            if type(error) is sqlite3.DatabaseError:  # damaged, as opposed to busy or read-only
                with suppress(OSError):
                    self.path.unlink()


class _UserCache(Cache):
    """Sent to a worker, it becomes that worker's own, which may lie on another machine."""

    def __reduce__(self) -> tuple[Callable[[], Cache], tuple[()]]:
        return _of_worker, ()


def _of_worker() -> Cache:
    """A worker does not learn when a run ends, so it trims when it joins one."""
    (own := Cache.of_user()).trim()
    return own


def _checksum(key: str, data: bytes) -> str:
    (found := hashlib.sha256(key.encode())).update(data)
    return found.hexdigest()
