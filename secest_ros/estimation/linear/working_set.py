"""The subsets that are known to matter, and the smallest ball around their ellipsoids."""

from collections.abc import Callable
from math import inf

import numpy as np

from secest_ros.arrays import EPSILON, Matrix, Subsets, Vector
from secest_ros.estimation.linear.kernels.enclosing_ball import enclose
from secest_ros.estimation.linear.kernels.farthest_point import farthest_points
from secest_ros.estimation.linear.kernels.subset_fit import Fits, fit
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.results import Ellipsoid


def rounding(center: Vector) -> float:
    """Bound what rounding does to a centre this far from zero."""
    size: float = sum(map(abs, center.tolist()))
    return 16 * EPSILON * size


class WorkingSet:
    """Subsets with their fits, in coordinates z with x = origin + z @ basis.

    It is empty at first. `fitter` replaces `fit_from_rows`, and answers in z.
    """

    origin: Vector | None = None
    basis: Matrix | None = None
    _origin_rounding = 0.0
    subsets: Subsets
    fits: Fits
    lowest = inf
    """The lowest residue so far: at least Υ, and Υ itself after `EnclosureSearch.minimise`."""

    def __init__(
        self, problem: Problem, fitter: Callable[['WorkingSet', Subsets], Fits] | None = None
    ) -> None:
        self.whole = self.problem = problem
        """The problem in x, and in z."""
        self._fitter = fitter or WorkingSet.fit_from_rows

    def fit_from_rows(self, subsets: Subsets) -> Fits:
        """Fit the rows as given: were the origin far off, shifting them would cost their digits."""
        return self._localise(fit(self.whole, subsets))

    def _localise(self, fits: Fits) -> Fits:
        if self.origin is None:
            return fits
        centers, deviations, axes, residues = fits
        centers = centers - self.origin
        if self.basis is not None:
            centers, axes = centers @ self.basis.T, axes @ self.basis.T
        return Fits(centers, deviations, axes, residues)

    def start_at(self, origin: Vector) -> None:
        """Start afresh with no subset, and with the axes of x."""
        self.origin, self.basis, self.lowest = origin, None, inf
        self.problem = self.whole.seen_from(origin)
        self._origin_rounding = rounding(origin)
        self._known: set[bytes] = set()

    def move_to(self, subsets: Subsets, fits: Fits) -> None:
        """Start afresh from one subset, fitted in x, with the origin at its centre."""
        self.start_at(fits.centers[0])
        self.hold(subsets, self._localise(fits))
        self._known.add(subsets.tobytes())

    def turn(self, basis: Matrix) -> None:
        """Take other axes, straight after `move_to`."""
        self.basis, self.problem = basis, self.problem.turned(basis)
        self.fits = self.fits._replace(axes=self.fits.axes @ basis.T)

    def hold(self, subsets: Subsets, fits: Fits) -> None:
        """Hold these subsets, fitted in z, and no others."""
        self.subsets, self.fits = subsets, fits
        self._best = fits.residues.argmin()
        self.lowest = float(fits.residues[self._best])

    def add(self, subsets: Subsets) -> bool:
        """Extend a set that has an origin, and say whether any of these was new to it."""
        if not len(subsets):
            return False
        known, new = self._known, []
        empty = not known
        keys, size = subsets.tobytes(), subsets.itemsize * subsets.shape[1]
        for index in range(len(subsets)):
            if (key := keys[index * size : (index + 1) * size]) not in known:
                known.add(key)
                new.append(index)
        if not new:
            return False
        subsets = subsets if len(new) == len(subsets) else subsets[new]
        fits = self._fitter(self, subsets)
        if empty:
            self.hold(subsets, fits)
        else:
            self.hold(np.concatenate([self.subsets, subsets]), self.fits.joined(fits))
        return True

    def to_state(self, point: Vector) -> Vector:
        point = point if self.basis is None else point @ self.basis
        return point if self.origin is None else point + self.origin

    def best_fit(self) -> Vector:
        """Return the centre of the subset with the lowest residue."""
        return self.to_state(self.fits.centers[self._best].copy())

    def ball(self, level: float, delta: float = 0.0) -> tuple[float, Vector, float, float]:
        """Return the level, the centre in z, and bounds from below and above on the radius.

        With `delta`, the level is the highest whose ball is within it.
        """
        centers, deviations, axes, residues = self.fits
        center = np.empty(centers.shape[1])
        level, lower, upper = enclose(
            centers, deviations, axes, residues, float(level), float(delta), center
        )
        return level, center, lower, upper

    def rounding(self, center: Vector) -> float:
        """As the function, for a centre in x that was found from our origin."""
        return rounding(center) + self._origin_rounding

    def farthest(self, fits: Fits, level: float, center: Vector) -> tuple[Matrix, Vector]:
        """Return each ellipsoid's farthest point from `center` and its distance, all in z."""
        points, reaches = np.empty_like(fits.centers), np.empty_like(fits.residues)
        farthest_points(*fits, float(level), center, points, reaches)
        return points, reaches

    def reaches(self, fits: Fits, level: float, region: Region) -> Vector:
        """Return how far each ellipsoid reaches in this region's measure, or -1 if it is empty."""
        if not len(region.normals):
            return self.farthest(fits, level, region.center)[1]
        middles, halves = fits.shadows(level, region.normals.T)
        sides = np.abs(middles - region.normals @ region.center) + halves
        return np.where(fits.residues <= level, sides.max(axis=1), -1.0)

    def extent(self, level: float, fits: Fits | None = None) -> tuple[Vector, Vector]:
        """Return each component's range over these ellipsoids or our own, in x less the origin."""
        fits = self.fits if fits is None else fits
        middles, halves = fits.shadows(level, self.basis)
        alive = (fits.residues <= level)[:, None]
        return (
            np.minimum.reduce(middles - halves, axis=0, where=alive, initial=np.inf),
            np.maximum.reduce(middles + halves, axis=0, where=alive, initial=-np.inf),
        )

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
