"""The sensors' topics. Several sensors may share one, each with its own fields."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from secest_ros.config import Sensor
from secest_ros.errors import SecestError
from secest_ros.messages import Codec
from secest_ros.nodes.base import RigNode
from secest_ros.reading import Reading, Rejection

PUBLISHER_DEPTH = 100


class SensorTopic:
    """One topic, and the codec of each sensor on it by the sensor's position."""

    def __init__(self, node: RigNode, name: str, type_name: str) -> None:
        self.name = name
        self.type_name = type_name
        self.message_class = node.types.message_class(type_name)
        self.codecs: dict[int, Codec] = {}

    def read(self, time: int, message: Any, problem: str = '') -> list[Reading | Rejection]:
        """Return what a message, or the `problem` that it has, means for each sensor."""
        items: list[Reading | Rejection] = []
        for sensor, codec in self.codecs.items():
            values = problem or codec.read(message)
            if isinstance(values, str):
                items.append(Rejection(time, sensor, values))
            else:
                items.append(Reading(time, sensor, values))
        return items

    def write(self, message: Any, values: Mapping[int, Sequence[float]]) -> Any:
        """Put these sensors' values into a message. Any other on the topic gets no sample."""
        for sensor, codec in self.codecs.items():
            codec.write(message, values.get(sensor) or [math.nan] * len(codec.fields))
        return message

    def blank(self, time: int) -> Any:
        """Return a valid message of `time` nanoseconds, ready for `write`."""
        message = self.message_class()
        next(iter(self.codecs.values())).fill(message, time)
        return message


def sensor_topics(node: RigNode, name_of: Callable[[Sensor], str]) -> list[SensorTopic]:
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
            topics[resolved] = SensorTopic(node, name_of(sensor), sensor.type)
        topic = topics[resolved]
        for other, theirs in topic.codecs.items():
            taken = f'{place}: {resolved} is already read by {config.sensors[other].name}'
            if theirs.type != codec.type:
                raise SecestError(f'{taken}, as {theirs.type}')
            if set(theirs.fields) & set(codec.fields):
                raise SecestError(f'{taken}; one liar would count twice')
        topic.codecs[index] = codec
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
        self.publishers[topic].publish(topic.write(topic.blank(time), values))
