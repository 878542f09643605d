"""Watches a simulation from outside, through the same topics as any other program."""

import json
import math
from collections import deque
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64MultiArray

from secest_ros.demo.observed_tick import ObservedTick
from secest_ros.estimation.baselines import least_squares
from secest_ros.fusion import Fusion
from secest_ros.nodes.runtime.base import RigNode
from secest_ros.nodes.transport.inbox import Inbox
from secest_ros.nodes.transport.subscription import PolledSubscription, Taken
from secest_ros.nodes.transport.topics import SensorTopic, sensor_topics
from secest_ros.reading import SECOND

DISCOVERY = 10 * SECOND
"""How long the simulator's readings may take to reach the estimator on a busy machine."""


class Observer(RigNode):
    """Sets each report of the estimator beside the truth, the liars and least squares."""

    def start(self) -> None:
        self._means = Fusion(self.config)
        topics = sensor_topics(self, self.config.input_topic)
        self._inbox = Inbox(self, topics, lambda _: None, self._receive)
        self._truth_topic = PolledSubscription(self, Float64MultiArray, 'simulator/truth')
        self._attacker_topic = PolledSubscription(self, DiagnosticArray, 'attacker/report')
        self._estimator_topic = PolledSubscription(self, DiagnosticArray, 'estimator/report')
        self._truths: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=1000)
        self._origin: int | None = None
        self._give_up: int | None = None
        self._liars: tuple[str, ...] | None = None
        self._reported = False

    @property
    def ready(self) -> bool:
        """Whether both the attacker and the estimator have been heard."""
        return self._reported and self._liars is not None

    def look(self) -> list[ObservedTick]:
        """Return the ticks since the last call, from the first that hears every honest sensor."""
        self._inbox.poll()
        now = self._inbox.newest
        while taken := self._truth_topic.take():
            self._give_up = self._give_up or now + DISCOVERY
            self._truths.append((taken.received or now, tuple(taken.message.data)))
        while taken := self._attacker_topic.take():
            self._liars = tuple(json.loads(_values(taken.message)['liars']))
        ticks = []
        while taken := self._estimator_topic.take():
            self._reported = True
            if self._origin is None and self._connected(taken.message, now):
                self._origin = _time(taken.message)
            if self._origin is not None:
                ticks.append(self._observed(taken.message, self._origin, now))
        return ticks

    def _connected(self, report: Any, now: int) -> bool:
        missing = set(json.loads(_values(report)['absent'])) - set(self._liars or ())
        heard = not missing and report.status[0].message != 'unbounded'
        return self._give_up is not None and (heard or now > self._give_up)

    def _receive(self, now: int, topic: SensorTopic, taken: Taken) -> None:
        for item in topic.read(now, taken.message, taken.problem):
            self._means.add(item)

    def _observed(self, report: Any, origin: int, now: int) -> ObservedTick:
        time = _time(report)
        values = _values(report)
        means = self._means.snapshot(now)
        return ObservedTick(
            seconds=max(0, time - origin) / SECOND,
            truth=min(self._truths, key=lambda truth: abs(truth[0] - time))[1],
            center=tuple(math.nan if x is None else x for x in json.loads(values['center'])),
            radius=float(values['radius']),
            risk=float(values['risk']),
            status=report.status[0].message,
            suspects=tuple(json.loads(values['suspects'])),
            liars=self._liars or (),
            least_squares=tuple(
                least_squares(self._means.estimator.model, means.means, means.counts).tolist()
            ),
        )


def _time(report: Any) -> int:
    return int(report.header.stamp.sec * SECOND + report.header.stamp.nanosec)


def _values(report: Any) -> dict[str, str]:
    return {pair.key: pair.value for pair in report.status[0].values}
