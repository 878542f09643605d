"""Publishes the estimate on /tf, and listens there for others that place the same frame."""

import time
from collections import deque
from typing import Any

from secest_ros.errors import SecestError
from secest_ros.fusion import Tick
from secest_ros.messages.transforms import (
    TF_MESSAGE,
    TF_TOPIC,
    child_frame,
    transform_message,
    why_never_a_transform,
)
from secest_ros.nodes.runtime.rig_node import RigNode
from secest_ros.nodes.transport.subscription import QUEUE_DEPTH, PolledSubscription, qos_profile
from secest_ros.text import NamedWarning, named, printable

_STATIC_TOPIC = '/tf_static'
_RIVAL_MEMORY = 5.0
"""Seconds for which another publisher's transform is reported after it was last seen."""
_TAKEN_PER_POLL = 2
"""A busy /tf is only sampled, so that it takes little time from the sensors."""


class TfBroadcaster:
    """The transform of the estimator `node`. Only `publish` may run on another thread.

    Raises:
        SecestError: If the rig can give no transform, or tf2_msgs is not installed.
    """

    def __init__(self, node: RigNode) -> None:
        self._node, config = node, node.config
        if problem := why_never_a_transform(config):
            raise SecestError(f'{config.source}: publish_tf: {problem}')
        try:
            kind = node.types.message_class(TF_MESSAGE)
        except SecestError:
            raise SecestError(
                f'{config.source}: publish_tf: needs the package tf2_msgs, which is not installed. '
                'Run "sudo apt install ros-$ROS_DISTRO-tf2-msgs" and source ROS; the ROS wheels '
                'do not have it. Or set publish_tf: false, and use ~/pose'
            ) from None
        if not (config.position and config.heading):
            missing = 'heading' if config.position else 'position'
            text = (
                f'publish_tf: the state has no {missing}, so the transform does not give the '
                f"robot's {missing}. RViz can show it, but Nav2 must not steer by it. For Nav2, "
                f'add the {missing} to the state, or feed ~/pose to a filter that knows it'
            )
            node.warn([named('tf-incomplete', text)])
        self._publisher = node.create_publisher(kind, TF_TOPIC, QUEUE_DEPTH)
        self._moving = PolledSubscription(node, kind, TF_TOPIC)
        self._static = PolledSubscription(node, kind, _STATIC_TOPIC, qos_profile('latched'))
        self._child = ''
        # rclpy does not say who sent a message. So each of ours is struck off when it comes back,
        # which also finds a twin of this node that sends the very same.
        self._sent: deque[tuple[object, ...]] = deque(maxlen=4 * QUEUE_DEPTH)
        self._rival: tuple[float, NamedWarning] | None = None
        self._static_rival: NamedWarning | None = None
        self._static_asked = '', 0

    def publish(self, tick: Tick) -> None:
        """Publish the transform of `tick`, unless it must be withheld."""
        config = self._node.config
        self._child = child_frame(config, tick) or self._child
        if message := transform_message(config, tick, self._node.types):
            self._sent.append(_identity(message.transforms[0]))
            self._publisher.publish(message)

    def poll(self) -> None:
        """Look through a few of the transforms that have arrived."""
        for transform in self._of_our_child(self._moving):
            try:
                self._sent.remove(_identity(transform))
            except (ValueError, IndexError):
                self._rival = time.monotonic(), self._conflict(transform, self._moving.name)
        for transform in self._of_our_child(self._static):
            self._static_rival = self._conflict(transform, self._static.name)

    def conflict(self) -> NamedWarning | None:
        """Return a warning if another node places the same frame. Call it about once a second."""
        # A static transform is sent once, so ask again when the answer may have changed.
        asked = self._child, self._node.count_publishers(self._static.name)
        if asked != self._static_asked:
            self._static_asked, self._static_rival = asked, None
            self._static.renew()
        if self._rival and time.monotonic() - self._rival[0] < _RIVAL_MEMORY:
            return self._rival[1]
        return self._static_rival

    def _of_our_child(self, subscription: PolledSubscription) -> list[Any]:
        found = []
        for _ in range(_TAKEN_PER_POLL):
            if not (taken := subscription.take()):
                break
            if taken.message and self._child:
                transforms = taken.message.transforms
                found += [x for x in transforms if x.child_frame_id.lstrip('/') == self._child]
        return found

    def _conflict(self, transform: Any, topic: str) -> NamedWarning:
        config, child = self._node.config, printable(transform.child_frame_id.lstrip('/'), 80)
        parent, own = (x.lstrip('/') for x in (transform.header.frame_id, config.frame_id))
        seen = f'another node publishes {printable(parent, 80)} -> {child} on {topic}'
        remedy = "Turn off the other node's transform, or set publish_tf: false"
        if parent == own:
            text = f'{seen} too, so the robot jumps between two places. {remedy}'
            return named('tf-conflict', text)
        if not config.odometries:
            remedy = (
                'If the other node is the odometry, add it to the sensors with model: odometry. '
                "This node then publishes the transform to the odometry's frame instead. "
                "Otherwise turn off the other node's transform, or set publish_tf: false"
            )
        return named(
            'tf-two-parents',
            f'{seen}, and this one {own} -> {child}. But a frame can have one parent, so lookups '
            f'in tf will fail or jump. {remedy}',
        )


def _identity(transform: Any) -> tuple[object, ...]:
    header, place = transform.header, transform.transform.translation
    return header.stamp.sec, header.stamp.nanosec, header.frame_id, place.x, place.y
