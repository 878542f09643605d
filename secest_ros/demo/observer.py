"""Watches a simulation from outside, through the same topics as any other program."""

import json
import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from secest_ros.arrays import Vector
from secest_ros.attack import Simulator
from secest_ros.demo.observed_tick import ObservedTick
from secest_ros.estimation.baselines.rivals import rival
from secest_ros.fusion import Fusion
from secest_ros.nodes.runtime.rig_node import RigNode
from secest_ros.nodes.transport.inbox import Inbox
from secest_ros.nodes.transport.subscription import PolledSubscription, ReceivedMessage
from secest_ros.nodes.transport.topics import SensorTopic, sensor_topics
from secest_ros.reading import SECOND

DISCOVERY = 10 * SECOND
"""How long the simulator's readings may take to reach the estimator on a busy machine."""


class Observer(RigNode):
    """Sets each report of the estimator beside the truth, the liars and least squares."""

    def start(self) -> None:
        self._means = Fusion(self.config)
        self._fit = rival('least_squares', self._means.estimator.model)
        topics = sensor_topics(self, self.config.input_topic)
        self._inbox = Inbox(self, topics, lambda _: None, self._receive)
        self._simulator_topic = PolledSubscription(self, DiagnosticArray, 'simulator/report')
        self._attacker_topic = PolledSubscription(self, DiagnosticArray, 'attacker/report')
        self._estimator_topic = PolledSubscription(self, DiagnosticArray, 'estimator/report')
        # A moving truth is needed at the very time of a tick, which no message has.
        self._path = Simulator(self.config).truth
        self._path_origin = 0
        self._origin: int | None = None
        self._give_up: int | None = None
        self._liars: tuple[str, ...] | None = None
        self._reported = False

    @property
    def ready(self) -> bool:
        """Whether both the attacker and the estimator have been heard."""
        return self._reported and self._liars is not None

    def new_ticks(self) -> list[ObservedTick]:
        """Return the ticks since the last call, from the first that hears every honest sensor."""
        self._inbox.poll()
        now = self._inbox.newest
        while taken := self._simulator_topic.take():
            self._give_up = self._give_up or now + DISCOVERY
            seconds = float(_values(taken.message)['seconds'])
            self._path_origin = _time(taken.message) - round(seconds * SECOND)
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
        # With `trust_after`, the wait for the first ball is part of what there is to see.
        waits = any(sensor.trust_after for sensor in self.config.sensors)
        heard = not missing and (waits or report.status[0].message != 'unbounded')
        return self._give_up is not None and (heard or now > self._give_up)

    def _receive(self, now: int, topic: SensorTopic, taken: ReceivedMessage) -> None:
        for item in topic.read(now, taken.message, taken.problem):
            self._means.add(item)

    def _observed(self, report: Any, origin: int, now: int) -> ObservedTick:
        time = _time(report)
        values = _values(report)
        layout, truth = self.config.layout, self._truth(time)
        center = _numbers(values['center'])
        tick = ObservedTick(
            seconds=max(0, time - origin) / SECOND,
            truth=tuple(truth.tolist()),
            center=center,
            radius=float(values['radius']),
            risk=float(values['risk']),
            status=report.status[0].message,
            suspects=tuple(json.loads(values['suspects'])),
            liars=self._liars or (),
            error=layout.distance(center, truth),
            least_squares_error=layout.distance(self._least_squares(now), self._truth(now)),
            safe=json.loads(values.get('safe', 'null')),
            dead_reckoning=json.loads(values.get('dead_reckoning', 'null')),
        )
        if 'watched' not in values:
            return tick
        watched = truth.copy()
        watched[list(layout.ball)] = _numbers(values['watched'])
        return tick._replace(
            watched_error=layout.distance(watched, truth),
            protection_level=float(values['protection_level']),
        )

    def _truth(self, time: int) -> Vector:
        return self._path((time - self._path_origin) / SECOND)

    def _least_squares(self, now: int) -> Vector:
        means = self._means.snapshot(now)
        return self._fit(means.means, means.counts)[0]


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(math.nan if x is None else x for x in json.loads(text))


def _time(report: Any) -> int:
    return int(report.header.stamp.sec * SECOND + report.header.stamp.nanosec)


def _values(report: Any) -> dict[str, str]:
    return {pair.key: pair.value for pair in report.status[0].values}
