"""A lower bound for d on one box of states.

For any pivot function p, the sum of the k smallest t_i is at least k·p + Σ min(t_i - p, 0).
Each difference lies in an interval on the box, and the chord of min(D, 0) over that interval is
linear in D, so the whole bound is one quadratic. Quadratics are packed, and so hold 2t.
"""

from math import inf

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.linear.kernels.partial_sort import select
from secest_ros.jit import routine


@routine
def _monomials(middle: Vector, half: Vector, scratch: Matrix) -> None:
    """Fill row 0 with the factors that evaluate a packed quadratic at the box's middle.

    Rows 1 and 2 get, for the entries of A, the middle and the half-range of their factors about
    that point.
    """
    n = len(middle)
    at = 0
    for j in range(n):
        for k in range(j):
            scratch[0, at] = 2 * middle[j] * middle[k]
            scratch[1, at], scratch[2, at] = 0.0, 2 * half[j] * half[k]
            at += 1
        scratch[0, at] = middle[j] * middle[j]
        scratch[1, at] = scratch[2, at] = 0.5 * half[j] * half[j]
        at += 1
    for j in range(n):
        scratch[0, at + j] = -2 * middle[j]
    scratch[0, at + n] = 1.0


@routine
def _gradient(packed: Vector, middle: Vector, gradient: Vector) -> None:
    """Fill in half the gradient at `middle`."""
    n = len(middle)
    at = 0
    for j in range(n):
        total = packed[at + j] * middle[j] - packed[n * (n + 1) // 2 + j]
        for k in range(j):
            total += packed[at + k] * middle[k]
            gradient[k] += packed[at + k] * middle[j]
        gradient[j] = total
        at += j + 1


@routine
def _blend(
    terms: Matrix,
    order: Indices,
    start: int,
    keep: int,
    values: Vector,
    monomials: Vector,
    pivot: Vector,
) -> None:
    """Make a pivot that equals the last kept sensor at the middle, and slopes like its peers.

    The threshold between kept and left out varies like the mean of the sensors near it, which
    leaves half the error that one sensor would. Averaging differences keeps exact ties exact.
    """
    last = order[keep - 1]
    count = value = 0.0
    for at in range(len(pivot)):
        pivot[at] = 0.0
    for rank in range(start, keep):
        if values[order[rank]] >= 0.5 * values[last]:
            count += 1
            for at in range(len(pivot)):
                pivot[at] += terms[order[rank], at] - terms[last, at]
    for at in range(len(pivot)):
        pivot[at] /= max(count, 1.0)
        value += pivot[at] * monomials[at]
        pivot[at] += terms[last, at]
    pivot[len(pivot) - 1] -= value


@routine
def relax(
    terms: Matrix,
    order: Indices,
    start: int,
    stop: int,
    keep: int,
    middle: Vector,
    half: Vector,
    bound: Vector,
    keys: Matrix,
    scratch: Matrix,
) -> None:
    """Add to `bound` a quadratic below the sum of the undecided sensors that are kept.

    `order[start:stop]` are undecided, and those up to `keep` are kept; on return they are the
    lowest at the box's middle. `keys` gets each one's value there, and the two ends of the range
    of its difference from the pivot.
    """
    n, width = len(middle), len(bound)
    values, lows, highs = keys[0], keys[1], keys[2]
    _monomials(middle, half, scratch)
    for rank in range(start, stop):
        total = 0.0
        for at in range(width):
            total += terms[order[rank], at] * scratch[0, at]
        values[order[rank]] = total
    select(order, values, start, stop, keep - 1)
    difference, gradient, pivot = scratch[3], scratch[4], scratch[5]
    threshold = values[order[keep - 1]]
    _blend(terms, order, start, keep, values, scratch[0], pivot)
    for at in range(width):
        bound[at] += (keep - start) * pivot[at]
    slope = scratch[6]
    _gradient(pivot, middle, slope)
    ceiling = threshold
    for j in range(n):
        ceiling += 2 * abs(slope[j]) * half[j]
    for at in range(width - n - 1):
        ceiling += pivot[at] * scratch[1, at] + abs(pivot[at]) * scratch[2, at]
    for rank in range(start, stop):
        sensor = order[rank]
        for at in range(width):
            difference[at] = terms[sensor, at] - pivot[at]
        _gradient(difference, middle, gradient)
        value = values[sensor]
        mean, spread, fall = value - threshold, 0.0, 0.0
        for j in range(n):
            spread += 2 * abs(gradient[j]) * half[j]
            fall += abs(gradient[j] + slope[j]) * half[j]
        for at in range(width - n - 1):
            mean += difference[at] * scratch[1, at]
            spread += abs(difference[at]) * scratch[2, at]
        # A residual's length is convex, which bounds a very precise sensor far better.
        least = 0.999 * (value - fall) * (1 - fall / value) if fall < value else 0.0
        high = mean + spread
        low = min(max(mean - spread, least - ceiling), high)
        lows[sensor], highs[sensor] = low, high
        if low < 0:
            weight = 1.0 if high <= 0 else -low / (high - low)
            for at in range(width):
                bound[at] += weight * difference[at]
            bound[width - 1] -= weight * max(high, 0.0) - 1e-14 * low
    # A huge pivot cancels against the differences, and leaves its rounding behind.
    bound[width - 1] -= 1e-15 * (stop - start) * abs(threshold)


@routine
def decide(order: Indices, start: int, stop: int, keep: int, keys: Matrix) -> tuple[int, int]:
    """Move sensors that are kept on the whole box to the front, and those never kept to the back.

    Return the range of those still undecided.
    """
    lows, highs = keys[1], keys[2]
    select(order, lows, start, stop, keep)
    threshold = lows[order[keep]]
    for rank in range(start, keep):
        if highs[order[rank]] <= threshold:
            order[start], order[rank] = order[rank], order[start]
            start += 1
    if start == keep:
        return keep, keep
    select(order, highs, start, stop, keep - 1)
    threshold = highs[order[keep - 1]]
    for rank in range(stop - 1, keep - 1, -1):
        if lows[order[rank]] >= threshold:
            stop -= 1
            order[stop], order[rank] = order[rank], order[stop]
    return (keep, keep) if stop == keep else (start, stop)


@routine
def excludes(
    bound: Vector,
    level: float,
    middle: Vector,
    half: Vector,
    center: Vector,
    radius: float,
    scratch: Matrix,
) -> bool:
    """Say whether the quadratic exceeds the level on all of the box that is outside the ball.

    Subtracting pull·(‖x - c‖² - r²) only lowers it there. The cross terms are charged to the
    diagonal, which leaves one parabola per axis. `scratch` is as `relax` left it.
    """
    n = len(middle)
    gradient, curvature = scratch[4], scratch[5]
    _gradient(bound, middle, gradient)
    value, size = -2 * level, 0.0
    for at in range(len(bound)):
        value += bound[at] * scratch[0, at]
        size += abs(bound[at] * scratch[0, at])
    value -= 1e-15 * size
    outside = -radius * radius
    at = 0
    for j in range(n):
        outside += (middle[j] - center[j]) * (middle[j] - center[j])
        curvature[j] = bound[at + j]
        for k in range(j):
            curvature[j] -= abs(bound[at + k]) * half[k] / half[j]
            curvature[k] -= abs(bound[at + k]) * half[j] / half[k]
        at += j + 1
    # The best pull is 0, or about where it cancels the slope along some axis.
    for choice in range(n + 1):
        pull = 0.0 if choice == n else gradient[choice] / (middle[choice] - center[choice])
        if not 0 <= pull < inf:
            continue
        least = value - pull * outside
        for j in range(n):
            slope = abs(gradient[j] - pull * (middle[j] - center[j]))
            bend = curvature[j] - pull
            step = slope / bend if slope < bend * half[j] else half[j]
            least += (bend * step - 2 * slope) * step
        if least > 1e-15 * (abs(value) + pull * (abs(outside) + radius * radius)):
            return True
    return False
