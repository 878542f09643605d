"""Zeros that a driver sends in place of a measurement."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from math import hypot

from secest_ros.checks.interface import Check, CheckedSensor, Sample, nanoseconds, outnumber_liars
from secest_ros.checks.warning_log import Notice
from secest_ros.reading import SECOND

_LEAP = 50.0
"""Deviations. A speedometer that cuts off to zero at a crawl jumps by less."""
_WITNESSES = 3
"""Zero must be out of reach from so many samples, since any one of them may be a spike."""
_LONGEST_SPIKE = 2 * SECOND
"""A sensor that leaps from zero and is back within this time has not moved."""
_ZEROED = Notice(
    'zeroed',
    "the readings jumped from {0:.4g}, in the sensor's unit, to exactly 0, far faster than "
    'max_speed allows. A driver may send 0 when it has no measurement, so the zeros are ignored. '
    'Fix the driver or, if the state can change that fast, raise max_speed',
)


class SuddenZeroCheck(Check):
    """Drops a run of exact zeros that `max_speed` could not reach when it began."""

    name = 'zeroed'

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._recent: deque[Sample] = deque(maxlen=_WITNESSES)
        self._last_zero: Sample | None = None
        """The sample before, if that was a zero that was kept."""
        self._spike_until: int | None = None
        self._sudden: Sample | None = None
        """The first of the present zeros, if they were out of reach."""
        self._is_excused = False

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        return source.motion.speed > 0 and not source.period

    def inspect(self, sample: Sample) -> str | None:
        if any(sample.values):
            if self._last_zero and not self._reaches(sample, self._last_zero):
                self._spike_until = sample.time + _LONGEST_SPIKE
            self._recent.append(sample)
            self._last_zero = self._sudden = None
            return None
        if not (self._last_zero or self._sudden) and self._is_sudden(sample):
            self._sudden, self._is_excused = sample, False
        if not self._sudden:
            self._last_zero = sample
        elif not self._is_excused:
            self.source.warn(_ZEROED, sample.arrival, max(self._recent[-1].values, key=abs))
            return 'sudden zero'
        return None

    @classmethod
    def compare(cls, checks: Sequence[SuddenZeroCheck], now: int) -> None:
        """After `recover_after`, leave zeros that may all be the liars' to the solver."""
        if zeroed := [check for check in checks if check._sudden]:
            is_shared = outnumber_liars(c.source for c in zeroed if c.source.is_sending(now))
            for check in zeroed:
                assert check._sudden
                wait = nanoseconds(check.source.config.recover_after)
                check._is_excused = not is_shared and now - check._sudden.arrival >= wait

    def _is_sudden(self, zero: Sample) -> bool:
        if not self._recent or (self._spike_until is not None and zero.time <= self._spike_until):
            return False
        return not any(self._reaches(earlier, zero) for earlier in self._recent)

    def _reaches(self, sample: Sample, zero: Sample) -> bool:
        source, sensor = self.source, self.source.sensor
        seconds = abs(zero.time - sample.time) / SECOND + zero.time_error + sample.time_error
        way = source.motion.speed * seconds
        errors = map(hypot, sensor.noise_stddev, sensor.bias_stddev)
        rows = zip(sample.values, source.gains, errors, source.steps, strict=True)
        return all(abs(x) <= gain * way + _LEAP * error + step for x, gain, error, step in rows)
