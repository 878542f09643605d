"""Pictures for RViz. A position of one or two components lies along x, or in the plane z = 0."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from visualization_msgs.msg import Marker, MarkerArray

from secest_ros.arrays import Vector
from secest_ros.config import Config
from secest_ros.config.radius_unit import with_unit
from secest_ros.fusion import Tick
from secest_ros.messages import MessageTypes, outputs
from secest_ros.messages.explanations import is_coasting
from secest_ros.messages.poses import heading_bound
from secest_ros.nodes import shapes
from secest_ros.text import listing, printable

if TYPE_CHECKING:
    from secest_ros.config.schema import Estimator

_BALL = {'ok': (0.2, 0.7, 0.3, 0.2), 'degraded': (1.0, 0.7, 0.1, 0.2)}
_ELLIPSOID = (0.2, 0.5, 1.0, 0.35)
_WHITE = (1.0, 1.0, 1.0, 1.0)
_GREY = (0.5, 0.5, 0.5, 1.0)
_RED = (1.0, 0.25, 0.25, 1.0)
_GREEN = (0.2, 0.7, 0.3, 1.0)
_VIOLET = (0.7, 0.4, 1.0, 1.0)
_LIFETIME_TICKS = 5
_MOST_ANCHORS = 64


def marker_publisher(node: Any) -> Any:
    """Return the publisher of the markers of `node`, or None if RViz cannot show its position."""
    drawn = len(node.config.layout.position) <= 3
    return node.create_publisher(MarkerArray, '~/markers', 1) if drawn else None


def tick_markers(config: Config, tick: Tick, estimator: 'Estimator', types: MessageTypes) -> Any:
    """Return a MarkerArray of the ball, the heading, the watched estimate and the status.

    Args:
        config: The rig.
        tick: The result to draw.
        estimator: The one that solved it, which gives the ellipsoids that decide the ball.
        types: Makes the header.
    """
    size = _scene_size(config)
    markers = [Marker(action=Marker.DELETEALL)]
    if math.isfinite(radius := float(tick.estimate.radius)):
        if config.layout.position:
            markers += _ball(config, tick, estimator)
            size = max(size, radius)
        if config.heading:
            markers += _heading(config, tick, 2 * size)
    size = size or 1.0
    markers += _anchors(config, tick)
    markers += _watched(config, tick, size)
    markers.append(_label(config, tick, size))
    return _stamped(markers, config, tick.time, types)


def truth_markers(config: Config, time: int, state: ArrayLike, types: MessageTypes) -> Any:
    """Return a MarkerArray of the true state as a dot, and a line along its heading.

    Args:
        config: The rig.
        time: The stamp, in nanoseconds.
        state: The true state, of shape (n,), in the state's units.
        types: Makes the header.
    """
    place, size = _place(config, state), _scene_size(config)
    noise = min(min(sensor.noise_stddev) for sensor in config.sensors)
    markers = [shapes.dot('truth', place, size / 10 or noise / 5, _RED)]
    if config.heading_index is not None:
        ahead = _towards(np.asarray(state)[config.heading_index], 2.2 * size)
        markers.append(shapes.line('truth', place, [(), ahead], size / 50, _RED))
    return _stamped(markers, config, time, types)


def _stamped(markers: Sequence[Any], config: Config, time: int, types: MessageTypes) -> Any:
    header = outputs.header(types, time, config.frame_id)
    for index, marker in enumerate(markers):
        marker.header = header
        marker.id = index
        # A ball must not outlive the node that vouches for it.
        marker.lifetime.sec = min(math.ceil(_LIFETIME_TICKS / config.rate), 2**31 - 1)
    return MarkerArray(markers=markers)


def _scene_size(config: Config) -> float:
    """Return a length at which things show in a view of the whole run; 0 if the ball is all."""
    anchors = [sensor.anchor[:2] for sensor in config.sensors if sensor.anchor]
    spread = float(np.ptp(anchors, axis=0).max()) if anchors else 0.0
    return max(config.max_speed / 2, spread / 10, 1.0 if config.heading else 0.0)


def _place(config: Config, state: ArrayLike) -> Vector:
    return _padded(np.asarray(state)[list(config.layout.position)])


def _padded(point: ArrayLike) -> Vector:
    return np.concatenate([np.asarray(point, dtype=float), np.zeros(3)])[:3]


def _towards(angle: float, length: float) -> tuple[float, float]:
    return length * math.cos(angle), length * math.sin(angle)


def _ball(config: Config, tick: Tick, estimator: 'Estimator') -> Iterator[Any]:
    estimate, measurements = tick.estimate, tick.snapshot.measurements
    center, radius = _place(config, estimate.center), float(estimate.radius)
    axes = radius * np.eye(len(config.layout.position))
    yield shapes.ellipsoid('ball', center, axes, _BALL[str(estimate.status)])
    yield shapes.dot('center', center, radius / 12, _WHITE)
    # The search was cut short once already, and would only take time from the next tick.
    if estimate.exact and measurements is not None and estimator.has_ellipsoids:
        for each in estimator.ellipsoids_of(measurements, estimate.level):
            yield shapes.ellipsoid('ellipsoids', each.center, each.axes, _ELLIPSOID)


def _heading(config: Config, tick: Tick, length: float) -> Iterator[Any]:
    estimate = tick.estimate
    center, yaw = _place(config, estimate.center), float(estimate.center[config.heading_index])
    bound = heading_bound(config, estimate)
    arc = [_towards(angle, length) for angle in np.linspace(yaw - bound, yaw + bound, 25)]
    if bound >= math.pi:
        # The centre's yaw is then arbitrary, and a line along it would mislead.
        yield shapes.line('arc', center, arc, length / 100, _GREY)
        return
    yield shapes.line('heading', center, [(), _towards(yaw, length)], length / 100, _WHITE)
    yield shapes.line('arc', center, [(), *arc, ()], length / 100, _GREEN)


def _anchors(config: Config, tick: Tick) -> Iterator[Any]:
    side = (_scene_size(config) or 1.0) / 5
    for sensor in [each for each in config.sensors if each.anchor][:_MOST_ANCHORS]:
        name, place = sensor.name, _padded(sensor.anchor or ())
        colour = _RED if name in tick.suspects else _GREY if name in tick.absent else _GREEN
        yield shapes.cube('anchors', place, side, colour)
        above = np.add(place, (0, 1.5 * side, 1.5 * side))
        yield shapes.text('anchor_names', above, printable(name, 80), side, colour)


def _watched(config: Config, tick: Tick, size: float) -> Iterator[Any]:
    """Draw the watched estimate, and about it the ball of its protection level."""
    if tick.watched is None or not np.isfinite(tick.watched).all():
        return
    colour = _RED if tick.safe is False else _VIOLET
    if not config.layout.position:
        ahead = _towards(tick.watched[0], 2 * size)
        yield shapes.line('watched', (), [(), ahead], size / 50, colour)
        return
    yield shapes.dot('watched', tick.watched, size / 10, colour)
    if tick.protection_level is not None and math.isfinite(tick.protection_level):
        axes = tick.protection_level * np.eye(len(tick.watched))
        yield shapes.ellipsoid('protection_level', tick.watched, axes, (*colour[:3], 0.12))


def _label(config: Config, tick: Tick, size: float) -> Any:
    estimate = tick.estimate
    place = np.nan_to_num(_place(config, estimate.center), posinf=0.0, neginf=0.0)
    lines = [str(estimate.status), with_unit(config, f'radius {estimate.radius:.3g}')]
    if tick.suspects:
        lines.append(f'suspects: {listing(tick.suspects, 5)}')
    if is_coasting(tick):
        lines.append(f'dead-reckoning for {tick.dead_reckoning:.0f} s')
    if tick.protection_level is not None:
        lines.append(with_unit(config, f'protection level {tick.protection_level:.3g}'))
    if tick.safe is not None:
        lines.append('safe' if tick.safe else 'NOT SAFE')
    colour = _WHITE if math.isfinite(estimate.radius) and tick.safe is not False else _RED
    # Beside a flat ball, which is seen from above.
    place[1 if len(config.layout.position) < 3 else 2] += 1.4 * size
    return shapes.text('status', place, '\n'.join(lines), size / 5, colour)
