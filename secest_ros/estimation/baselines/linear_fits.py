"""Weighted least squares, alone and with the usual test for bad data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.arrays import Flags, Indices, Matrix, Vector
from secest_ros.model.rig import Model

# Far beyond any honest reading, yet its square and sums of its squares are finite.
_LARGEST = 1e140


class Rows(NamedTuple):
    """Rows of present sensors, each divided by the deviation of its mean."""

    h: Matrix
    y: Vector
    owner: Indices

    def keep(self, mask: Flags) -> 'Rows':
        """Return the rows for which `mask` (rows,) is true."""
        return Rows(self.h[mask], self.y[mask], self.owner[mask])

    def fit(self) -> Vector:
        """Return the least-squares state, or NaN if these rows do not determine it."""
        state, _, rank, _ = np.linalg.lstsq(self.h, self.y, rcond=None)
        return np.asarray(state if rank == len(state) else state * np.nan, dtype=float)


def whiten(model: Model, y: ArrayLike, counts: ArrayLike) -> Rows:
    """Return the rows of `model` that are present, each divided by its deviation.

    `y` and `counts` are as in `least_squares`.
    """
    owner = np.asarray(model.groups, dtype=np.int64)
    means = np.asarray(y, dtype=float)
    samples = np.broadcast_to(np.asarray(counts, dtype=float), model.m)
    present = samples > 0
    present[owner[~np.isfinite(means)]] = False
    deviations = np.sqrt(model.variances(np.where(present, samples, 1.0)))
    weighted = np.clip(means, -_LARGEST, _LARGEST) / deviations
    return Rows(model.H / deviations[:, None], weighted, owner).keep(present[owner])


def least_squares(model: Model, y: ArrayLike, counts: ArrayLike = 1) -> Vector:
    """Return the state that best fits all present sensors, or NaN if they do not determine it.

    It is the best estimate when nobody lies, and one liar can move it anywhere.

    Args:
        model: The linear rig.
        y: The mean of each row's samples, (rows,). A sensor with a non-finite one is absent.
        counts: Samples in each mean; one number, or one per sensor. 0 makes a sensor absent.
    """
    return whiten(model, y, counts).fit()


class Screened(NamedTuple):
    """What `residual_removal` found."""

    center: Vector
    removed: tuple[int, ...]


def residual_removal(
    model: Model, y: ArrayLike, counts: ArrayLike = 1, false_alarm: float = 1e-3
) -> Screened:
    """Fit, and drop the sensor with the largest normalised residual until a χ² test passes.

    This is fault exclusion in GNSS receivers and bad-data processing in power grids. A sensor
    with several rows is tested and dropped as a whole, and one that the fit cannot do without is
    kept. `false_alarm` is the chance that the test fails on honest data.

    `model`, `y` and `counts` are as in `least_squares`. The result has the state (n,) and the
    indices of the sensors that were dropped.
    """
    return screen(whiten(model, y, counts), false_alarm)


def screen(rows: Rows, false_alarm: float) -> Screened:
    """Do the work of `residual_removal` on the weighted `rows`, at this `false_alarm` rate."""
    removed: list[int] = []
    center = rows.fit()
    while np.isfinite(center).all():
        worst = worst_outlier(rows, rows.y - rows.h @ center, false_alarm)
        if worst is None:
            break
        removed.append(worst)
        rows = rows.keep(rows.owner != worst)
        center = rows.fit()
    return Screened(center, tuple(sorted(removed)))


def worst_outlier(rows: Rows, residual: Vector, false_alarm: float) -> int | None:
    """Return the sensor to drop, or None if the χ² test passes or no sensor can be spared.

    `residual` (rows,) is that of `rows` at their fit, in deviations. The test fails on honest data
    with the chance `false_alarm`. The sensor is the one whose residual is largest against that
    residual's own covariance.
    """
    from scipy.special import chdtri

    spare = len(rows.y) - rows.h.shape[1]
    if spare <= 0 or residual @ residual <= chdtri(spare, false_alarm):
        return None
    basis = np.linalg.qr(rows.h)[0]
    order = np.argsort(rows.owner, kind='stable')
    sizes = np.bincount(rows.owner)[rows.owner[order]]
    best, worst = -np.inf, None
    for size in np.unique(sizes):
        blocks = order[sizes == size].reshape(-1, size)
        leverage = basis[blocks] @ basis[blocks].transpose(0, 2, 1)
        spread, axes = np.linalg.eigh(np.eye(size) - leverage)
        along = np.einsum('sij,si->sj', axes, residual[blocks])
        # The root of a χ² variable is about the root of its degrees of freedom.
        scores = np.sqrt((along**2 / np.maximum(spread, 1e-9)).sum(axis=1)) - np.sqrt(size)
        scores[spread[:, 0] < 1e-9] = -np.inf
        if scores.max() > best:
            best, worst = scores.max(), int(rows.owner[blocks[scores.argmax(), 0]])
    return worst
