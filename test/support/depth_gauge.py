"""A sensor model that the package does not have, in one file and one registration."""

from typing import ClassVar

import numpy as np

from secest_ros import SensorModel, register_sensor_model
from secest_ros.config import values
from secest_ros.model.motion import RowMotion
from secest_ros.model.sensors.base import SearchRow
from secest_ros.model.sensors.mounted import Mounts


class DepthGauge(SensorModel):
    """Reads how far its mount is below z = 0, times `per_metre`."""

    rows = 1
    keys: ClassVar = {'mount': values.list_of(values.real), 'per_metre': values.positive}
    default_type = 'sensor_msgs/msg/FluidPressure'

    def __init__(self, layout, per_metre, mount=None):
        self.layout, self.gain, self.mounts = layout, -per_metre, Mounts(mount, layout)

    def read(self, state):
        return self.gain * self.mounts.places(state)[..., 2]

    def jacobian(self, state):
        return self.gain * self.mounts.derivatives(state)[..., 2, :]

    def motion(self, limits):
        # Turning about the vertical changes no depth.
        return RowMotion(np.array([[abs(self.gain)]]), limits.speed, limits.acceleration)

    def search_rows(self, layout):
        return [SearchRow('projection', [0, 0, self.gain], self.mounts.points[0])]


register_sensor_model('depth', DepthGauge)
