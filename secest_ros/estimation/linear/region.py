"""The shapes that X is proved to lie in: a ball, or a box along the state's own axes."""

from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Matrix, Vector


class Region(NamedTuple):
    """A way to measure how far a point is from `center`, called its reach.

    With no normals the reach is ‖x - center‖. Otherwise it is the largest |a·(x - center)| over
    the normals a. The points of reach up to some radius are then a ball, or a box.
    """

    center: Vector
    normals: Matrix
    """0 or n rows of n."""

    @staticmethod
    def ball(center: Vector) -> 'Region':
        """Return the region that measures the plain distance from `center` (n,)."""
        return Region(center, np.empty((0, len(center))))

    def box_reach(self, middles: Matrix, halves: Matrix) -> Vector:
        """Return the largest reach (k,) in k boxes, given their `middles` and `halves` (k, n)."""
        offsets = middles - self.center
        if not len(self.normals):
            return np.asarray(np.linalg.norm(np.abs(offsets) + halves, axis=1))
        sides = np.abs(offsets @ self.normals.T) + halves @ np.abs(self.normals.T)
        return np.asarray(sides.max(axis=1))
