"""How much memory this process can have, and giving back what it no longer needs."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

_OF_A_CONTAINER = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_bytes() -> int | None:
    """The least of the machine's, the container's and the process's limit. None if not known."""
    if sys.platform == "win32":
        return None
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for file in _OF_A_CONTAINER:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_bytes()))
    return min((limit for limit in limits if limit > 0), default=None)


def release_memory() -> None:
    """glibc keeps freed arrays of up to 32 MB for itself, which a batch has many of."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
