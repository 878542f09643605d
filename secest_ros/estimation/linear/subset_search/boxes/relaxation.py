"""A quadratic that lies below d on one box.

Take any function p, the pivot, and let D_i = 2t_i - p. The k smallest 2t_i add up to at least
k·p + Σ min(D_i, 0). If D_i is within [low, high] on the box, then min(D_i, 0) is at least its
chord w(D_i - max(high, 0)), with w = -low/(high - low) kept within [0, 1]. That is linear in D_i,
so the whole bound is one quadratic.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Matrix, Vector
from secest_ros.estimation.linear.kernels.quadratics import entry
from secest_ros.estimation.linear.kernels.selection import kth_smallest
from secest_ros.estimation.linear.kernels.simd import (
    LANES,
    Lanes,
    highest,
    if_below,
    load,
    places,
    spread,
    store,
    total,
)
from secest_ros.estimation.linear.subset_search.boxes.box import (
    Box,
    add_column,
    dot,
    magnitude,
    slope_of,
    width_of,
)
from secest_ros.jit import Size, inlined, routine


class Sensors(NamedTuple):
    """The sensors in an order that every box shares, with what the box in hand made of them."""

    terms: Matrix
    """w by m: each one's packed quadratic. All arrays of m numbers are `padded`."""
    labels: Indices
    """m: the sensor at each place."""
    deflation: float
    values: Vector
    """m: 2t at the box's middle."""
    lows: Vector
    highs: Vector
    """m: the range of D on the box."""
    weights: Vector
    """m: the slope w of each chord."""
    pivot: Vector
    """w: p, packed."""
    spare: Matrix
    """3 by m, for `kth_smallest`."""

    @staticmethod
    def of(terms: Matrix, deflation: float) -> 'Sensors':
        """Return a copy of `terms` from `pack`, which were lowered by the share `deflation`."""
        width, room = terms.shape
        values, lows, highs, weights = np.zeros((4, room))
        labels = np.arange(room - LANES, dtype=np.int64)
        pivot, spare = np.empty(width), np.empty((3, room))
        return Sensors(terms.copy(), labels, deflation, values, lows, highs, weights, pivot, spare)


Span = tuple[int, int, int]
"""start, keep, stop: places before `start` are kept on the whole box and those from `stop` on
nowhere. Of those between, the undecided, keep - start are kept at each point."""


@inlined
def _evaluate(size: Size, sensors: Sensors, span: Span, box: Box) -> None:
    for first in range(span[0], span[2], LANES):
        value = spread(0.0)
        for at in range(width_of(size)):
            value += load(sensors.terms[at], first) * box.at_middle[at]
        store(sensors.values, first, value)


@inlined
def _add_differences(size: Size, sensors: Sensors, span: Span, packed: Vector) -> None:
    """Add Σ weight·(2t - pivot) to `packed`, which may be the pivot itself."""
    for at in range(width_of(size)):
        part = spread(0.0)
        for first in range(span[0], span[2], LANES):
            difference = load(sensors.terms[at], first) - sensors.pivot[at]
            part += load(sensors.weights, first) * difference
        packed[at] += total(part)


@routine
def _choose_pivot(size: Size, sensors: Sensors, span: Span, box: Box) -> None:
    """Make a pivot that equals the last sensor kept at the middle, and slopes like its peers.

    The threshold between kept and left out varies like the mean of the sensors near it, which
    leaves half the error that one sensor would. Averaging differences keeps exact ties exact.
    """
    start, keep, stop = span
    values, weights, pivot = sensors.values, sensors.weights, sensors.pivot
    threshold = kth_smallest(values[start:stop], keep - start - 1, sensors.spare)
    last, peers = spread(start), spread(0.0)
    for first in range(start, stop, LANES):
        value = if_below(places(first), stop, load(values, first), inf)
        near = if_below(threshold, value, 0.0, if_below(value, 0.5 * threshold, 0.0, 1.0))
        last = if_below(0.0, abs(value - threshold), last, places(first))
        peers += near
        store(weights, first, near)
    share, place = 1 / max(total(peers), 1.0), min(int(highest(last)), stop - 1)
    for first in range(start, stop, LANES):
        store(weights, first, share * load(weights, first))
    for at in range(width_of(size)):
        pivot[at] = sensors.terms[at, place]
    before = dot(size, pivot, box.at_middle)
    _add_differences(size, sensors, span, pivot)
    pivot[width_of(size) - 1] += before - dot(size, pivot, box.at_middle)


@routine
def rounding_of(size: Size, summands: int) -> float:
    """Return the share of their magnitude by which a sum of quadratics can be off at a point.

    Each addition and product costs ε/2: one per summand, and fewer than 4w in the evaluation.

    `summands` is the number of quadratics, and `size` gives n.
    """
    return (summands + 4 * width_of(size)) * EPSILON


@routine
def _ceiling(size: Size, pivot: Vector, box: Box) -> float:
    """Bound the pivot from above on the box."""
    most = dot(size, pivot, box.at_middle) + rounding_of(size, 1) * magnitude(size, pivot, box)
    for j in range(len(size)):
        most += 2 * abs(slope_of(size, pivot, box.middle, j)) * box.half[j]
        most += pivot[entry(j, j)] * box.swing[entry(j, j)]
        for k in range(j + 1):
            most += abs(pivot[entry(j, k)]) * box.swing[entry(j, k)]
    return most


@inlined
def _range(size: Size, sensors: Sensors, first: int, box: Box) -> tuple[Lanes, Lanes, Lanes]:
    """Return the middle and half the range of D, and its magnitude, for the places from `first`.

    All are exactly 0 for a sensor that equals the pivot.
    """
    n, terms, pivot = len(size), sensors.terms, sensors.pivot
    mean, swing, sizes = spread(0.0), spread(0.0), spread(0.0)
    for at in range(width_of(size)):
        difference = load(terms[at], first) - pivot[at]
        mean += difference * box.at_middle[at]
        swing += abs(difference) * box.swing[at]
        sizes += abs(difference) * box.largest[at]
    for j in range(n):
        slope = pivot[entry(n, j)] - load(terms[entry(n, j)], first)
        for k in range(n):
            slope += (load(terms[entry(j, k)], first) - pivot[entry(j, k)]) * box.middle[k]
        swing += abs(slope) * (2 * box.half[j])
        mean += (load(terms[entry(j, j)], first) - pivot[entry(j, j)]) * box.swing[entry(j, j)]
    return mean, swing + rounding_of(size, 1) * sizes, sizes


@inlined
def _floor(size: Size, sensors: Sensors, first: int, box: Box) -> Lanes:
    """Bound 2t from below for the places from `first`, which matters for a very precise sensor.

    A residual's length is convex. So with v the value at the middle, and f the most that
    slope·Δ falls, 2t ≥ (v - f)²/v if f < v, and 2t ≥ 0 anyway. That is for a sum of squares, and
    a packed quadratic is below one by up to 2δ of its diagonal part. This costs 2δ directly, 4δ
    through f, and 2δ is left for rounding.
    """
    n, terms = len(size), sensors.terms
    value = load(sensors.values, first)
    fall, diagonal = spread(0.0), load(terms[entry(n, n)], first)
    for j in range(n):
        slope = 0.0 - load(terms[entry(n, j)], first)
        for k in range(n):
            slope += load(terms[entry(j, k)], first) * box.middle[k]
        fall += abs(slope) * box.half[j]
        diagonal += load(terms[entry(j, j)], first) * box.largest[entry(j, j)]
    least = if_below(fall, value, (value - fall) * ((value - fall) / value), 0.0)
    return least - 8 * sensors.deflation * diagonal


@routine
def relax(size: Size, sensors: Sensors, span: Span, box: Box, bound: Vector) -> None:
    """Turn `bound`, the packed sum of the places before `start`, into a quadratic below 2d.

    It is lowered by all that rounding can do to it, here and when it is evaluated on the box.

    `span` says which of `sensors` are undecided on `box`, and `size` gives n.
    """
    start, keep, stop = span
    _evaluate(size, sensors, span, box)
    _choose_pivot(size, sensors, span, box)
    ceiling = _ceiling(size, sensors.pivot, box)
    offsets, magnitudes = spread(0.0), spread(0.0)
    for first in range(start, stop, LANES):
        mean, swing, sizes = _range(size, sensors, first, box)
        low, high, floor = mean - swing, mean + swing, _floor(size, sensors, first, box) - ceiling
        low = if_below(low, floor, if_below(floor, high, floor, high), low)
        top = if_below(high, 0.0, 0.0, high)
        # Written so that a NaN spreads to the bound, which then excludes nothing.
        weight = if_below(0.0, top - low, low / (low - top), 0.0 * low)
        weight = if_below(places(first), stop, if_below(weight, 0.0, 0.0, weight), 0.0)
        offsets += weight * top
        magnitudes += weight * sizes
        store(sensors.lows, first, low)
        store(sensors.highs, first, high)
        store(sensors.weights, first, weight)
    offset = total(offsets)
    rounding = offset + total(magnitudes) + magnitude(size, bound, box)
    rounding += (keep - start) * magnitude(size, sensors.pivot, box)
    for at in range(width_of(size)):
        bound[at] += (keep - start) * sensors.pivot[at]
    _add_differences(size, sensors, span, bound)
    bound[width_of(size) - 1] -= offset + rounding_of(size, stop - start) * rounding


@inlined
def _swap(size: Size, sensors: Sensors, first: int, second: int) -> None:
    terms, labels, lows, highs = sensors.terms, sensors.labels, sensors.lows, sensors.highs
    for at in range(width_of(size)):
        terms[at, first], terms[at, second] = terms[at, second], terms[at, first]
    labels[first], labels[second] = labels[second], labels[first]
    lows[first], lows[second] = lows[second], lows[first]
    highs[first], highs[second] = highs[second], highs[first]


@routine
def decide(size: Size, sensors: Sensors, span: Span, kept: Vector) -> Span:
    """After `relax`, narrow the span, and add the sensors newly kept to `kept` (w).

    With k to keep, a sensor whose high is at most the (k + 1)-th low is among the k lowest
    everywhere. One whose low is at least the k-th high is never needed.

    The result replaces `span`, and `sensors` are reordered to match. `size` gives n.
    """
    start, keep, stop = span
    lows, highs = sensors.lows, sensors.highs
    threshold = kth_smallest(lows[start:stop], keep - start, sensors.spare)
    # Ranges that are one point on the threshold tie, and share what lower ones leave.
    ties = keep - start
    for place in range(max(start, 0), stop):
        ties -= lows[place] < threshold
    for place in range(start, stop):
        if highs[place] <= threshold and (lows[place] < threshold or ties > 0):
            ties -= not lows[place] < threshold
            add_column(size, sensors.terms, place, kept)
            _swap(size, sensors, start, place)
            start += 1
    if start == keep:
        return keep, keep, keep
    threshold = kth_smallest(highs[start:stop], keep - start - 1, sensors.spare)
    ties = stop - keep
    for place in range(max(start, 0), stop):
        ties -= highs[place] > threshold
    for place in range(stop - 1, start - 1, -1):
        if lows[place] >= threshold and (highs[place] > threshold or ties > 0):
            ties -= not highs[place] > threshold
            stop -= 1
            _swap(size, sensors, stop, place)
    if stop > keep:
        return start, keep, stop
    for place in range(start, keep):
        add_column(size, sensors.terms, place, kept)
    return keep, keep, keep
