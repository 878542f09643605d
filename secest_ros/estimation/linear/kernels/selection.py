"""The lowest few of many numbers, found without branches that depend on them."""

from math import inf

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.estimation.linear.kernels.simd import LANES, highest, if_below, load, spread, store
from secest_ros.jit import ZERO, inlined, routine

# Up to so many values, comparing every pair is the quickest.
_FEW = 32
_SAMPLE = 16


@inlined
def _by_rank(values: Vector, count: int, stride: int, place: int, copy: Vector) -> float:
    """Of `count` values, `stride` apart, return the highest with at most `place` below it."""
    for at in range(count):
        copy[at] = values[at * stride]
    store(copy, count, spread(inf))
    best = spread(-inf)
    for first in range(0, count, LANES):
        lanes, below = load(copy, first), spread(0.0)
        for at in range(count):
            below += if_below(copy[at], lanes, 1.0, 0.0)
        best = if_below(below, place + 0.5, if_below(best, lanes, lanes, best), best)
    return highest(best)


@inlined
def _partition(values: Vector, pivot: float, lower: Vector, upper: Vector) -> tuple[int, int]:
    """Copy the values below and above the pivot to `lower` and `upper`, and count them."""
    # Unsigned indices spare each store the test for a negative one.
    below = above = np.uint64(0)
    for at in range(len(values)):
        value = values[at]
        lower[below] = value
        upper[above] = value
        below += np.uint64(value < pivot)
        above += np.uint64(value > pivot)
    return int(np.int64(below)), int(np.int64(above))


@routine
def kth_smallest(values: Vector, place: int, spare: Matrix) -> float:
    """Return what sorting `values` would put at `place`. `spare` is 3 by `padded` as many."""
    lower, upper = spare[0], spare[1]
    source, count = values, len(values)
    while count > _FEW:
        # A pivot just on the middle's side of the target leaves the fewest for the next round.
        rank = place * _SAMPLE // count + (1 if 2 * place < count else -1)
        pivot = _by_rank(source, _SAMPLE + ZERO, count // _SAMPLE, rank, spare[2])
        below, above = _partition(source[:count], pivot, lower, upper)
        # With a NaN among the samples, the pivot may be none of the values.
        if max(below, above) == count:
            return pivot
        if place < below:
            source, count = lower, below
        elif place >= count - above:
            source, count, place = upper, above, place - (count - above)
        else:
            return pivot
    return _by_rank(source, count, 1 + ZERO, place, spare[2])


@routine
def mark_lowest(values: Vector, count: int, spare: Matrix, marks: Vector) -> float:
    """Set `marks` to 1 for exactly `count` ≥ 1 of the lowest `values`, and to 0 for the others.

    Return the highest value marked. `spare` is as in `kth_smallest`.
    """
    threshold = kth_smallest(values, count - 1, spare)
    marked = 0
    for at in range(len(values)):
        marks[at] = 0.0 if values[at] > threshold else 1.0
        marked += not values[at] > threshold
    # Ties leave too many marked, and a NaN may leave too few.
    at = len(values)
    for turn in range(2 * len(values)):
        if marked == count:
            break
        at = (at or len(values)) - 1
        if marked < count:
            marked += marks[at] == 0
            marks[at] = 1.0
        elif marks[at] and (not values[at] < threshold or turn >= len(values)):
            marks[at] = 0.0
            marked -= 1
    return threshold
