"""What the sensors that sit at a point on the robot have in common."""

import math

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model import values
from secest_ros.model.motion import MotionLimits
from secest_ros.model.rig import as_reals
from secest_ros.model.sensors.base import BadKeyError, Keys
from secest_ros.model.sensors.layout import StateLayout

FARTHEST = 1e12
"""The largest coordinate of an anchor or a mount, in metres."""
coordinates = values.list_of(values.between(-FARTHEST, FARTHEST))


def mount_points(value: object) -> values.Rows:
    """Convert the `value` of the key `mount` to points in metres. A flat list is one item."""
    parts = values.list_of(lambda item: item)(value)
    if not any(map(values.is_list, parts)):
        return (coordinates(value),)
    points = values.list_of(coordinates)(parts)
    if {len(point) for point in points} not in ({2}, {3}):
        raise SecestError('expected points that all have 2 numbers, or all 3')
    return points


def position_axes(model: str, layout: StateLayout) -> int:
    """Return how many axes the position of `layout` has: 2 or 3, or the `model` is refused."""
    if (axes := len(layout.position)) not in (2, 3):
        raise SecestError(
            f'{model} needs a position of 2 or 3 components, and the state has {axes} besides any '
            'that the key heading names. Give a state such as [x, y] or [x, y, z]'
        )
    return axes


def checked_mount(keys: Keys, layout: StateLayout, width: int) -> values.Rows:
    """Return the mount in `keys`, if it suits `layout`. Several points get `width` numbers."""
    points: values.Rows = keys.get('mount', ())
    if points and len(points[0]) not in (2, 3):
        # ROS parameters cannot nest, so several points may come as one list.
        if not points[0] or len(points[0]) % width:
            raise BadKeyError(
                'mount',
                f'{len(points[0])} number(s) do not make points of {width}; give each lever arm '
                f'as {width} coordinates in metres',
            )
        points = values.split(points[0], width)
    if len(points) > 1 and len(points[0]) > width and any(point[2] for point in points):
        raise BadKeyError(
            'mount', 'these points have heights, so give the anchor one too: anchor: [x, y, z]'
        )
    if len(points) > 1:
        points = tuple((*point, 0.0)[:width] for point in points)
    try:
        Mounts(points or None, layout)
    except SecestError as error:
        raise BadKeyError('mount', str(error)) from None
    return points


def as_points(name: str, value: ArrayLike) -> Matrix:
    """Return the points in `value` with shape (k, 3); a missing height is 0. Errors say `name`."""
    points = np.atleast_2d(as_reals(name, value))
    if points.ndim != 2 or not len(points) or points.shape[1] not in (2, 3):
        raise SecestError(f'{name} must be a point of 2 or 3 numbers, not shape {points.shape}')
    if not (np.abs(points) <= FARTHEST).all():
        raise SecestError(f'{name} must be finite and within ±{FARTHEST:g}')
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


class Mounts:
    """Points m on the robot, which sit at p + R(θ) m. A planar robot moves at height zero.

    Args:
        points: Shape (k, 2) or (k, 3), in metres in the robot's frame. None is its origin.
        layout: Which components of the state are p and θ.
    """

    def __init__(self, points: ArrayLike | None, layout: StateLayout) -> None:
        self._layout, self._position = layout, list(layout.position)
        self.axes = len(self._position)
        if self.axes not in (2, 3):
            raise SecestError(
                f'this sensor needs a position of 2 or 3 components, and the state has {self.axes}'
            )
        self.points = np.zeros((1, 3)) if points is None else as_points('mount', points)
        self.arms: Vector = np.hypot(self.points[:, 0], self.points[:, 1])
        """Each point's distance from the axis that the robot turns about."""
        if layout.heading is None and self.arms.any():
            raise SecestError(
                'a mount turns with the robot, so the state needs a heading. To use this lever '
                'arm, add a component such as yaw to state and set heading: yaw. Or remove mount, '
                'and the estimate is the position of the mounted point itself'
            )

    def places(self, state: Vector) -> Matrix:
        """Return where each point is at `state`, of shape (..., k, 3) in metres."""
        places = self._turned(state)
        places[..., : self.axes] += np.asarray(state)[..., None, self._position]
        return places

    def derivatives(self, state: Vector) -> Matrix:
        """Return the derivative of `places` at `state`, of shape (..., k, 3, n)."""
        result = np.zeros((*np.shape(state)[:-1], len(self.points), 3, self._layout.size))
        result[..., range(self.axes), self._position] = 1.0
        if self._layout.heading is not None:
            turned = self._turned(state)
            result[..., 0, self._layout.heading] = -turned[..., 1]
            result[..., 1, self._layout.heading] = turned[..., 0]
        return result

    def speeds(self, limits: MotionLimits) -> Vector:
        """Bound each point's speed in m/s, while the state keeps within `limits`."""
        return limits.speed + self.arms * limits.turn_rate

    def acceleration(self, limits: MotionLimits) -> float:
        """Bound every point's acceleration in m/s² under `limits`. A turn may start abruptly."""
        return math.inf if limits.turn_rate and self.arms.any() else limits.acceleration

    def _turned(self, state: Vector) -> Matrix:
        turned = np.tile(self.points, (*np.shape(state)[:-1], 1, 1))
        if self._layout.heading is not None:
            angle = np.asarray(state)[..., None, self._layout.heading]
            cos, sin, (x, y, _) = np.cos(angle), np.sin(angle), self.points.T
            turned[..., 0], turned[..., 1] = cos * x - sin * y, sin * x + cos * y
        return turned
