"""The state that a choice of sensors gives together, and how well they agree on it."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from secest_ros.calibration.consensus import Rig, least_squares, project, refine
from secest_ros.calibration.streams import TINY, Array, Flags

_STARTS, _NEWTON_STEPS = 4, 7
"""A fit starts so often, on each side of the anchors' middle and facing each way."""
_QUIET = 0.35
"""The quantile of the moments that shows the agreement, so that spikes in the rest do not count."""
_USUAL_SHARED = np.array([0.5, 0.05])
"""How large the offset (m) and the error of scale that all ranges share may usually be."""
_MOST_SHARED = np.array([5.0, 0.35])
"""Their limits, which are beyond what a later stage corrects. More is another unit."""
_SHARED_ROUNDS = 5
"""Gauss-Newton steps for those two."""
_DISTURBED = 3.0
"""A moment with so many times the usual scatter has a spike, and its state is not used."""


class JointFit(NamedTuple):
    """A least-squares fit of some sensors of a rig."""

    states: Array
    """Shape (moments, components); NaN where the sensors were not heard, or disturbed."""
    scatter: float
    """Their usual disagreement, in deviations of the noise; infinite if none checks another."""
    shared: tuple[float, float]
    """The offset in metres, and the factor, that their distances have in common."""
    errors: Array
    """By sensor, its usual squared error in deviations."""


def fit_jointly(rig: Rig, values: Array, weights: Array, size: int) -> JointFit:
    """Fit the states of `rig` to `values` (moments, rows), and what all distances share.

    `weights` are inverse variances by row, and 0 for the sensors that are left out. The sensors see
    `size` components of the state.
    """
    weights = np.where(np.isfinite(values), weights, 0.0)
    freedom = (weights > 0).sum(axis=1) - size
    states, shared = _search(rig, values, weights), np.zeros(2)
    corrected = values
    for _ in range(_SHARED_ROUNDS * bool((weights * rig.distances).any() and freedom.max() > 0)):
        shared = shared + _shared_step(rig, corrected, weights, states, shared)
        corrected = np.where(rig.distances, (values - shared[0]) / (1 + shared[1]), values)
        states = refine(rig, corrected, weights, states)
    squares = rig.residuals(corrected, states) ** 2
    sums = np.nansum(weights * squares, axis=1)
    scatters = np.sqrt(sums / chdtri(np.where(freedom > 0, freedom, np.nan), 1 - _QUIET))
    checked = np.isfinite(scatters)
    scatter = float(np.quantile(scatters[checked], _QUIET)) if checked.mean() > _QUIET else np.inf
    calm = checked & (sums < (_DISTURBED * max(scatter, 1.0)) ** 2 * freedom)
    errors = np.nan_to_num(np.nanmedian(rig.by_sensor(weights * squares), axis=0))
    factors = float(shared[0]), 1 + float(shared[1])
    return JointFit(np.where(calm[:, None], states, np.nan), scatter, factors, errors)


def sees_all(rig: Rig, fit: JointFit, rows: Flags, size: int) -> bool:
    """Return whether these `rows` of `rig` determine `size` components at the states of `fit`."""
    known = fit.states[np.isfinite(fit.states[:, 0])][:1]
    jacobian = rig.jacobian(known).reshape(-1, rig.layout.size)
    return bool(len(known) and np.linalg.matrix_rank(jacobian[rows]) >= size)


def _search(rig: Rig, values: Array, weights: Array) -> Array:
    layout, count = rig.layout, len(values)
    starts = np.zeros((1 if rig.h is not None else _STARTS, layout.size))
    axes, angles = list(layout.position), 2 * np.pi * (np.arange(len(starts)) + 0.3) / len(starts)
    if anchors := [(*s.anchor, 0.0)[: len(axes)] for s in rig.config.sensors if s.anchor]:
        around = np.c_[np.cos(angles), np.sin(angles), np.cos(2 * angles)][:, : len(axes)]
        starts[:, axes] = np.mean(anchors, axis=0) + around * np.std(anchors, axis=0).max() / 2
    if layout.heading is not None:
        starts[:, layout.heading] = angles
    values, weights = (np.tile(each, (len(starts), 1)) for each in (values, weights))
    states = refine(rig, values, weights, np.repeat(starts, count, axis=0), _NEWTON_STEPS)
    costs = np.nansum(weights * rig.residuals(values, states) ** 2, axis=1).reshape(-1, count)
    return np.asarray(states.reshape(len(starts), count, -1)[costs.argmin(axis=0), range(count)])


def _shared_step(rig: Rig, values: Array, weights: Array, states: Array, shared: Array) -> Array:
    """Return the change of the shared offset and scale that explains what no shift of state can."""
    jacobian, errors = rig.jacobian(states), np.nan_to_num(rig.residuals(values, states))
    columns = np.stack([rig.distances + 0 * errors, rig.distances * rig.read(states)])
    columns = np.stack(
        [c - project(jacobian, least_squares(jacobian, c, weights)[0]) for c in columns]
    )
    costs = (weights * errors**2).sum(axis=1)
    # In units of the disagreement, and with little weight on the moments of spikes.
    usual = max(float(np.quantile(costs, _QUIET)), TINY)
    robust = weights / (usual + costs[:, None])
    normal = np.einsum('atr,btr,tr->ab', columns, columns, robust) + np.diag(_USUAL_SHARED**-2.0)
    sums = np.einsum('atr,tr->a', columns, robust * errors) - shared / _USUAL_SHARED**2
    step = np.nan_to_num(np.linalg.pinv(np.nan_to_num(normal)) @ sums)
    return np.asarray(np.clip(shared + step, -_MOST_SHARED, _MOST_SHARED) - shared)
