"""Where tasks run: in this process, or in a pool of local ones."""

import logging
import pickle
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, as_completed
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

import loky
from loky.backend import get_context
from loky.process_executor import TerminatedWorkerError
from threadpoolctl import threadpool_limits

from pvsa_spec.errors import LESS_MEMORY, InputError, Problem
from pvsa_spec.execution.tasks import Executor, Shared, Task

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Sparse solves miss the address cache often. With glibc, large pages save a fifth of their time.
_LARGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1:glibc.malloc.top_pad=67108864"}
# loky takes 300 MB of growth for a leak, and a large mode needs more.
_WORKER_GROWTH = {"LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}

log = logging.getLogger(__name__)


class LocalExecutor:
    """Workers start when first needed, with one BLAS thread each."""

    def __init__(self, jobs: int | None = None) -> None:
        self.jobs: int = jobs or loky.cpu_count()
        self._pool: Any = None
        self._turns: Any = None
        self._is_in_use = False
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    @property
    def is_started(self) -> bool:
        return self._pool is not None

    def start(self, warm_up: Callable[[], None]) -> None:
        if self.jobs > 1 and not self.is_started:
            with self._or_alone():
                self._open(warm_up)

    def __enter__(self) -> Self:
        self._limits = threadpool_limits(1)
        return self

    def __exit__(self, *error: object) -> None:
        self._close()
        self._limits.restore_original_limits()

    def map(self, task: Task, shared: Shared, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        path = self._share(shared) if self.jobs > 1 and len(items) > 1 else None
        if path is None:
            return ((k, task(shared.value, item)) for k, item in enumerate(items))
        # The workers start now, and not when the first result is asked for.
        with _killing_explained():
            futures = {self._pool.submit(_call, task, path, x): k for k, x in enumerate(items)}
        return _as_finished(futures)

    def in_background(self, task: Task, shared: Shared, item: Any) -> Callable[[], Any] | None:
        if not self.is_started or (path := self._share(shared)) is None:
            return None
        with _killing_explained():
            finished = _as_finished({self._pool.submit(_call, task, path, item): 0})
        return lambda: next(finished)[1]

    def aside(self, function: Callable[..., None], *arguments: object) -> Callable[[], None]:
        """Start a function in a worker, and return the wait for it. With one job, it runs then."""
        with self._or_alone():
            if self.jobs > 1:
                self._open()
                return self._pool.submit(function, *arguments).result  # type: ignore[no-any-return]
        return partial(function, *arguments)

    def _share(self, shared: Shared) -> Path | None:
        """Return the file from which the workers read `shared`, or None if there are none."""
        with self._or_alone():
            path = self._open() / shared.key
            if not self._is_in_use:
                self._turns.release()
                self._is_in_use = True
            if not path.exists():
                path.write_bytes(pickle.dumps(shared.value, pickle.HIGHEST_PROTOCOL))
            return path
        return None

    @contextmanager
    def _or_alone(self) -> Iterator[None]:
        """Workers need temporary files, shared memory and a working folder. A run does not."""
        try:
            yield
        except OSError as error:
            log.warning("The run goes on in one process, since workers cannot be used: %s", error)
            self._close()
            self.jobs = 1

    def _close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
        if self._folder is not None:
            self._folder.cleanup()
        self._pool = self._folder = self._turns = None
        self._is_in_use = False

    def _open(self, warm_up: Callable[[], None] | None = None) -> Path:
        """Return the folder through which the workers get what their tasks share."""
        if self._folder is None:
            self._folder = tempfile.TemporaryDirectory(prefix="pvsa-")
            settings = _ONE_THREAD | _LARGE_PAGES | _WORKER_GROWTH
            # Until this process has tasks for them, the workers leave it a core of its own.
            self._turns = get_context().Semaphore(max(loky.cpu_count() - 1, 1))
            first = (self._turns, pickle.dumps(warm_up or int))
            self._pool = loky.ProcessPoolExecutor(
                self.jobs, initializer=_in_turn, initargs=first, env=settings
            )
            with _interrupts_held():
                self._pool.submit(int)  # the first task is what starts the processes
        return Path(self._folder.name)


def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Executor:
    """Return local processes, or the Dask cluster whose scheduler is at that address."""
    if scheduler is None:
        return LocalExecutor(jobs)
    try:
        from pvsa_spec.execution.cluster import ClusterExecutor
    except ImportError:
        message = 'a scheduler needs Dask. Install pvsa with its extra: pip install ".[dask]".'
        raise InputError(Problem(message, key="--scheduler")) from None
    return ClusterExecutor(scheduler)


def _as_finished(futures: dict[Future[Any], int]) -> Iterator[tuple[int, Any]]:
    with _killing_explained():
        for future in as_completed(futures):
            yield futures.pop(future), future.result()


@contextmanager
def _killing_explained() -> Iterator[None]:
    try:
        yield
    except TerminatedWorkerError as error:
        if "SIGKILL" not in str(error):
            raise
        message = f"A worker was killed, as happens when the memory runs out. {LESS_MEMORY}"
        raise InputError(Problem(message)) from None


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started meanwhile never see Ctrl-C, so this one stops them without a traceback."""
    if sys.platform == "win32":
        yield
        return
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def _in_turn(turns: Any, warm_up: bytes) -> None:
    """It comes pickled, since loading it imports most of what takes the time."""
    with turns:
        pickle.loads(warm_up)()


def _call(task: Task, path: Path, item: Any) -> Any:
    return task(_load(path), item)


@lru_cache(maxsize=2)
def _load(path: Path) -> Any:
    return pickle.loads(path.read_bytes())
