"""Every sensor's rows in the one form that the kernels read."""

import math
from collections.abc import Sequence

import numpy as np

from secest_ros.arrays import Matrix
from secest_ros.errors import SecestError
from secest_ros.model.sensors.base import SensorModel
from secest_ros.model.sensors.layout import StateLayout

TURN = 3
"""The heading's index in a point (x, y, z, θ)."""

PROJECTION, DISTANCE, ANGLE, LEVEL_DISTANCE = 0.0, 1.0, 2.0, 3.0
"""Kinds of row. With s = p + R(θ) m, they read v · s, ‖s - v‖, θ, and ‖s - v‖ without heights."""
_KINDS = {'projection': PROJECTION, 'distance': DISTANCE, 'angle': ANGLE}
# The share of a reading by which two ways to compute it may differ through rounding.
_AGREEMENT = 1e-9

# The columns. ARM is the mount's distance from the axis of turning, and WEIGHT 1 / deviation.
KIND, VECTOR, MOUNT, ARM, GAIN, PERIOD, VALUE, WEIGHT = 0, 1, 4, 7, 8, 9, 10, 11
TRUSTED, SHARE, CONTINUES, MARGIN, SPREAD, COLUMNS = range(12, 18)
"""TRUSTED is 1 in the very first line if the first term is never left out. The others are 0 but
in a row that odometry has carried. That is the mean of one or more lines, each with its SHARE,
and all but the last have CONTINUES set. MARGIN is taken off the size of its residual. SPREAD is
the mean squared distance from a line's mount to the mounts that it stands for."""


def slots(layout: StateLayout) -> list[int]:
    """Return where in a point (x, y, z, θ) each component of a state with `layout` is."""
    position = layout.position
    return [position.index(j) if j in position else TURN for j in range(layout.size)]


def row_table(sensors: Sequence[SensorModel], layout: StateLayout) -> Matrix:
    """Return the rows of `sensors` for a state with `layout`, of shape (rows, COLUMNS).

    VALUE and WEIGHT are still to be filled. A sensor is refused if the rows are not what it reads,
    since the radius would not hold.
    """
    tables = []
    for index, sensor in enumerate(sensors):
        try:
            tables.append(_rows(sensor, layout))
        except SecestError as error:
            raise SecestError(f'sensor {index} {error}') from None
    return np.concatenate(tables)


def _rows(sensor: SensorModel, layout: StateLayout) -> Matrix:
    if sensor.is_odometry:
        return np.zeros((sensor.rows, COLUMNS))
    # A subclass could read anything, and inherited bounds would not follow it.
    nearest = next(vars(c) for c in type(sensor).__mro__ if {'read', 'search_rows'} & {*vars(c)})
    rows = sensor.search_rows(layout) if 'search_rows' in nearest else []
    if len(rows) != sensor.rows or set(sensor.periods) != {sensor.period}:
        raise SecestError(
            f'must be a Range, Position, Heading or Linear, not {type(sensor).__name__}; or the '
            'class that defines its read must define search_rows too, all angles or none'
        )
    table = np.zeros((sensor.rows, COLUMNS))
    for line, row in zip(table, rows, strict=True):
        line[KIND], line[GAIN], line[PERIOD] = _KINDS[row.kind], row.gain, sensor.period
        line[VECTOR:MOUNT][: np.size(row.vector)] = row.vector
        line[MOUNT:ARM][: np.size(row.mount)] = row.mount
        # The kernels take a swing of the mount to change the reading by no more than its length.
        stretch = max(1.0, math.hypot(*line[VECTOR:MOUNT])) if line[KIND] == PROJECTION else 1.0
        line[ARM] = stretch * np.hypot(line[MOUNT], line[MOUNT + 1])
    if not _agrees(table, sensor, layout):
        raise SecestError(f'is a {type(sensor).__name__}, whose search_rows and read disagree')
    return table


def _agrees(table: Matrix, sensor: SensorModel, layout: StateLayout) -> bool:
    """Whether the table and the sensor read the same at a few arbitrary states."""
    states = np.array([[0.7, -1.9, 2.3, 0.4], [-31.0, 17.0, -5.0, -2.6]])[:, : layout.size]
    points = np.zeros((len(states), 1, TURN + 1))
    points[:, 0, slots(layout)] = states
    vectors, (x, y, z), angle = table[:, VECTOR:MOUNT], table[:, MOUNT:ARM].T, points[..., TURN]
    cos, sin = np.cos(angle), np.sin(angle)
    turned = np.broadcast_arrays(cos * x - sin * y, sin * x + cos * y, z)
    places = points[..., :TURN] + np.stack(turned, axis=-1)
    readings = np.choose(
        table[:, KIND].astype(int),
        [
            (places * vectors).sum(-1),
            np.linalg.norm(places - vectors, axis=-1),
            table[:, GAIN] * angle,
        ],
    )
    size = np.abs(readings) + np.abs(places * vectors).sum(-1) * (table[:, KIND] == PROJECTION)
    turns = np.where(table[:, KIND] == ANGLE, np.abs(table[:, GAIN]) * math.tau, 0.0)
    close = np.abs(sensor.residual(readings, states)) <= _AGREEMENT * size
    return bool(close.all() and np.allclose(turns, sensor.period, _AGREEMENT, 0))
