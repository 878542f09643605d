"""When a sensor's samples were taken.

A stamp is believed about its own sample only. It moves no clock, no tick and no other sample.
"""

from collections import deque
from math import ceil, nan
from statistics import median

from secest_ros.config import Sensor
from secest_ros.fusion.data_warnings import WarningLog
from secest_ros.reading import SECOND, Reading

REPEATED = 'repeated message'
_AHEAD = SECOND // 20
"""How far a stamp may be ahead of its arrival, besides the clock error."""
_LONGEST_DELAY = 5 * SECOND
"""A stamp that is older on arrival is taken to be from another clock, unless it is asked for or
has fallen behind from less."""
_AT_ONCE = SECOND // 1000
_BURST = 3
_REMEMBERED = 8
_STUCK = 10
_NEGLIGIBLE = 0.005


def nanoseconds(seconds: float) -> int:
    """Return a span of `seconds` in nanoseconds. An infinite one outlasts any clock."""
    return max(ceil(min(seconds, 1.0)), round(min(seconds, 1e11) * SECOND))


class SampleClock:
    """Works out when one sensor's samples were taken, and detects repeated messages.

    Args:
        sensor: The sensor's configuration.
        log: Where warnings go.
        oldest: The age on arrival, in seconds, from which a sample is dropped.
    """

    def __init__(self, sensor: Sensor, log: WarningLog, oldest: float) -> None:
        self._sensor, self._log = sensor, log
        self._latency = nanoseconds(sensor.latency)
        self._oldest = nanoseconds(oldest)
        self._ahead = _AHEAD + nanoseconds(sensor.clock_error)
        self._recent: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=_REMEMBERED)
        self._delays: deque[int] = deque(maxlen=63)
        self._unchanged = self._advances = 0
        self._believed: int | None = None
        """The last stamp, if it was taken to be on our clock."""
        self._previous: tuple[int | None, int | None] = None, None
        self._burst = 0, 0, 0, 0
        """The latest burst: its start, the pause before it, its samples, and those of the last."""

    @property
    def delay(self) -> float:
        """The median of the latest seconds from a stamp to its arrival; NaN without stamps."""
        return median(self._delays) / SECOND if self._delays else nan

    @property
    def _uses_stamps(self) -> bool:
        # A stamp that ran and has stopped tells of a driver that hangs.
        usable = self._unchanged < _STUCK or self._advances >= _STUCK
        return usable and self._sensor.time_source == 'arrival'

    def clear(self) -> None:
        """Forget the messages, which come again when a bag loops."""
        self._recent.clear()
        self._previous, self._believed = (None, None), None

    def sample_time(self, reading: Reading) -> tuple[int, float] | str:
        """Work out when `reading` was taken.

        Returns:
            The time in nanoseconds and a bound on its error in seconds, or why it is no sample.
        """
        arrival, stamp, sensor = reading.time, reading.stamp, self._sensor
        if stamp and self._repeats(stamp, reading):
            return REPEATED
        time, slack = arrival - self._latency, sensor.clock_error
        if sensor.time_source == 'stamp':
            if not stamp:
                self._log.note('no stamp', sensor.name, arrival)
                return 'no stamp'
            time = stamp - self._latency
            if (ahead := stamp - arrival) > self._ahead:
                self._log.note('ahead', sensor.name, arrival, ahead / SECOND)
                return 'stamp in the future'
            if time > arrival:
                # No sample is taken after it arrives, so the clocks differ by at least this.
                time, slack = arrival, max(slack, (time - arrival) / SECOND)
                if slack > sensor.clock_error + _NEGLIGIBLE:
                    self._log.note('ahead', sensor.name, arrival, slack)
        elif stamp and self._uses_stamps and self._is_on_our_clock(stamp, arrival):
            slack = max(slack, (time - stamp) / SECOND)  # Either time may be the true one.
        if arrival - time >= self._oldest:
            self._log.note('old', sensor.name, arrival, (arrival - time) / SECOND)
            return 'older than the window'
        return time, slack

    def burst_waits(self, time: int, reading: Reading) -> tuple[float, float]:
        """Return the seconds for which the last sample, and this one, may have been held back.

        Samples that come at once after a pause were taken at any time in it, unless stamps tell. A
        tick may fall inside a burst, so one is expected to be as long as that before it.

        Args:
            time: The time that `sample_time` gave this sample, in nanoseconds.
            reading: This sample.
        """
        (before, stamp), self._previous = self._previous, (time, reading.stamp)
        if before is None or time < before:
            return 0.0, 0.0
        start, pause, count, usual = self._burst
        if time - before >= _AT_ONCE or time - start > pause / 5:
            start, pause, count, usual = time, time - before, 1, count
        elif self._uses_stamps and abs((reading.stamp or 0) - (stamp or 0)) >= _AT_ONCE:
            return 0.0, 0.0
        else:
            count += 1
        self._burst = start, pause, count, usual
        if 3 * self._sensor.clock_error * SECOND >= pause:
            return 0.0, 0.0
        wait = pause / SECOND
        if count > _BURST:
            self._log.note('bursts', self._sensor.name, reading.time, wait)
        return wait * (count > 1), wait * max(0.0, 1 - count / usual) if usual >= _BURST else 0.0

    def warn_of_delay(self, now: int, tolerable: float) -> None:
        """Warn at `now` ns of a delay over `tolerable` seconds that the configuration ignores."""
        sensor, delay = self._sensor, self.delay if self._uses_stamps else nan
        if delay - sensor.latency - sensor.clock_error > tolerable:
            kind = 'delay' if self._believed or delay * SECOND <= _LONGEST_DELAY else 'other clock'
            self._log.note(kind, sensor.name, now, delay)

    def _is_on_our_clock(self, stamp: int, arrival: int) -> bool:
        # A backlog makes stamps ever older, but only a change of clock sets them back.
        follows = self._believed is not None and stamp >= self._believed - _LONGEST_DELAY
        self._believed = stamp if follows or arrival - stamp <= _LONGEST_DELAY else None
        return self._believed is not None

    def _repeats(self, stamp: int, reading: Reading) -> bool:
        name, recent = self._sensor.name, self._recent
        if (stamp, reading.values) in recent:
            self._log.note('repeats', name, reading.time)
            return True
        self._unchanged = self._unchanged + 1 if recent and recent[-1][0] == stamp else 0
        if self._advances < _STUCK:
            self._advances = 0 if self._unchanged else self._advances + 1
        if self._unchanged >= _STUCK and self._sensor.time_source != 'arrival_only':
            self._log.note('stuck stamp', name, reading.time)
        recent.append((stamp, reading.values))
        self._delays.append(reading.time - stamp)
        return False
