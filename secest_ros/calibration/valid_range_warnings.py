"""The warnings that calibration has given a sensor a `valid_range`."""

import math
from collections.abc import Iterator, Sequence

from secest_ros.config import Sensor
from secest_ros.text import NamedWarning, listing, named


def range_warnings(written: Sequence[Sensor], given: Sequence[Sensor]) -> Iterator[NamedWarning]:
    """Yield a warning for each `valid_range` that sensors have as `written`, but not as `given`."""
    alike: dict[tuple[str, str], list[Sensor]] = {}
    for sensor, old in zip(written, given, strict=True):
        if sensor.valid_range and not old.valid_range:
            alike.setdefault(_in_words(sensor), []).append(sensor)
    for (ends, ignored), sensors in alike.items():
        names = listing(sensor.name for sensor in sensors)
        if all(sensor.anchor for sensor in sensors):
            yield named(
                'no-range-code',
                f'{names}: a reading of {ends} seems to be an error code that stands for no '
                f'range. So the written valid_range ignores readings of {ignored}. If a real '
                'range can be such a value, give valid_range yourself',
            )
        else:
            yield named(
                'valid-range-set',
                f'{names}: readings pile up at {ends}, which means saturation or an error code. '
                f'So the written valid_range ignores readings of {ignored}, and there is no '
                'radius while the state has such a value. If you need one there, use sensors '
                'with a wider range',
            )


def _in_words(sensor: Sensor) -> tuple[str, str]:
    """Return the finite ends of the `valid_range` of `sensor`, and the readings that it ignores."""
    sides = sorted(
        {
            (end, side)
            for pair in sensor.valid_range or ()
            for end, side in zip(pair, ('less', 'more'), strict=True)
            if math.isfinite(end)
        }
    )
    ends = ' and '.join(f'{end:.6g}' for end, _ in sides)
    return ends, ', and of '.join(f'{end:.6g} or {side}' for end, side in sides)
