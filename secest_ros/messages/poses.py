"""An estimate as a pose and as a satellite fix.

Each variance is the square of a bound on the error along its axis. A smaller one would take the
error for Gaussian, but a liar can hold it near the bound.
"""

import math
from collections.abc import Sequence
from typing import Any

from secest_ros.config import Config
from secest_ros.config.catalog import NAV_SAT_FIX
from secest_ros.estimation.results import Estimate
from secest_ros.messages.fixes import rig_frame
from secest_ros.messages.types import QUATERNION, MessageTypes
from secest_ros.model.sensors.layout import wrapped

POSE = 'geometry_msgs/msg/PoseWithCovarianceStamped'

UNKNOWN_VARIANCE = 1e6
"""Of the parts of a pose that the state does not hold."""


def heading_bound(config: Config, estimate: Estimate) -> float:
    """Return how many radians the true heading can be from that of `estimate`; π at most.

    `config` must have a heading.
    """
    index = config.heading_index
    assert index is not None
    bound = math.pi if config.layout.position else min(math.pi, float(estimate.radius))
    if estimate.low is None or estimate.high is None:
        return bound
    low, high = float(estimate.low[index]), float(estimate.high[index])
    if not high - low < math.tau:
        return bound
    off_middle = abs(float(wrapped(estimate.center[index] - (low + high) / 2)))
    return min(bound, (high - low) / 2 + off_middle)


def pose_message(config: Config, estimate: Estimate, header: Any, types: MessageTypes) -> Any:
    """Return a PoseWithCovarianceStamped. What the state lacks gets a huge variance.

    Args:
        config: The rig, which says where the position and the heading are in the state.
        estimate: One with a finite centre and radius.
        header: The message's header.
        types: Builds the message, for rclpy or for a bag.
    """
    center, extents = _position(config, estimate) if config.position else ([], [])
    unknown = max(UNKNOWN_VARIANCE, float(estimate.radius) ** 2)
    variances = [extent * extent for extent in extents] + [unknown] * (6 - len(extents))
    yaw = 0.0
    if config.heading_index is not None:
        yaw = float(estimate.center[config.heading_index])
        if (bound := heading_bound(config, estimate)) < math.pi:
            variances[5] = bound * bound
    pose = types.new(
        'geometry_msgs/msg/Pose',
        position=types.new('geometry_msgs/msg/Point', **dict(zip('xyz', center, strict=False))),
        orientation=types.new(QUATERNION, z=math.sin(yaw / 2), w=math.cos(yaw / 2)),
    )
    uncertain = types.new(
        'geometry_msgs/msg/PoseWithCovariance', pose=pose, covariance=_diagonal(variances)
    )
    return types.new(POSE, header=header, pose=uncertain)


def fix_status(types: MessageTypes) -> Any:
    """Return the NavSatStatus of a plain, valid fix, built by `types`."""
    return types.new('sensor_msgs/msg/NavSatStatus', status=0, service=1)


def fix_message(config: Config, estimate: Estimate, header: Any, types: MessageTypes) -> Any:
    """Return a NavSatFix, or None if the ball does not fit on the globe.

    `config`, `estimate`, `header` and `types` are as for `pose_message`. The rig must have a datum.
    """
    frame = rig_frame(config)
    center, extents = _position(config, estimate)
    place = frame.to_geodetic(center)
    bounds = frame.error_bounds(place, center, float(estimate.radius), extents)
    variances = [bound * bound for bound in bounds]
    if not all(map(math.isfinite, (*place, *variances))):
        return None
    fix = types.new(NAV_SAT_FIX, header=header, position_covariance=_diagonal(variances))
    fix.status, fix.position_covariance_type = fix_status(types), 1  # Approximated.
    fix.latitude, fix.longitude, fix.altitude = map(float, place)
    return fix


def _position(config: Config, estimate: Estimate) -> tuple[list[float], list[float]]:
    """Return the centre's position, and how far the truth can be from it along each axis."""
    axes, radius = config.layout.position, float(estimate.radius)
    center = [float(estimate.center[axis]) for axis in axes]
    if estimate.low is None or estimate.high is None:
        return center, [radius] * len(axes)
    # The ball's centre need not be the middle of an interval.
    return center, [
        min(radius, float(max(x - estimate.low[axis], estimate.high[axis] - x)))
        for axis, x in zip(axes, center, strict=True)
    ]


def _diagonal(variances: Sequence[float]) -> list[float]:
    size = len(variances)
    matrix = [0.0] * size**2
    matrix[:: size + 1] = variances
    return matrix
