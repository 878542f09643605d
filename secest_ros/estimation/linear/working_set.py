"""The subsets that are known to matter, and the smallest ball around their ellipsoids."""

from collections.abc import Callable
from math import inf

import numpy as np

from secest_ros.arrays import EPSILON, Flags, Matrix, Subsets, Vector
from secest_ros.estimation.linear.kernels.enclosing_ball import enclose
from secest_ros.estimation.linear.kernels.farthest_point import farthest_points
from secest_ros.estimation.linear.kernels.subset_fit import Fits, fit
from secest_ros.estimation.linear.kernels.suspects import clear
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.results import Ellipsoid


def rounding(center: Vector) -> float:
    """Bound what rounding does to `center` (n,), in its own units."""
    size: float = sum(map(abs, center.tolist()))
    return 16 * EPSILON * size


class WorkingSet:
    """Subsets of `problem` with their fits, in coordinates z with x = origin + z @ basis.

    It is empty at first. `fitter` replaces `fit_from_rows`, and answers in z. A subset is a row of
    the q sensors that it leaves out.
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
        """Return the fits of `subsets` in z, from the rows as they were given.

        Were the origin far off, shifting the rows first would cost their digits.
        """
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
        """Start afresh at `origin` (n,), with no subset and with the axes of x."""
        self.origin, self.basis, self.lowest = origin, None, inf
        self.problem = self.whole.seen_from(origin)
        self._origin_rounding = rounding(origin)
        self._known: set[bytes] = set()

    def move_to(self, subsets: Subsets, fits: Fits) -> None:
        """Start afresh at the centre of one subset, given as `subsets` and its `fits` in x."""
        self.start_at(fits.centers[0])
        self.hold(subsets, self._localise(fits))
        self._known.add(subsets.tobytes())

    def turn(self, basis: Matrix) -> None:
        """Take the rows of `basis` (n, n) as the axes, straight after `move_to`."""
        self.basis, self.problem = basis, self.problem.turned(basis)
        self.fits = self.fits._replace(axes=self.fits.axes @ basis.T)

    def hold(self, subsets: Subsets, fits: Fits) -> None:
        """Hold `subsets` with their `fits` in z, and no others."""
        self.subsets, self.fits = subsets, fits
        self._best = fits.residues.argmin()
        self.lowest = float(fits.residues[self._best])

    def add(self, subsets: Subsets) -> bool:
        """Add `subsets` to a set that has an origin, and say whether any was new to it."""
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
        if not empty:
            subsets, fits = np.concatenate([self.subsets, subsets]), self.fits.joined(fits)
        self.hold(subsets, fits)
        return True

    def to_state(self, point: Vector) -> Vector:
        """Return `point` (n,), given in z, as a state x."""
        point = point if self.basis is None else point @ self.basis
        return point if self.origin is None else point + self.origin

    def best_fit(self) -> Vector:
        """Return the centre of the subset with the lowest residue."""
        return self.to_state(self.fits.centers[self._best].copy())

    def ball(self, level: float, delta: float = 0.0) -> tuple[float, Vector, float, float]:
        """Return the level, the centre in z, and bounds from below and above on the radius.

        The ball is that of `level`, or with `delta` that of the highest level within this radius.
        """
        centers, deviations, axes, residues = self.fits
        center = np.empty(centers.shape[1])
        level, lower, upper = enclose(
            centers, deviations, axes, residues, float(level), float(delta), center
        )
        return level, center, lower, upper

    def rounding(self, center: Vector) -> float:
        """Bound what rounding does to `center` (n,), a state that was found from our origin."""
        return rounding(center) + self._origin_rounding

    def farthest(self, fits: Fits, level: float, center: Vector) -> tuple[Matrix, Vector]:
        """Return the farthest points (k, n) from `center` and their distances (k,), all in z.

        There is one for each of the k `fits`, at `level`.
        """
        points, reaches = np.empty_like(fits.centers), np.empty_like(fits.residues)
        farthest_points(*fits, float(level), center, points, reaches)
        return points, reaches

    def reaches(self, fits: Fits, level: float, region: Region) -> Vector:
        """Return how far each of `fits` reaches at `level` in `region`, or -1 if it is empty."""
        if not len(region.normals):
            return self.farthest(fits, level, region.center)[1]
        middles, halves = fits.shadows(level, region.normals.T)
        sides = np.abs(middles - region.normals @ region.center) + halves
        return np.where(fits.residues <= level, sides.max(axis=1), -1.0)

    def extent(self, level: float, fits: Fits | None = None) -> tuple[Vector, Vector]:
        """Return each component's range at `level` over `fits` or our own, in x less the origin."""
        fits = self.fits if fits is None else fits
        middles, halves = fits.shadows(level, self.basis)
        alive = (fits.residues <= level)[:, None]
        return (
            np.minimum.reduce(middles - halves, axis=0, where=alive, initial=np.inf),
            np.maximum.reduce(middles + halves, axis=0, where=alive, initial=-np.inf),
        )

    def suspects(self, level: float, limits: Vector) -> Flags:
        """Return which sensors are beyond their `limits` (m,) in every fit here up to `level`."""
        (rows, starts, _), (centers, _, _, residues) = self.problem, self.fits
        suspect = np.empty(len(limits), bool)
        clear(rows, starts, self.subsets, centers, residues, float(level), limits, suspect)
        return suspect

    def ellipsoids(self, level: float, most: int) -> list[Ellipsoid]:
        """Return the ellipsoids at `level` that come closest to the ball's rim, up to `most`."""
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
