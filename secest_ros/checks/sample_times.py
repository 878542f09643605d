"""When a sample was taken, by the keys `time_source`, `latency` and `clock_error`.

A stamp is believed about its own sample only. It moves no clock, no tick and no other sample.
"""

from secest_ros.checks.interface import Check, CheckedSensor, Sample, nanoseconds
from secest_ros.checks.warning_log import Notice
from secest_ros.reading import SECOND

LONGEST_LEAD = 0.05
"""Seconds by which a stamp may be ahead of its arrival, besides the clock error."""
_NEGLIGIBLE = 0.005
"""Seconds of such a lead that are not worth a warning."""
_NO_STAMP = Notice(
    'no stamp',
    'messages have a stamp of zero, so their time is unknown and they are ignored. Make the '
    'driver fill in header.stamp, or set time_source: arrival with a latency',
)
_AHEAD = Notice(
    'ahead',
    "the stamps are {0:.3g} s ahead of their arrival, so the sender's clock differs from this "
    'one. Check use_sim_time, and synchronise the clocks. If you cannot, set clock_error or '
    'time_source: arrival_only',
)
_OLD = Notice(
    'old',
    'samples are {0:.3g} s old when they arrive. That is older than the window, so they are '
    'ignored. Most often the stamps are from another clock: check use_sim_time, or set '
    'time_source: arrival_only. If the delay is real, lengthen window',
)


class SampleTimes(Check):
    """Gives each sample its time, and drops one whose time is impossible or too long ago."""

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        sensor = source.sensor
        self._latency, self._clock_error = nanoseconds(sensor.latency), sensor.clock_error
        self._is_stamped = sensor.time_source == 'stamp'

    def inspect(self, sample: Sample) -> str | None:
        source, arrival, stamp = self.source, sample.arrival, sample.reading.stamp
        time, error = arrival - self._latency, self._clock_error
        if stamp:
            source.delays.append(arrival - stamp)
        if self._is_stamped:
            if not stamp:
                source.warn(_NO_STAMP, arrival)
                return 'no stamp'
            if (lead := (stamp - arrival) / SECOND) > LONGEST_LEAD + error:
                source.warn(_AHEAD, arrival, lead)
                return 'stamp in the future'
            if (time := stamp - self._latency) > arrival:
                # No sample is taken after it arrives, so the clocks differ by at least this.
                time, error = arrival, max(error, (time - arrival) / SECOND)
                if error > self._clock_error + _NEGLIGIBLE:
                    source.warn(_AHEAD, arrival, error)
        if arrival - time >= source.oldest:
            source.warn(_OLD, arrival, (arrival - time) / SECOND)
            return 'older than the window'
        sample.time, sample.time_error = time, error
        return None
