"""A bag that was recorded by the wall clock, in the time of the /clock that it holds."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import groupby, islice, pairwise
from statistics import median
from typing import Any

from secest_ros.reading import SECOND
from secest_ros.recordings.decoding import ENCODINGS, Decoder
from secest_ros.recordings.storage import Bag, Channel, Message

_TOPIC, _TYPE = '/clock', 'rosgraph_msgs/msg/Clock'
_PEEKED = 1000
_TOLERANCE = SECOND // 20


class SimClock:
    """The /clock topic of `bag`, which may have none."""

    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self._decoders = {
            channel: Decoder(channel)
            for channel, count in bag.counts.items()
            if count and (channel.topic, channel.type) == (_TOPIC, _TYPE)
            if channel.encoding in ENCODINGS
        }

    def is_followed(self, decoders: Mapping[Channel, Decoder]) -> bool:
        """Return whether it differs from the recorder's clock, and the sensors may follow it.

        The stamps in the channels of `decoders` decide that.
        """
        if not self._decoders or not self._runs_apart():
            return False
        votes: Counter[str] = Counter()
        topics = {channel.topic for channel in decoders}
        for now, (recorded, channel, data) in islice(self._timed(topics), _PEEKED):
            message = decoders[channel].decode(data) if channel in decoders else None
            stamp = _nanoseconds(getattr(getattr(message, 'header', None), 'stamp', None))
            if stamp and now != recorded:
                votes[channel.topic] += 1 if abs(stamp - now) <= abs(stamp - recorded) else -1
        # One vote a topic, so that no liar's flood of stamps chooses everybody's clock.
        return sum((vote > 0) - (vote < 0) for vote in votes.values()) >= 0

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """Yield the messages on `topics` after the first /clock, each at the latest time told."""
        return ((now, channel, data) for now, (_, channel, data) in self._timed(topics))

    def _timed(self, topics: Collection[str]) -> Iterator[tuple[int, Message]]:
        now = None
        for message in self._bag.messages({_TOPIC, *topics}):
            if (told := self._told(message)) is not None:
                now = told
            elif now is not None and message[1].topic in topics:
                yield now, message

    def _told(self, message: Message) -> int | None:
        _, channel, data = message
        decoder = self._decoders.get(channel)
        return _nanoseconds(getattr(decoder.decode(data), 'clock', None)) if decoder else None

    def _runs_apart(self) -> bool:
        told = ((self._told(message), message[0]) for message in self._bag.messages({_TOPIC}))
        # A paused simulation repeats its time.
        changes = (next(same) for now, same in groupby(told, lambda pair: pair[0]))
        times = [(now, recorded) for now, recorded in islice(changes, _PEEKED) if now is not None]
        if len(times) < 2:
            return False
        # A recorder on simulated time may be a message or two behind.
        step = median(abs(b[0] - a[0]) for a, b in pairwise(times))
        lags = [recorded - now for now, recorded in times]
        other_pace = abs(lags[-1] - lags[0]) > (2 + len(times) / 50) * step
        return other_pace or median(map(abs, lags)) > _TOLERANCE + 2 * step


def _nanoseconds(time: Any) -> int | None:
    return int(time.sec * SECOND + time.nanosec) if hasattr(time, 'nanosec') else None
