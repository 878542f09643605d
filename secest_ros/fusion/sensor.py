"""What is known of one sensor: its mean, whether it is present, and what it has sent."""

from collections import Counter
from math import inf, isfinite, nan
from typing import NamedTuple

from secest_ros.fusion.means import RunningMean, WindowMean
from secest_ros.reading import SECOND, Reading, Rejection


class SensorHealth(NamedTuple):
    """One sensor's traffic, for diagnostics and summaries."""

    name: str
    present: bool
    count: int  # type: ignore[assignment]
    """Samples in the mean; 0 while absent."""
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


class SensorTrack:
    """Takes in one sensor's readings. All times are nanoseconds."""

    def __init__(self, name: str, rows: int, window: int, timeout: int) -> None:
        self.name = name
        self.rows = rows
        self._window = window
        self._timeout = timeout
        self._received = 0
        self._rejected: Counter[str] = Counter()
        self.clear()

    def clear(self) -> None:
        """Forget the samples and their times, and keep the tallies."""
        self.samples = (
            WindowMean(self.rows, self._window) if self._window else RunningMean(self.rows)
        )
        self._latest: int | None = None
        # (time, arrivals until then) at two moments a second or more apart, to measure the rate.
        self._marks: list[tuple[int, int]] = []

    def add(self, item: Reading | Rejection) -> None:
        """Take in a sample, or count why it is none."""
        time = item.time
        self._received += 1
        if not self._marks or time - self._marks[-1][0] >= SECOND:
            self._marks = [*self._marks[-1:], (time, self._received)]
        if isinstance(item, Rejection):
            self._rejected[item.reason] += 1
        elif len(item.values) != self.rows:
            self._rejected['wrong length'] += 1
        elif not all(map(isfinite, item.values)):
            self._rejected['not finite'] += 1
        else:
            self.samples.add(time, item.values)
            if self._latest is None or time > self._latest:
                self._latest = time

    def count(self, now: int) -> int:
        """Return the number of samples in the mean at `now`, which is 0 for an absent sensor."""
        if self._latest is None or now - self._latest > self._timeout:
            return 0
        self.samples.expire(now)
        return self.samples.count

    def mean_age(self, now: int) -> float:
        """Return the mean distance in seconds of a present sensor's samples from `now`."""
        # A sample that is newer than `now` must add to the age, not cancel an old one's.
        ahead = max(0, self._latest - now) if self._latest is not None else 0
        count = self.samples.count
        return ((now + 2 * ahead) * count - self.samples.time_sum) / (count * SECOND)

    def health(self, now: int) -> SensorHealth:
        """Describe the sensor at `now`."""
        count = self.count(now)
        since, received = self._marks[0] if self._marks else (now, 0)
        return SensorHealth(
            name=self.name,
            present=count > 0,
            count=count,
            received=self._received,
            rate=(self._received - received) * SECOND / (now - since) if now > since else 0.0,
            age=inf if self._latest is None else max(0, now - self._latest) / SECOND,
            rejected=dict(self._rejected),
        )
