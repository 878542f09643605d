"""The attacks that lie about when a sample was taken, or about how good it is."""

import math
import sys
from collections.abc import Mapping
from typing import Any, ClassVar

from secest_ros.attack.kinds import Bias
from secest_ros.attack.strategy import Array, Scene, Strategy
from secest_ros.reading import SECOND, Reading

# What the 32-bit seconds of a ROS stamp can hold.
_EARLIEST, _LATEST = -(2**31) * SECOND, (2**31 - 1) * SECOND
# Seconds, more than that whole range. A longer shift could overflow.
_LONGEST_SHIFT = 1e10
# A stamp this little ahead of its arrival passes for a clock's error.
_JUST_AHEAD = SECOND // 25


def _restamped(reading: Reading, stamp: float) -> Reading:
    return reading._replace(stamp=round(max(_EARLIEST, min(stamp, _LATEST))))


def _stamp(reading: Reading) -> int:
    return reading.time if reading.stamp is None else reading.stamp


class FalseStamp(Strategy):
    """Sends true values, stamped `magnitude` seconds earlier than they were taken."""

    unit = 'seconds'

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        return values

    def forge_claims(self, reading: Reading) -> Reading:
        shift = round(max(-_LONGEST_SHIFT, min(self.scene.magnitude, _LONGEST_SHIFT)) * SECOND)
        return _restamped(reading, _stamp(reading) - shift)


class WildStamp(Bias):
    """Sends biased values, with stamps that are zero, frozen, shuffled, or far from the present."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._frozen: int | None = None

    def forge_claims(self, reading: Reading) -> Reading:
        rng, stamp = self.scene.rng, _stamp(reading)
        self._frozen = self._frozen or stamp
        shuffled = stamp - round(rng.random() * (self.scene.config.window or 1.0) * SECOND)
        ahead = reading.time + _JUST_AHEAD
        stamps = (0, 1, _EARLIEST, _LATEST, self._frozen, ahead, shuffled, shuffled)
        return _restamped(reading, stamps[rng.integers(len(stamps))])


class FalseCovariance(Bias):
    """Sends biased values, and claims that their variance is `variance`."""

    defaults: ClassVar[Mapping[str, Any]] = {'variance': 1e-12}

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._variance = self.number('variance', 0, 1e300)

    def forge_claims(self, reading: Reading) -> Reading:
        return reading._replace(variances=(self._variance,) * len(reading.values))


class WildCovariance(Bias):
    """Sends biased values, with variances that are zero, negative, NaN, huge or merely large."""

    _VARIANCES = (0.0, -1.0, 5e-324, 1e13, 1e300, sys.float_info.max, math.inf, math.nan)

    def forge_claims(self, reading: Reading) -> Reading:
        # The last is just wide enough to make the lie believable.
        choices = [*self._VARIANCES, self.scene.magnitude * self.scene.magnitude]
        variances = self.scene.rng.choice(choices, len(reading.values))
        return reading._replace(variances=tuple(variances.tolist()))
