"""The paper's own method: bisection on the level around a semidefinite programme."""

import warnings
from math import inf

import cvxpy as cp
import numpy as np

from secest_ros.arrays import Vector
from secest_ros.estimation.linear.enclosure_search import Enclosure, EnclosureSearch
from secest_ros.estimation.linear.kernels.enclosing_ball import TIE
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.subset_search.exhaustive import Exhaustive


class SemidefiniteSearch(EnclosureSearch):
    """Algorithm 1 of the paper, on cvxpy and SCS.

    The programme supplies the centre. The radius is measured from it, so that the solver's
    tolerance cannot make it too small.

    `problem` is the tick's data, and `epsilon` the tolerance on the level.
    """

    def __init__(self, problem: Problem, epsilon: float) -> None:
        super().__init__(Exhaustive(problem))
        self._epsilon = epsilon

    def enclose(self, level: float, delta: float = 0.0) -> Enclosure:
        if not delta:
            return self._ball(level)
        low = self.working.lowest + TIE * (1 + self.working.lowest)
        tightest = self._ball(low)
        if tightest.radius > delta:
            return tightest
        # Above this, one ellipsoid alone is too wide.
        fits = self.working.fits
        high = float((fits.residues + 0.5 * (delta / fits.deviations[:, 0]) ** 2).min())
        while high - low >= max(self._epsilon / 2, 1e-12 * high):
            ball = self._ball(0.5 * (low + high))
            if ball.radius > delta:
                high = ball.level
            else:
                low, tightest = ball.level, ball
        ball = self._ball(max(self.working.lowest, low - self._epsilon / 2))
        return ball if ball.radius <= delta else tightest

    def _ball(self, level: float) -> Enclosure:
        fits = self.working.fits.take(np.flatnonzero(self.working.fits.residues <= level))
        origin = fits.centers.mean(axis=0)
        scale = float(self.working.farthest(fits, level, origin)[1].max())
        center, solved = origin, True
        if len(fits.residues) > 1 and 0 < scale < inf:
            sizes = np.sqrt(2 * (level - fits.residues))[:, None] * fits.deviations
            shift, solved = _solve(
                (fits.centers - origin) / scale, sizes[..., None] * fits.axes / scale
            )
            center = origin + scale * shift
        radius = float(self.working.farthest(fits, level, center)[1].max())
        radius = radius * (1 + 1e-12) + self.working.rounding(center)
        return Enclosure(level, center, radius, solved)


def _solve(centers: Vector, shapes: Vector) -> tuple[Vector, bool]:
    """Return the Chebyshev centre of the ellipsoids {center + u @ shape}, and whether SCS is sure.

    The paper's inequality is badly scaled for an ellipsoid just born; this equivalent one is not.
    """
    n = centers.shape[1]
    center, radius = cp.Variable((n, 1)), cp.Variable()
    multipliers = cp.Variable(len(centers))
    constraints = []
    for index, (middle, shape) in enumerate(zip(centers, shapes, strict=True)):
        offset = middle[:, None] - center
        blocks = [
            [radius * np.eye(n), offset, shape.T],
            [offset.T, (radius - multipliers[index]) * np.ones((1, 1)), np.zeros((1, n))],
            [shape, np.zeros((n, 1)), multipliers[index] * np.eye(n)],
        ]
        constraints.append(cp.bmat(blocks) >> 0)
    programme = cp.Problem(cp.Minimize(radius), constraints)
    try:
        with warnings.catch_warnings():
            # An inaccurate solution shows in the status.
            warnings.simplefilter('ignore', UserWarning)
            programme.solve(solver=cp.SCS, eps_abs=1e-7, eps_rel=1e-7, max_iters=20_000)
    except cp.SolverError:
        return np.zeros(n), False
    if center.value is None:
        return np.zeros(n), False
    return np.asarray(center.value).ravel(), programme.status == cp.OPTIMAL
