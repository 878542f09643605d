"""The one path from a message to readings and back, for live and recorded topics alike."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from secest_ros.config import Config
from secest_ros.config.field_paths import parse_path, path_ids
from secest_ros.config.shared_inputs import Readers, exclude_each_other
from secest_ros.errors import SecestError
from secest_ros.messages.codec import FRAME_ID_LENGTH, ID_ABSENT, Codec
from secest_ros.messages.indexed_ids import IndexedIds
from secest_ros.messages.units import scale_warnings
from secest_ros.reading import OTHER_FRAME, Reading, Rejection
from secest_ros.text import NamedWarning, listing, named, printable

_LISTED_IDS = 20

NoteFrame = Callable[[int, str], object]
"""Is told a sensor, and the frame in which it has just given a position."""


def rejections(time: int, sensors: Iterable[int], problem: str) -> list[Reading | Rejection]:
    """Return a rejection for each of `sensors`, of a message at `time` ns that has `problem`."""
    return [Rejection(time, sensor, problem) for sensor in sensors]


class TopicCodec:
    """The sensors that share one topic, each with its own fields, frame or id.

    Args:
        config: The rig.
        topic: The topic's name in errors.
        note_frame: Is called with a sensor's index and the frame of each position that it gives.
    """

    def __init__(self, config: Config, topic: str, note_frame: NoteFrame | None = None) -> None:
        self.codecs: dict[int, Codec] = {}
        """By the sensor's position in the configuration."""
        self._config, self._sensors = config, config.inputs
        self._readers = Readers()
        self._unheard: dict[int, dict[str, None]] = {}
        """For each sensor whose id has not come yet, the first ids that have."""
        self._learning: list[IndexedIds] = []
        self._unit_warnings: list[NamedWarning] | None = None
        self._topic = topic
        self._note_frame = note_frame

    def add(self, sensor: int, codec: Codec, place: str) -> None:
        """Put the `sensor` with this index on the topic, to be read by `codec`.

        Raises:
            SecestError: If it clashes with another sensor. The text starts with `place`.
        """
        name = self._sensors[sensor].name
        for other, theirs in islice(self.codecs.items(), 1):
            if theirs.type != codec.type:
                raise SecestError(
                    f'{place}: {self._topic} is already read by {self._sensors[other].name}, as '
                    f'{theirs.type}. A topic has one message type; give both sensors the same type'
                )
        for field in codec.fields:
            if first := self._readers.claim_field(self._sensors[sensor], self._topic, field):
                raise SecestError(
                    f'{place}: {first} and {name} both read {field} of {self._topic}; one liar '
                    'would count twice and could outvote the healthy sensors. Give each sensor '
                    'its own topic or fields'
                )
        self.codecs[sensor] = codec
        if self._sensors[sensor].select or codec.elements:
            self._unheard[sensor] = {}
        self._learning += codec.indexed

    def read(self, time: int, message: Any, problem: str = '') -> list[Reading | Rejection]:
        """Return a reading or a rejection for each sensor that a message is meant for.

        There are none if it only has ids that are no sensor's.

        Args:
            time: When it arrived, in nanoseconds.
            message: The decoded message.
            problem: If given, why it could not be decoded. Every sensor then gets a rejection.
        """
        if problem:
            return rejections(time, self.codecs, problem)
        if self._learning:
            for each in self._learning:
                each.learn(message)
            self._learning = [each for each in self._learning if each.wants_example]
        items: list[Reading | Rejection] = []
        for sensor, codec in self.codecs.items():
            values = codec.read(message) if codec.owns(message) else ID_ABSENT
            if values == ID_ABSENT:
                if sensor in self._unheard:
                    self._note_other_ids(sensor, message)
                continue
            self._unheard.pop(sensor, None)
            if isinstance(values, str):
                items.append(Rejection(time, sensor, values))
                continue
            items.append(Reading(time, sensor, values, *codec.claims(message)))
            if self._note_frame and (frame := codec.frame_id(message)):
                self._note_frame(sensor, frame[:FRAME_ID_LENGTH])
        if items or any(codec.in_frame(message) for codec in self.codecs.values()):
            return items
        return rejections(time, self.codecs, OTHER_FRAME)

    def field_warnings(self) -> list[NamedWarning]:
        """Return what the message type shows to be wrong with the sensors' `fields` or `scale`."""
        if self._unit_warnings is None:
            names = {i: [parse_path(p)[-1][0] for p in c.fields] for i, c in self.codecs.items()}
            self._unit_warnings = scale_warnings(self._config, names, 'field')
        better = [
            f'{self._sensors[sensor].name}: "{each.better_path}"'
            for sensor, codec in self.codecs.items()
            for each in codec.indexed
        ]
        by_index = named(
            'read-by-index',
            f'{self._topic} is read by index, but its elements have ids. If one is missing or '
            "their order changes, a sensor gets another one's value and the radius does not "
            f"hold. Name each sensor's id in its fields, as in {listing(better, 8)}",
        )
        return [by_index] * bool(better) + self._unit_warnings

    def unheard_ids(self) -> dict[int, NamedWarning]:
        """Return, for each sensor whose id no message has had, the ids that came instead."""
        found = {}
        for index, seen in list(self._unheard.items()):
            if seen:
                sensor = self._sensors[index]
                wanted = [f'{path}={" or ".join(each)}' for path, each in sensor.selected.items()]
                wanted += dict.fromkeys(str(at) for path in sensor.fields for at in path_ids(path))
                found[index] = named(
                    'id-never-seen',
                    f'{sensor.name}: no message on {self._topic} has {" and ".join(wanted)}; '
                    f'they have {listing(list(seen), _LISTED_IDS)}. This sensor gets no '
                    'readings. Correct the id in its fields or select, or check that the '
                    'device was switched on',
                )
        return found

    def write(self, message: Any, values: Mapping[int, Sequence[float]]) -> Any:
        """Put `values`, by sensor index, into `message` and return it.

        Any other sensor that the message would be meant for gets no sample from it.
        """
        for sensor in values:
            self.codecs[sensor].address(message)
        kept = {path for sensor in values for path in self.codecs[sensor].elements}
        for sensor, codec in self.codecs.items():
            if sensor not in values and codec.elements and codec.owns(message):
                codec.erase(message, kept)  # First, which makes room in an array of fixed length.
        for sensor, own in values.items():
            self.codecs[sensor].write(message, own)
        for sensor, codec in self.codecs.items():
            if sensor not in values and codec.owns(message):
                codec.erase(message, kept)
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
            if not batches or not self._fits(reading, batches[-1]):
                batches.append([])
            batches[-1].append(reading)
        return batches

    def fill(self, message: Any, time: int) -> Any:
        """Make a blank `message` a valid one of `time` ns, ready for `write`, and return it."""
        next(iter(self.codecs.values())).fill(message, time)
        return message

    def _fits(self, reading: Reading, batch: Sequence[Reading]) -> bool:
        codec = self.codecs[reading.sensor]
        if any(
            other.sensor == reading.sensor
            or (other.stamp, other.frame) != (reading.stamp, reading.frame)
            or exclude_each_other(self.codecs[other.sensor].conditions, codec.conditions)
            for other in batch
        ):
            return False
        room = min(filter(None, (f.capacity for _, f in codec.elements.values())), default=0)
        held = (self.codecs[other.sensor].elements for other in batch)
        return not room or len(set(codec.elements).union(*held)) <= room

    def _note_other_ids(self, sensor: int, message: Any) -> None:
        seen = self._unheard[sensor]
        if len(seen) < _LISTED_IDS:
            for path, value in islice(self.codecs[sensor].ids_in(message), _LISTED_IDS):
                seen[f'{path}={printable(str(value), 60)}'] = None
