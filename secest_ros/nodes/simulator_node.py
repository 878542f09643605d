"""The simulator node: honest, noisy readings of a known state."""

import json

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64MultiArray

from secest_ros.attack import Simulator
from secest_ros.fusion import Schedule
from secest_ros.messages import outputs
from secest_ros.nodes.markers import marker_publisher, truth_markers
from secest_ros.nodes.runtime.rig_node import RigNode
from secest_ros.nodes.transport.inbox import Inbox
from secest_ros.nodes.transport.topics import Outbox
from secest_ros.reading import SECOND


class SimulatorNode(RigNode):
    """Publishes every configured sensor, and the truth."""

    def start(self) -> None:
        self._simulator = Simulator(self.config)
        self._outbox = Outbox(self)
        self._truth = self.create_publisher(Float64MultiArray, '~/truth', 10)
        self._report = self.create_publisher(DiagnosticArray, '~/report', 10)
        self._markers = marker_publisher(self)
        self._schedule = Schedule(self.config.simulation.rate)
        self._origin: int | None = None
        self._inbox = Inbox(self, [], self._advance)
        self.warn(self._simulator.warnings)
        self.get_logger().info(
            f'simulating {len(self.config.sensors)} sensors at {self.config.simulation.rate:g} Hz'
        )

    def step(self) -> float:
        self._inbox.poll()
        return self._inbox.pause_until(self._schedule.next)

    def _advance(self, now: int) -> None:
        if self._schedule.jumped_back(now) or self._origin is None:
            self._origin = now
        if self._schedule.due(now, self._inbox.newest) is None:
            return
        seconds = (now - self._origin) / SECOND
        self._outbox.publish(now, self._simulator.readings(now, seconds))
        truth = self._simulator.truth(seconds).astype(float).tolist()
        self._truth.publish(Float64MultiArray(data=truth))
        values = {'truth': json.dumps(truth), 'seconds': repr(seconds)}
        status = outputs.diagnostic_status(self.types, 0, 'simulation', 'running', values)
        report = outputs.diagnostic_array(self.types, now, self.config.frame_id, [status])
        self._report.publish(report)
        if self._markers and self._markers.get_subscription_count():
            self._markers.publish(truth_markers(self.config, now, truth, self.types))
