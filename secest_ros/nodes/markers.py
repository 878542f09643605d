"""Pictures for RViz. A state of one or two components lies along x, or in the plane z = 0."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from numpy.typing import ArrayLike, NDArray
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from secest_ros.config import Config
from secest_ros.fusion import Tick
from secest_ros.messages import MessageTypes, outputs
from secest_ros.text import listing

if TYPE_CHECKING:
    from secest_ros.estimation.estimator import SecureEstimator

Colour = tuple[float, float, float, float]

_BALL = {'ok': (0.2, 0.7, 0.3, 0.2), 'degraded': (1.0, 0.7, 0.1, 0.2)}
_ELLIPSOID = (0.2, 0.5, 1.0, 0.35)
_WHITE = (1.0, 1.0, 1.0, 1.0)
_RED = (1.0, 0.25, 0.25, 1.0)
_LIFETIME_TICKS = 5


def tick_markers(
    config: Config, tick: Tick, estimator: 'SecureEstimator', types: MessageTypes
) -> Any:
    """Return the ball, its centre, the ellipsoids that decide it, and the status in words."""
    estimate, snapshot = tick.estimate, tick.snapshot
    status, radius = str(estimate.status), float(estimate.radius)
    markers = [Marker(action=Marker.DELETEALL)]
    if math.isfinite(radius):
        n = len(config.state)
        markers.append(_ellipsoid('ball', estimate.center, radius * np.eye(n), _BALL[status]))
        markers.append(_dot('center', estimate.center, radius / 12, _WHITE))
        # The search was cut short once already, and would only take time from the next tick.
        if estimate.exact:
            deciding = estimator.ellipsoids(
                snapshot.means, estimate.level, snapshot.counts, drift=snapshot.drift
            )
            markers += [
                _ellipsoid('ellipsoids', each.center, each.axes, _ELLIPSOID) for each in deciding
            ]
    markers.append(_label(tick))
    return _stamped(markers, config, tick.time, types)


def truth_markers(config: Config, time: int, state: ArrayLike, types: MessageTypes) -> Any:
    """Return the true state as a dot, sized by the sensors' noise."""
    size = min(min(sensor.noise_stddev) for sensor in config.sensors) / 5
    return _stamped([_dot('truth', state, size, _RED)], config, time, types)


def _stamped(markers: Sequence[Any], config: Config, time: int, types: MessageTypes) -> Any:
    header = outputs.header(types, time, config.frame_id)
    for index, marker in enumerate(markers):
        marker.header = header
        marker.id = index
        # A ball must not outlive the node that vouches for it.
        marker.lifetime.sec = min(math.ceil(_LIFETIME_TICKS / config.rate), 2**31 - 1)
    return MarkerArray(markers=markers)


def _marker(kind: int, name: str, center: ArrayLike, size: Sequence[float], colour: Colour) -> Any:
    marker = Marker(type=kind, ns=name, color=ColorRGBA(**dict(zip('rgba', colour, strict=True))))
    marker.pose.position = Point(**_xyz(center))
    marker.scale = Vector3(**_xyz(size))
    return marker


def _xyz(vector: ArrayLike) -> dict[str, float]:
    return dict(zip('xyz', np.asarray(vector, dtype=float).tolist(), strict=False))


def _dot(name: str, center: ArrayLike, diameter: float, colour: Colour) -> Any:
    return _marker(Marker.SPHERE, name, center, [diameter] * 3, colour)


def _ellipsoid(name: str, center: ArrayLike, axes: NDArray[np.float64], colour: Colour) -> Any:
    """Draw {center + axes u, |u| ≤ 1}, thin in the directions that the state lacks."""
    n = len(axes)
    rotation = np.eye(3)
    rotation[:n, :n], lengths, _ = np.linalg.svd(axes)
    rotation[:, 0] *= np.sign(np.linalg.det(rotation))
    diameters = [*(2 * lengths), *[lengths[0] / 25] * (3 - n)]
    marker = _marker(Marker.SPHERE, name, center, diameters, colour)
    marker.pose.orientation = _quaternion(rotation)
    return marker


def _quaternion(rotation: NDArray[np.float64]) -> Any:
    # The rows of this matrix are 4x, 4y, 4z and 4w times the quaternion; the longest is safest.
    # SciPy has the same, but importing it would hold up the ticks for a third of a second.
    r, trace = rotation, np.trace(rotation)
    products = np.empty((4, 4))
    products[:3, :3] = r + r.T + (1 - trace) * np.eye(3)
    products[3] = products[:, 3] = (
        r[2, 1] - r[1, 2],
        r[0, 2] - r[2, 0],
        r[1, 0] - r[0, 1],
        1 + trace,
    )
    row = products[np.argmax(np.diag(products))]
    return Quaternion(**dict(zip('xyzw', (row / np.linalg.norm(row)).tolist(), strict=True)))


def _label(tick: Tick) -> Any:
    estimate = tick.estimate
    guaranteed = math.isfinite(estimate.radius)
    size = float(estimate.radius) if guaranteed else 1.0
    place = np.zeros(3)
    if np.isfinite(estimate.center).all():
        place[: len(estimate.center)] = estimate.center
    place[2] += 1.4 * size
    colour = _WHITE if guaranteed else _RED
    marker = _marker(Marker.TEXT_VIEW_FACING, 'status', place, [0.0, 0.0, size / 5], colour)
    marker.text = f'{estimate.status}\nradius {estimate.radius:.3g}'
    if tick.suspects:
        marker.text += f'\nsuspects: {listing(tick.suspects, 5)}'
    return marker
