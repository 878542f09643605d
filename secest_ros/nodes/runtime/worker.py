"""A thread that works on the newest job only."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar('T')


class Worker(Generic[T]):
    """Runs `work` on each job in a thread. A job that has not begun gives way to the next.

    `failed` is called, on that thread, with any exception that a job raises.
    """

    def __init__(self, work: Callable[[T], None], failed: Callable[[Exception], None]) -> None:
        self._work = work
        self._failed = failed
        self._waiting: list[T] = []
        self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def submit(self, job: T) -> int:
        """Hand over `job`, and return how many waiting jobs it displaced: 0 or 1."""
        with self._changed:
            displaced, self._waiting = len(self._waiting), [job]
            self._changed.notify()
        return displaced

    def close(self) -> None:
        """Drop the waiting job, and give the running one a second to end."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(timeout=1.0)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                job = self._waiting.pop()
            try:
                self._work(job)
            except Exception as error:
                if not self._closed:
                    self._failed(error)
