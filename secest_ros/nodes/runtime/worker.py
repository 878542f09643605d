"""A thread that works on the newest job only."""

import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

T = TypeVar('T')


class Worker(Generic[T]):
    """Runs `work` on each job in a thread. A job that has not begun gives way to the next.

    `failed` is called, on that thread, with any exception that a job raises.
    """

    def __init__(self, work: Callable[[T], None], failed: Callable[[Exception], None]) -> None:
        self._work = work
        self._failed = failed
        self._waiting: SimpleQueue[T | None] = SimpleQueue()
        self._closed = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def submit(self, job: T | None) -> int:
        """Hand over `job`, and return how many waiting jobs it displaced: 0 or 1.

        Only one thread may submit. None ends the worker.
        """
        displaced = 0
        with suppress(Empty):
            self._waiting.get_nowait()
            displaced = 1
        self._waiting.put(job)
        return displaced

    def close(self) -> None:
        """Drop the waiting job, and give the running one a second to end."""
        self._closed = True
        self.submit(None)
        self._thread.join(timeout=1.0)

    def _run(self) -> None:
        while not self._closed and (job := self._waiting.get()) is not None:
            try:
                self._work(job)
            except Exception as error:
                if not self._closed:
                    self._failed(error)
