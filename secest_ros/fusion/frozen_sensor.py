"""Readings that a driver sends in place of a measurement: its last one, or zeros."""

from math import hypot
from operator import gt

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.fusion.data_warnings import WarningLog
from secest_ros.fusion.quantization import STOPPED
from secest_ros.model.history import History
from secest_ros.model.summaries import SensorErrors
from secest_ros.reading import SECOND, Reading

_PARKED = 3 * SECOND
"""After this long, a sensor that froze while it hardly moved is taken to stand still."""
_LOOK_BACK = 1.0
_MOVED = 10.0
"""Deviations of the noise."""
_LEAP = 50.0
"""Deviations. A speedometer that cuts off to zero at a crawl jumps by less."""


def stopped_abruptly(ages: Vector, offsets: Matrix) -> bool:
    """Return whether samples, newest first, show a motion that ends without slowing down.

    `ages` are in seconds before the newest, and `offsets` in deviations from it.
    """
    offsets = np.clip(offsets, -1e100, 1e100)
    far = np.linalg.norm(offsets, axis=1)
    moved = np.flatnonzero(far > _MOVED)
    if not len(moved) or (moved[0] > 2 and ages[moved[0]] > _LOOK_BACK):
        return False
    span = int(moved[0])
    # Readings that are smoother than configured show even a short stop.
    if span > 2 and far[1:3].max() < 0.3 * far[span] / span:
        return False
    if len(far) < 3 or not ages[span] > 0:
        return True
    last = slice(2 * span + 1)
    times, ways = ages[last] / ages[span], offsets[last] @ (offsets[span] / far[span]) / far[span]
    # The slope is the final speed over the mean one: 0 after steady braking, and 1 without any.
    slope = np.linalg.lstsq(np.vander(times, 3), ways, rcond=None)[0][1]
    return bool(slope > 0.4)


class FrozenSensorCheck:
    """Detects a sensor that repeats its last value, or that suddenly sends zeros.

    Args:
        name: The sensor's name in warnings.
        errors: Its noise, its bias and the limits of its motion.
        log: Where warnings go.
    """

    def __init__(self, name: str, errors: SensorErrors, log: WarningLog) -> None:
        self._name, self._errors, self._log = name, errors, log
        self._rates = [errors.motion.speed * hypot(*gains) for gains in errors.motion.gains]
        self._leaps = [_LEAP * hypot(*pair) for pair in zip(errors.noise, errors.bias, strict=True)]
        self._last: Reading | None = None
        self._zeroed = False
        self._hung: bool | None = None

    def is_zeroed(self, reading: Reading, steps: tuple[float, ...]) -> bool:
        """Return whether `reading` is exactly zero, too far from the last for real motion.

        `steps` is each row's resolution, in the row's unit.
        """
        if any(reading.values):
            self._zeroed = False
        elif self._last and self._errors.motion.speed and not self._errors.period:
            seconds = abs(reading.time - self._last.time) / SECOND
            rows = zip(self._rates, self._leaps, steps, strict=True)
            reach = [rate * seconds + leap + step for rate, leap, step in rows]
            self._zeroed |= any(map(gt, map(abs, self._last.values), reach))
        if self._zeroed:
            self._log.note('zeroed', self._name, reading.time)
        return self._zeroed

    def is_stale(self, reading: Reading, frozen: bool, history: History) -> bool:
        """Return whether a reading is a frozen value, which is no sample.

        Args:
            reading: The sensor's next reading.
            frozen: `HeldValues.frozen` after that reading.
            history: The sensor's samples. Frozen values that it already holds are removed.
        """
        # Zero is where a speed or a rate really stops.
        if not frozen or not any(reading.values) or not self._last:
            self._last, self._hung = reading, None
            return False
        self._log.note('frozen', self._name, reading.time)
        if self._hung is None:
            history.drop_newest(STOPPED - 2)  # They passed for samples before this showed.
            ages, offsets = history.offsets_from_newest()
            self._hung = stopped_abruptly(ages, offsets / self._errors.noise)
        # Receivers and odometers stand still when parked, but do not stop dead at speed.
        return self._hung or reading.time - self._last.time < _PARKED
