"""Turns SIGINT and SIGTERM into a flag, so that no exception lands in the middle of ROS code."""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar('T')

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class StopRequested(Exception):
    """The process was asked to end while it waited for something."""


class StopSignal:
    """Takes over SIGINT and SIGTERM. Any number of them only sets `requested`."""

    def __init__(self) -> None:
        self.requested = False
        self._previous = {number: signal.signal(number, self._request) for number in SIGNALS}
        # The executables hold these signals back while Python starts and imports.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)

    def release(self) -> None:
        """Give the signals back to their earlier handlers."""
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _request(self, *_: object) -> None:
        self.requested = True

    def wait_for(self, work: Callable[[], T]) -> T:
        """Run `work` on a thread and return its result, or raise `StopRequested` on a signal."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        while not wait([outcome], timeout=0.05).done:
            if self.requested:
                raise StopRequested
        return outcome.result()
