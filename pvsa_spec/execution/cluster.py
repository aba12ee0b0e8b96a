"""Runs tasks on a Dask cluster. Workers get all they need over the network."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

from distributed import Client, as_completed
from threadpoolctl import threadpool_limits

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.execution.cache import code_digest
from pvsa_spec.execution.tasks import Shared, Task

_CONNECT_S = 10


class ClusterExecutor:
    """Leaving it cancels the run's tasks. The cluster itself belongs to whoever started it."""

    is_started = True

    def __init__(self, address: str) -> None:
        self.address, self.jobs = address, 1
        self._shared: dict[str, Any] = {}

    def __enter__(self) -> Self:
        try:
            self._client = Client(self.address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise self._refusal(f"nothing answers there ({error}). Check the address.") from None
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_S)
            is_same = set(self._client.run(code_digest).values()) == {code_digest()}
        except (TimeoutError, ImportError, pickle.UnpicklingError):
            is_same = False
        if not is_same:
            self._client.close()
            raise self._refusal(
                "it needs workers, all with this version of pvsa and its libraries."
            )
        self.jobs = sum(self._client.nthreads().values())
        return self

    def __exit__(self, *error: object) -> None:
        self._shared.clear()
        self._client.close()

    def start(self, warm_up: Callable[[], None]) -> None:
        """The cluster's workers are running already."""

    def map(self, task: Task, shared: Shared, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        futures = {self._submit(task, shared, item): k for k, item in enumerate(items)}
        finished = as_completed(list(futures), loop=self._client.loop)
        return ((futures.pop(future), future.result()) for future in finished)

    def in_background(self, task: Task, shared: Shared, item: Any) -> Callable[[], Any] | None:
        return self._submit(task, shared, item).result  # type: ignore[no-any-return]

    def _submit(self, task: Task, shared: Shared, item: Any) -> Any:
        if shared.key not in self._shared:
            # A task, unlike scattered data, is run again when the worker that held it is lost.
            data = pickle.dumps(shared.value, pickle.HIGHEST_PROTOCOL)
            self._shared = {shared.key: self._client.submit(pickle.loads, data, pure=False)}
        value = self._shared[shared.key]
        return self._client.submit(_call, task, value, pickle.dumps(item), pure=False)

    def _refusal(self, cause: str) -> InputError:
        return InputError(Problem(f"{self.address}: {cause}", key="--scheduler"))


def _call(task: Task, shared: Any, item: bytes) -> Any:
    with threadpool_limits(1):
        return task(shared, pickle.loads(item))
