"""What the covariances in one sensor's messages add to its error."""

from math import hypot, inf, sqrt
from operator import gt

from secest_ros.config import Sensor
from secest_ros.fusion.data_warnings import WarningLog
from secest_ros.reading import Reading

_LARGEST = 1e50
_FAR = 2.0
"""Times a deviation."""


class ReportedCovariance:
    """Uses them with `use_covariance`. Without, it uses only those that rose, and only if told to.

    A claim that is always high may be a driver's constant, but one that rises is news.
    """

    def __init__(self, sensor: Sensor, log: WarningLog) -> None:
        self._sensor, self._log = sensor, log
        self._deviations = list(map(hypot, sensor.noise_stddev, sensor.bias_stddev))
        # A float32 field holds the configured variance only nearly.
        self._variances = [1.000001 * deviation**2 for deviation in self._deviations]
        self._least = [inf] * sensor.rows
        self._last: tuple[float, ...] = ()
        self.heeds_rises = False
        self.risen: list[float] | None = None
        """The latest claim, if it is far above both the configured error and an earlier claim."""

    def take(self, reading: Reading) -> list[float] | None:
        """Return the lasting deviations that a message's variances add, if they are to be used."""
        variances, self.risen = reading.variances or (), None
        if len(variances) != len(self._variances):
            return None
        if variances != self._last and not self._sensor.use_covariance:
            self._last, pairs = variances, zip(variances, self._least, strict=True)
            self._least = [new if 0 < new < old else old for new, old in pairs]
        if not any(map(gt, variances, self._variances)):
            return None
        claims = [
            min(sqrt(claimed), _LARGEST) if claimed > configured else 0.0
            for claimed, configured in zip(variances, self._variances, strict=True)
        ]
        if self._sensor.use_covariance:
            return claims
        rows = list(zip(claims, self._deviations, self._least, strict=True))
        if any(claim > _FAR * max(usual, sqrt(least)) for claim, usual, least in rows):
            self.risen = claims
        used = self.risen if self.heeds_rises else None
        if (ratio := max(claim / usual for claim, usual, _ in rows)) > _FAR:
            kind = 'risen covariance' if used else 'covariance'
            self._log.note(kind, self._sensor.name, reading.time, ratio)
        return used
