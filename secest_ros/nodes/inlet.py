"""A subscription that is asked for messages instead of calling back."""

import time
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from secest_ros.nodes.cdr import MALFORMED, Layout

QUEUE_DEPTH = 100
LARGE = 2048
"""Bytes from which a message makes its topic rest, for REST times what the message cost."""
REST = 10


class Taken(NamedTuple):
    """One message."""

    received: int
    """Nanoseconds of the system clock, as the middleware noted them; 0 if it notes none."""
    data: bytes
    message: Any
    """None when `problem` says why it was not decoded."""
    problem: str


class Inlet:
    """The queue of one topic, of which no message can raise or take long to decode."""

    def __init__(self, node: Any, message_type: Any, name: str, depth: int = QUEUE_DEPTH) -> None:
        # Best effort is the one setting that connects to every publisher.
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        subscription = node.create_subscription(message_type, name, lambda _: None, qos, raw=True)
        for handler in subscription.event_handlers:
            node.remove_waitable(handler)
        self.name: str = subscription.topic_name
        self._take = subscription.handle.take_message
        self._type = message_type
        self._layout = Layout(message_type)
        self._rests_until = 0.0

    def take(self) -> Taken | None:
        """Return the oldest message, or None if there is none or the topic rests."""
        if self._rests_until:
            if time.monotonic() < self._rests_until:
                return None
            self._rests_until = 0.0
        try:
            taken = self._take(self._type, True)
        except (RuntimeError, MemoryError):
            return Taken(0, b'', None, MALFORMED)
        if taken is None:
            return None
        data, info = taken
        if len(data) < LARGE:
            return Taken(info['received_timestamp'], data, *self._decode(data))
        began = time.thread_time()
        decoded = self._decode(data)
        copying = 1e-9 * len(data)
        self._rests_until = time.monotonic() + REST * (time.thread_time() - began + copying)
        return Taken(info['received_timestamp'], data, *decoded)

    def _decode(self, data: bytes) -> tuple[Any, str]:
        if problem := self._layout.problem(data):
            return None, problem
        try:
            return deserialize_message(data, self._type), ''
        except Exception:  # The generated code raises many kinds, AssertionError among them.
            return None, MALFORMED
