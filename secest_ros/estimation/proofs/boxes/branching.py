"""Branch and bound over the state: split boxes until each is inside the ball or outside X."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Matrix, Subsets, Vector
from secest_ros.estimation.kernels.quadratics import SLACK, pokes
from secest_ros.estimation.proofs.boxes.box_bounds import decide, excludes, relax
from secest_ros.jit import ZERO, kernel, routine

# Up to this many undecided sensors, a box's subsets are tested one by one.
_FEW = 4
# A box this small, in deviations or relative to its place, is not split but let into the ball.
_TINY, _TINY_RELATIVE = 1e-9, 1e-7


class Stack(NamedTuple):
    """The boxes still to be examined. Each box's sensors are a range of one shared order."""

    middles: Matrix
    halves: Matrix
    sums: Matrix
    """The packed quadratic of the sensors that are kept on the whole box."""
    ranges: Subsets
    """`order[:start]` are kept on the whole box, and `order[stop:]` nowhere on it."""
    order: Indices

    @staticmethod
    def around(half: Vector, scales: Vector, m: int) -> 'Stack':
        """Return a stack that holds the box ±half, with room for any descent from it."""
        n = len(half)
        room = int(np.log2(1 + half / scales / _TINY).sum()) + 2 * n + 2
        stack = Stack(
            np.zeros((room, n)),
            np.empty((room, n)),
            np.zeros((room, (n + 1) * (n + 2) // 2)),
            np.empty((room, 2), dtype=np.int64),
            np.arange(m, dtype=np.int64),
        )
        stack.halves[0], stack.ranges[0] = half, (0, m)
        return stack


Context = tuple[Matrix, int, float, Vector, Indices, Indices, Indices, Indices, Vector, Matrix]


@routine
def _examine(
    context: Context, kept: Vector, start: int, radius: float, count: int
) -> tuple[float, int]:
    """Test the subset `order[:keep]`. If it pokes out, record it and grow the radius to hold it."""
    terms, keep, level, center, codes, known, order, found, packed, work = context
    for at in range(len(packed)):
        packed[at] = kept[at]
    for rank in range(start, keep):
        for at in range(len(packed)):
            packed[at] += terms[order[rank], at]
    if radius == inf or not pokes(packed, level, center, radius, work):
        return radius, count
    code = 0
    for rank in range(keep, len(order)):
        code ^= codes[order[rank]]
    for other in known:
        if other == code:
            return radius, count
    for rank in range(keep, len(order)):
        found[rank - keep] = order[rank]
    low, high = radius, inf
    for _ in range(100 if radius > 0 else 0):
        trial = 0.5 * (low + high) if high < inf else low + 16 * (low - radius) + 1e-6 * radius
        if pokes(packed, level, center, trial, work):
            low = trial
        else:
            high = trial
        if high - low <= 0.02 * (low - radius) + SLACK * radius:
            break
    return high, count + 1


@routine
def _arrange(order: Indices, start: int, stop: int, keep: int, choice: int, few: Indices) -> bool:
    """Put first those of `few` whose bits are set in `choice`. False unless that is a subset."""
    front, back = start, stop
    for bit in range(stop - start):
        if choice >> bit & 1:
            order[front] = few[bit]
            front += 1
        else:
            back -= 1
            order[back] = few[bit]
    return front == keep


@kernel
def branch(
    terms: Matrix,
    keep: int,
    level: float,
    center: Vector,
    scales: Vector,
    codes: Indices,
    known: Indices,
    middles: Matrix,
    halves: Matrix,
    sums: Matrix,
    ranges: Subsets,
    order: Indices,
    found: Indices,
    budget: int,
    depth: int,
    radius: float,
) -> tuple[int, float, int]:
    """Examine boxes until the stack is empty or about `budget` sensors have been looked at.

    A subset that pokes out of the ball is written to `found`, and the radius grows to
    hold it; a radius of 0 becomes infinite. Subsets whose `codes` XOR to a value in `known` are
    taken to be inside. Boxes are split across their widest side, measured in `scales`. Return the
    new depth of the stack, the new radius, and how many subsets poked out.
    """
    m, width = terms.shape
    n = len(center)
    keys, scratch, few = np.empty((3, m)), np.empty((8, width)), np.empty(_FEW, np.int64)
    bound, count = scratch[7], ZERO
    context = (terms, keep, level, center, codes, known, order, found, bound, np.empty((n + 1, n)))
    while depth > 0 and budget > 0:
        depth -= 1
        middle, half, kept = middles[depth], halves[depth], sums[depth]
        start, stop = ranges[depth, 0], ranges[depth, 1]
        budget -= 10 + stop - start
        corner = remoteness = 0.0
        axis = 0
        for j in range(n):
            side = abs(middle[j] - center[j]) + half[j]
            corner += side * side
            remoteness = max(remoteness, abs(middle[j]) / scales[j])
            if half[j] / scales[j] > half[axis] / scales[axis]:
                axis = j
        if corner <= radius * radius:
            continue
        for at in range(width):
            bound[at] = kept[at]
        relax(terms, order, start, stop, keep, middle, half, bound, keys, scratch)
        if excludes(bound, level, middle, half, center, radius, scratch):
            continue
        radius, count = _examine(context, kept, start, radius, count)
        first, stop = decide(order, start, stop, keep, keys)
        for rank in range(start, first):
            for at in range(width):
                kept[at] += terms[order[rank], at]
        if stop - first <= _FEW:
            for bit in range(stop - first):
                few[bit] = order[first + bit]
            for choice in range(1 << (stop - first)):
                if _arrange(order, first, stop, keep, choice, few):
                    radius, count = _examine(context, kept, first, radius, count)
        elif half[axis] / scales[axis] <= max(_TINY, _TINY_RELATIVE * remoteness):
            radius = max(radius, sqrt(corner) * (1 + _TINY_RELATIVE)) if radius > 0 else 0.0
        else:
            half[axis] *= 0.5
            for j in range(n):
                middles[depth + 1, j], halves[depth + 1, j] = middle[j], half[j]
            for at in range(width):
                sums[depth + 1, at] = kept[at]
            middle[axis] -= half[axis]
            middles[depth + 1, axis] += half[axis]
            ranges[depth, 0] = ranges[depth + 1, 0] = first
            ranges[depth, 1] = ranges[depth + 1, 1] = stop
            depth += 2
    return depth, radius, count
