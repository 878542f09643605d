"""A stamp that does not change while the values do."""

from secest_ros.checks.interface import Check, CheckedSensor, Sample
from secest_ros.checks.warning_log import Notice

_STUCK = 10
"""Messages in a row. Fewer may share a stamp because the sender's clock is coarse."""
_STUCK_STAMP = Notice(
    'stuck stamp',
    'the stamp does not change, so it cannot tell when a sample was measured. If it advanced '
    'before, the driver may have hung, and the samples count as old as the stamp says. Restart or '
    'fix the driver, or set time_source: arrival_only with a latency',
)


class StuckStampCheck(Check):
    """Has a stamp ignored that never ran. One that ran and stopped tells of a driver that hangs."""

    name = 'stuck'
    reads_header = True

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._stamp = self._unchanged = self._advances = 0
        self._compares_stamps = source.compares_stamps

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        return source.sensor.time_source != 'arrival_only'

    def inspect(self, sample: Sample) -> None:
        if not (stamp := sample.reading.stamp):
            return
        if stamp != self._stamp:
            self._stamp, self._unchanged, self._advances = stamp, 0, self._advances + 1
            self.source.compares_stamps = self._compares_stamps
            return
        self._unchanged += 1
        if self._advances < _STUCK:
            self._advances = 0
        if self._unchanged >= _STUCK:
            self.source.warn(_STUCK_STAMP, sample.arrival)
            if not self._advances and not self.source.is_watched:
                self.source.compares_stamps = False
