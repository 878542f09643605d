"""Headings in degrees from a sensor that is configured for radians."""

from math import tau

from secest_ros.checks.interface import Check, CheckedSensor, Sample
from secest_ros.checks.warning_log import Notice

_LARGEST = 2 * tau
"""Radians. Drivers count from -π or from 0, and an offset may add a turn."""
_DEGREES = Notice(
    'degrees',
    'a heading of {0:.4g} rad is over two turns, so the sensor probably sends degrees. If it '
    'does, the error bound of the heading is not valid. Set unit: degrees',
)


class DegreesCheck(Check):
    """Warns of a heading that is too large for radians."""

    name = 'degrees'

    @classmethod
    def applies_to(cls, source: CheckedSensor) -> bool:
        return source.period == tau

    def inspect(self, sample: Sample) -> None:
        if abs(sample.values[0]) > _LARGEST:
            self.source.warn(_DEGREES, sample.arrival, sample.values[0])
