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

from secest_ros.nodes.transport.subscription import QUEUE_DEPTH, PolledSubscription, Taken
from secest_ros.nodes.transport.topics import SensorTopic
from secest_ros.reading import SECOND
from secest_ros.text import printable

POLL_PERIOD = 0.005
SHARE = 4000
"""Messages per second that are taken from one topic."""
SWEEP_BUDGET = 0.004
"""Seconds of processor time after which a sweep starts no further round."""
CLOCK_DEPTH = 1000
CLOCK_PATIENCE = 2.0
WAITING_FOR_CLOCK = (
    'use_sim_time is true, so this node waits for /clock, which has not come; '
    'start a simulator, the player or ros2 bag play --clock'
)

_Arrival = tuple[SensorTopic, Taken]


class Inbox:
    """Tells a node the time and hands it the messages, each with the time of its arrival.

    `advance(time)` is called before anything that arrived at or after that time is given to
    `receive(time, topic, taken)`. Its argument falls only when the clock has jumped back. Times
    are nanoseconds of the system clock, or of /clock under simulated time.
    """

    def __init__(
        self,
        node: Any,
        topics: Sequence[SensorTopic],
        advance: Callable[[int], None],
        receive: Callable[[int, SensorTopic, Taken], None] = lambda *_: None,
    ) -> None:
        self.now: int | None = None
        self.newest = 0
        """The time that the current poll will reach, which tells what is already late."""
        self._node = node
        self._advance = advance
        self._receive = receive
        self._subscriptions = [
            (PolledSubscription(node, topic.message_class, topic.name), topic) for topic in topics
        ]
        self._clock = (
            PolledSubscription(node, Clock, '/clock', CLOCK_DEPTH) if node.simulated else None
        )
        self._clock_history: deque[tuple[int, int]] = deque(maxlen=CLOCK_DEPTH)
        self._held: list[tuple[int, _Arrival | int]] = []
        self._swept = time.monotonic()
        self._patient_until = self._swept + CLOCK_PATIENCE

    def poll(self) -> None:
        """Deliver what has arrived since the last call."""
        if self._clock is None:
            self._poll_system_time()
            return
        self._poll_simulated_time(self._clock)
        if self.now is None and time.monotonic() > self._patient_until:
            self._patient_until = time.monotonic() + 30.0
            self._node.notices.say('clock', WAITING_FOR_CLOCK)

    def pause_until(self, due: int | None) -> float:
        """Return the seconds to wait before the next poll, so that it sees `due` pass."""
        if self._clock is not None or due is None:
            return POLL_PERIOD
        return min(POLL_PERIOD, (due - time.time_ns()) / SECOND)

    def wrong_types(self) -> dict[SensorTopic, str]:
        """Describe each topic that has a publisher of another type, which DDS keeps mute."""
        known = dict(self._node.get_topic_names_and_types())
        found = {}
        for subscription, topic in self._subscriptions:
            if set(known.get(subscription.name, ())) <= {topic.type_name}:
                continue
            publishers = self._node.get_publishers_info_by_topic(subscription.name)
            if others := {info.topic_type for info in publishers} - {topic.type_name}:
                found[topic] = (
                    f'{subscription.name} is published as {printable(min(others))}, '
                    f'but configured as {topic.type_name}'
                )
        return found

    def _poll_system_time(self) -> None:
        arrivals, _ = self._sweep()
        now = self.newest = time.time_ns()
        if self.now is None or now < self.now:
            self._set_time(now)
        timed = [(min(taken.received or now, now), topic, taken) for topic, taken in arrivals]
        for received, topic, taken in sorted(timed, key=itemgetter(0)):
            if received > (self.now or 0):
                self._set_time(received)
            self._receive(received, topic, taken)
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
                self._receive(simulated, *event)

    def _set_clock(self, received: int, value: int) -> None:
        if self.now is not None and value < self.now:
            self._clock_history.clear()
        self._clock_history.append((received, value))
        self._set_time(value)

    def _clock_at(self, received: int) -> int | None:
        return next((value for at, value in reversed(self._clock_history) if at <= received), None)

    def _set_time(self, now: int) -> None:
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
