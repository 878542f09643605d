"""A sensor that reads distances to a fixed point."""

import math

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.model.motion import MotionLimits, RowMotion
from secest_ros.model.sensors.base import SensorModel
from secest_ros.model.sensors.layout import StateLayout
from secest_ros.model.sensors.mounted import Mounts, as_points


class Range(SensorModel):
    """Reads ‖p + R(θ) m - anchor‖, with one row for each point m of `mount`.

    Without `layout`, the state is a position with as many components as `anchor`. With a planar
    one, a third number of `anchor` or `mount` is its height above the plane.
    """

    reads_distance = True

    def __init__(
        self, anchor: ArrayLike, mount: ArrayLike | None = None, layout: StateLayout | None = None
    ) -> None:
        anchors = as_points('anchor', anchor)
        if len(anchors) != 1:
            raise SecestError('anchor must be one point; each anchor is a sensor of its own')
        self.anchor: Vector = anchors[0]
        self.layout = layout or StateLayout(int(np.size(anchor)))
        self.mounts = Mounts(mount, self.layout)
        if np.size(anchor) < self.mounts.axes:
            raise SecestError('anchor needs 3 numbers, as the position has')
        self.rows = len(self.mounts.points)

    def read(self, state: Vector) -> Vector:
        return np.asarray(np.hypot.reduce(self.mounts.places(state) - self.anchor, axis=-1))

    def jacobian(self, state: Vector) -> Matrix:
        """On top of the anchor there is no derivative, and the row is zero."""
        arrows = self.mounts.places(state) - self.anchor
        lengths = np.hypot.reduce(arrows, axis=-1, keepdims=True)
        units = arrows / np.where(lengths > 0, lengths, 1.0)
        return np.asarray(np.einsum('...i,...ic->...c', units, self.mounts.derivatives(state)))

    def motion(self, limits: MotionLimits) -> RowMotion:
        speeds = self.mounts.speeds(limits)
        speed = float(speeds.max())
        gains = speeds / speed if speed else np.ones(self.rows)
        # A distance r bends by up to speed²/r, and only a difference in height keeps r from 0.
        planar = self.mounts.axes == 2
        nearest = float(np.abs(self.mounts.points[:, 2] - self.anchor[2]).min()) if planar else 0.0
        bending = speed * speed / nearest if nearest else math.inf
        return RowMotion(gains[:, None], speed, self.mounts.acceleration(limits) + bending)
