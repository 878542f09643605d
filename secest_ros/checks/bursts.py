"""Messages that were held back, and then arrive all at once."""

from secest_ros.checks.interface import Check, CheckedSensor, Sample
from secest_ros.checks.warning_log import Notice
from secest_ros.reading import SECOND

_AT_ONCE = SECOND // 1000
_BURST = 3
"""Messages. Two may arrive together through jitter alone."""
_SHORT = 5
"""A burst is over in the pause before it, divided by this."""
_BURSTS = Notice(
    'bursts',
    'messages come in bursts {0:.3g} s apart, with no stamps to tell when each was measured. Only '
    'the last of a burst counts as fresh, so the radius is wider. Have the driver stamp each '
    'message and set time_source: stamp, or else set latency and clock_error',
)


class BurstCheck(Check):
    """Lets samples that come at once after a pause be of any time in it, unless stamps tell.

    A tick may fall inside a burst, so one is expected to be as long as that before it.
    """

    name = 'bursts'

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._previous: Sample | None = None
        self._burst = 0, 0, 0, 0
        """The latest burst: its start, the pause before it, its samples, and those of the last."""

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        return source.history is None or source.motion.speed > 0

    def inspect(self, sample: Sample) -> None:
        previous, self._previous, time = self._previous, sample, sample.time
        if previous is None or time < previous.time:
            return
        start, pause, count, usual = self._burst
        if time - previous.time >= _AT_ONCE or time - start > pause / _SHORT:
            start, pause, count, usual = time, time - previous.time, 1, count
        elif self._stamps_differ(sample, previous):
            return
        else:
            count += 1
        self._burst, wait = (start, pause, count, usual), pause / SECOND
        if (count == 1 and usual < _BURST) or _BURST * self.source.sensor.clock_error >= wait:
            return
        if count > _BURST:
            self.source.warn(_BURSTS, sample.arrival, wait)
        if count > 1:
            sample.earlier_time_error = wait
        if usual >= _BURST:
            sample.time_error = max(sample.time_error, wait * (1 - count / usual))

    def _stamps_differ(self, sample: Sample, previous: Sample) -> bool:
        apart = abs((sample.reading.stamp or 0) - (previous.reading.stamp or 0))
        return self.source.compares_stamps and apart >= _AT_ONCE
