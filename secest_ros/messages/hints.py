"""Likely causes of what a tick shows, in words for diagnostics and summaries."""

import math

import numpy as np

from secest_ros.config import Config, Sensor
from secest_ros.fusion import DataWarning, Tick
from secest_ros.text import named, printable

SEA_LEVEL_OFFSETS = (5.0, 120.0)
"""Metres. Mean sea level lies from 106 m below the ellipsoid to 85 m above it."""
FAR_FROM_DATUM = 900_000.0
"""Metres from which the ground is 1% longer than the map."""
_DEVIATIONS = 4.0


def tick_hints(config: Config, tick: Tick) -> list[DataWarning]:
    """Return what `tick` shows to be wrong with the altitudes or the datum of `config`."""
    center = tick.estimate.center
    if not config.datum or not np.isfinite(center).all():
        return []
    hints = _altitude_hints(config, tick)
    position = center[list(config.ball_components)]
    if config.position and len(position) == 2 and math.hypot(*position) > FAR_FROM_DATUM:
        text = named(
            'far-from-datum',
            f'The estimate is {math.hypot(*position) / 1000:,.0f} km from the datum. So far '
            'away, the ground is over 1% longer than east and north show, and the radius '
            'understates distances on the ground. Check that datum has the latitude first, or '
            'move the datum nearer',
        )
        hints.append(DataWarning('far from the datum', (), text))
    return hints


def _altitude_hints(config: Config, tick: Tick) -> list[DataWarning]:
    estimate = tick.estimate
    inconsistent = estimate.status == 'inconsistent'
    if not tick.suspects and not inconsistent:
        return []
    slack = 0.0 if inconsistent else float(estimate.radius)
    ends = np.cumsum([sensor.rows for sensor in config.sensors])
    measured = tick.snapshot.measurements
    hints = []
    for sensor, end in zip(config.sensors, ends, strict=True):
        up = _vertical_row(config, sensor)
        if up is None or not (inconsistent or sensor.name in tick.suspects):
            continue
        rows = slice(end - sensor.rows, end)
        apart = tick.snapshot.means[rows] - sensor.sensor_model(config.layout).read(estimate.center)
        allowed = slack + _DEVIATIONS * np.hypot(sensor.noise_stddev, sensor.bias_stddev)
        if measured is not None:
            allowed += measured.bounded[rows]
        least, most = SEA_LEVEL_OFFSETS
        agrees = np.delete(np.abs(apart) <= allowed, up).all()
        if agrees and max(least, allowed[up] - slack) <= abs(apart[up]) <= most:
            text = named(
                'altitude-reference',
                f'The altitude of {printable(sensor.name, 80)} is {abs(apart[up]):.0f} m '
                f'{"above" if apart[up] > 0 else "below"} the estimate, and it agrees '
                'otherwise. Some receivers give the height above sea level, and others that '
                'above the WGS 84 ellipsoid. Set its driver to the height above the '
                'ellipsoid, or give the difference as offset',
            )
            hints.append(DataWarning('altitude', (sensor.name,), text))
    return hints


def _vertical_row(config: Config, sensor: Sensor) -> int | None:
    if 'up' in sensor.fields:
        return sensor.fields.index('up')
    # Its fixes may have been turned into metres already, or its type be left to a recording.
    spatial = sensor.rows == len(config.ball_components) == 3
    return 2 if spatial and sensor.model_class.reads_axes else None
