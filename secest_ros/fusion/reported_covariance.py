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
    """Decides how much of the covariance in a sensor's messages is added to its error.

    With `use_covariance`, all of it is. Without, only a covariance that rose is, and only once
    `uses_rises` is set: one that is always high may be a driver's constant.

    Args:
        sensor: The sensor's configuration.
        log: Where warnings go.
    """

    def __init__(self, sensor: Sensor, log: WarningLog) -> None:
        self._sensor, self._log = sensor, log
        self._deviations = list(map(hypot, sensor.noise_stddev, sensor.bias_stddev))
        # A float32 field holds the configured variance only nearly.
        self._variances = [1.000001 * deviation**2 for deviation in self._deviations]
        self._least = [inf] * sensor.rows
        self._last: tuple[float, ...] = ()
        self.uses_rises = False
        self.risen: list[float] | None = None
        """The latest claim, if it is far above both the configured error and an earlier claim."""

    def take(self, reading: Reading) -> list[float] | None:
        """Return the bias that the variances of `reading` add, or None if they add none.

        It is one standard deviation per row, in the row's unit.
        """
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
        used = self.risen if self.uses_rises else None
        if (ratio := max(claim / usual for claim, usual, _ in rows)) > _FAR:
            kind = 'risen covariance' if used else 'covariance'
            self._log.note(kind, self._sensor.name, reading.time, ratio)
        return used
