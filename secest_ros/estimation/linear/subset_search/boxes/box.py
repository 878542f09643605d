"""A box of states, and a packed quadratic seen from its middle.

With x = middle + Δ, a packed quadratic is its value, plus 2·slope·Δ, plus ΔᵀAΔ.
"""

from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.estimation.linear.kernels.quadratics import entry
from secest_ros.jit import Size, inlined, routine


class Box(NamedTuple):
    """The box in hand, with factors by which the w entries of a packed quadratic are summed."""

    middle: Vector
    half: Vector
    """n: half of each side."""
    at_middle: Vector
    """w: they give the value at the middle."""
    largest: Vector
    """w: on the entries' sizes, they bound the sum of the terms' sizes anywhere in the box."""
    swing: Vector
    """w: the range of ΔᵀAΔ is Σ_j A_jj·swing_jj, give or take Σ |A_jk|·swing_jk."""

    @staticmethod
    def empty(n: int) -> 'Box':
        """Return room for a box of `n` components."""
        return Box(*np.empty((2, n)), *np.zeros((3, (n + 1) * (n + 2) // 2)))


@inlined
def width_of(size: Size) -> int:
    """Return w, the entries of a packed quadratic. `size` holds n zeros, here and below."""
    return (len(size) + 1) * (len(size) + 2) // 2


@routine
def set_factors(size: Size, box: Box) -> None:
    """Fill in the factors of `box` from its `middle` and `half`. `size` gives n."""
    n = len(size)
    middle, half, at_middle, largest, swing = box
    for j in range(n):
        for k in range(j + 1):
            at, times = entry(j, k), 1 if j == k else 2
            at_middle[at] = times * middle[j] * middle[k]
            largest[at] = times * (abs(middle[j]) + half[j]) * (abs(middle[k]) + half[k])
            swing[at] = (0.5 if j == k else 2.0) * half[j] * half[k]
        at_middle[entry(n, j)] = -2 * middle[j]
        largest[entry(n, j)] = 2 * (abs(middle[j]) + half[j])
    at_middle[entry(n, n)] = largest[entry(n, n)] = 1.0


@inlined
def slope_of(size: Size, packed: Vector, middle: Vector, j: int) -> float:
    """Return entry `j` of A·`middle` - g, half the gradient of `packed` (w,). `size` gives n."""
    total = -packed[entry(len(size), j)]
    for k in range(len(size)):
        total += packed[entry(j, k)] * middle[k]
    return float(total)


@inlined
def dot(size: Size, packed: Vector, factors: Vector) -> float:
    """Return the sum of the entries of `packed` times `factors`, both (w,). `size` gives n."""
    total = 0.0
    for at in range(width_of(size)):
        total += packed[at] * factors[at]
    return total


@inlined
def magnitude(size: Size, packed: Vector, box: Box) -> float:
    """Bound the sum of the sizes of the terms of `packed` (w,) on `box`. `size` gives n.

    Rounding errors are shares of this.
    """
    total = 0.0
    for at in range(width_of(size)):
        total += abs(packed[at]) * box.largest[at]
    return total


@inlined
def add_column(size: Size, terms: Matrix, column: int, packed: Vector) -> None:
    """Add this `column` of `terms` (w, m) to `packed` (w,). `size` gives n."""
    for at in range(width_of(size)):
        packed[at] += terms[at, column]
