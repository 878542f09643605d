"""Receives the sensors' messages and the clock, fairly and in order.

An executor spends 100 µs or more on each message and serves whoever sends most. Asking an empty
subscription costs about 1 µs, so the inbox asks all of them in turn, every few milliseconds, and
takes a bounded share from each. What a flooding sensor sends beyond its share is overwritten in
its own queue inside the middleware.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

from rosgraph_msgs.msg import Clock

from secest_ros.nodes.transport.subscription import (
    QUEUE_DEPTH,
    PolledSubscription,
    ReceivedMessage,
    qos_profile,
)
from secest_ros.nodes.transport.topics import SensorTopic
from secest_ros.reading import SECOND
from secest_ros.text import named

POLL_PERIOD = 0.005
"""Seconds between polls, and so the longest that a message waits in an idle node."""
SHARE = 4000
"""Messages per second that are taken from one topic."""
SWEEP_BUDGET = 0.004
"""Seconds of processor time after which a sweep starts no further round."""
CLOCK_DEPTH = 1000
"""Messages of /clock that are queued and remembered: a second's worth at 1 kHz."""
CLOCK_PATIENCE, CLOCK_REMINDER = 2.0, 30.0
"""Seconds until a missing /clock is first logged, and between the reminders."""
CLOCK_STOP = 3.0
"""Seconds of real time after which a clock that has not moved counts as stopped."""
WAITING_FOR_CLOCK = named(
    'no-clock',
    'use_sim_time is true, so this node waits for /clock, but nothing has published it yet. Start '
    'the simulator, the player or ros2 bag play --clock. On a real robot, set use_sim_time to '
    'false',
)

_Arrival = tuple[SensorTopic, ReceivedMessage]


class Inbox:
    """Tells a node the time and hands it the messages, each with the time of its arrival.

    Times are nanoseconds of the system clock, or of /clock under simulated time.

    Args:
        node: The `RigNode` that subscribes.
        topics: The topics to poll.
        advance: Called with a time before anything that arrived at or after it is delivered. Its
            argument falls only when the clock has jumped back.
        receive: Called with the time of arrival, the topic and the message.
    """

    def __init__(
        self,
        node: Any,
        topics: Sequence[SensorTopic],
        advance: Callable[[int], None],
        receive: Callable[[int, SensorTopic, ReceivedMessage], None] = lambda *_: None,
    ) -> None:
        self.now: int | None = None
        self.newest = 0
        """The time that the current poll will reach, which tells what is already late."""
        self._node = node
        self._advance = advance
        self._receive = receive
        self._subscriptions = [(topic.subscribe(), topic) for topic in topics]
        self._clock = None
        if node.simulated:
            profile = qos_profile('sensor_data', CLOCK_DEPTH)
            self._clock = PolledSubscription(node, Clock, '/clock', profile)
        self._clock_history: deque[tuple[int, int]] = deque(maxlen=CLOCK_DEPTH)
        self._relatch_due = False
        self._held: list[tuple[int, _Arrival | int]] = []
        self._swept = self._moved = time.monotonic()
        self._patient_until = self._swept + CLOCK_PATIENCE

    def poll(self) -> None:
        """Deliver what has arrived since the last call."""
        if self._clock is None:
            self._poll_system_time()
        else:
            self._poll_simulated_time(self._clock)
        if self._relatch_due:
            self.relatch()
        if self.now is None and time.monotonic() > self._patient_until:
            self._patient_until = time.monotonic() + CLOCK_REMINDER
            self._node.throttled_log.warn('clock', WAITING_FOR_CLOCK)

    def pause_until(self, due: int | None) -> float:
        """Return the seconds to wait before the next poll, so that it sees `due` pass."""
        if self._clock is not None or due is None:
            return POLL_PERIOD
        return min(POLL_PERIOD, (due - time.time_ns()) / SECOND)

    def stopped_for(self) -> float:
        """Return the seconds of real time for which /clock has been stopped, or 0."""
        still = time.monotonic() - self._moved
        return still if self._clock and self.now is not None and still >= CLOCK_STOP else 0.0

    def relatch(self) -> None:
        """Have the latched sensors' messages delivered again."""
        self._relatch_due = False
        self._held = [
            (at, event)
            for at, event in self._held
            if isinstance(event, int) or event[0].qos != 'latched'
        ]
        for subscription, topic in self._subscriptions:
            if topic.qos == 'latched':
                subscription.renew()

    def _poll_system_time(self) -> None:
        arrivals, _ = self._sweep()
        now = self.newest = time.time_ns()
        if self.now is None or now < self.now:
            self._set_time(now)
        timed = [(min(taken.received or now, now), topic, taken) for topic, taken in arrivals]
        for received, topic, taken in sorted(timed, key=itemgetter(0)):
            if received > (self.now or 0):
                self._set_time(received)
            self._deliver(received, topic, taken)
        self._set_time(now)

    def _poll_simulated_time(self, clock: PolledSubscription) -> None:
        """Replay clock and sensor messages in the order in which the system received them."""
        began = time.time_ns()
        # A system clock that was set back must not keep anything waiting.
        events = [(min(at, began), event) for at, event in self._held]
        for _ in range(CLOCK_DEPTH):
            if not (taken := clock.take()):
                break
            if not taken.problem:
                stamp = taken.message.clock
                events.append((taken.received or began, stamp.sec * SECOND + stamp.nanosec))
        arrivals, backlog = self._sweep()
        events += [(arrival[1].received or began, arrival) for arrival in arrivals]
        # Anything later than this waits for the next poll: an earlier message may be untaken.
        horizon = min([began, *(received for received in backlog if received)])
        self._held = [(at, event) for at, event in events if at > horizon]
        due = sorted(((at, event) for at, event in events if at <= horizon), key=itemgetter(0))
        self.newest = next((e for _, e in reversed(due) if isinstance(e, int)), self.newest)
        for received, event in due:
            if isinstance(event, int):
                self._set_clock(received, event)
            elif (simulated := self._clock_at(received)) is not None:
                self._deliver(simulated, *event)

    def _deliver(self, now: int, topic: SensorTopic, taken: ReceivedMessage) -> None:
        # One that is about to come again would count twice.
        if not (self._relatch_due and topic.qos == 'latched'):
            self._receive(now, topic, taken)

    def _set_clock(self, received: int, value: int) -> None:
        if self.now is not None and value < self.now:
            self._clock_history.clear()
        if value != self.now:
            self._moved = time.monotonic()
        self._clock_history.append((received, value))
        self._set_time(value)

    def _clock_at(self, received: int) -> int | None:
        return next((value for at, value in reversed(self._clock_history) if at <= received), None)

    def _set_time(self, now: int) -> None:
        # A latched message from before a clock began, or began anew, has not been kept.
        self._relatch_due |= bool(self._clock) if self.now is None else now < self.now
        self._advance(now)
        self.now = now

    def _sweep(self) -> tuple[list[_Arrival], list[int]]:
        """Take one message from every topic, then another from those that had one, and so on.

        Also returns, for each topic that may hold more, when its last taken message came.
        """
        swept, self._swept = self._swept, time.monotonic()
        rounds = min(QUEUE_DEPTH, 1 + math.ceil(SHARE * (self._swept - swept)))
        deadline = time.thread_time() + SWEEP_BUDGET
        arrivals = []
        busy = self._subscriptions
        for _ in range(rounds):
            served = []
            for subscription, topic in busy:
                if taken := subscription.take():
                    arrivals.append((topic, taken))
                    served.append((subscription, topic))
            busy = served
            if not busy or time.thread_time() > deadline:
                break
        return arrivals, [taken.received for _, taken in arrivals[len(arrivals) - len(busy) :]]
