"""What the covariances in a sensor's messages add to its error."""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot, inf, sqrt
from operator import gt

from secest_ros.checks.interface import Check, CheckedSensor, Sample, nanoseconds, outnumber_liars
from secest_ros.checks.warning_log import Notice

RISEN = 2.0
"""A reported deviation of this many times the usual one says that something is amiss."""
_LARGEST = 1e50
_IGNORED = Notice(
    'covariance',
    'the covariance in the messages gives standard deviations of up to {0:.3g} times the '
    'configured ones. It is not used, so if it is true the radius is not valid. To use it, set '
    'use_covariance: true',
)
_USED = Notice(
    'risen covariance',
    'the reported standard deviations rose to as much as {0:.3g} times the configured ones, so '
    'the radius is widened. Receivers may have lost their corrections or their view of the sky. '
    'At present the covariance is used only when it rises in more sensors than the q faulty ones '
    'that are tolerated. Set use_covariance: true to use it always',
)


class _Reports(Check):
    """Compares reported variances with the configured ones."""

    reads_header = True

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._deviations = list(map(hypot, source.sensor.noise_stddev, source.sensor.bias_stddev))
        # A float32 field holds the configured variance only nearly.
        self._variances = [1.000001 * deviation**2 for deviation in self._deviations]

    def _larger(self, variances: Sequence[float]) -> list[float] | None:
        """Return per row the reported deviation if it is the larger, or None if none is."""
        if len(variances) != len(self._variances) or not any(map(gt, variances, self._variances)):
            return None
        pairs = zip(variances, self._variances, strict=True)
        return [min(sqrt(said), _LARGEST) if said > usual else 0.0 for said, usual in pairs]


class UseCovariance(_Reports):
    """Applies the key `use_covariance`: a report counts as error that averaging may not remove."""

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        return source.sensor.use_covariance

    def inspect(self, sample: Sample) -> None:
        if (variances := sample.reading.variances) and (claims := self._larger(variances)):
            sample.add_lasting_error(claims)


class CovarianceCheck(_Reports):
    """Without `use_covariance`, uses reports that rose, if more than the liars' did.

    A report that is always high may be a driver's constant, and gets only a warning.
    """

    name = 'covariance'

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._least = [inf] * source.sensor.rows
        self._last: Sequence[float] = ()
        self._claims: list[float] | None = None
        self._ratio, self._has_risen = 0.0, False
        self._used_until = -inf

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        return not source.sensor.use_covariance

    def inspect(self, sample: Sample) -> None:
        if (variances := sample.reading.variances or ()) != self._last:
            self._judge(variances)
        if self._has_risen and self._claims and sample.arrival <= self._used_until:
            sample.add_lasting_error(self._claims)
            self.source.warn(_USED, sample.arrival, self._ratio)
        elif self._ratio > RISEN:
            self.source.warn(_IGNORED, sample.arrival, self._ratio)

    @classmethod
    def compare(cls, checks: Sequence[CovarianceCheck], now: int) -> None:
        risen = [each for each in checks if each._has_risen and each.source.is_sending(now)]
        if not risen or not outnumber_liars(each.source for each in risen):
            return
        for check in risen:
            if check._used_until < now:
                check._start_anew(now)
        config = risen[0].source.config
        for check in checks:
            check._used_until = now + nanoseconds(max(config.recover_after, 2 / config.rate))

    def _judge(self, variances: Sequence[float]) -> None:
        self._last, self._claims = variances, self._larger(variances)
        self._ratio, self._has_risen = 0.0, False
        if len(variances) == len(self._least):
            pairs = zip(variances, self._least, strict=True)
            self._least = [new if 0 < new < old else old for new, old in pairs]
        if self._claims:
            rows = list(zip(self._claims, self._deviations, self._least, strict=True))
            self._ratio = max(claim / usual for claim, usual, _ in rows)
            self._has_risen = any(x > RISEN * max(usual, sqrt(least)) for x, usual, least in rows)

    def _start_anew(self, now: int) -> None:
        """Keep only the newest sample, since those since the rise were taken at face value."""
        source, newest = self.source, self.source.newest
        source.log.withdraw(_IGNORED, source.sensor.name)
        source.warn(_USED, now, self._ratio)
        source.forget_samples()
        if source.history is not None and newest and self._claims:
            newest.add_lasting_error(self._claims)
            source.history.add(newest.time, newest.time_error, newest.values, newest.claims)
