"""The subsets that are known to matter, and the smallest ball around their ellipsoids."""

from collections.abc import Callable

import numpy as np

from secest_ros.arrays import EPSILON, Matrix, Subsets, Vector
from secest_ros.estimation.kernels.enclosing import enclose
from secest_ros.estimation.kernels.farthest import farthest_points
from secest_ros.estimation.kernels.fitting import Fits, fit
from secest_ros.estimation.problem import Problem
from secest_ros.estimation.results import Ellipsoid


class WorkingSet:
    """Subsets with their fits, in coordinates z with x = origin + z @ basis.

    It is empty until `reset` or `move_to`. `fitter` replaces `fit_from_rows`, and answers in z.
    """

    def __init__(
        self,
        problem: Problem,
        basis: Matrix | None = None,
        fitter: Callable[['WorkingSet', Subsets], Fits] | None = None,
    ) -> None:
        self.whole = self.problem = problem
        """The problem in x, and in z."""
        self.origin: Vector | None = None
        self.basis = basis
        self._fitter = fitter or WorkingSet.fit_from_rows

    def fit_from_rows(self, subsets: Subsets) -> Fits:
        """Fit the rows as given: were the origin far off, shifting them would cost their digits."""
        return self._localise(fit(self.whole, subsets))

    def _localise(self, fits: Fits) -> Fits:
        if self.origin is not None:
            fits = fits._replace(centers=fits.centers - self.origin)
        if self.basis is not None:
            fits = fits._replace(centers=fits.centers @ self.basis.T, axes=fits.axes @ self.basis.T)
        return fits

    def move_to(self, subsets: Subsets, fits: Fits) -> None:
        """Start afresh from one subset, fitted in x, with the origin at its centre."""
        self.origin = fits.centers[0]
        self.problem = self.whole.seen_from(self.origin, self.basis)
        self.reset(subsets, self._localise(fits))

    def reset(self, subsets: Subsets, fits: Fits) -> None:
        """Hold these subsets, fitted in z, and no others."""
        self.subsets, self.fits = subsets, fits
        self.lowest = float(fits.residues[fits.residues.argmin()])
        """The lowest residue so far: at least Υ, and Υ itself after `Search.minimise`."""

    def add(self, subsets: Subsets) -> bool:
        """Extend the working set, and say whether any of these was new to it."""
        if not len(subsets):
            return False
        known = {subset.tobytes() for subset in self.subsets}
        new = [
            subset for key, subset in {s.tobytes(): s for s in subsets}.items() if key not in known
        ]
        if new:
            subsets = np.array(new)
            fits = self._fitter(self, subsets)
            self.reset(np.concatenate([self.subsets, subsets]), self.fits.joined(fits))
        return bool(new)

    def to_state(self, point: Vector) -> Vector:
        point = point if self.basis is None else point @ self.basis
        return point if self.origin is None else point + self.origin

    def best_fit(self) -> Vector:
        """Return the centre of the subset with the lowest residue."""
        return self.to_state(self.fits.centers[self.fits.residues.argmin()].copy())

    def ball(self, level: float, delta: float = 0.0) -> tuple[float, Vector, float, float]:
        """Return the level, the centre in z, and bounds from below and above on the radius.

        With `delta`, the level is the highest whose ball is within it.
        """
        center = np.empty(self.problem.n)
        level, lower, upper = enclose(*self.fits, float(level), float(delta), center)
        return level, center, lower, upper

    def rounding(self, center: Vector) -> float:
        """Bound what rounding does to a centre this far from zero."""
        size = sum(map(abs, center.tolist()))
        if self.origin is not None:
            size += sum(map(abs, self.origin.tolist()))
        return float(16 * EPSILON * size)

    def farthest(self, fits: Fits, level: float, center: Vector) -> tuple[Matrix, Vector]:
        """Return each ellipsoid's farthest point from `center` and its distance, all in z."""
        points, reaches = np.empty_like(fits.centers), np.empty_like(fits.residues)
        farthest_points(*fits, float(level), center, points, reaches)
        return points, reaches

    def ellipsoids(self, level: float, most: int) -> list[Ellipsoid]:
        """Return those of the working set that come closest to the rim of its ball."""
        center = self.ball(level)[1]
        reaches = self.farthest(self.fits, level, center)[1]
        ellipsoids = []
        for index in np.argsort(-reaches, kind='stable')[: min(most, (reaches >= 0).sum())]:
            size = np.sqrt(2 * (level - self.fits.residues[index]))
            axes = size * self.fits.deviations[index, :, None] * self.fits.axes[index]
            ellipsoids.append(
                Ellipsoid(
                    self.to_state(self.fits.centers[index].copy()),
                    (axes if self.basis is None else axes @ self.basis).T,
                    tuple(self.subsets[index].tolist()),
                )
            )
        return ellipsoids
