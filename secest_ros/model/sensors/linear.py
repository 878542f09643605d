"""A sensor that reads H x."""

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.model.motion import MotionLimits, RowMotion
from secest_ros.model.rig import as_reals
from secest_ros.model.sensors.base import SensorModel
from secest_ros.model.sensors.layout import StateLayout


class Linear(SensorModel):
    """Reads `h` @ x, with one row of `h` per number."""

    def __init__(self, h: ArrayLike) -> None:
        self.h: Matrix = np.atleast_2d(as_reals('h', h))
        self.rows = len(self.h)
        self.layout = StateLayout(self.h.shape[-1])

    def read(self, state: Vector) -> Vector:
        return np.asarray(state @ self.h.T)

    def jacobian(self, state: Vector) -> Matrix:
        return np.broadcast_to(self.h, (*np.shape(state)[:-1], *self.h.shape))

    def motion(self, limits: MotionLimits) -> RowMotion:
        return RowMotion(self.h, limits.speed, limits.acceleration)
