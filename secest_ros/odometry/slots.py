"""Samples with the place where they were taken, and the kernels that carry and merge them.

A *channel* is one row of a sensor, or the x and y of a position together. A *slot* is one of its
samples, or the mean of several. Tables of slots are in order of time, oldest first.
"""

from math import cos, floor, hypot, inf, pi, sin, sqrt

from secest_ros.arrays import Matrix, Vector
from secest_ros.jit import ZERO, kernel, routine
from secest_ros.odometry import chain

FIRST, LAST, TIME, CLOCK_ERROR, SEEN, COUNT, DISTRUSTED = range(7)
"""A slot's first columns. The first, last and mean time of its samples, a bound on the mean error
of those, and when the last had arrived, in seconds on the chain's clock; the number of samples; and
1 if they may never count as honest."""
VALUE, SECOND_VALUE, CLAIM, X, Y, SPREAD, ERROR, COLUMNS = range(7, 15)
"""The others. The mean reading, and for a position its y; the mean claimed deviation; the mean
place of the sensor in the chain's frame, and the mean squared distance from it; and E, less the
odometry's `position_error`. An angle's reading has the chain's yaw taken off, and its E is an
angle."""

MOUNT_X, MOUNT_Y, IS_ANGLE, NOISE, BIAS, SPEED, TURN_RATE, JITTER, SETTINGS = range(9)
"""The entries of `settings`: the sensor's mount; 1 for a channel that reads an angle; its two
deviations; the chain's motion limits; and the odometry's `position_error`."""

SAFE_ANGLE = 0.15
"""Radians. Angles whose deviation and E are below this are never half a turn apart, so they can be
averaged."""


@routine
def angle_between(angle: float, other: float) -> float:
    """Return `angle` - `other` by the shorter way round, in radians."""
    return angle - other - 2 * pi * floor((angle - other) / (2 * pi) + 0.5)


@routine
def can_average(slot: Vector, settings: Vector) -> bool:
    """Return whether `slot` may enter a mean, by its errors and the channel's `settings` alone."""
    deviation = settings[NOISE] + settings[BIAS] + slot[CLAIM]
    return bool(settings[IS_ANGLE] == 0 or max(deviation, slot[ERROR]) <= SAFE_ANGLE)


@routine
def _carry(slot: Vector, nodes: Matrix, start: int, settings: Vector) -> None:
    """Add to a slot's E the errors of all steps after the node `start`."""
    x, y, error = slot[X], slot[Y], 0.0
    before = (nodes[start, chain.X] - x) ** 2 + (nodes[start, chain.Y] - y) ** 2
    for node in range(start + 1, len(nodes)):
        skew = nodes[node, chain.SKEW]
        if settings[IS_ANGLE]:
            error += skew
            continue
        after = (nodes[node, chain.X] - x) ** 2 + (nodes[node, chain.Y] - y) ** 2
        # The wrong turn may have happened anywhere on the way between the two nodes.
        lever = sqrt(max(before, after) + slot[SPREAD]) + nodes[node, chain.DETOUR]
        error += nodes[node, chain.SLIP] + min(skew, 2.0) * (lever + settings[JITTER])
        before = after
    slot[ERROR] += error


@kernel
def carry_slots(slots: Matrix, nodes: Matrix, settings: Vector) -> None:
    """Carry `slots` (k, COLUMNS) of a channel with these `settings` along all steps of `nodes`."""
    for index in range(len(slots)):
        _carry(slots[index], nodes, ZERO, settings)


@kernel
def place_slots(slots: Matrix, nodes: Matrix, settings: Vector) -> None:
    """Give new `slots` (k, COLUMNS) their places on the chain, and carry them to its last node.

    A sample counts as taken at a neighbouring one of `nodes`, and what the sensor can have moved
    in between is added to E. `settings` are the channel's.
    """
    mount_x, mount_y = settings[MOUNT_X], settings[MOUNT_Y]
    angle = settings[IS_ANGLE] > 0
    rate = settings[TURN_RATE]
    if not angle:
        rate = settings[SPEED] + hypot(mount_x, mount_y) * rate
    later = 0
    for index in range(len(slots)):
        slot = slots[index]
        while later < len(nodes) - 1 and nodes[later, chain.TIME] < slot[TIME]:
            later += 1
        node = later
        if later:
            step = nodes[later, chain.SKEW if angle else chain.SLIP]
            after = nodes[later, chain.TIME] - slot[TIME]
            if step + rate * (slot[TIME] - nodes[later - 1, chain.TIME]) < rate * after:
                node = later - 1
        apart = abs(nodes[node, chain.TIME] - slot[TIME]) + nodes[node, chain.CLOCK_ERROR]
        slot[ERROR] = rate * (apart + slot[CLOCK_ERROR])
        yaw = nodes[node, chain.YAW]
        slot[X] = nodes[node, chain.X] + cos(yaw) * mount_x - sin(yaw) * mount_y
        slot[Y] = nodes[node, chain.Y] + sin(yaw) * mount_x + cos(yaw) * mount_y
        if angle:
            slot[VALUE] -= yaw
        _carry(slot, nodes, node, settings)


@routine
def absorb(slot: Vector, other: Vector, settings: Vector) -> None:
    """Make `slot` the mean of itself and `other`, two slots of a channel with these `settings`."""
    share = other[COUNT] / (slot[COUNT] + other[COUNT])
    apart = (other[X] - slot[X]) ** 2 + (other[Y] - slot[Y]) ** 2
    slot[SPREAD] = (1 - share) * (slot[SPREAD] + share * apart) + share * other[SPREAD]
    if settings[IS_ANGLE]:
        slot[VALUE] += share * angle_between(other[VALUE], slot[VALUE])
    else:
        slot[VALUE] += share * (other[VALUE] - slot[VALUE])
    for column in (TIME, CLOCK_ERROR, SECOND_VALUE, CLAIM, X, Y, ERROR):
        slot[column] += share * (other[column] - slot[column])
    slot[FIRST], slot[LAST] = min(slot[FIRST], other[FIRST]), max(slot[LAST], other[LAST])
    slot[SEEN] = max(slot[SEEN], other[SEEN])
    slot[COUNT] += other[COUNT]


@kernel
def append_slots(table: Matrix, used: int, new: Matrix, now: float, settings: Vector) -> int:
    """Append `new` slots to the first `used` of `table`, and return how many it then holds.

    In a full table, the two neighbours that span the least time for their age at `now` (seconds)
    become one. So the slots grow longer with age. `settings` are the channel's.
    """
    for index in range(len(new)):
        if used == len(table):
            pair, least = 0, inf
            for j in range(used - 1):
                span = table[j + 1, LAST] - table[j, FIRST]
                cost = span / (abs(now - table[j + 1, LAST]) + 1e-9)
                if cost < least and table[j, DISTRUSTED] == table[j + 1, DISTRUSTED]:
                    pair, least = j, cost
            older, newer = table[pair], table[pair + 1]
            if least < inf and can_average(older, settings) and can_average(newer, settings):
                absorb(newer, older, settings)
            used -= 1
            for j in range(pair, used):
                for column in range(COLUMNS):
                    table[j, column] = table[j + 1, column]
        for column in range(COLUMNS):
            table[used, column] = new[index, column]
        used += 1
    return used
