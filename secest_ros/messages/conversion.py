"""From the numbers that a sensor sends to its reading, and back. Messages and tables share it."""

import math
from collections.abc import Sequence
from operator import mul, truediv
from types import SimpleNamespace

from secest_ros.config import Config, Sensor, catalog
from secest_ros.messages.fixes import FixFields
from secest_ros.messages.rules import NOT_FINITE, validity_rule

NEGATIVE_RANGE = 'negative range'
NO_RANGE = -1
"""What many drivers send in place of a range, in whatever unit they use."""
_NEGATIVE_DEVIATIONS = 6.0
"""Next to its anchor an honest range is negative half the time, and dropping those would bias the
mean. It is this many deviations below zero once in a billion samples."""


class Conversion:
    """Applies `scale`, turns degrees into metres, and drops ranges that cannot be.

    Args:
        config: The rig.
        sensor: One of its inputs.
        place_order: If the numbers are a place, where latitude, longitude and any altitude are
            among them. The reading is then east, north and perhaps up of the datum.
    """

    def __init__(self, config: Config, sensor: Sensor, place_order: Sequence[int] = ()) -> None:
        self._scale, self._order = sensor.scale, place_order
        self._floors = range_floors(sensor) if sensor.model_class.reads_distance else ()
        if self._floors:
            self._floors = tuple(map(sum, zip(self._floors, sensor.offset, strict=True)))
        if place_order:
            fields = catalog.ENU[: len(place_order)]
            self._place = FixFields(config, sensor, fields)
            self._rule = validity_rule(catalog.NAV_SAT_FIX, fields, False, config.datum)
            self._datum = config.datum or ()

    def read(self, sent: Sequence[float]) -> tuple[float, ...] | str:
        """Return the finite reading that the numbers `sent` give, or why they are no sample."""
        values = tuple(map(mul, sent, self._scale) if self._scale else sent)
        if not all(map(math.isfinite, values)):
            return NOT_FINITE
        if self._order:
            fix = _fix([values[index] for index in self._order])
            read = (self._rule and self._rule(fix)) or self._place.read(fix)
            return read if isinstance(read, str) or all(map(math.isfinite, read)) else NOT_FINITE
        for raw, value, floor in zip(sent, values, self._floors, strict=False):
            if value < floor or (raw == NO_RANGE and value < 0):
                return NEGATIVE_RANGE
        return values

    def sent(self, reading: Sequence[float]) -> Sequence[float]:
        """Return the numbers that a sensor sends for `reading`."""
        if self._order:
            fix = _fix(self._datum)
            self._place.write(fix, reading)
            place = fix.latitude, fix.longitude, fix.altitude
            reading = [place[self._order.index(index)] for index in range(len(reading))]
        return tuple(map(truediv, reading, self._scale)) if self._scale else reading


def range_floors(sensor: Sensor) -> tuple[float, ...]:
    """Return per row of `sensor` the most that its errors can take a distance below zero."""
    steps = sensor.resolution or (0.0,) * sensor.rows
    errors = zip(sensor.noise_stddev, sensor.bias_stddev, steps, strict=True)
    return tuple(-_NEGATIVE_DEVIATIONS * math.hypot(a, b) - step for a, b, step in errors)


def _fix(place: Sequence[float]) -> SimpleNamespace:
    latitude, longitude, altitude = (*place, math.nan)[:3]
    status = SimpleNamespace(status=0)
    return SimpleNamespace(latitude=latitude, longitude=longitude, altitude=altitude, status=status)
