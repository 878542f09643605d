"""Stamps that show a delay which the configuration ignores."""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt
from typing import TYPE_CHECKING

from secest_ros.checks.interface import Check, CheckedSensor, Sample
from secest_ros.checks.warning_log import Notice
from secest_ros.reading import SECOND

if TYPE_CHECKING:
    from secest_ros.model.summaries import Summaries

LONGEST_DELAY = 5.0
"""Seconds. A stamp that is older on arrival is taken to be from another clock, unless it has
fallen behind from less."""
_MATTERS = 0.2
"""A delay is worth a warning if the state can move by this share of a summary's deviation in it."""
_DELAY = Notice(
    'delay',
    'the stamps show a delay of {0:.3g} s that the configuration ignores, so the radius is '
    'widened. Set time_source: stamp, or for a constant delay set latency: {0:.3g}. If the '
    "sender's clock is wrong, set time_source: arrival_only",
)
_OTHER_CLOCK = Notice(
    'other clock',
    'the stamps are {0:.3g} s before the arrival, so they are taken for another clock and '
    'ignored. If this is a real delay, the radius is not valid: set time_source: stamp, or '
    'latency: {0:.3g}. If not, set time_source: arrival_only',
)
_STALE_OUTPUT = Notice(
    'delay',
    'the stamps are {0:.3g} s before the arrival, so the output counts as stale and is not safe. '
    'Find the cause of the delay. If the stamps are from another clock, check use_sim_time or set '
    'time_source: arrival_only',
)


class DelayCheck(Check):
    """Takes the time from a stamp to its arrival as an error, since either may be the true one."""

    name = 'delay'
    reads_header = True
    pause = SECOND // 2

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._believed: int | None = None
        """The last stamp, if it was taken to be on our clock."""

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        return source.sensor.time_source == 'arrival'

    def inspect(self, sample: Sample) -> None:
        source = self.source
        if not (source.compares_stamps and (stamp := sample.reading.stamp)):
            return
        longest, delay = LONGEST_DELAY * SECOND, sample.arrival - stamp
        # A backlog makes stamps ever older, but only a change of clock sets them back.
        follows = self._believed is not None and self._believed - stamp <= longest
        # To call an output safe on a guess would be worse than to call it stale.
        self._believed = stamp if follows or delay <= longest or source.is_watched else None
        if self._believed is not None:
            sample.time_error = max(sample.time_error, (sample.time - stamp) / SECOND)
        if source.is_watched and delay > source.oldest:
            source.warn(_STALE_OUTPUT, sample.arrival, delay / SECOND)

    @classmethod
    def review(cls, checks: Sequence[DelayCheck], summaries: Summaries, now: int) -> None:
        for check in checks:
            source = check.source
            rate = source.gains[0] * source.motion.speed
            if rate and source.compares_stamps and summaries.counts[source.index]:
                deviation = sqrt(summaries.measurements.variances[source.first_row])
                check._warn(now, _MATTERS * deviation / rate)

    def _warn(self, now: int, tolerable: float) -> None:
        sensor, delay = self.source.sensor, self.source.delay
        if delay - sensor.latency - sensor.clock_error > tolerable:
            is_ours = self._believed or delay <= LONGEST_DELAY
            self.source.warn(_DELAY if is_ours else _OTHER_CLOCK, now, delay)
