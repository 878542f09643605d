"""The loop that every proof serves: enclose a few ellipsoids, look for another, repeat."""

from math import inf
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from secest_ros.arrays import Flags, Vector
from secest_ros.estimation.kernels.enclosing import GAP, TIE, enclose
from secest_ros.estimation.kernels.farthest import farthest_points
from secest_ros.estimation.kernels.fitting import COMPILED_UP_TO, fit_small
from secest_ros.estimation.kernels.quadratics import SLACK
from secest_ros.estimation.kernels.verdicts import clear
from secest_ros.estimation.problem import whiten
from secest_ros.estimation.proofs.exhaustive import Exhaustive
from secest_ros.estimation.proofs.proof import Proof, halfway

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


def kernels_for(proof: type[Proof], n: int) -> list[Any]:
    """Return all that a search with this proof calls, for a state of n components."""
    small = [fit_small] if n <= COMPILED_UP_TO else []
    return [whiten, enclose, farthest_points, clear, *small, *proof.kernels]


class Search:
    """Grows a working set until its proof shows that no other subset matters. Answers in x."""

    def __init__(self, proof: Proof, deadline: float = inf) -> None:
        self.working, self.deadline = proof.working, deadline
        self._proof = proof
        self._last: Enclosure | None = None

    def minimise(self, cap: float) -> bool:
        """Lower `lowest` to Υ, unless Υ is above `cap`. False if time ran out."""
        working, proof = self.working, self._proof
        deadline = halfway(self.deadline)
        proof.explore()
        for _ in range(_MOST_ROUNDS):
            level = min(cap, working.lowest - TIE * (1 + working.lowest))
            if level < 0:
                return True
            found, radius = proof.outside(level, np.zeros(working.problem.n), 0.0, deadline)
            if not proof.improve(found):
                return radius == 0 or len(found) > 0
        return False

    def enclose(self, level: float, delta: float = 0.0) -> Enclosure:
        """Return the smallest ball of X(level), or with `delta` of the highest level within it."""
        working, proof = self.working, self._proof
        best = Enclosure(level, np.zeros(working.problem.n), inf, False)
        margins = list(proof.margins) if self.deadline < inf else []
        for remaining in range(_MOST_ROUNDS, -1, -1):
            level, center, lower, radius = working.ball(level, delta and self._inside(delta))
            if not radius < inf:
                break
            if remaining and proof.guess(level, center, radius, self.deadline):
                continue
            radius *= 1 + SLACK
            if working.origin is not None:
                radius += working.rounding(working.origin) / 2
            while True:
                margin = margins.pop(0) if margins else 0.0
                found, proven = proof.outside(level, center, radius * (1 + margin), self.deadline)
                exact = proven <= lower * (1 + _EXACT) + 1e-6 * working.fits.deviations[0, -1]
                if proven <= best.radius or exact:
                    best = Enclosure(level, center, proven, bool(exact))
                grown = working.add(found) and proven > radius * (1 + _CLOSE)
                late = monotonic() >= self.deadline
                if late or grown or not margin:
                    break
            if late or not grown:
                break
        center = working.to_state(best.center)
        radius = best.radius + working.rounding(center)
        self._last = Enclosure(best.level, center, radius, best.exact)
        return self._last

    def extent(self, ball: Enclosure) -> tuple[Vector, Vector]:
        """Return bounds on each component over the X that this ball holds."""
        working = self.working
        low, high = ball.center - ball.radius, ball.center + ball.radius
        fits = working.fits.take(np.flatnonzero(working.fits.residues <= ball.level))
        if not isinstance(self._proof, Exhaustive) or not len(fits.residues):
            return low, high
        halves = np.linalg.norm(fits.deviations[..., None] * fits.axes, axis=1)
        halves *= np.sqrt(2 * (ball.level - fits.residues))[:, None] * (1 + SLACK)
        halves += working.rounding(ball.center)
        return (
            np.maximum(low, (fits.centers - halves).min(axis=0)),
            np.minimum(high, (fits.centers + halves).max(axis=0)),
        )

    def suspects(self, level: float, limits: Vector) -> Flags:
        """Return the sensors that are beyond their limit in every fit of theirs up to `level`."""
        listed = self._proof.suspects(level, limits)
        return self._far_from_ball(level, limits) if listed is None else listed

    def _far_from_ball(self, level: float, limits: Vector) -> Flags:
        whole = self.working.whole
        possible = whole.beyond(self.working.best_fit(), 0.0, limits)
        if not possible.any():
            return possible
        ball = self._last
        if ball is not None and ball.level >= level:
            certain = whole.beyond(ball.center, ball.radius, limits)
            if ball.level == level or (certain == possible).all() or monotonic() > self.deadline:
                return certain
        ball = self.enclose(level)
        return whole.beyond(ball.center, ball.radius, limits)

    def _inside(self, delta: float) -> float:
        """Leave room for what `enclose` adds to a radius, so that it stays within delta."""
        padding = 2 * self.working.rounding(self.working.best_fit())
        return max(delta * (1 - _CLOSE - 3 * SLACK - 8 * GAP) - padding, 0.5 * delta)
