"""The loop that all searches share: enclose a few ellipsoids, look for another, repeat."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from itertools import chain, combinations
from math import comb, inf
from time import monotonic
from typing import Any, ClassVar, NamedTuple

import numpy as np

from secest_ros.estimation.arrays import EPSILON, Flags, Matrix, Subsets, Vector
from secest_ros.estimation.results import Ellipsoid
from secest_ros.estimation.solver import jit
from secest_ros.estimation.solver.enclosing import GAP, TIE, enclose
from secest_ros.estimation.solver.farthest import farthest_points
from secest_ros.estimation.solver.fitting import COMPILED_UP_TO, Fits, fit, fit_small
from secest_ros.estimation.solver.problem import Problem, whiten
from secest_ros.estimation.solver.quadratics import SLACK
from secest_ros.estimation.solver.verdicts import clear

# A radius this close to the lower bound counts as the least.
_EXACT = 1e-5
# Subsets that poke out by less are not worth a round: tied sensors can give millions of them.
_CLOSE = 1e-7
_MOST_ROUNDS = 300


class Enclosure(NamedTuple):
    """A ball that is proved to hold X(level)."""

    level: float
    center: Vector
    radius: float
    exact: bool


@lru_cache(maxsize=8)
def all_subsets(m: int, q: int) -> Subsets:
    """Return every subset, in lexicographic order."""
    count = comb(m, q)
    flat = np.fromiter(chain.from_iterable(combinations(range(m), q)), np.int64, count * q)
    return flat.reshape(count, q)


class Search(ABC):
    """One tick's problem, and the working set of subsets found to matter so far.

    A subclass starts the working set and supplies `_outside`. It may work in coordinates z of its
    own, with x = origin + z @ basis; public methods answer in x.
    """

    kernels: ClassVar[tuple[Any, ...]] = ()
    """What this search needs compiled, besides the kernels of every rig."""
    margins: ClassVar[tuple[float, ...]] = ()
    """Under a deadline, the wider balls that are worth proving first."""

    def __init__(self, problem: Problem, deadline: float = inf) -> None:
        self.whole = self.problem = problem
        """The problem in x, and in z."""
        self.deadline = deadline
        self.origin: Vector | None = None
        self.basis: Matrix | None = None
        self._start()

    @classmethod
    def prepare(cls, n: int, notify: Callable[[str], object]) -> None:
        """Load or compile all that this search calls for a state of n components."""
        small = [fit_small] if n <= COMPILED_UP_TO else []
        jit.prepare([whiten, enclose, farthest_points, clear, *small, *cls.kernels], notify)

    @abstractmethod
    def _start(self) -> None:
        """Call `_reset` with a subset that fits well."""

    @abstractmethod
    def _outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        """Return subsets that may poke out of the ball, and a radius that holds all of X(level).

        The working set may be taken to be inside. With a radius of 0, any subset that is not empty
        pokes out. If the radius returned is larger than that given and no subset is, time ran out.
        """

    @abstractmethod
    def suspects(self, level: float, limits: Vector) -> Flags:
        """Return the sensors that are beyond their limit in every fit of theirs up to `level`."""

    def _guess(self, level: float, center: Vector, radius: float) -> bool:
        """Add subsets that poke out, found cheaply and without proof. Say whether any was."""
        return False

    def _fit(self, subsets: Subsets) -> Fits:
        # From the rows as given: were the origin far off, shifting them would cost their digits.
        return self._localise(fit(self.whole, subsets))

    def _localise(self, fits: Fits) -> Fits:
        if self.origin is not None:
            fits = fits._replace(centers=fits.centers - self.origin)
        if self.basis is not None:
            fits = fits._replace(centers=fits.centers @ self.basis.T, axes=fits.axes @ self.basis.T)
        return fits

    def _move_to(self, subsets: Subsets, fits: Fits) -> None:
        """Start afresh from one subset, fitted in x, with the origin at its centre."""
        self.origin = fits.centers[0]
        self.problem = self.whole.seen_from(self.origin, self.basis)
        self._reset(subsets, self._localise(fits))

    def _reset(self, subsets: Subsets, fits: Fits) -> None:
        self.subsets, self.fits = subsets, fits
        self.lowest = float(fits.residues[fits.residues.argmin()])
        """The lowest residue so far: at least Υ, and Υ itself after `minimise`."""

    def _add(self, subsets: Subsets) -> bool:
        """Extend the working set, and say whether any of these was new to it."""
        if not len(subsets):
            return False
        known = {subset.tobytes() for subset in self.subsets}
        new = [
            subset for key, subset in {s.tobytes(): s for s in subsets}.items() if key not in known
        ]
        if new:
            subsets = np.array(new)
            self._reset(
                np.concatenate([self.subsets, subsets]), self.fits.joined(self._fit(subsets))
            )
        return bool(new)

    def _improve(self, subsets: Subsets) -> bool:
        """Take in subsets that may fit better than any so far, and say whether any was new."""
        return self._add(subsets)

    def _halfway(self) -> float:
        return 0.5 * (monotonic() + self.deadline)

    def to_state(self, point: Vector) -> Vector:
        point = point if self.basis is None else point @ self.basis
        return point if self.origin is None else point + self.origin

    def best_fit(self) -> Vector:
        """Return the centre of the subset with the lowest residue."""
        return self.to_state(self.fits.centers[self.fits.residues.argmin()].copy())

    def minimise(self, cap: float) -> bool:
        """Lower `lowest` to Υ, unless Υ is above `cap`. False if time ran out."""
        deadline = self._halfway()
        for _ in range(_MOST_ROUNDS):
            level = min(cap, self.lowest - TIE * (1 + self.lowest))
            if level < 0:
                return True
            found, radius = self._outside(level, np.zeros(self.problem.n), 0.0, deadline)
            if not self._improve(found):
                return radius == 0 or len(found) > 0
        return False

    def enclose(self, level: float, delta: float = 0.0) -> Enclosure:
        """Return the smallest ball of X(level), or with `delta` of the highest level within it."""
        best = Enclosure(level, np.zeros(self.problem.n), inf, False)
        margins = list(self.margins) if self.deadline < inf else []
        for remaining in range(_MOST_ROUNDS, -1, -1):
            level, center, lower, radius = self._enclose_working_set(level, delta)
            if not radius < inf:
                break
            if remaining and monotonic() < self.deadline and self._guess(level, center, radius):
                continue
            radius *= 1 + SLACK
            if self.origin is not None:
                radius += self._rounding(self.origin) / 2
            while True:
                margin = margins.pop(0) if margins else 0.0
                found, proven = self._outside(level, center, radius * (1 + margin), self.deadline)
                exact = proven <= lower * (1 + _EXACT) + 1e-6 * self.fits.deviations[0, -1]
                if proven <= best.radius or exact:
                    best = Enclosure(level, center, proven, bool(exact))
                grown = self._add(found) and proven > radius * (1 + _CLOSE)
                late = monotonic() >= self.deadline
                if late or grown or not margin:
                    break
            if late or not grown:
                break
        center = self.to_state(best.center)
        return Enclosure(best.level, center, best.radius + self._rounding(center), best.exact)

    def _enclose_working_set(
        self, level: float, delta: float
    ) -> tuple[float, Vector, float, float]:
        center = np.empty(self.problem.n)
        if delta:
            # Leave room for what is added afterwards, so that the result stays within delta.
            padding = 2 * self._rounding(self.best_fit())
            delta = max(delta * (1 - _CLOSE - 3 * SLACK - 8 * GAP) - padding, 0.5 * delta)
        level, lower, upper = enclose(*self.fits, float(level), float(delta), center)
        return level, center, lower, upper

    def _rounding(self, center: Vector) -> float:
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
        center = self._enclose_working_set(level, 0.0)[1]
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
