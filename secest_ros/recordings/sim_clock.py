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
_VOTED = 25
"""Messages of each topic whose stamps decide its vote."""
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

    def is_followed(
        self, decoders: Mapping[Channel, Decoder], groups: Mapping[str, set[str]]
    ) -> bool:
        """Return whether it differs from the recorder's clock, and the sensors may follow it.

        The stamps in the channels of `decoders` decide that. `groups` gives the fault groups of the
        sensors on each of their topics.
        """
        if not self._decoders or not self._runs_apart():
            return False
        votes: Counter[str] = Counter()
        left: Counter[str] = Counter()
        for channel in decoders:
            left[channel.topic] = min(left[channel.topic] + self._bag.counts[channel], _VOTED)
        topics, waiting = set(left), left.total()
        # Every topic is heard, however many messages another has sent before it.
        for now, (recorded, channel, data) in self._timed(topics):
            if channel not in decoders or not left[channel.topic] or now == recorded:
                continue
            left[channel.topic] -= 1
            message = decoders[channel].decode(data)
            if stamp := _nanoseconds(getattr(getattr(message, 'header', None), 'stamp', None)):
                votes[channel.topic] += 1 if abs(stamp - now) <= abs(stamp - recorded) else -1
            if not (waiting := waiting - 1):
                break
        # One vote a fault group, so that no liar's many stamps or topics choose everybody's clock.
        by_group: Counter[str] = Counter()
        for topic, vote in votes.items():
            by_group.update(dict.fromkeys(groups[topic], _sign(vote)))
        return sum(map(_sign, by_group.values())) >= 0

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


def _sign(votes: int) -> int:
    return (votes > 0) - (votes < 0)


def _nanoseconds(time: Any) -> int | None:
    return int(time.sec * SECOND + time.nanosec) if hasattr(time, 'nanosec') else None
