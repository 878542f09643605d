"""A bag as a rig's readings, each at the time when it was recorded."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rosbags.typesys.store import Typestore

from secest_ros.config import Config, Sensor
from secest_ros.errors import SecestError
from secest_ros.fusion import Schedule
from secest_ros.messages.codec import FRAME_ID_LENGTH, Codec
from secest_ros.messages.topic_codec import TopicCodec, rejections
from secest_ros.messages.types import BagTypes
from secest_ros.reading import OTHER_FRAME, SECOND, Reading, Rejection
from secest_ros.recordings.decoding import ENCODINGS, Decoder, unknown_encoding
from secest_ros.recordings.recording import Event, Recording
from secest_ros.recordings.sim_clock import SimClock
from secest_ros.recordings.storage import Bag, Channel
from secest_ros.recordings.storage.common import absolute_topic
from secest_ros.text import NamedWarning, listing, named, printable

IDLE_TICKS = 20_000
"""The most ticks between two messages. A clock that is set while recording leaves decades."""
_LISTED_FRAMES = 20


def describe_topics(bag: Bag) -> str:
    """List the topics of `bag` for an error message, the fullest first."""
    topics = [f'{c.topic} ({c.type}, {count:,})' for c, count in bag.counts.most_common()]
    found = f'the topics are {listing(topics, 40)}' if topics else 'it has no topics'
    # Damage may be why a topic is missing.
    return '; '.join([found, *bag.warnings])


def refuse_unreadable(bag: Bag) -> None:
    """Raise SecestError if no choice of topics could get anything out of `bag`."""
    encodings = sorted({channel.encoding for channel, count in bag.counts.items() if count})
    if not encodings:
        raise SecestError(f'{bag.path}: the bag holds no messages; {describe_topics(bag)}')
    if not set(encodings) & set(ENCODINGS):
        raise SecestError(f'{bag.path}: {unknown_encoding(encodings[0])}')


def open_decoder(bag: Bag, channel: Channel) -> Decoder:
    """Return the decoder for a `channel` of `bag`, or raise a SecestError that says why not."""
    try:
        return Decoder(channel)
    except SecestError as error:
        raise SecestError(f'{bag.path}: {printable(channel.topic)} {error}') from None


class BagRecording(Recording):
    """A bag that ticks at the configured rate. A tick holds what was recorded up to its time.

    `path`, `config` and `use_sim_time` are those of `open_recording`.
    """

    def __init__(self, path: Path, config: Config, *, use_sim_time: bool | None = None) -> None:
        super().__init__(path, config)
        self._bag = Bag(path)
        self._read = 0
        self._decoders: dict[Channel, Decoder] = {}
        self._codecs: dict[tuple[str, Typestore], TopicCodec] = {}
        self._sensors_on: dict[str, list[int]] = {}
        self._frames: dict[int, str] = {}
        """The frame in which each sensor first gave a position."""
        self._addressed: set[int] = set()
        """The sensors for which some message was meant."""
        self._other_frames: dict[str, dict[str, None]] = {}
        """By topic, the first frames that are no sensor's."""
        try:
            self._connect()
            self._choose_clock(use_sim_time)
        except BaseException:
            self.close()
            raise

    @property
    def progress(self) -> float:
        """The share of the sensors' messages that have been read."""
        return min(1.0, self._read / self._total)

    def close(self) -> None:
        """Remove any decompressed or repaired copies."""
        self._bag.close()

    def events(self) -> Iterator[Event]:
        """Yield the readings with the ticks between them, up to the first after the last one."""
        schedule = Schedule(self.config.rate)
        heard = False
        reasons: Counter[str] = Counter()
        self._read = 0
        source = self._clock if self.use_sim_time else self._bag
        for time, channel, data in source.messages(self._sensors_on):
            self._read += 1
            pending = schedule.next
            if schedule.jumped_back(time) and pending is not None:
                yield pending
            if ticks := schedule.passed(time):
                yield from self._without_long_gap(ticks, time)
            for item in self._items(time, channel, data):
                if isinstance(item, Rejection):
                    reasons[item.reason] += 1
                elif item.sensor < len(self.config.sensors):
                    heard = True
                yield item
        for topic in self._codecs.values():
            for sensor, text in topic.unheard_ids().items():
                if sensor not in self._addressed:
                    self._warn(('unheard', sensor), text)
        if schedule.next is None or not heard:
            causes = [f'{reason}: {count:,}' for reason, count in reasons.items()] + self.warnings
            raise SecestError(
                f'{self.path}: no message is a usable reading ({"; ".join(causes)}). Check '
                'fields, frame_id, select and valid_range against these reasons'
            )
        yield schedule.next

    def _without_long_gap(self, ticks: range, stop: int) -> range:
        if ticks[IDLE_TICKS:]:
            self._warn(
                'idle',
                named(
                    'long-gap',
                    f'{self.path}: nothing was recorded for {(stop - ticks.start) / SECOND:,.0f} '
                    f's; only the first {IDLE_TICKS:,} ticks of such a gap are computed. The '
                    "robot's clock was probably set during the recording. The readings on both "
                    'sides of the gap are used; to avoid the gap, set the clock before you record',
                ),
            )
        return ticks[:IDLE_TICKS]

    def _items(self, time: int, channel: Channel, data: bytes) -> list[Reading | Rejection]:
        decoder = self._decoders.get(channel)
        message = decoder.decode(data) if decoder else None
        if decoder is None or message is None:
            reason = 'malformed message' if decoder else 'wrong type'
            return rejections(time, self._sensors_on[channel.topic], reason)
        items = self._codec_for(channel, decoder.store).read(time, message)
        if items and isinstance(items[0], Rejection) and items[0].reason == OTHER_FRAME:
            frames = self._other_frames.setdefault(channel.topic, {})
            if len(frames) < _LISTED_FRAMES:
                frames[f"'{message.header.frame_id[:FRAME_ID_LENGTH]}'"] = None
        else:
            for item in items:
                self._addressed.add(item.sensor)
        return items

    def _codec_for(self, channel: Channel, store: Typestore) -> TopicCodec:
        key = channel.topic, store
        if key not in self._codecs:
            types = BagTypes(store)
            topic = TopicCodec(self.config, channel.topic, self._frames.setdefault)
            for index in self._sensors_on[channel.topic]:
                codec = Codec(self.config, self.config.inputs[index], types, channel.type)
                topic.add(index, codec, str(self.path))
            self._codecs[key] = topic
        return self._codecs[key]

    def _connect(self) -> None:
        refuse_unreadable(self._bag)
        sensors, count = list(self.config.inputs), len(self.config.sensors)
        for index, sensor in enumerate(self.config.sensors):
            self._sensors_on.setdefault(self._find_topic(sensor), []).append(index)
        if not self._count_messages():
            raise SecestError(
                f"{self.path}: the sensors' topics hold no messages; {describe_topics(self._bag)}"
            )
        if self.config.watch:
            try:
                self._sensors_on.setdefault(self._find_topic(self.config.watch), []).append(count)
            except SecestError as error:
                self._warn_of_missing_watch(str(error))
        self._total = self._count_messages()
        for topic, indices in self._sensors_on.items():
            for channel in self._find_channels(topic, sensors[indices[0]]):
                decoder = self._decoders[channel] = open_decoder(self._bag, channel)
                for index, codec in self._codec_for(channel, decoder.store).codecs.items():
                    sensors[index] = self._as_recorded(sensors[index], codec)
        watch = sensors[count] if self.config.watch else None
        self.config = replace(self.config, sensors=tuple(sensors[:count]), watch=watch)

    def _count_messages(self) -> int:
        return sum(n for each, n in self._bag.counts.items() if each.topic in self._sensors_on)

    def _choose_clock(self, use_sim_time: bool | None) -> None:
        config, self._clock = self.config, SimClock(self._bag)
        group_of = [each.fault_group or each.name for each in config.inputs]
        groups = {topic: {group_of[i] for i in own} for topic, own in self._sensors_on.items()}
        if use_sim_time is False or not self._clock.is_followed(self._decoders, groups):
            return
        stamped = any(each.time_source == 'stamp' for each in config.inputs)
        self.use_sim_time = use_sim_time or stamped or config.max_acceleration is not None
        if self.use_sim_time:
            self._warn(
                'clock',
                named(
                    'simulated-time-used',
                    f'{self.path}: times are those of the /clock in the bag, not those of '
                    'recording, because the bag seems to come from a simulation. To get the same '
                    'result live, run the node with use_sim_time:=true. If the bag is not '
                    'simulated, replay it with --no-use-sim-time',
                ),
            )
        elif config.max_speed or config.max_turn_rate:
            self._warn(
                'clock',
                named(
                    'simulated-time-ignored',
                    f'{self.path}: times are those of recording, and the /clock in the bag '
                    'differs. If it comes from a simulation, speeds are misjudged. To see what a '
                    'node with use_sim_time:=true would see, replay with --use-sim-time',
                ),
            )

    def _as_recorded(self, sensor: Sensor, codec: Codec) -> Sensor:
        if codec.type == sensor.type:
            return sensor
        self._warn(
            'type',
            named(
                'type-from-bag',
                f'{sensor.name} is read as {codec.type}, as recorded, because its configuration '
                f'has no type. A live node would receive nothing, so set type: {codec.type} for it',
            ),
        )
        return replace(sensor, type=codec.type, fields=codec.fields, type_given=True)

    def _find_topic(self, sensor: Sensor) -> str:
        topics = {channel.topic for channel in self._bag.counts}
        name = self.config.input_topic(sensor)
        if absolute_topic(name) in topics:
            return absolute_topic(name)
        # A relative name was recorded under the namespace that its node had.
        nested = [
            topic for topic in topics if not name.startswith('/') and topic.endswith(f'/{name}')
        ]
        if len(nested) == 1:
            self._warn(
                'namespace',
                named(
                    'topic-in-namespace',
                    f'{self.path}: reading {nested[0]} for {name}, because the bag has that topic '
                    "only below a namespace. Other sensors' topics are found in the same way. "
                    'Start a live node in that namespace, or give each topic in full',
                ),
            )
            return nested[0]
        raise SecestError(
            f'{self.path}: there is no topic {printable(absolute_topic(name))} for '
            f'{"the sensor " * (sensor is not self.config.watch)}{printable(sensor.name)}; '
            f'{describe_topics(self._bag)}'
        )

    def _find_channels(self, topic: str, sensor: Sensor) -> list[Channel]:
        """Return the topic's channels of the sensor's type, which by default is the commonest."""
        channels = [c for c, count in self._bag.counts.most_common() if c.topic == topic and count]
        if not channels:
            self._warn(
                topic,
                named(
                    'empty-topic',
                    f'{self.path}: {topic} holds no messages, so its sensor is absent throughout. '
                    'Its driver was probably not running, or its QoS did not match the '
                    "recorder's. Record again, or remove the sensor",
                ),
            )
            return []
        wanted = sensor.type if sensor.type_given else channels[0].type
        if all(channel.type != wanted for channel in channels):
            raise SecestError(
                f'{self.path}: {topic} holds {printable(channels[0].type)}, but the sensor '
                f'{printable(sensor.name)} is configured as {wanted}; correct its type or its '
                'topic'
            )
        return [channel for channel in channels if channel.type == wanted]

    def _all_notes(self) -> list[NamedWarning]:
        notes = self._bag.warnings + super()._all_notes()
        # A topic has a codec for each definition that was tried, and the last one fitted.
        for codec in {topic: codec for (topic, _), codec in self._codecs.items()}.values():
            notes += codec.field_warnings()
        frames = {self.config.inputs[i].name: frame for i, frame in self._frames.items()}
        if len(set(frames.values())) > 1:
            each = listing(f"{name} in '{frame}'" for name, frame in frames.items())
            notes.append(
                named(
                    'recorded-frames-differ',
                    f'the positions are in different frames, and are not transformed: {each}. If '
                    'the frames have different origins or axes, healthy sensors disagree. Publish '
                    'all positions in one frame, or relate them with offset and h',
                )
            )
        for topic, others in self._other_frames.items():
            unheard = [i for i in self._sensors_on[topic] if i not in self._addressed]
            if unheard:
                notes.append(
                    named(
                        'frame-never-seen',
                        f'{listing(self.config.inputs[i].name for i in unheard)}: no message on '
                        f'{topic} has that frame_id; the frames that no sensor takes are '
                        f'{listing(others, _LISTED_FRAMES)}. Such a sensor gets no readings; set '
                        'its frame_id to one of these',
                    )
                )
        return notes
