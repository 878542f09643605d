"""One channel's past samples, carried along one odometry, in bounded memory."""

from math import inf
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Flags, Matrix, Vector
from secest_ros.config import Sensor
from secest_ros.estimation.nonlinear import row_table
from secest_ros.estimation.nonlinear.row_table import KIND, MOUNT, VECTOR
from secest_ros.model import history
from secest_ros.odometry import blocks, slots
from secest_ros.odometry.chain import OdometryChain
from secest_ros.reading import SECOND

KERNELS = (slots.carry_slots, slots.place_slots, slots.append_slots, blocks.block_rows)

_MOST_SLOTS = 128
"""Slots grow with their age. This many keep each to about 5% of its age, over hours."""
_SAME_TIME = 1e-7
"""Seconds. Covers the rounding of a sample's time, so that none is stored twice."""
_LARGEST_VALUE = 1e100
"""No state that is searched reads this much, so clipping to it only lowers a residual."""


class Channel(NamedTuple):
    """One row of a sensor, or the x and y of a position, which share one bound on their error."""

    sensor: int
    rows: list[int]
    """Among the sensor's own."""
    line: Vector
    """Its line of the row table. For an angle, the readings are divided by GAIN."""
    offsets: Vector
    noise: float
    bias: float
    """The largest deviations of its rows, in the line's unit."""

    @property
    def unit(self) -> float:
        """The sensor's units in one of the line's."""
        return float(self.line[row_table.GAIN]) if self.line[KIND] == row_table.ANGLE else 1.0

    @property
    def sees_place(self) -> bool:
        """Whether its reading changes when the robot moves in the plane."""
        if self.line[KIND] == row_table.PROJECTION:
            return bool(self.line[VECTOR : VECTOR + 2].any())
        return bool(self.line[KIND] != row_table.ANGLE)


def channels_of(index: int, sensor: Sensor, lines: Matrix) -> list[Channel]:
    """Return the channels of the `sensor` at this `index`, given its `lines` of the row table."""
    groups = [[row] for row in range(sensor.rows)]
    first = lines[:2]
    is_position = (
        (first[:, KIND] == row_table.PROJECTION).all()
        and np.array_equal(first[:, VECTOR:MOUNT], np.eye(2, 3))
        and np.array_equal(*first[:, MOUNT : row_table.ARM])
    )
    if is_position:
        groups[:2] = [[0, 1]]
    channels = []
    for rows in groups:
        line = lines[rows[0]].copy()
        if len(rows) == 2:
            line[KIND] = row_table.LEVEL_DISTANCE
        unit = abs(line[row_table.GAIN]) if line[KIND] == row_table.ANGLE else 1.0
        noise = max(sensor.noise_stddev[row] for row in rows) / unit
        bias = max(sensor.bias_stddev[row] for row in rows) / unit
        channels.append(Channel(index, rows, line, np.array(sensor.offset)[rows], noise, bias))
    return channels


class Blocks(NamedTuple):
    """Some of one channel's samples, as lines of the row table that still lack their weights."""

    channel: Channel
    lines: Matrix
    variances: Matrix
    """Per line, that of its block's noise and that of its lasting error, (lines, 2)."""
    size: int
    """The number of blocks."""
    is_trusted: bool
    newest: int
    """The time of the newest sample, in nanoseconds."""


class Arrivals(NamedTuple):
    """What is known of one sensor's samples beside their values."""

    delay: float
    """A bound on the age that the latest samples had on arrival, in seconds."""
    distrusted_until: float
    """Samples from before this time in nanoseconds never count as honest."""
    half_steps: Vector
    """Per row, a bound on the rounding of a reading."""
    excess: Vector
    """Per row, a lasting variance to add, as its samples scatter more than configured."""


class Archive:
    """Keeps a `channel`'s older samples, with their places on a `chain` and their errors E.

    The newest samples stay in the sensor's own history, where a check may yet withdraw them.
    """

    def __init__(self, channel: Channel, chain: OdometryChain) -> None:
        self.channel, self._chain = channel, chain
        self._table: Matrix = np.empty((_MOST_SLOTS, slots.COLUMNS))
        self._used = self._nodes_carried = 0
        self._stored_until = -inf
        self._line = channel.line.copy()
        self._settings: Vector = np.zeros(slots.SETTINGS)
        self._settings[: slots.SPEED] = (
            *channel.line[MOUNT : MOUNT + 2],
            channel.line[KIND] == row_table.ANGLE,
            channel.noise,
            channel.bias,
        )
        self._settings[slots.JITTER] = chain.bounds.position_error
        self._recent: Matrix = self._table[:0]

    @property
    def all_slots(self) -> Matrix:
        """A copy of the stored and the recent slots, oldest first, as of the last `update`."""
        return np.concatenate([self._table[: self._used], self._recent])

    def update(
        self, samples: history.History | None, arrivals: Arrivals, now: int, settled: float
    ) -> None:
        """Carry all to the chain's newest node, and take in the sensor's new `samples`.

        Those that are `settled` seconds old at `now` nanoseconds are stored for good. `arrivals`
        describes them.
        """
        chain, settings, channel = self._chain, self._settings, self.channel
        nodes, steps = chain.nodes, chain.count - self._nodes_carried
        settings[slots.SPEED], settings[slots.TURN_RATE] = chain.speed, chain.turn_rate
        if steps >= len(nodes):
            self._used = 0
        elif steps:
            slots.carry_slots(self._table[: self._used], nodes[-steps - 1 :], settings)
        self._nodes_carried, self._recent = chain.count, self._table[:0]
        rounding = np.linalg.norm(arrivals.half_steps[channel.rows]) / abs(channel.unit)
        self._line[row_table.MARGIN] = rounding
        if samples is None:
            return
        seconds = self.seconds(now)
        new = self._new_slots(samples, arrivals, seconds)
        slots.place_slots(new, nodes, settings)
        old = int(new[:, slots.TIME].searchsorted(seconds - settled, 'right'))
        if old:
            self._used = slots.append_slots(self._table, self._used, new[:old], seconds, settings)
            self._stored_until = new[old - 1, slots.TIME] + _SAME_TIME
        self._recent = new[old:]

    def seconds(self, time: float) -> float:
        """Return `time` nanoseconds as seconds on the clock of the slots."""
        return (time - self._chain.origin) / SECOND

    def distrust(self, since: float) -> None:
        """Never trust the stored samples that arrived at or after `since`, in `seconds`."""
        stored = self._table[: self._used]
        stored[stored[:, slots.SEEN] >= since, slots.DISTRUSTED] = 1.0

    def forget_distrusted(self, before: float) -> None:
        """Drop the distrusted samples that arrived at or `before` this time, in `seconds`."""
        stored = self._table[: self._used]
        self._keep((stored[:, slots.DISTRUSTED] == 0) | (stored[:, slots.SEEN] > before))

    def forget_older(self, span: float) -> None:
        """Drop the stored samples that are over `span` seconds older than the newest sample."""
        stored = self._table[: self._used]
        if self._used:
            newest = (self._recent if len(self._recent) else stored)[-1, slots.LAST]
            self._keep(stored[:, slots.FIRST] >= newest - span)

    def blocks(
        self, chosen: Matrix, is_trusted: bool, has_height: bool, most: int, least: int = 1
    ) -> Blocks | None:
        """Average the `chosen` slots into up to `most` blocks. Return None if they say nothing.

        The newest block holds at `least` so many slots. `is_trusted` is passed on, and `has_height`
        says whether the state has a third component.
        """
        if not len(chosen):
            return None
        size = blocks.MOST_BLOCKS * blocks.MOST_PARTS
        lines, variances = np.empty((size, row_table.COLUMNS)), np.empty((size, 2))
        most = most if self.channel.sees_place else 1
        node = self._chain.nodes[-1]
        used, count = blocks.block_rows(
            chosen, self._line, node, self._settings, has_height, least, most, lines, variances
        )
        if not used:
            return None
        newest = self._chain.origin + round(chosen[-1, slots.LAST] * SECOND)
        return Blocks(self.channel, lines[:used], variances[:used], count, is_trusted, newest)

    def _keep(self, kept: Flags) -> None:
        if not kept.all():
            stored = self._table[: self._used][kept]
            self._used = len(stored)
            self._table[: self._used] = stored

    def _new_slots(self, samples: history.History, arrivals: Arrivals, now: float) -> Matrix:
        channel, source = self.channel, samples.slots
        shift = self.seconds(samples.origin)
        source = source[source[:, history.FIRST] / SECOND + shift > self._stored_until]
        new = np.zeros((len(source), slots.COLUMNS))
        new[:, slots.TIME] = times = source[:, history.TIME] / SECOND + shift
        new[:, slots.FIRST] = first = source[:, history.FIRST] / SECOND + shift
        new[:, slots.LAST] = last = 2 * times - first
        new[:, slots.CLOCK_ERROR] = source[:, history.SLACK]
        new[:, slots.COUNT] = source[:, history.COUNT]
        # Trust counts from the arrival, or a liar could make a new lie look old by its stamp.
        new[:, slots.SEEN] = np.minimum(last + arrivals.delay, now)
        new[:, slots.DISTRUSTED] = first <= self.seconds(arrivals.distrusted_until)
        columns = history.ROWS + history.WIDTH * np.array(channel.rows)
        values = source[:, columns + history.VALUE] - channel.offsets
        if period := channel.line[row_table.PERIOD]:
            values = np.fmod(values, period) / channel.unit
        stop = slots.VALUE + len(columns)
        new[:, slots.VALUE : stop] = values.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        claims = np.hypot(source[:, columns + history.CLAIM], arrivals.excess[channel.rows] ** 0.5)
        new[:, slots.CLAIM] = claims.max(axis=1) / abs(channel.unit)
        return new
