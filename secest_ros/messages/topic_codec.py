"""The one path from a message to readings and back, for live and recorded topics alike."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.messages.codec import FRAME_ID_LENGTH, Codec
from secest_ros.reading import OTHER_FRAME, Reading, Rejection

NoteFrame = Callable[[int, str], object]
"""Is told a sensor, and the frame in which it has just given a position."""


def rejections(time: int, sensors: Iterable[int], problem: str) -> list[Reading | Rejection]:
    """Return a rejection for each of `sensors`, of a message at `time` ns that has `problem`."""
    return [Rejection(time, sensor, problem) for sensor in sensors]


class TopicCodec:
    """The sensors that share one topic, each with its own fields or its own frame.

    Args:
        config: The rig.
        topic: The topic's name in errors.
        note_frame: Is called with a sensor's index and the frame of each position that it gives.
    """

    def __init__(self, config: Config, topic: str, note_frame: NoteFrame | None = None) -> None:
        self.codecs: dict[int, Codec] = {}
        """By the sensor's position in the configuration."""
        self._sensors = config.inputs
        self._topic = topic
        self._note_frame = note_frame

    def add(self, sensor: int, codec: Codec, place: str) -> None:
        """Put the `sensor` with this index on the topic, to be read by `codec`.

        Raises:
            SecestError: If it clashes with another sensor. The text starts with `place`.
        """
        for other, theirs in self.codecs.items():
            first, second = self._sensors[other].name, self._sensors[sensor].name
            if theirs.type != codec.type:
                raise SecestError(
                    f'{place}: {self._topic} is already read by {first}, as {theirs.type}'
                )
            if _apart(codec, theirs):
                continue
            if shared := [field for field in codec.fields if field in theirs.fields]:
                raise SecestError(
                    f'{place}: {first} and {second} both read {shared[0]} of {self._topic}; '
                    'one liar would count twice'
                )
        self.codecs[sensor] = codec

    def read(self, time: int, message: Any, problem: str = '') -> list[Reading | Rejection]:
        """Return a reading or a rejection for each sensor that a message is meant for.

        Args:
            time: When it arrived, in nanoseconds.
            message: The decoded message.
            problem: If given, why it could not be decoded. Every sensor then gets a rejection.
        """
        if problem:
            return rejections(time, self.codecs, problem)
        items: list[Reading | Rejection] = []
        for sensor, codec in self.codecs.items():
            if not codec.owns(message):
                continue
            values = codec.read(message)
            if isinstance(values, str):
                items.append(Rejection(time, sensor, values))
                continue
            items.append(Reading(time, sensor, values, *codec.claims(message)))
            if self._note_frame and (frame := codec.frame_id(message)):
                self._note_frame(sensor, frame[:FRAME_ID_LENGTH])
        return items or rejections(time, self.codecs, OTHER_FRAME)

    def write(self, message: Any, values: Mapping[int, Sequence[float]]) -> Any:
        """Put `values`, by sensor index, into `message` and return it.

        Any other sensor in the message's frame gets no sample from it.
        """
        for sensor in values:
            if (codec := self.codecs[sensor]).only_frame and not codec.owns(message):
                message.header.frame_id = codec.only_frame
        for sensor, codec in self.codecs.items():
            if codec.owns(message):
                codec.write(message, values.get(sensor) or [math.nan] * len(codec.fields))
        return message

    def write_readings(self, message: Any, readings: Sequence[Reading]) -> Any:
        """Put one batch of `readings`, with stamps and variances, into `message`; return it."""
        self.write(message, {reading.sensor: reading.values for reading in readings})
        for reading in readings:
            self.codecs[reading.sensor].write_claims(message, reading)
        return message

    def batches(self, readings: Iterable[Reading]) -> list[list[Reading]]:
        """Split `readings`, in their order, into batches that each fit in one message."""
        batches: list[list[Reading]] = []
        for reading in readings:
            codec = self.codecs[reading.sensor]
            if not batches or any(
                other.sensor == reading.sensor
                or (other.stamp, other.frame) != (reading.stamp, reading.frame)
                or _apart(self.codecs[other.sensor], codec)
                for other in batches[-1]
            ):
                batches.append([])
            batches[-1].append(reading)
        return batches

    def fill(self, message: Any, time: int) -> Any:
        """Make a blank `message` a valid one of `time` ns, ready for `write`, and return it."""
        next(iter(self.codecs.values())).fill(message, time)
        return message


def _apart(first: Codec, second: Codec) -> bool:
    """Return whether no message can be in the frames of both."""
    frames = {codec.only_frame and codec.only_frame.lstrip('/') for codec in (first, second)}
    return len(frames) == 2 and None not in frames
