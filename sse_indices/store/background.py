"""Store rows on a second thread, so that PostgreSQL takes them in while the next ones are worked out."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

# The rows of each write that waits stay in memory.
_MOST_WAITING = 6


class BackgroundWriter:
    """Does its writes in order. The first that fails is raised to the caller, and no later one is tried."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "sse-indices-writer")
        self._waiting: deque[Future[None]] = deque()
        self._failed = False

    @property
    def idle(self) -> bool:
        return all(write.done() for write in self._waiting)

    def submit(self, write: Callable[..., object], *arguments: object) -> None:
        self._waiting.append(self._thread.submit(self._attempt, write, arguments))
        while self._waiting and (len(self._waiting) > _MOST_WAITING or self._waiting[0].done()):
            self._waiting.popleft().result()

    def _attempt(self, write: Callable[..., object], arguments: tuple[object, ...]) -> None:
        if not self._failed:
            self._failed = True
            write(*arguments)
            self._failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        self._thread.shutdown(cancel_futures=kind is not None)
        for write in self._waiting if kind is None else ():
            write.result()
