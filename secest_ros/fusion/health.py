"""What a sensor has sent."""

from collections import Counter
from math import inf, nan
from typing import NamedTuple

from secest_ros.reading import SECOND


class SensorHealth(NamedTuple):
    """One sensor's traffic, for diagnostics and summaries."""

    name: str
    present: bool
    count: int  # type: ignore[assignment]
    """Samples in the window; 0 while absent."""
    received: int
    """Everything that has arrived, rejected or not."""
    rate: float
    """Recent arrivals per second."""
    age: float
    """Seconds since the last sample; inf before the first."""
    rejected: dict[str, int]
    """How many arrivals were not samples, by reason."""
    delay: float = nan
    """Typical seconds from a message's stamp to its arrival; NaN without stamps."""


class Traffic:
    """Counts one sensor's arrivals. All times are nanoseconds."""

    def __init__(self) -> None:
        self.rejected: Counter[str] = Counter()
        self.latest: int | None = None
        """When the last sample arrived."""
        self._received = 0
        # (time, arrivals until then) at two moments a second or more apart, to measure the rate.
        self._marks: list[tuple[int, int]] = []

    def clear(self) -> None:
        """Forget the times, and keep the tallies."""
        self.latest, self._marks = None, []

    def arrive(self, time: int) -> None:
        """Count a message that arrived at `time`, whether it is a sample or not."""
        self._received += 1
        if not self._marks or time - self._marks[-1][0] >= SECOND:
            self._marks = [*self._marks[-1:], (time, self._received)]

    def health(self, name: str, now: int, count: int, delay: float) -> SensorHealth:
        """Describe the sensor for diagnostics.

        Args:
            name: The sensor's name.
            now: The present time, in nanoseconds.
            count: The samples in its window.
            delay: Its typical delay in seconds; NaN without stamps.
        """
        since, received = self._marks[0] if self._marks else (now, 0)
        return SensorHealth(
            name=name,
            present=count > 0,
            count=count,
            received=self._received,
            rate=(self._received - received) * SECOND / (now - since) if now > since else 0.0,
            age=inf if self.latest is None else max(0, now - self.latest) / SECOND,
            rejected=dict(self.rejected),
            delay=delay,
        )
