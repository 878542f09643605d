"""Limits on the weight that q sensors can give themselves.

Multiplying all of one sensor's variances by a factor above 1 keeps every assumption on it true,
so neither limit can make a radius too small.
"""

import numpy as np

from secest_ros.arrays import Flags, Vector
from secest_ros.model.measurements import Measurements
from secest_ros.model.rig import Model

MOST_RATIO = 1e10
"""How much more precise than its (q + 1)-th best peer a sensor may claim to be, in variance.

Far beyond that, rounding in a liar's rows would outweigh the honest ones.
"""
MOST_PRECISION = 1e30
"""Relative to one sample. It keeps every square finite."""
MOST_BOUNDED = 100.0
"""How large a row's bounded²/variance may be, unless over q sensors have more. It raises the level.
"""


def limit_weights(measurements: Measurements, model: Model, nominal: Vector) -> Measurements:
    """Return `measurements` with wider variances for the sensors of `model` beyond the limits.

    `nominal` (rows,) is the variance of one sample.
    """
    values, variances, bounded = measurements
    groups = model.groups
    present = np.bincount(groups, ~np.isfinite(np.stack(measurements)).all(axis=0)) == 0
    with np.errstate(all='ignore'):
        precision = _largest(np.log(nominal) - np.log(variances), model, present)
        excess = _largest(2 * np.log(bounded) - np.log(variances), model, present)
        most = np.clip(_peer(precision, model) + np.log(MOST_RATIO), 0, np.log(MOST_PRECISION))
        allowed = np.clip(_peer(excess, model), np.log(MOST_BOUNDED), np.log(MOST_PRECISION))
        growth = np.maximum(precision - most, excess - allowed)[groups]
        widened = np.minimum(np.exp(np.log(variances) + growth), np.finfo(float).max)
    return Measurements(values, np.where(growth > 0, widened, variances), bounded)


def _largest(per_row: Vector, model: Model, present: Flags) -> Vector:
    largest = np.full(model.m, -np.inf)
    np.fmax.at(largest, model.groups, per_row)
    return np.where(present, largest, -np.inf)


def _peer(per_sensor: Vector, model: Model) -> float:
    """Return the (q + 1)-th largest by fault group, which q liars cannot raise above the honest."""
    per_group = np.full(len(model.group_names), -np.inf)
    np.maximum.at(per_group, model.fault_groups, per_sensor)
    return float(np.partition(per_group, -model.q - 1)[-model.q - 1])
