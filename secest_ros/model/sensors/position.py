"""A sensor that reads where a point on the robot is, as a receiver does of its antenna."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model.motion import MotionLimits, RowMotion
from secest_ros.model.rig import as_reals
from secest_ros.model.sensors.base import BadKeyError, Converters, Keys, SearchRow, SensorModel
from secest_ros.model.sensors.layout import Space, StateLayout
from secest_ros.model.sensors.mounted import Mounts, checked_mount, mount_points, position_axes


class Position(SensorModel):
    """Reads p + R(θ) `mount`, with one row for each component of p.

    Without `layout`, the state is a position with as many components as `mount`, then a heading.
    `mount` has 2 or 3 numbers. It and the readings are in metres.
    """

    keys: ClassVar[Converters] = {'mount': mount_points}
    sensor_fields = ('mount',)
    row_meaning = 'component of the position'
    locates = reads_axes = True

    def __init__(self, mount: ArrayLike | None = None, layout: StateLayout | None = None) -> None:
        if layout is None:
            if mount is None:
                raise SecestError('a position sensor needs a mount or a layout')
            axes = np.atleast_1d(as_reals('mount', mount)).shape[-1]
            layout = StateLayout(axes + 1, axes)
        self.layout = layout
        self.mounts = Mounts(mount, layout)
        if len(self.mounts.points) != 1:
            raise SecestError('mount must be one point; each antenna is a sensor of its own')
        self.rows = self.mounts.axes

    @classmethod
    def check_keys(cls, keys: Keys, space: Space) -> Keys:
        mount = checked_mount(keys, space.layout, position_axes('position', space.layout))
        if len(mount) > 1:
            raise BadKeyError('mount', 'give one point; each antenna is a sensor of its own')
        return {'mount': mount}

    def read(self, state: Vector) -> Vector:
        return self.mounts.places(state)[..., 0, : self.rows]

    def jacobian(self, state: Vector) -> Matrix:
        return self.mounts.derivatives(state)[..., 0, : self.rows, :]

    def motion(self, limits: MotionLimits) -> RowMotion:
        speed = float(self.mounts.speeds(limits)[0])
        return RowMotion(np.eye(self.rows), speed, self.mounts.acceleration(limits))

    def search_rows(self, layout: StateLayout) -> list[SearchRow]:
        return [SearchRow('projection', axis, self.mounts.points[0]) for axis in np.eye(self.rows)]
