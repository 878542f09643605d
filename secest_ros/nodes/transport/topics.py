"""The sensors' topics. Several sensors may share one, each with its own fields, frame or id."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from secest_ros.config import Sensor
from secest_ros.errors import SecestError
from secest_ros.messages import Codec, TopicCodec
from secest_ros.messages.topic_codec import NoteFrame
from secest_ros.nodes.runtime.rig_node import RigNode
from secest_ros.nodes.transport.subscription import PolledSubscription, qos_profile
from secest_ros.reading import Reading
from secest_ros.text import printable

PUBLISHER_DEPTH = 100


class SensorTopic(TopicCodec):
    """A live topic that one or more sensors share.

    Args:
        node: The node that subscribes or publishes.
        name: The topic as the configuration names it, before any remapping.
        first: The first sensor on it, which sets the type and the QoS.
        note_frame: If given, is told the frame in which each sensor gives a position.
    """

    def __init__(
        self, node: RigNode, name: str, first: Sensor, note_frame: NoteFrame | None
    ) -> None:
        self.resolved_name: str = node.resolve_topic_name(name)
        super().__init__(node.config, self.resolved_name, note_frame)
        self.name = name
        self.type_name = first.type
        self.qos = first.qos
        self.message_class = node.types.message_class(first.type)
        self._node = node

    @property
    def senders(self) -> int:
        """How many publishers the rig expects: one for each frame or id that tells them apart."""
        codecs = self.codecs.values()
        return len({(frozenset(c.conditions.items()), frozenset(c.elements)) for c in codecs})

    def subscribe(self) -> PolledSubscription:
        """Return a subscription with the sensors' `qos`."""
        config = self._node.config
        # Timed by its arrival, an old message would pass for the state of this moment.
        fresh_only = (
            self.qos == 'latched'
            and bool(config.max_speed or config.max_turn_rate)
            and any(config.inputs[index].time_source != 'stamp' for index in self.codecs)
        )
        profile = qos_profile(self.qos)
        return PolledSubscription(self._node, self.message_class, self.name, profile, fresh_only)

    def advertise(self, name: str) -> Any:
        """Return a publisher on `name` that any subscriber hears, latched if the sensors are."""
        profile = qos_profile('latched' if self.qos == 'latched' else 'reliable', PUBLISHER_DEPTH)
        return self._node.create_publisher(self.message_class, name, profile)


def sensor_topics(
    node: RigNode,
    name_of: Callable[[Sensor], str],
    note_frame: NoteFrame | None = None,
    inputs: Iterable[int] | None = None,
) -> list[SensorTopic]:
    """Return the sensors' topics. A namespace or a remapping may make sensors share one.

    Args:
        node: The node whose configuration and remappings apply.
        name_of: Returns a sensor's topic, which differs behind an attacker.
        note_frame: As for `SensorTopic`.
        inputs: Positions in `Config.inputs`; by default, those of the sensors.
    """
    config = node.config
    topics: dict[str, SensorTopic] = {}
    for index in range(len(config.sensors)) if inputs is None else inputs:
        sensor = config.inputs[index]
        codec = Codec(config, sensor, node.types)
        key = 'watch' if sensor is config.watch else f'sensors.{sensor.name}'
        place = f'{config.source}: {key}.topic'
        try:
            resolved = node.resolve_topic_name(name_of(sensor))
        except RuntimeError as error:
            cause = str(error).rpartition(', at ')[0] or error
            name = printable(name_of(sensor))
            raise SecestError(
                f'{place}: ROS 2 does not take {name}: {cause}. A topic name may have letters, '
                'digits, underscores and slashes, and no part may start with a digit'
            ) from None
        if resolved not in topics:
            topics[resolved] = SensorTopic(node, name_of(sensor), sensor, note_frame)
        topics[resolved].add(index, codec, place)
    return list(topics.values())


class Outbox:
    """Publishes readings on their own topics, with their stamps, variances and frames.

    `node` and `inputs` are as for `sensor_topics`.
    """

    def __init__(self, node: RigNode, inputs: Iterable[int] | None = None) -> None:
        topics = sensor_topics(node, lambda sensor: sensor.topic, inputs=inputs)
        self._topic_of = {sensor: topic for topic in topics for sensor in topic.codecs}
        self.publishers = {topic: topic.advertise(topic.name) for topic in topics}

    def publish(self, time: int, readings: Sequence[Reading]) -> None:
        """Publish `readings` that arrive together. One without a stamp gets `time`, in ns."""
        gathered: dict[SensorTopic, list[Reading]] = {}
        for reading in readings:
            if topic := self._topic_of.get(reading.sensor):
                gathered.setdefault(topic, []).append(reading)
        for topic, theirs in gathered.items():
            for batch in topic.batches(theirs):
                blank = topic.fill(topic.message_class(), time)
                self.publishers[topic].publish(topic.write_readings(blank, batch))
