"""A sensor that reads the heading, as a compass does."""

import math

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model.motion import MotionLimits, RowMotion
from secest_ros.model.sensors.base import SensorModel
from secest_ros.model.sensors.layout import StateLayout, wrapped


class Heading(SensorModel):
    """Reads `gain` θ, up to whole turns. Without `layout`, θ is the whole state."""

    rows = 1

    def __init__(
        self, layout: StateLayout | None = None, *, degrees: bool = False, clockwise: bool = False
    ) -> None:
        self.layout = layout or StateLayout(1, 0)
        if self.layout.heading is None:
            raise SecestError('a heading sensor needs a state with a heading')
        self._index = self.layout.heading
        self.period = 360.0 if degrees else math.tau
        self.gain = (-self.period if clockwise else self.period) / math.tau

    def read(self, state: Vector) -> Vector:
        """The result is within half a turn of zero."""
        return self.gain * wrapped(np.asarray(state)[..., None, self._index])

    def jacobian(self, state: Vector) -> Matrix:
        row = self.gain * np.eye(1, self.layout.size, self._index)
        return np.tile(row, (*np.shape(state)[:-1], 1, 1))

    def motion(self, limits: MotionLimits) -> RowMotion:
        return RowMotion(np.array([[abs(self.gain)]]), limits.turn_rate)
