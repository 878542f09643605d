"""The RViz markers of plain shapes.

Lengths are in metres, and a colour is red, green, blue and opacity from 0 to 1. A point of fewer
than three numbers has zeros after them.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

Colour = tuple[float, float, float, float]


def dot(name: str, center: ArrayLike, diameter: float, colour: Colour) -> Any:
    """Return a sphere of a `diameter` about `center`, in `colour` and the namespace `name`."""
    return _marker(Marker.SPHERE, name, center, [diameter] * 3, colour)


def ellipsoid(name: str, center: ArrayLike, axes: NDArray[np.float64], colour: Colour) -> Any:
    """Return {`center` + `axes` u, |u| ≤ 1}, in `colour` and the namespace `name`.

    `axes` has the shape (n, n), with n ≤ 3. The ellipsoid is thin in the other directions.
    """
    n = len(axes)
    rotation = np.eye(3)
    rotation[:n, :n], lengths, _ = np.linalg.svd(axes)
    rotation[:, 0] *= np.sign(np.linalg.det(rotation))
    diameters = [*(2 * lengths), *[lengths[0] / 25] * (3 - n)]
    marker = _marker(Marker.SPHERE, name, center, diameters, colour)
    x, y, z, w = Rotation.from_matrix(rotation).as_quat().tolist()
    marker.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
    return marker


def cube(name: str, center: ArrayLike, side: float, colour: Colour) -> Any:
    """Return an upright cube of a `side` about `center`, in `colour` and the namespace `name`."""
    return _marker(Marker.CUBE, name, center, [side] * 3, colour)


def line(
    name: str, origin: ArrayLike, steps: Iterable[ArrayLike], width: float, colour: Colour
) -> Any:
    """Return a line of a `width`, in `colour` and the namespace `name`.

    Its points are `steps` away from `origin`, since RViz holds them in single precision.
    """
    marker = _marker(Marker.LINE_STRIP, name, origin, [width], colour)
    marker.points = [Point(**_xyz(step)) for step in steps]
    return marker


def text(name: str, center: ArrayLike, words: str, height: float, colour: Colour) -> Any:
    """Return `words` of a `height` at `center`, in `colour` and the namespace `name`."""
    # The scale's x is the width of a space, which is otherwise about a metre.
    marker = _marker(Marker.TEXT_VIEW_FACING, name, center, [0.6 * height, 0.0, height], colour)
    marker.text = words
    return marker


def _marker(kind: int, name: str, center: ArrayLike, size: Sequence[float], colour: Colour) -> Any:
    marker = Marker(type=kind, ns=name, color=ColorRGBA(**dict(zip('rgba', colour, strict=True))))
    marker.pose.position = Point(**_xyz(center))
    marker.scale = Vector3(**_xyz(size))
    return marker


def _xyz(vector: ArrayLike) -> dict[str, float]:
    return dict(zip('xyz', np.asarray(vector, dtype=float).tolist(), strict=False))
