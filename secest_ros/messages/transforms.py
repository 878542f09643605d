"""An estimate as a transform for tf2, laid out as REP 105 asks."""

import cmath
import math
from typing import Any

from secest_ros.config import Config
from secest_ros.fusion import Tick
from secest_ros.messages import outputs, poses
from secest_ros.messages.types import QUATERNION, MessageTypes
from secest_ros.text import printable

TF_MESSAGE = 'tf2_msgs/msg/TFMessage'
TF_TOPIC = '/tf'

WIDEST_HEADING = math.pi / 2
"""Radians. A transform has no covariance, and beyond this bound its forward may be backward."""


def child_frame(config: Config, tick: Tick) -> str:
    """Return the frame that the rig `config` places at `tick`; '' while no odometry names one."""
    if not config.odometries:
        return config.base_frame_id.lstrip('/')
    latest = tick.snapshot.carried and tick.snapshot.carried.odometry_pose
    # tf2 drops the leading slash that ROS 1 wrote.
    return latest[1].lstrip('/') if latest else ''


_NO_HEADING_SENSOR = '. Check the sensors that measure it, such as a compass or a second antenna'


def why_never_a_transform(config: Config) -> str | None:
    """Return what the rig `config` needs for any transform, or None if it lacks nothing."""
    if not (config.position or config.heading):
        return 'needs a state that is a pose; set position: true, or name a heading'
    if config.heading and config.layout.position and not config.intervals:
        return 'needs intervals: true, or the heading has no bound'
    if config.frame_id.lstrip('/') in ('', config.base_frame_id.lstrip('/')):
        return 'needs a frame_id, such as map, that differs from base_frame_id'
    return None


def why_no_transform(config: Config, tick: Tick) -> str | None:
    """Return why the rig `config` gives no transform at `tick`, or None if it gives one."""
    if need := why_never_a_transform(config):
        return f'publish_tf {need}'
    if not outputs.has_guarantee(config, tick.estimate):
        return 'there is no guarantee'
    if config.odometries:
        name, child = config.sensor_names[config.odometries[0]], child_frame(config, tick)
        if not (tick.snapshot.carried and tick.snapshot.carried.odometry_pose):
            return f'the odometry {name} is silent. Check that its driver is running'
        if child in ('', config.frame_id.lstrip('/'), config.base_frame_id.lstrip('/')):
            return (
                f"the odometry {name} sends its pose in the frame '{printable(child, 80)}'. It "
                'needs a header with a frame of its own, such as odom'
            )
    if config.heading and not poses.heading_bound(config, tick.estimate) < WIDEST_HEADING:
        remedy = '. Driving a few metres shows it' if config.odometries else _NO_HEADING_SENSOR
        return f'the heading is not known to within {math.degrees(WIDEST_HEADING):g}°{remedy}'
    return None


def transform_message(config: Config, tick: Tick, types: MessageTypes) -> Any:
    """Return a TFMessage from `frame_id` to the child frame, or None if it must be withheld.

    With odometry, it is the correction that puts that odometry's newest pose at the estimate.

    Args:
        config: The rig. A part of the pose that its state lacks is 0.
        tick: The estimate, whose time is the stamp.
        types: Builds the message, for rclpy or for a bag.
    """
    if why_no_transform(config, tick):
        return None
    center = tick.estimate.center
    position = [float(center[axis]) for axis in config.layout.position if config.position]
    x, y, z = [*position, 0.0, 0.0, 0.0][:3]
    place = complex(x, y)
    yaw = 0.0 if config.heading_index is None else float(center[config.heading_index])
    if config.odometries:
        assert tick.snapshot.carried and tick.snapshot.carried.odometry_pose
        (odometry_x, odometry_y, odometry_yaw), _ = tick.snapshot.carried.odometry_pose
        yaw -= odometry_yaw
        if config.position:
            place -= complex(odometry_x, odometry_y) * cmath.rect(1.0, yaw)
    transform = types.new(
        'geometry_msgs/msg/Transform',
        translation=types.new('geometry_msgs/msg/Vector3', x=place.real, y=place.imag, z=z),
        rotation=types.new(QUATERNION, z=math.sin(yaw / 2), w=math.cos(yaw / 2)),
    )
    stamped = types.new(
        'geometry_msgs/msg/TransformStamped',
        header=outputs.header(types, tick.time, config.frame_id.lstrip('/')),
        child_frame_id=child_frame(config, tick),
        transform=transform,
    )
    return types.new(TF_MESSAGE, transforms=[stamped])
