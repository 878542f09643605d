"""Small dense linear algebra that allocates nothing."""

from secest_ros.arrays import Matrix, Vector
from secest_ros.jit import inlined, reduction


@reduction
def distance_squared(first: Vector, second: Vector) -> float:
    """Return the squared distance from `first` to `second`, over the length of `first`."""
    total = 0.0
    for j in range(len(first)):
        total += (first[j] - second[j]) * (first[j] - second[j])
    return total


@inlined
def factorise(matrix: Matrix, size: int, floor: float) -> bool:
    """Factor the first `size` rows of `matrix` as L D Lᵀ. False if not positive definite.

    The lower triangle gets L and 1/D, and the upper one is spoilt. No pivot may fall below `floor`
    times its diagonal entry.
    """
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            total = matrix[j, k]
            for i in range(k):
                total -= matrix[i, j] * matrix[k, i]
            matrix[k, j] = total
            matrix[j, k] = total * matrix[k, k]
            pivot -= total * matrix[j, k]
        pivot = max(pivot, floor * matrix[j, j])
        if not pivot > 0:
            return False
        matrix[j, j] = 1 / pivot
    return True


@inlined
def substitute(factor: Matrix, size: int, vector: Vector) -> float:
    """Overwrite `vector` v (`size`,) with A⁻¹v, and return vᵀA⁻¹v. `factor` is A, factorised."""
    form = 0.0
    for j in range(size):
        total = vector[j]
        for k in range(j):
            total -= factor[j, k] * vector[k]
        vector[j] = total
        form += total * total * factor[j, j]
    for j in range(size - 1, -1, -1):
        total = vector[j] * factor[j, j]
        for k in range(j + 1, size):
            total -= factor[k, j] * vector[k]
        vector[j] = total
    return form
