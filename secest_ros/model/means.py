"""The errors of plain means, as `SecureEstimator.estimate` takes them."""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Indices, Matrix, Vector
from secest_ros.errors import SecestError
from secest_ros.jit import bare_kernel, routine
from secest_ros.model.measurements import Measurements
from secest_ros.model.noise import MOST_SAMPLES, mean_variance
from secest_ros.model.rig import Model, as_vector

_mean_variance = routine(mean_variance)


@bare_kernel
def mean_errors(
    table: Matrix, groups: Indices, counts: Vector, drift: Vector, errors: Matrix
) -> bool:
    """Work out the variance and the bounded error of each row's plain mean.

    Args:
        table: Each row's noise, its bias and its length in H, shape (rows, 3).
        groups: The sensor that owns each row, shape (rows,).
        counts: The samples in a mean, shape (1,) or (sensors,).
        drift: How far the state may be from its mean, in the state's unit; shaped as `counts`.
        errors: Is filled with the variances and the bounded errors, shape (2, rows).

    Returns:
        False if a count or a drift is negative or not finite.
    """
    for row in range(len(groups)):
        count = counts[groups[row] if len(counts) > 1 else 0]
        moved = drift[groups[row] if len(drift) > 1 else 0] if count else 0.0
        if not (0 <= count < inf and 0 <= moved < inf):
            return False
        lag = table[row, 2] * moved
        variance = _mean_variance(table[row, 0], table[row, 1], min(count, MOST_SAMPLES))
        errors[0, row], errors[1, row] = variance + lag * lag, lag
    return True


class PlainMeans:
    """Turns the means, counts and drifts of the sensors in `model` into measurements."""

    def __init__(self, model: Model) -> None:
        self._model = model
        gains = np.linalg.norm(model.H, axis=1)
        self._table = np.column_stack([model.noise_stddev, model.bias_stddev, gains])
        self._usual = {0.0: np.zeros(1), 1.0: np.ones(1)}

    def measurements(self, y: ArrayLike, counts: ArrayLike, drift: ArrayLike) -> Measurements:
        """Check the arguments of `SecureEstimator.estimate`, and work out their errors.

        Args:
            y: The mean of each row, shape (rows,); NaN for an absent sensor.
            counts: The samples in a mean; one number, or one per sensor.
            drift: How far the state may be from its mean, in the state's unit; likewise.

        Raises:
            SecestError: If a shape is wrong, or a count or drift is negative or not finite.
        """
        groups = self._model.groups
        values = as_vector('y', y)
        if values.shape != groups.shape:
            raise SecestError(
                f'y must have one mean per row of H ({len(groups)}), not shape {values.shape}'
            )
        counts, drift = self._per_sensor('counts', counts), self._per_sensor('drift', drift)
        errors = np.empty((2, len(groups)))
        if not mean_errors(self._table, groups, counts, drift, errors):
            # An absent sensor's drift does not matter, and may be NaN as its mean is.
            absent = np.bincount(groups, ~np.isfinite(values)) > 0
            if not mean_errors(self._table, groups, counts, np.where(absent, 0.0, drift), errors):
                raise SecestError('counts and drift must be finite and not negative')
        return Measurements(values, errors[0], errors[1])

    def _per_sensor(self, name: str, value: ArrayLike) -> Vector:
        if type(value) is float or (type(value) is int and 0 <= value < MOST_SAMPLES):
            return self._usual[value] if value in (0, 1) else np.array((float(value),))
        array = as_vector(name, value)
        if array.shape == self._model.sizes.shape:
            return array
        if array.ndim > 1 or array.size not in (1, self._model.m):
            raise SecestError(
                f'{name} must be one number or one per sensor ({self._model.m}), '
                f'not shape {array.shape}'
            )
        return array.ravel()
