"""Averaging one channel's slots into a few blocks, which become rows for the search.

The blocks are chosen from times, odometry and claimed deviations, and never from the readings.
So the noise of an honest block stays Gaussian.
"""

from math import cos, hypot, inf, sin, sqrt

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.estimation.nonlinear import row_table
from secest_ros.estimation.nonlinear.row_table import DISTANCE, KIND, MOUNT, PROJECTION, VECTOR
from secest_ros.jit import ZERO, kernel, routine
from secest_ros.odometry import chain
from secest_ros.odometry.slots import (
    BIAS,
    CLAIM,
    CLOCK_ERROR,
    COLUMNS,
    COUNT,
    ERROR,
    IS_ANGLE,
    JITTER,
    LAST,
    NOISE,
    SECOND_VALUE,
    SPEED,
    SPREAD,
    TIME,
    VALUE,
    X,
    Y,
    absorb,
    can_average,
)

MOST_BLOCKS = 3
MOST_PARTS = 3
"""A range's block is the mean of the distances from up to this many places."""

_DEVIATIONS = 4.0
"""About how many deviations of a block's noise enter the radius at usual risks."""
_LADDER = 1.35
"""Each candidate end of a block is this many times as many slots back as the one before."""
_LOOK_AHEAD = 1.0
"""Seconds of travel over which an error of the heading counts as an error of the position."""
_LARGEST_MARGIN = 1e9
"""A slot whose bounded error is larger says nothing."""

# Running sums over the slots, newest first, each weighted by its count.
_COUNT, _X, _Y, _MARGIN, _CLAIM, _SUMS = range(6)


@routine
def _margin(slot: Vector, line: Vector, node: Vector, settings: Vector, has_height: bool) -> float:
    """Return a slot's bounded error, in its row's unit."""
    if settings[IS_ANGLE]:
        return float(slot[ERROR])
    level = slot[ERROR] + settings[JITTER]
    vertical = 0.0
    if has_height:
        age = node[chain.TIME] - slot[TIME] + 2 * max(slot[LAST] - node[chain.TIME], 0.0)
        vertical = settings[SPEED] * (age + slot[CLOCK_ERROR] + node[chain.CLOCK_ERROR])
    if line[KIND] == PROJECTION:
        return float(
            hypot(line[VECTOR], line[VECTOR + 1]) * level + abs(line[VECTOR + 2]) * vertical
        )
    return hypot(level, vertical) if line[KIND] == DISTANCE else float(level)


@routine
def _block(
    sums: Matrix, start: int, stop: int, blocks: int, settings: Vector
) -> tuple[complex, float, float]:
    """Return a block's place, its bounded error and its variance as one of so many `blocks`."""
    count = sums[stop, _COUNT] - sums[start, _COUNT]
    place = complex(sums[stop, _X] - sums[start, _X], sums[stop, _Y] - sums[start, _Y]) / count
    claim = (sums[stop, _CLAIM] - sums[start, _CLAIM]) / count
    variance = settings[NOISE] ** 2 / count + blocks * (settings[BIAS] ** 2 + claim * claim)
    return place, (sums[stop, _MARGIN] - sums[start, _MARGIN]) / count, variance


@routine
def _cost(sums: Matrix, ends: Matrix, blocks: int, settings: Vector, ahead: float) -> float:
    """Estimate the radius if each block were a position: fit a pose to them, and add the errors."""
    total, middle = 0.0, 0j
    for b in range(blocks):
        place, margin, variance = _block(sums, int(ends[b, 0]), int(ends[b, 1]), blocks, settings)
        ends[b, 2] = (margin + _DEVIATIONS * sqrt(variance)) ** -2
        total, middle = total + ends[b, 2], middle + ends[b, 2] * place
    middle, square = middle / total, 1e-200
    for b in range(blocks):
        place = _block(sums, int(ends[b, 0]), int(ends[b, 1]), blocks, settings)[0]
        square += ends[b, 2] * abs(place - middle) ** 2
    if blocks == 1:
        # Without a heading, the robot is anywhere on a circle about the block's place.
        return float(total**-0.5 + abs(middle) + ahead)
    bounded = random = turn_bounded = turn_random = 0.0
    for b in range(blocks):
        place, margin, variance = _block(sums, int(ends[b, 0]), int(ends[b, 1]), blocks, settings)
        turn = ends[b, 2] * (place - middle).conjugate() / square
        gain = abs(ends[b, 2] / total - middle * turn)
        bounded, random = bounded + gain * margin, random + gain * gain * variance
        turn_bounded += abs(turn) * margin
        turn_random += abs(turn) ** 2 * variance
    heading = turn_bounded + _DEVIATIONS * sqrt(turn_random)
    return bounded + _DEVIATIONS * sqrt(random) + ahead * heading


@routine
def _next(size: int, count: int) -> int:
    """Return the candidate end after `size`, of `count` slots; beyond `count` after the last."""
    return count + 1 if size >= count else min(max(size + 1, int(size * _LADDER)), count)


@routine
def _choose(
    sums: Matrix, least: int, most: int, settings: Vector, work: tuple[Matrix, Matrix]
) -> int:
    """Put the best blocks' starts and stops in `work[1]`, and return how many there are."""
    ends, chosen = work
    count, ahead = len(sums) - 1, _LOOK_AHEAD * settings[SPEED]
    best, best_blocks, near = inf, 1, min(max(least, 1), count)
    chosen[0, 0], chosen[0, 1] = 0, near
    while near <= count:
        ends[0, 0], ends[0, 1] = 0, near
        _, margin, variance = _block(sums, ZERO, near, ZERO + 1, settings)
        cost = margin + _DEVIATIONS * sqrt(variance)
        if most > 1:
            cost = _cost(sums, ends, ZERO + 1, settings, ahead)
        if cost < best:
            best, best_blocks, chosen[0, 1] = cost, 1, near
        start = near
        while most > 1 and start < count:
            length = ZERO + 1
            while start + length <= count:
                for blocks in range(2, (most if start > near else 2) + 1):
                    ends[1, 0], ends[1, 1] = near, start
                    ends[blocks - 1, 0], ends[blocks - 1, 1] = start, start + length
                    cost = _cost(sums, ends, blocks, settings, ahead)
                    if cost < best:
                        best, best_blocks = cost, blocks
                        for b in range(blocks):
                            chosen[b, 0], chosen[b, 1] = ends[b, 0], ends[b, 1]
                length = _next(2 * length - 1, count - start) if length < count - start else count
            start = _next(start, count)
        near = _next(near, count)
    return best_blocks


@routine
def _mean(slots: Matrix, start: int, stop: int, settings: Vector, mean: Vector) -> None:
    """Average the slots from `start` to `stop`, counted from the newest."""
    for column in range(COLUMNS):
        mean[column] = slots[len(slots) - 1 - start, column]
    for index in range(start + 1, stop):
        absorb(mean, slots[len(slots) - 1 - index], settings)


@kernel
def block_rows(
    slots: Matrix,
    line: Vector,
    node: Vector,
    settings: Vector,
    has_height: bool,
    least: int,
    most: int,
    lines: Matrix,
    variances: Matrix,
) -> tuple[int, int]:
    """Choose a channel's blocks, and return how many lines and how many blocks they make.

    Args:
        slots: The channel's slots, carried to `node`, (k, slots.COLUMNS).
        line: The channel's line of the row table. Its MARGIN bounds the rounding of a reading.
        node: The chain's newest node, whose frame the mounts are given in.
        settings: The channel's.
        has_height: Whether the state has a third component, which only `max_speed` carries.
        least: The fewest slots in the newest block.
        most: The most blocks.
        lines: Gets the blocks' lines, without weights, (MOST_BLOCKS * MOST_PARTS, COLUMNS).
        variances: Gets, per line, the variance of its block's noise and of its lasting error.
    """
    sums = np.zeros((len(slots) + 1, _SUMS))
    count = 0
    while count < len(slots):
        slot = slots[len(slots) - 1 - count]
        margin = _margin(slot, line, node, settings, has_height)
        alone = not (can_average(slot, settings) and can_average(slots[len(slots) - 1], settings))
        if not margin < _LARGEST_MARGIN or (count and alone):
            break
        for column, value in enumerate(
            (1.0, slot[X] - node[chain.X], slot[Y] - node[chain.Y], margin, slot[CLAIM])
        ):
            sums[count + 1, column] = sums[count, column] + slot[COUNT] * value
        count += 1
    if not count:
        return 0, 0
    chosen, mean = np.empty((MOST_BLOCKS, 3)), np.empty(COLUMNS)
    blocks = _choose(sums[: count + 1], least, most, settings, (np.empty((MOST_BLOCKS, 3)), chosen))
    stretch = 1.0
    if line[KIND] == PROJECTION:
        stretch = max(1.0, hypot(hypot(line[VECTOR], line[VECTOR + 1]), line[VECTOR + 2]))
    c, s, used = cos(node[chain.YAW]), sin(node[chain.YAW]), 0
    for b in range(blocks):
        start, stop = int(chosen[b, 0]), int(chosen[b, 1])
        _mean(slots, start, stop, settings, mean)
        samples, value, claim = mean[COUNT], mean[VALUE], mean[CLAIM]
        margin = 0.0
        for index in range(len(slots) - stop, len(slots) - start):
            share = slots[index, COUNT] / samples
            margin += share * _margin(slots[index], line, node, settings, has_height)
        parts = 1
        if line[KIND] == DISTANCE and mean[SPREAD] > settings[NOISE] ** 2:
            parts = min(MOST_PARTS, stop - start)
        for part in range(parts):
            if parts > 1:
                first = start + (stop - start) * part // parts
                _mean(slots, first, start + (stop - start) * (part + 1) // parts, settings, mean)
            row = lines[used]
            for column in range(row_table.COLUMNS):
                row[column] = line[column]
            x, y = mean[X] - node[chain.X], mean[Y] - node[chain.Y]
            row[row_table.VALUE], row[row_table.SHARE] = value, mean[COUNT] / samples
            row[row_table.MARGIN] += margin
            row[row_table.CONTINUES] = part < parts - 1
            if settings[IS_ANGLE]:
                row[row_table.VALUE] += node[chain.YAW]
            else:
                row[MOUNT], row[MOUNT + 1] = c * x + s * y, c * y - s * x
                row[row_table.ARM] = stretch * hypot(x, y)
            if line[KIND] == DISTANCE:
                row[row_table.SPREAD] = mean[SPREAD]
            elif line[KIND] == row_table.LEVEL_DISTANCE:
                row[VECTOR], row[VECTOR + 1], row[row_table.VALUE] = value, mean[SECOND_VALUE], 0.0
            variances[used, 0] = settings[NOISE] ** 2 / samples
            variances[used, 1] = settings[BIAS] ** 2 + claim * claim
            used += 1
    return used, blocks
