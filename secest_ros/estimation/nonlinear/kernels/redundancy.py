"""Whether the Jacobian at one point observes the state with some sensors removed."""

from math import cos, sin, sqrt

import numpy as np

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.estimation.nonlinear.kernels.rows import tangent
from secest_ros.estimation.nonlinear.row_table import TRUSTED
from secest_ros.jit import kernel

# A unit row that sees less than this of a direction is blind to it.
_BLIND = 1e-6
# The steps grow as (2q)^n / n!, so this is enough for q = 30 on four components, or 80 on three.
_MOST_STEPS = 1_000_000


@kernel
def observes(table: Matrix, starts: Indices, removed: int, point: Vector, scales: Vector) -> bool:
    """Whether every direction is seen by more than `removed` sensors. False if unproven.

    Column j of the Jacobian is multiplied by `scales[j]`; 0 marks one that is not in the state.
    Each sensor in turn is either removed or adds its rows to a basis, which must end up full.

    `table` and `starts` are parts of `Rows`. The Jacobian is taken at `point` (4,).
    """
    at = point[0], point[1], point[2], point[3], cos(point[3]), sin(point[3])
    jacobian, basis = np.empty((len(table), 4)), np.empty((4, 4))
    n = 0
    for j in range(4):
        n += scales[j] > 0
    for row in range(len(table)):
        gradient = tangent(table, row, at)[1]
        square = 1e-300
        for j in range(4):
            square += (gradient[j] * scales[j]) ** 2
        for j in range(4):
            jacobian[row, j] = gradient[j] * scales[j] / sqrt(square)
    # Each entry is a sensor to go on from, the number removed so far, and the basis's size.
    pending = np.empty((5, 3), np.int64)
    pending[0, 0] = pending[0, 1] = pending[0, 2] = 0
    depth, steps = 1 if n else 0, 0
    while depth:
        depth -= 1
        sensor, gone, rank = pending[depth, 0], pending[depth, 1], pending[depth, 2]
        while rank < n:
            steps += 1
            if sensor == len(starts) - 1 or steps > _MOST_STEPS:
                return False
            before = rank
            for row in range(starts[sensor], starts[sensor + 1]):
                if rank == n:
                    break
                square = 0.0
                for j in range(4):
                    basis[rank, j] = jacobian[row, j]
                for k in range(rank):
                    along = 0.0
                    for j in range(4):
                        along += basis[k, j] * basis[rank, j]
                    for j in range(4):
                        basis[rank, j] -= along * basis[k, j]
                for j in range(4):
                    square += basis[rank, j] ** 2
                if square > _BLIND**2:
                    for j in range(4):
                        basis[rank, j] /= sqrt(square)
                    rank += 1
            sensor += 1
            if rank > before and gone < removed and not table[starts[sensor - 1], TRUSTED]:
                pending[depth, 0], pending[depth, 1], pending[depth, 2] = sensor, gone + 1, before
                depth += 1
    return True
