"""The sensors' topics. Several sensors may share one, each with its own fields."""

from collections.abc import Callable, Mapping, Sequence

from secest_ros.config import Sensor
from secest_ros.errors import SecestError
from secest_ros.messages import Codec, TopicCodec
from secest_ros.messages.topic_codec import NoteFrame
from secest_ros.nodes.runtime.base import RigNode
from secest_ros.reading import Reading

PUBLISHER_DEPTH = 100


class SensorTopic(TopicCodec):
    """A live topic of sensors, under the name that the configuration gives it."""

    def __init__(
        self, node: RigNode, name: str, type_name: str, note_frame: NoteFrame | None
    ) -> None:
        super().__init__(node.config, node.resolve_topic_name(name), note_frame)
        self.name = name
        self.type_name = type_name
        self.message_class = node.types.message_class(type_name)


def sensor_topics(
    node: RigNode, name_of: Callable[[Sensor], str], note_frame: NoteFrame | None = None
) -> list[SensorTopic]:
    """Group the sensors by topic, which a namespace or a remapping may make them share."""
    config = node.config
    topics: dict[str, SensorTopic] = {}
    for index, sensor in enumerate(config.sensors):
        codec = Codec(config, sensor, node.types)
        place = f'{config.source}: sensors.{sensor.name}.topic'
        try:
            resolved = node.resolve_topic_name(name_of(sensor))
        except RuntimeError as error:
            raise SecestError(f'{place}: {error}') from None
        if resolved not in topics:
            topics[resolved] = SensorTopic(node, name_of(sensor), sensor.type, note_frame)
        topics[resolved].add(index, codec, place)
    return list(topics.values())


class Outbox:
    """Publishes readings on their sensors' own topics."""

    def __init__(self, node: RigNode) -> None:
        topics = sensor_topics(node, lambda sensor: sensor.topic)
        self._topic_of = {sensor: topic for topic in topics for sensor in topic.codecs}
        # Reliable is the one setting that connects to every subscriber.
        self.publishers = {
            topic: node.create_publisher(topic.message_class, topic.name, PUBLISHER_DEPTH)
            for topic in topics
        }

    def publish(self, time: int, readings: Sequence[Reading]) -> None:
        """Publish readings of one moment, those that share a topic in one message."""
        gathered: dict[SensorTopic, dict[int, Sequence[float]]] = {}
        for reading in readings:
            topic = self._topic_of[reading.sensor]
            if reading.sensor in gathered.get(topic, ()):
                self._send(time, topic, gathered.pop(topic))
            gathered.setdefault(topic, {})[reading.sensor] = reading.values
        for topic, values in gathered.items():
            self._send(time, topic, values)

    def _send(self, time: int, topic: SensorTopic, values: Mapping[int, Sequence[float]]) -> None:
        blank = topic.fill(topic.message_class(), time)
        self.publishers[topic].publish(topic.write(blank, values))
