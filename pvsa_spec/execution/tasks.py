"""What a task is, and what it asks of whatever runs it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

Task = Callable[[Any, Any], Any]
"""A module-level function of what all its calls share, and of one item."""


@dataclass(frozen=True)
class Shared:
    """A large value that workers receive once. Equal keys mean equal values."""

    key: str
    value: Any


class Executor(Protocol):
    """Runs tasks. As a context manager, it stops every worker on leaving."""

    jobs: int

    @property
    def is_started(self) -> bool: ...

    def start(self, warm_up: Callable[[], None]) -> None:
        """Have the workers get ready, without waiting for them."""

    def map(self, task: Task, shared: Shared, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Yield (position, task(shared.value, item)) for each item, as they finish."""

    def in_background(self, task: Task, shared: Shared, item: Any) -> Callable[[], Any] | None:
        """Start one task on a worker, and return the wait for it. None if no worker is running."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *error: object) -> None: ...
