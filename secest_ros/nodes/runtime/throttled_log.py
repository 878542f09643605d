"""Warnings that no sensor can turn into a flood of log lines."""

import threading
import time
from collections.abc import Callable, Hashable, Mapping

from secest_ros.text import NamedWarning

QUIET_SECONDS = 10.0
"""Seconds for which a subject is not mentioned again."""
MOST_LINES = 20
"""Lines on all subjects together within that time."""


class ThrottledLog:
    """Throttles log lines by subject. Subjects come from a bounded set, never from a message.

    `log` writes a line, and `clock` returns the time in seconds.
    """

    def __init__(
        self, log: Callable[[str], object], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._log = log
        self._clock = clock
        self._lock = threading.Lock()
        self._recent: dict[Hashable, float] = {}
        self._active: set[Hashable] = set()

    def warn(self, subject: Hashable, text: NamedWarning) -> bool:
        """Log `text` unless it is too soon for its `subject`, and return whether it was logged."""
        with self._lock:
            now = self._clock()
            self._recent = {key: at for key, at in self._recent.items() if now - at < QUIET_SECONDS}
            if subject in self._recent or len(self._recent) >= MOST_LINES:
                return False
            self._recent[subject] = now
        self._log(text)
        return True

    def warn_once_each(self, conditions: Mapping[Hashable, NamedWarning]) -> None:
        """Log each of the current `conditions`, a text by subject, once for as long as it lasts."""
        self._active = {
            subject
            for subject, text in conditions.items()
            if subject in self._active or self.warn(subject, text)
        }
