"""Kernels for any table of subsets."""

from math import inf, sqrt

import numpy as np

from secest_ros.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.jit import kernel


@kernel
def kept_sums(terms: Matrix, subsets: Subsets, sums: Matrix) -> None:
    """Fill `sums` with each subset's sum of `terms`. Fast for subsets in lexicographic order.

    Nothing is subtracted: a liar's 1e13 would take the honest digits with it.
    """
    m, width = terms.shape
    q = subsets.shape[1]
    # tails[i] sums the sensors from i on; heads[j] those kept before the j-th one left out.
    tails, heads = np.empty((m + 1, width)), np.empty((q + 1, width))
    for k in range(width):
        tails[m, k] = heads[0, k] = 0.0
    for sensor in range(m - 1, -1, -1):
        for k in range(width):
            tails[sensor, k] = tails[sensor + 1, k] + terms[sensor, k]
    for index in range(len(subsets)):
        same = 0
        while index > 0 and same < q and subsets[index, same] == subsets[index - 1, same]:
            same += 1
        for j in range(same, q):
            if index > 0 and j == same and subsets[index - 1, j] < subsets[index, j]:
                start = subsets[index - 1, j]
            else:
                start = subsets[index, j - 1] + 1 if j > 0 else 0
                for k in range(width):
                    heads[j + 1, k] = heads[j, k]
            for sensor in range(start, subsets[index, j]):
                for k in range(width):
                    heads[j + 1, k] += terms[sensor, k]
        rest = subsets[index, q - 1] + 1 if q > 0 else 0
        for k in range(width):
            sums[index, k] = heads[q, k] + tails[rest, k]


@kernel
def screen(
    centers: Matrix,
    residues: Vector,
    deviations: Vector,
    taken: Flags,
    level: float,
    center: Vector,
    radius: float,
    doubtful: Indices,
    bounds: Vector,
) -> int:
    """List the subsets not yet taken whose bounding ball reaches `radius`, with that reach.

    Return how many there are.
    """
    count = 0
    for index in range(len(residues)):
        if residues[index] <= level and not taken[index]:
            square = 0.0
            for j in range(len(center)):
                square += (centers[index, j] - center[j]) * (centers[index, j] - center[j])
            bound = sqrt(square) + sqrt(2 * (level - residues[index])) * deviations[index]
            if not bound < radius:
                doubtful[count], bounds[count] = index, bound if bound < inf else inf
                count += 1
    return count
