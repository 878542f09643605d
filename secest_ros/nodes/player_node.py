"""The player node: a recording on the sensors' topics, with its own time on /clock."""

import dataclasses
import time
from collections.abc import Iterator, Mapping
from itertools import groupby, islice
from pathlib import Path
from typing import Any, ClassVar

from rosgraph_msgs.msg import Clock

from secest_ros.config import values
from secest_ros.config.schema import ATTACKED_PREFIX
from secest_ros.config.tree import Entry
from secest_ros.errors import SecestError
from secest_ros.fusion import Schedule
from secest_ros.nodes.runtime.rig_node import RigNode
from secest_ros.nodes.transport.topics import PUBLISHER_DEPTH, Outbox
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import Recording, open_recording
from secest_ros.text import printable

CLOCK_PERIOD = 0.005
"""Seconds of real time between the clock's messages while the recording is silent."""
SETTLE = 1.0
"""Seconds for a subscriber that this node has found to find this node too."""
LINGER = 0.5
"""Seconds for the last tick to go out, since a launch ends with this node."""
MAX_LAG = 0.02
"""Seconds behind its schedule at which the player slows down rather than send a burst."""
MAX_BATCH = 10_000
"""Readings that are published in one step, so that a stuck time cannot fill the memory."""
STRAGGLERS = 2.0
"""Seconds to wait for the other topics' subscribers once one has come."""

Pauses = Iterator[float]


class PlayerNode(RigNode):
    """Plays a bag or a CSV file once or in a loop. Of a message it keeps what is read."""

    OWN_PARAMETERS: ClassVar[Mapping[str, Any]] = {
        'recording': None,
        'speed': 1.0,
        'loop': False,
        'wait': 60.0,
    }

    _recording: Recording | None = None

    def start(self) -> None:
        source = f'parameters of {self.get_fully_qualified_name()}'
        own = {key: Entry(source, (key,), value) for key, value in self.own.items()}
        path = own['recording'].require(_path, 'a bag or a CSV file, as in -p recording:=FILE')
        self._speed = own['speed'].require(values.positive, '')
        loop = own['loop'].require(values.boolean, '')
        wait = own['wait'].require(values.seconds, '')
        self.declare({'recording': str(path), 'speed': self._speed, 'loop': loop, 'wait': wait})

        unprefixed = dataclasses.replace(self.config, input_prefix='')
        self._recording = self.stop.wait_for(lambda: open_recording(path, unprefixed))
        self._warned: set[str] = set()
        self._warn_of_new(self._recording)
        # Behind an attacker, its simulated filter takes the place of the recorded one.
        replaced = self.config.simulation.filter and self.config.input_prefix == ATTACKED_PREFIX
        played = self.config.sensors if replaced else self.config.inputs
        self._outbox = Outbox(self, range(len(played)))
        self._clock_topic = self.create_publisher(Clock, '/clock', PUBLISHER_DEPTH)
        self._steps = self._play_all(self._recording, loop, wait)

    def step(self) -> float | None:
        return next(self._steps, None)

    def close(self) -> None:
        if self._recording:
            self._recording.close()

    def _play_all(self, recording: Recording, loop: bool, wait: float) -> Pauses:
        yield from self._wait_for_subscribers(wait)
        self.get_logger().info(f'playing {printable(str(recording.path), 1000)}')
        yield from self._play(recording)
        while loop:
            yield CLOCK_PERIOD
            yield from self._play(recording)
        self.get_logger().info('the recording has ended')
        yield from _pauses(LINGER)

    def _wait_for_subscribers(self, wait: float) -> Pauses:
        """Hold the first readings back until the estimator, which may be compiling, listens."""
        config = self.config
        inputs = [self.resolve_topic_name(config.input_topic(each)) for each in config.sensors]
        publishers = self._outbox.publishers.values()

        def heard() -> list[bool]:
            # Behind an attacker, the estimator listens to other topics than these publishers'.
            direct = [publisher.get_subscription_count() for publisher in publishers]
            final = [self.count_subscribers(name) for name in inputs]
            return [any(direct) and any(final), all(direct) and all(final)]

        if not wait:
            return
        self.get_logger().info(f'waiting up to {wait:g} s for a subscriber; -p wait:=0 skips this')
        for stage, patience in enumerate((wait, min(wait, STRAGGLERS))):
            for pause in _pauses(patience):
                if heard()[stage]:
                    break
                yield pause
        yield from _pauses(SETTLE)

    def _play(self, recording: Recording) -> Pauses:
        now = None
        for due, readings in _batches(recording):
            if now is None or due < now:
                self._anchor = due, time.monotonic()
            yield from self._run_clock_to(due)
            self._outbox.publish(due, readings)
            now = due
            self._warn_of_new(recording)
        self._warn_of_new(recording)
        if now is None:
            raise SecestError(
                f'{printable(str(recording.path))}: holds no reading to play. '
                'secest replay shows whether its messages are rejected, and why'
            )
        yield from self._run_clock_to(Schedule(self.config.rate).due_at(now))

    def _run_clock_to(self, due: int) -> Pauses:
        recorded, real = self._anchor
        target = real + (due - recorded) / SECOND / self._speed
        while (left := target - time.monotonic()) > 0:
            yield min(left, CLOCK_PERIOD)
            if (left := target - time.monotonic()) > CLOCK_PERIOD / 5:
                self._publish_clock(max(self._shown, due - round(left * self._speed * SECOND)))
        if -left > MAX_LAG:
            self._anchor = due, time.monotonic()
            yield 0.0
        self._publish_clock(due)

    def _publish_clock(self, now: int) -> None:
        if not 0 <= now < 2**31 * SECOND:
            raise SecestError(
                f'the recording has the time {now / SECOND:g} s, and /clock holds only 0 to '
                '2^31 s. Check the unit of its times, or use secest replay, which has no such limit'
            )
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(now, SECOND)
        self._clock_topic.publish(message)
        self._shown = now

    def _warn_of_new(self, recording: Recording) -> None:
        new = [text for text in recording.warnings if text not in self._warned]
        self.warn(new)
        self._warned.update(new)


def _path(value: object) -> Path:
    if not isinstance(value, str) or not value:
        raise SecestError('expected the path of a bag or a CSV file')
    return Path(value).expanduser()


def _pauses(seconds: float) -> Pauses:
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        yield min(left, 0.05)


def _batches(recording: Recording) -> Iterator[tuple[int, list[Reading]]]:
    """Group the readings that follow each other and share a time."""
    readings = (item for item in recording if isinstance(item, Reading))
    for due, together in groupby(readings, lambda reading: reading.time):
        while batch := list(islice(together, MAX_BATCH)):
            yield due, batch
