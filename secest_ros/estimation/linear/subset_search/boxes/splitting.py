"""Branch and bound over the state: split boxes until each is inside the region or outside X."""

from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Matrix, Subsets, Vector
from secest_ros.estimation.linear.kernels.quadratics import leaves_region
from secest_ros.estimation.linear.kernels.selection import mark_lowest
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.boxes.box import (
    Box,
    add_column,
    dot,
    set_factors,
    width_of,
)
from secest_ros.estimation.linear.subset_search.boxes.exclusion import (
    Parabolas,
    box_reach,
    excludes,
    separate,
)
from secest_ros.estimation.linear.subset_search.boxes.relaxation import Sensors, Span, decide, relax
from secest_ros.jit import ZERO, Size, bare_kernel, routine

# Up to this many undecided sensors, a box's subsets are tested one by one.
_FEW = 4
# A box this small, in deviations or relative to its place, is not split but let into the region.
_TINY, _TINY_RELATIVE = 1e-9, 1e-7
# A call ends once it has so many subsets to report.
_MOST_LEAVES = 2
_MOST_RANGES = 4096
EVERYWHERE = np.array([[0, 2**62]], np.int64)


class BoxTask(NamedTuple):
    """What is to be proved: that X(level) is within `radius` in this region."""

    keep: int
    level: float
    region: Region
    radius: float
    inner: float
    """A smaller radius. The boxes that it does not suffice for are noted as the rim."""
    wanted: Subsets
    """Ascending ranges of positions, each a first and a stop. Boxes in none of them are skipped."""
    scales: Vector
    """n: boxes are split across their widest side, measured in these."""
    codes: Indices
    """m random numbers. A subset is known by the XOR of those of the sensors that it leaves out."""
    known: Indices
    """The subsets that need no report."""


class Stack(NamedTuple):
    """The boxes still to be examined, one per row."""

    middles: Matrix
    halves: Matrix
    sums: Matrix
    """The packed quadratic of the sensors that are kept on the whole box."""
    spans: Subsets
    """The start and the stop of the undecided sensors."""
    positions: Subsets
    """A first and a stop. Halves share their box's range in the order in which they are met."""

    @staticmethod
    def around(half: Vector, scales: Vector, m: int) -> 'Stack':
        """Return a stack that holds the box ±`half` (n,), with room for any descent from it.

        All `m` sensors are undecided on it. `scales` (n,) are the units in which a box is small.
        """
        n = len(half)
        room = int(np.log2(1 + half / scales / _TINY).sum()) + 2 * n + 2
        stack = Stack(
            np.zeros((room, n)),
            np.empty((room, n)),
            np.zeros((room, (n + 1) * (n + 2) // 2)),
            np.empty((room, 2), dtype=np.int64),
            np.empty((room, 2), dtype=np.int64),
        )
        stack.halves[0], stack.spans[0], stack.positions[0] = half, (0, m), EVERYWHERE[0]
        return stack


class BoxWorkspace(NamedTuple):
    """The scratch space of `split_boxes`, and the subsets that it reports."""

    box: Box
    parabolas: Parabolas
    packed: Vector
    """w: the bound on the box, and then the sum of one subset."""
    factor: Matrix
    """n + 2 by n, for `leaves_region`."""
    leaves: Subsets
    """Subsets that may be outside, by the q sensors that each leaves out, unsorted."""
    codes: Indices
    """The code of each of those."""
    position: Indices
    """That of the box in hand."""
    rim: Subsets
    """Ranges of positions, like `BoxTask.wanted`."""
    counts: Indices
    """How many ranges the rim has, and how many of those wanted have been passed."""

    @staticmethod
    def empty(n: int, q: int) -> 'BoxWorkspace':
        """Return room for a state of `n` components and subsets that leave `q` sensors out."""
        room = _MOST_LEAVES + 2**_FEW
        packed, factor = np.empty((n + 1) * (n + 2) // 2), np.empty((n + 2, n))
        leaves, codes = np.empty((room, q), np.int64), np.empty(room, np.int64)
        position, counts = np.zeros((2, 2), np.int64)
        rim = np.empty((_MOST_RANGES, 2), np.int64)
        return BoxWorkspace(
            Box.empty(n), Parabolas.empty(n), packed, factor, leaves, codes, position, rim, counts
        )


@routine
def _is_wanted(wanted: Subsets, position: Indices, counts: Indices) -> bool:
    while counts[1] < len(wanted) and wanted[counts[1], 1] <= position[0]:
        counts[1] += 1
    return bool(counts[1] < len(wanted) and wanted[counts[1], 0] < position[1])


@routine
def _note_rim(position: Indices, rim: Subsets, counts: Indices) -> None:
    if counts[0] == 0 or (counts[0] < len(rim) and rim[counts[0] - 1, 1] < position[0]):
        rim[counts[0], 0], rim[counts[0], 1] = position[0], position[1]
        counts[0] += 1
    rim[counts[0] - 1, 1] = max(rim[counts[0] - 1, 1], position[1])


@routine
def _examine(
    size: Size, task: BoxTask, sensors: Sensors, span: Span, work: BoxWorkspace, count: int
) -> int:
    """Test the subset that keeps the undecided sensors of weight 1. `work.packed` has the rest.

    If it may be outside and is new, write it to row `count` of the leaves. Return the new count.
    """
    start, _, stop = span
    for place in range(start, stop):
        if sensors.weights[place]:
            add_column(size, sensors.terms, place, work.packed)
    if not leaves_region(work.packed, task.level, task.region, task.inner, work.factor):
        return count
    _note_rim(work.position, work.rim, work.counts)
    if not leaves_region(work.packed, task.level, task.region, task.radius, work.factor):
        return count
    code = at = 0
    for place in range(start, len(sensors.labels)):
        if place >= stop or not sensors.weights[place]:
            work.leaves[count, at] = sensors.labels[place]
            code ^= task.codes[sensors.labels[place]]
            at += 1
    for other in task.known:
        if other == code:
            return count
    for earlier in range(count):
        if work.codes[earlier] == code:
            return count
    work.codes[count] = code
    return count + 1


@routine
def _copy(size: Size, source: Vector, target: Vector) -> None:
    for at in range(width_of(size)):
        target[at] = source[at]


@routine
def _fits_at_middle(size: Size, task: BoxTask, sensors: Sensors, span: Span, rest: float) -> bool:
    """Give weight 1 to the undecided sensors kept at the middle, and say whether it is in X."""
    start, keep, stop = span
    values, weights = sensors.values[start:stop], sensors.weights[start:stop]
    mark_lowest(values, keep - start, sensors.spare, weights)
    for place in range(len(values)):
        rest += weights[place] * values[place]
    return rest <= 2 * task.level


@routine
def _split(size: Size, stack: Stack, depth: int, axis: int, span: Span) -> None:
    """Replace the box at `depth` by its two halves."""
    middles, halves, sums, spans, positions = stack
    halves[depth, axis] *= 0.5
    for j in range(len(size)):
        middles[depth + 1, j], halves[depth + 1, j] = middles[depth, j], halves[depth, j]
    _copy(size, sums[depth], sums[depth + 1])
    middles[depth, axis] -= halves[depth, axis]
    middles[depth + 1, axis] += halves[depth, axis]
    spans[depth, 0] = spans[depth + 1, 0] = span[0]
    spans[depth, 1] = spans[depth + 1, 1] = span[2]
    # A range of one position is shared by all the boxes within.
    first, stop = positions[depth, 0], positions[depth, 1]
    positions[depth + 1, 0], positions[depth + 1, 1] = first, (first + stop + 1) >> 1
    positions[depth, 0] = (first + stop) >> 1


@bare_kernel
def split_boxes(
    size: Size,
    task: BoxTask,
    sensors: Sensors,
    stack: Stack,
    work: BoxWorkspace,
    depth: int,
    budget: int,
) -> tuple[int, int, float]:
    """Examine boxes until the stack is empty or about `budget` sensors have been looked at.

    Return the new depth of the stack, how many of `work.leaves` were filled, and the reach of
    the boxes that were too small to split. Those two hold all that was outside in the boxes gone.

    `stack` holds `depth` boxes, `task` says what to prove of `sensors`, and `size` gives n.
    """
    box, packed, scales, position = work.box, work.packed, task.scales, work.position
    count, radius = ZERO, task.radius
    while depth > 0 and budget > 0 and count < _MOST_LEAVES:
        depth -= 1
        kept, span = stack.sums[depth], (stack.spans[depth, 0], task.keep, stack.spans[depth, 1])
        position[0], position[1] = stack.positions[depth, 0], stack.positions[depth, 1]
        if not _is_wanted(task.wanted, position, work.counts):
            continue
        budget -= 20 + span[2] - span[0]
        axis, remoteness = ZERO, 0.0
        for j in range(len(size)):
            box.middle[j], box.half[j] = stack.middles[depth, j], stack.halves[depth, j]
            remoteness = max(remoteness, abs(box.middle[j]) / scales[j])
            if box.half[j] * scales[axis] > box.half[axis] * scales[j]:
                axis = j
        reach = box_reach(size, box, task.region, 1.0)
        if reach <= task.inner:
            continue
        if reach <= radius:
            _note_rim(position, work.rim, work.counts)
            continue
        set_factors(size, box)
        _copy(size, kept, packed)
        relax(size, sensors, span, box, packed)
        value = separate(size, packed, box, work.parabolas) - 2 * task.level
        if excludes(size, work.parabolas, value, box, task.region, radius):
            if not excludes(size, work.parabolas, value, box, task.region, task.inner):
                _note_rim(position, work.rim, work.counts)
            continue
        # A point of X that is outside shows long before its box is small.
        if (
            value <= 0
            and box_reach(size, box, task.region, 0.0) >= task.radius
            and _fits_at_middle(size, task, sensors, span, dot(size, kept, box.at_middle))
        ):
            _copy(size, kept, packed)
            count = _examine(size, task, sensors, span, work, count)
        span = decide(size, sensors, span, kept)
        start, keep, stop = span
        if stop - start <= _FEW:
            for choice in range(1 << (stop - start)):
                chosen = start
                for bit in range(stop - start):
                    sensors.weights[start + bit] = choice >> bit & 1
                    chosen += choice >> bit & 1
                if chosen == keep:
                    _copy(size, kept, packed)
                    count = _examine(size, task, sensors, span, work, count)
        elif box.half[axis] / scales[axis] <= max(_TINY, _TINY_RELATIVE * remoteness):
            _note_rim(position, work.rim, work.counts)
            radius = max(radius, reach * (1 + _TINY_RELATIVE)) if radius > 0 else 0.0
        else:
            _split(size, stack, depth, axis, span)
            depth += 2
    return depth, count, radius
