"""Every sensor's rows in the one form that the kernels read."""

from collections.abc import Sequence

import numpy as np

from secest_ros.arrays import Matrix
from secest_ros.errors import SecestError
from secest_ros.model.sensors.base import SensorModel
from secest_ros.model.sensors.heading import Heading
from secest_ros.model.sensors.layout import StateLayout
from secest_ros.model.sensors.linear import Linear
from secest_ros.model.sensors.position import Position
from secest_ros.model.sensors.range import Range

TURN = 3
"""The heading's index in a point (x, y, z, θ)."""

PROJECTION, DISTANCE, ANGLE = 0.0, 1.0, 2.0
"""Kinds of row. With s = p + R(θ) m, they read v · s, ‖s - v‖ and θ."""

# The columns. ARM is the mount's distance from the axis of turning, and WEIGHT 1 / deviation.
KIND, VECTOR, MOUNT, ARM, GAIN, PERIOD, VALUE, WEIGHT, COLUMNS = 0, 1, 4, 7, 8, 9, 10, 11, 12


def slots(layout: StateLayout) -> list[int]:
    """Return where in a point each component of the state is."""
    position = layout.position
    return [position.index(j) if j in position else TURN for j in range(layout.size)]


def row_table(sensors: Sequence[SensorModel], layout: StateLayout) -> Matrix:
    """Return one line per row, with VALUE and WEIGHT still to be filled."""
    return np.concatenate([_rows(sensor, layout) for sensor in sensors])


def _rows(sensor: SensorModel, layout: StateLayout) -> Matrix:
    rows = np.zeros((sensor.rows, COLUMNS))
    axes = len(layout.position)
    # A subclass could read anything, and the bounds would not follow it.
    if type(sensor) is Linear:
        rows[:, VECTOR : VECTOR + axes] = sensor.h[:, list(layout.position)]
    elif type(sensor) is Position:
        rows[:, VECTOR : VECTOR + axes] = np.eye(axes)
    elif type(sensor) is Range:
        rows[:, KIND], rows[:, VECTOR:MOUNT] = DISTANCE, sensor.anchor
    elif type(sensor) is Heading:
        rows[:, KIND], rows[:, GAIN], rows[:, PERIOD] = ANGLE, sensor.gain, sensor.period
    else:
        raise SecestError(
            f'a sensor must be a Range, Position, Heading or Linear, not {type(sensor).__name__}'
        )
    if isinstance(sensor, Position | Range):
        rows[:, MOUNT:ARM], rows[:, ARM] = sensor.mounts.points, sensor.mounts.arms
    return rows
