"""Kernels for any table of subsets."""

from math import inf
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Matrix, Subsets, Vector
from secest_ros.estimation.linear.kernels.simd import (
    LANES,
    highest,
    if_below,
    load,
    root,
    spread,
    store,
    total,
)
from secest_ros.jit import bare_kernel, inlined, kernel, routine

BLOCK = 4 * LANES
"""Tables have room for whole blocks of so many subsets."""


def rounded_up(count: int, step: int) -> int:
    """Return the least multiple of `step` that is at least `count`."""
    return -(-count // step) * step


def padded_terms(columns: Matrix) -> Matrix:
    """Return `columns` (w, m) transposed and padded with 0, as `kept_sums` takes them."""
    terms = np.zeros((columns.shape[1], rounded_up(len(columns), LANES)))
    terms[:, : len(columns)] = columns.T
    return terms


class Lines(NamedTuple):
    """Per subset, what its bounding ball is made from."""

    centers: Matrix
    """n by subsets."""
    residues: Vector
    """Never too large. -inf if the subset could not be solved, and inf once it needs no line."""
    deviations: Vector
    """At least the largest of the fit."""


@inlined
def _add(first: Vector, second: Vector, result: Vector) -> None:
    for at in range(0, len(result), LANES):
        store(result, at, load(first, at) + load(second, at))


@kernel
def kept_sums(terms: Matrix, subsets: Subsets, sums: Matrix) -> None:
    """Fill `sums` (subsets by w) with each subset's sum of `terms` (m by w), for q ≥ 1.

    w is a multiple of LANES. Nothing is subtracted: a liar's 1e13 would take the honest digits
    with it. `subsets` must be the whole of `all_subsets`, in its order.
    """
    m, width = terms.shape
    q = subsets.shape[1]
    # tails[i] sums the sensors from i on; heads[j] those kept before the j-th one left out.
    tails, heads = np.empty((m + 1, width)), np.empty((q + 1, width))
    for k in range(width):
        tails[m, k] = heads[0, k] = 0.0
    _fill_sums(terms, subsets, tails, heads, sums)


@routine
def _fill_sums(terms: Matrix, subsets: Subsets, tails: Matrix, heads: Matrix, sums: Matrix) -> None:
    q = subsets.shape[1]
    for sensor in range(len(terms) - 1, -1, -1):
        _add(tails[sensor + 1], terms[sensor], tails[sensor])
    for index in range(len(subsets)):
        last = subsets[index, q - 1]
        if index > 0 and subsets[index - 1, q - 1] < len(terms) - 1:
            # Only the last sensor left out has changed, to the next one.
            for at in range(0, terms.shape[1], LANES):
                head = load(heads[q], at) + load(terms[last - 1], at)
                store(heads[q], at, head)
                store(sums[index], at, head + load(tails[last + 1], at))
            continue
        same = 0
        while index > 0 and same < q and subsets[index, same] == subsets[index - 1, same]:
            same += 1
        for j in range(same, q):
            if index > 0 and j == same and subsets[index - 1, j] < subsets[index, j]:
                start = subsets[index - 1, j]
            else:
                start = subsets[index, j - 1] + 1 if j > 0 else 0
                _add(heads[j], heads[0], heads[j + 1])
            for sensor in range(start, subsets[index, j]):
                _add(heads[j + 1], terms[sensor], heads[j + 1])
        _add(heads[q], tails[last + 1], sums[index])


@bare_kernel
def screen(
    lines: Lines, level: float, center: Vector, radius: float, bounds: Vector, top: Indices
) -> int:
    """Fill `bounds` with how far each subset's bounding ball reaches, or -1 if within `radius`.

    The balls are those of `lines` at `level`, and are measured from `center` (n,). Return how many
    reach the radius. `top` gets as many of those as it holds, the farthest first.
    """
    centers, residues, deviations = lines
    counts, listed, least = spread(0.0), 0, -1.0
    for first in range(0, len(residues), LANES):
        square, room = spread(0.0), 2 * (level - load(residues, first))
        for j in range(len(center)):
            offset = load(centers[j], first) - center[j]
            square += offset * offset
        bound = root(square) + root(abs(room)) * load(deviations, first)
        bound = if_below(bound, radius, -1.0, if_below(bound, inf, bound, inf))
        bound = if_below(room, 0.0, -1.0, bound)
        store(bounds, first, bound)
        counts += if_below(bound, 0.0, 0.0, 1.0)
        for index in range(first, first + LANES * (highest(bound) > least)):
            if bounds[index] > least:
                listed = min(listed + 1, len(top))
                place = listed - 1
                while place > 0 and bounds[top[place - 1]] < bounds[index]:
                    top[place] = top[place - 1]
                    place -= 1
                top[place] = index
                least = bounds[top[listed - 1]] if listed == len(top) else -1.0
    return int(total(counts))
