"""Showing that a quadratic exceeds the level on the part of a box that is outside a region.

Outside, some g(x) ≥ 0: the squared distance less the squared radius, or the distance beyond one
face. For any multiplier μ ≥ 0, subtracting μg only lowers the quadratic there. Its cross terms are
charged to the diagonal, by 2|Δ_j Δ_k| ≤ Δ_j² h_k/h_j + Δ_k² h_j/h_k for half-sides h. That leaves
one parabola per axis.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Vector
from secest_ros.estimation.linear.kernels.quadratics import entry
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.boxes.box import Box, dot, slope_of
from secest_ros.estimation.linear.subset_search.boxes.relaxation import rounding_of
from secest_ros.jit import Size, routine


class Parabolas(NamedTuple):
    """n entries each. The bound is at least its value plus Σ (2·slope·Δ + bend·Δ²)."""

    slopes: Vector
    bends: Vector
    outward: Vector
    """Half the gradient of g."""

    @staticmethod
    def empty(n: int) -> 'Parabolas':
        """Return room for the parabolas of `n` axes."""
        return Parabolas(*np.empty((3, n)))


@routine
def box_reach(size: Size, box: Box, region: Region, share: float) -> float:
    """As `Region.box_reach`, for `box` in `region` with its sides times `share`.

    A share of 0 gives the reach of the middle. `size` gives n.
    """
    center, normals = region
    square = reach = 0.0
    for j in range(len(size)):
        square += (abs(box.middle[j] - center[j]) + share * box.half[j]) ** 2
    for face in range(len(normals)):
        offset, spread = _shadow(size, box, region, face)
        reach = max(reach, abs(offset) + share * spread)
    return reach if len(normals) else sqrt(square)


@routine
def _shadow(size: Size, box: Box, region: Region, face: int) -> tuple[float, float]:
    """Return the middle and half the range of normal·(x - center) on the box."""
    offset = spread = 0.0
    for j in range(len(size)):
        offset += region.normals[face, j] * (box.middle[j] - region.center[j])
        spread += abs(region.normals[face, j]) * box.half[j]
    return offset, spread


@routine
def _clears(
    size: Size, parabolas: Parabolas, half: Vector, value: float, g: tuple[float, float, float]
) -> bool:
    """Say whether value + the parabolas - μg is positive on the whole box, for some μ tried.

    `g` holds its value at the middle, its bend (1 for a ball, 0 for a face) and its magnitude.
    """
    n = len(size)
    slopes, bends, outward = parabolas
    # The best multiplier is 0, or about where it cancels the slope along some axis.
    for choice in range(n + 1):
        multiplier = 0.0 if choice == n else slopes[choice] / outward[choice]
        if not 0 <= multiplier < inf:
            continue
        least = value - multiplier * (g[0] + rounding_of(size, 1) * g[2])
        for j in range(n):
            slope = abs(slopes[j] - multiplier * outward[j])
            bend = bends[j] - multiplier * g[1]
            step = slope / bend if slope < bend * half[j] else half[j]
            least += (bend * step - 2 * slope) * step
        if least > 0:
            return True
    return False


@routine
def separate(size: Size, bound: Vector, box: Box, parabolas: Parabolas) -> float:
    """Fill `parabolas` from the packed `bound` (w,) on `box`; return its value at the middle.

    `size` gives n.
    """
    half, bends = box.half, parabolas.bends
    for j in range(len(size)):
        parabolas.slopes[j] = slope_of(size, bound, box.middle, j)
        bends[j] = bound[entry(j, j)]
        for k in range(j):
            bends[j] -= abs(bound[entry(j, k)]) * half[k] / half[j]
            bends[k] -= abs(bound[entry(j, k)]) * half[j] / half[k]
    return dot(size, bound, box.at_middle)


@routine
def excludes(
    size: Size, parabolas: Parabolas, value: float, box: Box, region: Region, radius: float
) -> bool:
    """Say whether `value` plus `parabolas` is positive wherever `box` is beyond `radius`.

    The radius is measured as `region` says, and `size` gives n.
    """
    n, outward = len(size), parabolas.outward
    center, normals = region
    for side in range(max(2 * len(normals), 1)):
        if len(normals):
            sign = 1 - 2 * (side & 1)
            offset, spread = _shadow(size, box, region, side >> 1)
            if sign * offset + spread <= radius:
                continue
            for j in range(n):
                outward[j] = 0.5 * sign * normals[side >> 1, j]
            g = sign * offset - radius, 0.0, abs(offset) + spread + radius
        else:
            square = 0.0
            for j in range(n):
                outward[j] = box.middle[j] - center[j]
                square += outward[j] * outward[j]
            g = square - radius * radius, 1.0, 2 * box_reach(size, box, region, 1.0) ** 2
        if not _clears(size, parabolas, box.half, value, g):
            return False
    return True
