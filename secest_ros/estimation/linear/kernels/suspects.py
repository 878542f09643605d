"""Clearing sensors of suspicion by the subsets that they fit in."""

from math import sqrt

from secest_ros.arrays import Flags, Indices, Matrix, Subsets, Vector
from secest_ros.jit import bare_kernel


@bare_kernel
def clear(
    rows: Matrix,
    starts: Indices,
    subsets: Subsets,
    centers: Matrix,
    residues: Vector,
    level: float,
    limits: Vector,
    suspect: Flags,
) -> int:
    """Clear each sensor that lies within its limit of the centre of a fitting subset of its own.

    Fill `suspect` with the others, and return their number. A centre of NaN clears its subset.

    `rows` and `starts` are those of a `Problem`. `subsets` (k, q) have these `centers` (k, n) and
    `residues` (k,), and fit if the residue is at most `level`. `limits` (m,) is in deviations.
    """
    n = centers.shape[1]
    remaining = len(suspect)
    for sensor in range(len(suspect)):
        suspect[sensor] = True
    for index in range(len(subsets)):
        if remaining == 0:
            break
        if residues[index] > level:
            continue
        skipped = 0
        for sensor in range(len(suspect)):
            if skipped < subsets.shape[1] and subsets[index, skipped] == sensor:
                skipped += 1
            elif suspect[sensor]:
                square = size = 0.0
                for row in range(starts[sensor], starts[sensor + 1]):
                    error = rows[row, n]
                    for j in range(n):
                        error -= rows[row, j] * centers[index, j]
                        size += abs(rows[row, j] * centers[index, j])
                    square += error * error
                if not sqrt(square) > limits[sensor] + 1e-12 * size:
                    suspect[sensor] = False
                    remaining -= 1
    return remaining
