"""What the sensors that sit at a point on the robot have in common."""

import math

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model.motion import MotionLimits
from secest_ros.model.rig import as_reals
from secest_ros.model.sensors.layout import StateLayout

FARTHEST = 1e12
"""The largest coordinate of an anchor or a mount."""


def as_points(name: str, value: ArrayLike) -> Matrix:
    """Return one or more points as rows of three numbers. A missing height is zero."""
    points = np.atleast_2d(as_reals(name, value))
    if points.ndim != 2 or not len(points) or points.shape[1] not in (2, 3):
        raise SecestError(f'{name} must be a point of 2 or 3 numbers, not shape {points.shape}')
    if not (np.abs(points) <= FARTHEST).all():
        raise SecestError(f'{name} must be finite and within ±{FARTHEST:g}')
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


class Mounts:
    """Points m on the robot, which sit at p + R(θ) m. A planar robot moves at height zero."""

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
                'a mount turns with the robot, so the state needs a heading; add one, or track '
                'the mounted point itself and give no mount'
            )

    def places(self, state: Vector) -> Matrix:
        """Return where each point is, as rows of three numbers."""
        places = self._turned(state)
        places[..., : self.axes] += np.asarray(state)[..., None, self._position]
        return places

    def derivatives(self, state: Vector) -> Matrix:
        """Return the derivative of `places`: points by 3 by components."""
        result = np.zeros((*np.shape(state)[:-1], len(self.points), 3, self._layout.size))
        result[..., range(self.axes), self._position] = 1.0
        if self._layout.heading is not None:
            turned = self._turned(state)
            result[..., 0, self._layout.heading] = -turned[..., 1]
            result[..., 1, self._layout.heading] = turned[..., 0]
        return result

    def speeds(self, limits: MotionLimits) -> Vector:
        """Bound each point's speed."""
        return limits.speed + self.arms * limits.turn_rate

    def acceleration(self, limits: MotionLimits) -> float:
        """Bound every point's acceleration. Nothing limits how abruptly a turn may start."""
        return math.inf if limits.turn_rate and self.arms.any() else limits.acceleration

    def _turned(self, state: Vector) -> Matrix:
        turned = np.tile(self.points, (*np.shape(state)[:-1], 1, 1))
        if self._layout.heading is not None:
            angle = np.asarray(state)[..., None, self._layout.heading]
            cos, sin, (x, y, _) = np.cos(angle), np.sin(angle), self.points.T
            turned[..., 0], turned[..., 1] = cos * x - sin * y, sin * x + cos * y
        return turned
