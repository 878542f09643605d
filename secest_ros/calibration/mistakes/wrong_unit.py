"""A sensor that reads degrees for radians, or is off by a power of ten."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from secest_ros.calibration.mistakes.suspect import Mend, Suspect
from secest_ros.config import Sensor, catalog

_DEGREE = float(f'{math.pi / 180:.8g}')
_LARGEST_POWER = 9
"""From nanometres or nanoteslas."""
_ROUGHLY = 1.5
"""A factor is worth trying if the readings' size is within so many times of what it predicts."""


def takes_a_scale(suspect: Suspect) -> bool:
    """Return whether `scale` multiplies the very rows of `suspect`, and these do not wrap."""
    sensor = suspect.sensor
    converted = sensor.type == catalog.NAV_SAT_FIX or sensor.geodetic
    return not converted and not suspect.periods.any()


def power_of_ten(factor: float, scales: tuple[float, ...]) -> Mend:
    """Return the mend that multiplies a sensor's `scales` by `factor`, a power of ten."""
    size = f'{max(factor, 1 / factor):,.0f} times too {"much" if factor < 1 else "little"}'
    scale = tuple(float(f'{factor * own:.12g}') for own in scales)
    return Mend('power of ten', f'read {size}, as in another unit', {'scale': scale})


def wrong_unit(suspect: Suspect) -> Iterator[Mend]:
    """Yield each `scale` that gives the readings of `suspect` about the size that is expected."""
    if not takes_a_scale(suspect):
        return
    read, expected = suspect.pairs
    sent = read + suspect.sensor.offset
    sizes = [np.median(np.linalg.norm(own, axis=1)) for own in (expected, sent)]
    swings = [
        np.linalg.norm(own - np.median(own, axis=0), axis=1).mean() for own in (expected, sent)
    ]
    ratios = np.array([sizes[0] / sizes[1], swings[0] / swings[1]])

    def plausible(factor: float) -> bool:
        return bool((np.abs(np.log(ratios / factor)) < math.log(_ROUGHLY)).any())

    scales = suspect.sensor.scales
    for power in range(-_LARGEST_POWER, _LARGEST_POWER + 1):
        if power and plausible(10.0**power):
            yield power_of_ten(10.0**power, scales)
    if suspect.sensor.h:
        for factor, units in (
            (_DEGREE, 'degrees for radians'),
            (1 / _DEGREE, 'radians for degrees'),
        ):
            if plausible(factor):
                scale = tuple(float(f'{factor * own:.8g}') for own in scales)
                yield Mend('degrees', f'read {units}', {'scale': scale})


def common_range_unit(sensors: Sequence[Sensor], typical: float) -> Iterator[dict[str, Mend]]:
    """Yield by name the mends of all range `sensors`, for each likely unit of a `typical` range."""
    places = [(*sensor.anchor, 0.0)[:3] for sensor in sensors if sensor.anchor]
    size = float(np.linalg.norm(np.std(places, axis=0))) if places else 0.0
    if size > 0 and typical > 0:
        # The robot is seldom far outside its anchors, so its ranges are about their spread.
        nearest = math.log10(size / typical)
        for power in {math.floor(nearest + 1 / 4), math.ceil(nearest - 1 / 4)} - {0}:
            yield {sensor.name: power_of_ten(10.0**power, sensor.scales) for sensor in sensors}
