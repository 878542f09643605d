"""A message that is sent again, stamp and all."""

from collections import deque

from secest_ros.checks.interface import Check, CheckedSensor, Sample, Values
from secest_ros.checks.warning_log import Notice

REPEATED = 'repeated message'
_REMEMBERED = 8
"""Messages. Relays and redundant links deliver a copy within a few."""
_REPEATS = Notice(
    'repeats',
    'messages repeat an earlier stamp and its values. They are not new measurements, so they are '
    'ignored. The driver needs no repair if new ones still come: just keep window and timeout '
    'longer than the time between two new messages',
)


class RepeatedMessageCheck(Check):
    """Drops a message with the stamp and the values of a recent one."""

    name = 'repeats'
    reads_header = True

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._recent: deque[tuple[int, Values]] = deque(maxlen=_REMEMBERED)
        self._latest = 0

    def inspect(self, sample: Sample) -> str | None:
        if stamp := sample.reading.stamp:
            if stamp > self._latest:
                self._latest = stamp
            elif (stamp, sample.values) in self._recent:
                self.source.warn(_REPEATS, sample.arrival)
                return REPEATED
            self._recent.append((stamp, sample.values))
        return None
