"""Warnings that no sensor can turn into a flood of log lines."""

import threading
import time
from collections.abc import Callable, Hashable, Mapping

QUIET = 10.0
"""Seconds for which a subject is not mentioned again."""
BURST = 20
"""Lines on all subjects together within that time."""


class Notices:
    """Throttles log lines by subject. Subjects come from a bounded set, never from a message."""

    def __init__(
        self, log: Callable[[str], object], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._log = log
        self._clock = clock
        self._lock = threading.Lock()
        self._recent: dict[Hashable, float] = {}
        self._standing: set[Hashable] = set()

    def say(self, subject: Hashable, text: str) -> bool:
        """Log a line unless it is too soon, and return whether it was logged."""
        with self._lock:
            now = self._clock()
            self._recent = {key: at for key, at in self._recent.items() if now - at < QUIET}
            if subject in self._recent or len(self._recent) >= BURST:
                return False
            self._recent[subject] = now
        self._log(text)
        return True

    def standing(self, conditions: Mapping[Hashable, str]) -> None:
        """Take all that is amiss now, and log each condition once for as long as it lasts."""
        self._standing = {
            subject
            for subject, text in conditions.items()
            if subject in self._standing or self.say(subject, text)
        }
