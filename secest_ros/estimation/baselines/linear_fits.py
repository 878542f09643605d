"""Weighted least squares, alone and with the usual test for bad data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from secest_ros.model.rig import Model

Array = NDArray[np.float64]

# Far beyond any honest reading, yet its square and sums of its squares are finite.
_LARGEST = 1e140


class Rows(NamedTuple):
    """Rows of present sensors, each divided by the deviation of its mean."""

    h: Array
    y: Array
    owner: NDArray[np.intp]

    def keep(self, mask: NDArray[np.bool_]) -> 'Rows':
        return Rows(self.h[mask], self.y[mask], self.owner[mask])

    def fit(self) -> Array:
        """Return the least-squares state, or NaN if these rows do not determine it."""
        state, _, rank, _ = np.linalg.lstsq(self.h, self.y, rcond=None)
        return np.asarray(state if rank == len(state) else state * np.nan, dtype=float)


def whiten(model: Model, y: ArrayLike, counts: ArrayLike) -> Rows:
    """Drop the absent sensors and weight the rest."""
    owner = np.asarray(model.groups, dtype=np.intp)
    means = np.asarray(y, dtype=float)
    samples = np.broadcast_to(np.asarray(counts, dtype=float), model.m)
    present = samples > 0
    present[owner[~np.isfinite(means)]] = False
    deviations = np.sqrt(model.variances(np.where(present, samples, 1.0)))
    weighted = np.clip(means, -_LARGEST, _LARGEST) / deviations
    return Rows(model.H / deviations[:, None], weighted, owner).keep(present[owner])


def least_squares(model: Model, y: ArrayLike, counts: ArrayLike = 1) -> Array:
    """Return the state that best fits all present sensors, or NaN if they do not determine it.

    It is the best estimate when nobody lies, and one liar can move it anywhere.
    """
    return whiten(model, y, counts).fit()


class Screened(NamedTuple):
    """What `residual_removal` found."""

    center: Array
    removed: tuple[int, ...]


def residual_removal(
    model: Model, y: ArrayLike, counts: ArrayLike = 1, false_alarm: float = 1e-3
) -> Screened:
    """Fit, and drop the sensor with the largest normalised residual until a χ² test passes.

    This is fault exclusion in GNSS receivers and bad-data processing in power grids. A sensor
    with several rows is tested and dropped as a whole, and one that the fit cannot do without is
    kept. `false_alarm` is the chance that the test fails on honest data.
    """
    return screen(whiten(model, y, counts), false_alarm)


def screen(rows: Rows, false_alarm: float) -> Screened:
    """Do the work of `residual_removal` on weighted rows."""
    from scipy.special import chdtri

    n = rows.h.shape[1]
    removed: list[int] = []
    center = rows.fit()
    while len(rows.y) > n and np.isfinite(center).all():
        residual = rows.y - rows.h @ center
        if residual @ residual <= chdtri(len(rows.y) - n, false_alarm):
            break
        worst = least_credible(rows, residual)
        if worst is None:
            break
        removed.append(worst)
        rows = rows.keep(rows.owner != worst)
        center = rows.fit()
    return Screened(center, tuple(sorted(removed)))


def least_credible(rows: Rows, residual: Array) -> int | None:
    """Return the sensor whose residual is largest against that residual's own covariance."""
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
