"""A subscription that is asked for messages instead of calling back."""

import time
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import SubscriptionEventCallbacks

from secest_ros.nodes.runtime.rig_node import polled
from secest_ros.nodes.transport.cdr import MALFORMED, MAX_BYTES, OVERSIZED, MessageLayout

QUEUE_DEPTH = 100
LARGE = 2048
"""Bytes from which a message makes its topic rest, for REST times what the message cost."""
REST = 10
OVERSIZE_PAUSE = 1.0
"""Seconds without a subscription after a message of more than MAX_BYTES."""
# The middleware's copy is not in our thread's time, so it is estimated at 1 GB/s.
_COPY_SECONDS_PER_BYTE = 1e-9

OUTDATED = 'latched before the start'


def qos_profile(word: str, depth: int = QUEUE_DEPTH) -> Any:
    """Return the QoS profile with a queue of `depth` messages that a sensor's qos `word` names."""
    # Best effort and volatile are the one setting that connects to every publisher.
    reliable = word != 'sensor_data'
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=(
            DurabilityPolicy.TRANSIENT_LOCAL if word == 'latched' else DurabilityPolicy.VOLATILE
        ),
    )


class ReceivedMessage(NamedTuple):
    """One message as it was taken from a subscription, serialised and decoded."""

    received: int
    """Nanoseconds of the system clock, as the middleware noted them; 0 if it notes none."""
    data: bytes
    message: Any
    """None when `problem` says why it was not decoded."""
    problem: str


class PolledSubscription:
    """The queue of one topic, of which no message can raise or take long to decode.

    Args:
        node: The `RigNode` that subscribes.
        message_type: The message's rclpy class.
        name: The topic, before any remapping.
        qos: Its QoS profile. The default is best effort.
        fresh_only: Whether to refuse a latched message that was sent before the subscription.
    """

    def __init__(
        self, node: Any, message_type: Any, name: str, qos: Any = None, fresh_only: bool = False
    ) -> None:
        self._node = node
        self._type = message_type
        self._given_name = name
        self._qos = qos or qos_profile('sensor_data')
        self._fresh_only = fresh_only
        self._layout = MessageLayout(message_type)
        self._rests_until = 0.0
        self._subscription = self._subscribe()
        self.name: str = self._subscription.topic_name

    def renew(self) -> None:
        """Subscribe anew, so that latched messages come again."""
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = self._subscribe()

    def take(self) -> ReceivedMessage | None:
        """Return the oldest message, or None if there is none or the topic rests."""
        if self._rests_until:
            if time.monotonic() < self._rests_until:
                return None
            self._rests_until = 0.0
            self._subscription = self._subscription or self._subscribe()
        try:
            taken = self._subscription.handle.take_message(self._type, True)
        except (RuntimeError, MemoryError):
            return ReceivedMessage(0, b'', None, MALFORMED)
        if taken is None:
            return None
        data, received = taken[0], taken[1]['received_timestamp']
        outdated = self._fresh_only and 0 < taken[1]['source_timestamp'] < self._since
        if outdated and len(data) <= MAX_BYTES:
            return ReceivedMessage(received, b'', None, OUTDATED)
        if len(data) < LARGE:
            return ReceivedMessage(received, data, *self._decode(data))
        if len(data) > MAX_BYTES:
            # The middleware would grow every slot of the queue to this size, and never shrink it.
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
            self._rests_until = time.monotonic() + OVERSIZE_PAUSE
            return ReceivedMessage(received, data, None, OVERSIZED)
        began = time.thread_time()
        decoded = self._decode(data)
        copying = _COPY_SECONDS_PER_BYTE * len(data)
        self._rests_until = time.monotonic() + REST * (time.thread_time() - began + copying)
        return ReceivedMessage(received, data, *decoded)

    def _subscribe(self) -> Any:
        self._since = time.time_ns()
        return self._node.create_subscription(
            self._type,
            self._given_name,
            polled,
            self._qos,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=True,
        )

    def _decode(self, data: bytes) -> tuple[Any, str]:
        if problem := self._layout.problem(data):
            return None, problem
        try:
            return deserialize_message(data, self._type), ''
        except Exception:  # The generated code raises many kinds, AssertionError among them.
            return None, MALFORMED
