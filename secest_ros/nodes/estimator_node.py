"""The estimator node: readings in, one answer out on every tick.

The main thread receives and keeps the means. Solving, diagnostics and markers each have a thread
that is handed copies, so none of them can hold up another.
"""

import time
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger

from secest_ros.fusion import Fusion, Schedule, Snapshot, Tick
from secest_ros.messages import output_types, tick_hints, tick_messages
from secest_ros.messages.explanations import named_fault_groups, weaker_premise
from secest_ros.messages.status_advice import status_warning
from secest_ros.nodes.diagnostics import Diagnostics, NodeState
from secest_ros.nodes.markers import marker_publisher, tick_markers
from secest_ros.nodes.node_warnings import CLOCK_JUMPED_BACK
from secest_ros.nodes.runtime.rig_node import RigNode
from secest_ros.nodes.runtime.worker import Worker
from secest_ros.nodes.tf_broadcaster import TfBroadcaster
from secest_ros.nodes.tick_log import TickLog
from secest_ros.nodes.transport.inbox import Inbox
from secest_ros.nodes.transport.publishers import check_publishers
from secest_ros.nodes.transport.subscription import ReceivedMessage
from secest_ros.nodes.transport.topics import SensorTopic, sensor_topics
from secest_ros.reading import SECOND
from secest_ros.text import named, printable

DEPTH = 10
"""Messages in the queue of each output."""
MARKER_PAUSE = 0.09
"""Seconds between markers: a little under 0.1, so that jitter skips no tick of a 10 Hz rig."""
WARNING_MEMORY = 5 * SECOND
"""How long diagnostics show a warning after its last sign."""


class EstimatorNode(RigNode):
    """Fuses the configured sensors."""

    _workers: tuple[Worker[Any], ...] = ()

    def start(self) -> None:
        config = self.config
        self._tf = TfBroadcaster(self) if config.publish_tf else None
        self._frames: dict[int, str] = {}
        inputs = range(len(config.inputs))
        self._topics = sensor_topics(self, config.input_topic, self._frames.__setitem__, inputs)
        self._fusion = self.stop.wait_for(self._prepare)
        self._schedule = Schedule(config.rate)
        self._log = TickLog()
        self._diagnostics_due = self._markers_due = 0.0

        self._outputs = {
            name: self.create_publisher(self.types.message_class(kind), f'~/{name}', DEPTH)
            for name, kind in output_types(config).items()
        }
        self._markers = marker_publisher(self)
        self._diagnostics_topic = self.create_publisher(DiagnosticArray, '/diagnostics', DEPTH)
        self._diagnostics = Diagnostics(config, self.get_fully_qualified_name(), self.types)
        self._inbox = Inbox(self, self._topics, self._advance, self._receive)
        self.create_service(Trigger, '~/reset', self._reset)

        self._solver = Worker(self._solve, partial(self._failed, 'a tick'))
        self._diagnoser = Worker(self._diagnose, partial(self._failed, 'diagnostics'))
        self._painter = Worker(self._draw, partial(self._failed, 'markers'))
        self._workers = (self._solver, self._diagnoser, self._painter)
        sensors = f'{len(config.sensors)} sensors'
        if named_fault_groups(config):
            sensors += f' in {len(config.fault_group_names)} fault groups'
        report = self._outputs['report'].topic_name
        self.get_logger().info(
            f'fusing {sensors}, of which {config.q} may be faulty, at {config.rate:g} Hz. Each '
            f'estimate and its error bound go to {report}'
        )
        self.warn(filter(None, [weaker_premise(config)]))

    def step(self) -> float:
        self._inbox.poll()
        if self._tf:
            self._tf.poll()
        # By the wall clock, so that they also tell of a simulated one that is missing.
        if (now := time.monotonic()) >= self._diagnostics_due:
            self._diagnostics_due = now + 1.0
            self._diagnoser.submit(self._copy_state())
        return self._inbox.pause_until(self._schedule.next)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def _prepare(self) -> Fusion:
        fusion = Fusion(self.config, time_limit=1 / self.config.rate)
        fusion.warm_up(lambda text: self.get_logger().info(text))
        return fusion

    def _receive(self, now: int, topic: SensorTopic, taken: ReceivedMessage) -> None:
        for item in topic.read(now, taken.message, taken.problem):
            self._fusion.add(item)

    def _advance(self, now: int) -> None:
        if self._schedule.jumped_back(now):
            self._fusion.reset()
            self.throttled_log.warn('jump', CLOCK_JUMPED_BACK)
        due = self._schedule.due(now, self._inbox.newest)
        if due is not None:
            since = time.monotonic() - (0 if self.simulated else time.time() - due / SECOND)
            self._schedule.skipped += self._solver.submit((self._fusion.snapshot(due), since))

    def _reset(self, _: Any, response: Any) -> Any:
        self._inbox.poll()
        self._fusion.reset()
        self._inbox.relatch()
        response.success = True
        response.message = 'the means were cleared'
        return response

    def _solve(self, job: tuple[Snapshot, float]) -> None:
        snapshot, due_since = job
        began = time.monotonic()
        tick = self._fusion.solve(snapshot)
        solved = time.monotonic()
        for name, message in tick_messages(self.config, tick, self.types).items():
            self._outputs[name].publish(message)
        if self._tf:
            self._tf.publish(tick)
        self._log.add(tick, solved - began, time.monotonic() - due_since)
        if tick.failure and (warning := status_warning(self.config, tick)):
            self.throttled_log.warn('solver', warning)
        if self._markers and solved >= self._markers_due and self._markers.get_subscription_count():
            self._markers_due = solved + MARKER_PAUSE
            self._painter.submit(tick)

    def _draw(self, tick: Tick) -> None:
        assert self._markers
        self._markers.publish(tick_markers(self.config, tick, self._fusion.estimator, self.types))

    def _copy_state(self) -> NodeState:
        now = self._inbox.now
        watch = self._fusion.watch_health(now or 0)
        return NodeState(
            now,
            self._fusion.health(now or 0) + ([watch] if watch else []),
            dict(self._frames),
            self._log.summary(self._schedule.skipped),
            self._fusion.doubts((now or 0) - WARNING_MEMORY),
            self._inbox.stopped_for(),
            tf_conflict=self._tf.conflict() if self._tf else None,
        )

    def _diagnose(self, state: NodeState) -> None:
        tick = state.ticks.last
        state = state._replace(
            data_warnings=state.data_warnings + (tick_hints(self.config, tick) if tick else []),
            publishers=list(check_publishers(self, self._topics, state.sensors)),
            estimators=self.count_publishers(self._outputs['report'].topic_name),
        )
        self.throttled_log.warn_once_each(self._diagnostics.warnings(state))
        if self._diagnostics_topic.get_subscription_count():
            self._diagnostics_topic.publish(self._diagnostics.message(state))

    def _failed(self, what: str, error: Exception) -> None:
        text = (
            f'The node could not publish {what}, because of {printable(repr(error))}. It goes on '
            'running. This is a bug: report it with the configuration and a bag'
        )
        self.throttled_log.warn(what, named('publish-failed', text))
