"""The attacker node: relays every sensor, and corrupts the chosen ones."""

import json
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter

from secest_ros.attack import Attacker
from secest_ros.config import parse_config
from secest_ros.config.writer import config_mapping
from secest_ros.errors import SecestError
from secest_ros.fusion import Schedule
from secest_ros.messages import outputs
from secest_ros.nodes.runtime.parameters import config_parameters, plain_value
from secest_ros.nodes.runtime.rig_node import RigNode
from secest_ros.nodes.transport.inbox import Inbox
from secest_ros.nodes.transport.subscription import ReceivedMessage
from secest_ros.nodes.transport.topics import Outbox, SensorTopic, sensor_topics
from secest_ros.reading import Reading
from secest_ros.text import errors_at, listing, named

POLL_PERIOD = 0.002
"""Shorter than the estimator's, because it delays every relayed message."""
FILTER_RATE = 50.0
"""The least rate of the simulated filter's output, in Hz, so that it is fresh at every tick."""


class AttackerNode(RigNode):
    """Publishes a copy of each sensor's topic below attacked/."""

    CHANGEABLE = ('attack.', 'attacks.')

    def start(self) -> None:
        config = self.config
        topics = sensor_topics(self, lambda sensor: sensor.topic)
        with errors_at(config.source):
            self._attacker = self.stop.wait_for(lambda: Attacker(config))
        self._copies = {
            topic: topic.advertise(config.attacked_topic(config.sensors[min(topic.codecs)]))
            for topic in topics
        }
        filtered = config.watch and config.simulation.filter
        self._filter_outbox = Outbox(self, [len(config.sensors)]) if filtered else None
        self._filter_schedule = Schedule(max(FILTER_RATE, config.rate))
        self._report = self.create_publisher(DiagnosticArray, '~/report', 10)
        self._schedule = Schedule(config.rate)
        self._inbox = Inbox(self, topics, self._advance, self._relay)
        self._liars: tuple[str, ...] = ()
        self._changed = False
        self.add_on_set_parameters_callback(self._reconfigure)
        self.warn(self._attacker.warnings)
        self.get_logger().info(
            f'relaying {len(config.sensors)} sensors to topics below attacked/. An estimator '
            'hears them with input_prefix: attacked'
        )

    def step(self) -> float:
        if self._changed:
            self._show_attacks()
        self._inbox.poll()
        return POLL_PERIOD

    def _relay(self, now: int, topic: SensorTopic, taken: ReceivedMessage) -> None:
        items = topic.read(now, taken.message, taken.problem)
        honest = [item for item in items if isinstance(item, Reading)]
        sent = [self._attacker.corrupt(reading) for reading in honest]
        if list(map(_contents, sent)) == [_contents([reading]) for reading in honest]:
            if taken.data:
                self._copies[topic].publish(taken.data)
            return
        for copy in range(max(map(len, sent))):
            if self.stop.requested:
                return
            readings = [each[copy] for each in sent if copy < len(each)]
            # A lie about one sensor's stamp or frame needs a message of its own.
            for batch in topic.batches(readings):
                self._copies[topic].publish(topic.write_readings(taken.message, batch))

    def _publish_filter(self, now: int) -> None:
        schedule = self._filter_schedule
        schedule.jumped_back(now)
        if self._filter_outbox and schedule.due(now, self._inbox.newest) is not None:
            output = self._attacker.watched(now)
            self._filter_outbox.publish(now, [output] if output else [])

    def _advance(self, now: int) -> None:
        if self._schedule.jumped_back(now):
            self._attacker.restart()
            text = (
                'The clock jumped back, so the attacks start over. That is normal when a bag '
                'loops or a simulator restarts'
            )
            self.throttled_log.warn('jump', named('clock-jumped-back', text))
        self._publish_filter(now)
        if self._schedule.due(now, self._inbox.newest) is None:
            return
        liars = self._attacker.liars(now)
        if liars != self._liars:
            self._liars = liars
            self.get_logger().info(f'lying: {listing(liars) or "nobody"}')
        text, values = 'attacking' if liars else 'idle', {'liars': json.dumps(liars)}
        status = outputs.diagnostic_status(self.types, int(bool(liars)), 'attack', text, values)
        self._report.publish(outputs.diagnostic_array(self.types, now, '', [status]))

    def _reconfigure(self, parameters: Sequence[Any]) -> Any:
        # A parameter that is set to no value goes back to its default.
        changes = {
            each.name: None if each.type_ == Parameter.Type.NOT_SET else plain_value(each)
            for each in parameters
        }
        if fixed := [name for name in changes if not name.startswith(self.CHANGEABLE)]:
            reason = f'{fixed[0]} is read-only; only attack.* and attacks.* can change'
            return SetParametersResult(successful=False, reason=reason)
        try:
            config = parse_config(config_mapping(self.config), 'parameters', overrides=changes)
            self._attacker.reconfigure(config)
        except SecestError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.config = config
        self._changed = True
        self.warn(self._attacker.warnings)
        return SetParametersResult(successful=True)

    def _show_attacks(self) -> None:
        """Make the parameters tell what is in force: naming sensors withdraws a count, say."""
        self._changed = False
        wanted = config_parameters(self.config)
        shown = self.get_parameters_by_prefix('')
        self.remove_on_set_parameters_callback(self._reconfigure)
        for name in shown.keys() ^ wanted.keys():
            if name.startswith(self.CHANGEABLE) and name in shown:
                self.undeclare_parameter(name)
            elif name.startswith(self.CHANGEABLE):
                self.declare({name: wanted[name]})
        self.add_on_set_parameters_callback(self._reconfigure)


def _contents(readings: Sequence[Reading]) -> list[object]:
    """Return all that these readings say. They compare equal whatever they claim."""
    return [(reading.values, reading.claims) for reading in readings]
