"""Odometry: a pose in a frame of its own, of which only the changes are used."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model import values
from secest_ros.model.motion import MotionLimits, OdometryBounds, RowMotion
from secest_ros.model.sensors.base import BadKeyError, Converters, Keys, SensorModel
from secest_ros.model.sensors.layout import Space, StateLayout, wrapped

_LARGEST_BOUND = 1e6


def _pose_fields(pose: str) -> tuple[str, ...]:
    return f'{pose}position.x', f'{pose}position.y', f'{pose}orientation'


class Odometry(SensorModel):
    """Reads x and y in metres and a yaw in radians, in a frame that drifts.

    It says nothing of where the robot is, so it has no rows in the search. It carries the other
    sensors' past samples to the present. `read` gives the pose of an odometry that has not drifted.

    Args:
        layout: Of a state with a heading.
        **bounds: The fields of `OdometryBounds`.
    """

    rows = 3
    keys: ClassVar[Converters] = dict.fromkeys(
        OdometryBounds._fields, values.between(0, _LARGEST_BOUND)
    )
    shared_defaults = ('time_source', 'clock_error', 'qos')
    needs_noise = False
    is_odometry = True
    default_type = 'nav_msgs/msg/Odometry'
    default_fields: ClassVar = {
        'nav_msgs/msg/Odometry': _pose_fields('pose.pose.'),
        'geometry_msgs/msg/PoseWithCovarianceStamped': _pose_fields('pose.pose.'),
        'geometry_msgs/msg/PoseWithCovariance': _pose_fields('pose.'),
        'geometry_msgs/msg/PoseStamped': _pose_fields('pose.'),
        'geometry_msgs/msg/Pose': _pose_fields(''),
        'geometry_msgs/msg/Pose2D': ('x', 'y', 'theta'),
    }
    row_meaning = 'part of the pose: x, y and yaw'

    def __init__(self, layout: StateLayout, **bounds: float) -> None:
        if layout.heading is None:
            raise SecestError(
                'odometry needs a heading in the state. Add a component such as yaw to state, '
                'and set heading: yaw'
            )
        if len(layout.position) == 1:
            raise SecestError(
                'odometry needs a position of 2 or 3 components, and the state has 1. Give a '
                'state such as [x, y, yaw]'
            )
        self.layout, self.bounds = layout, OdometryBounds(**bounds)
        self._selection = np.zeros((self.rows, layout.size))
        self._selection[2, layout.heading] = 1.0
        for row, component in enumerate(layout.position[:2]):
            self._selection[row, component] = 1.0

    @classmethod
    def check_keys(cls, keys: Keys, space: Space) -> Keys:
        if space.errors_known and not any(keys.values()):
            raise BadKeyError(
                'distance_error',
                'missing; no odometry is perfect, and dead reckoning needs a bound on its drift. '
                'Run secest calibrate to measure it, or give at least one of '
                f'{", ".join(cls.keys)}',
            )
        return keys

    @classmethod
    def from_keys(cls, keys: Keys, layout: StateLayout) -> SensorModel:
        return cls(layout, **keys)

    def column_suffixes(self, axes: Sequence[str]) -> Sequence[object]:
        return 'x', 'y', 'yaw'

    @property
    def periods(self) -> tuple[float, ...]:
        return 0.0, 0.0, math.tau

    def read(self, state: Vector) -> Vector:
        pose = np.asarray(state @ self._selection.T)
        pose[..., 2] = wrapped(pose[..., 2])
        return pose

    def jacobian(self, state: Vector) -> Matrix:
        return np.broadcast_to(self._selection, (*np.shape(state)[:-1], *self._selection.shape))

    def motion(self, limits: MotionLimits) -> RowMotion:
        speeds = np.array([[limits.speed], [limits.speed], [limits.turn_rate]])
        fastest = float(speeds.max())
        return RowMotion(speeds / fastest if fastest else np.ones((self.rows, 1)), fastest)
