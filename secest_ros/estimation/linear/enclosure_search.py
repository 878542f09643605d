"""The loop that every proof serves: enclose a few ellipsoids, look for another, repeat."""

from collections.abc import Callable
from math import inf
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from secest_ros.arrays import Flags, Vector
from secest_ros.estimation.linear.kernels.enclosing_ball import GAP, TIE, enclose
from secest_ros.estimation.linear.kernels.farthest_point import farthest_points
from secest_ros.estimation.linear.kernels.quadratics import SLACK
from secest_ros.estimation.linear.kernels.subset_fit import COMPILED_UP_TO, fit_small
from secest_ros.estimation.linear.kernels.suspects import clear
from secest_ros.estimation.linear.kernels.whitening import whiten
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.subset_search.interface import Extent, SubsetSearch, share_of

# A radius this close to the lower bound counts as the least.
EXACT = 1e-5
# Subsets that reach out by less are not worth a round: tied sensors can give millions of them.
_CLOSE = 1e-7
_MOST_ROUNDS = 300


class Enclosure(NamedTuple):
    """A ball that is proved to hold X(level)."""

    level: float
    center: Vector
    radius: float
    exact: bool


def kernels_for(proof: type[SubsetSearch], n: int) -> list[Any]:
    """Return all that a search with this proof calls, for a state of n components."""
    small = [fit_small] if n <= COMPILED_UP_TO else []
    return [whiten, enclose, farthest_points, clear, *small, *proof.kernels]


def inside(delta: float, rounding: float) -> float:
    """Leave room for what is added to a radius, so that it stays within delta."""
    return max(delta * (1 - _CLOSE - 3 * SLACK - 8 * GAP) - 2 * rounding, 0.5 * delta)


class EnclosureSearch:
    """Grows a working set until its proof shows that no other subset matters. Answers in x."""

    fallback: Callable[[float, Vector], float] | None = None
    """Gives, for a level and a point in x, a radius that holds X without any search."""

    def __init__(self, proof: SubsetSearch, deadline: float = inf) -> None:
        self.working, self.deadline = proof.working, deadline
        self._proof = proof
        self._last: Enclosure | None = None

    def minimise(self, cap: float, enough: float = 0.0) -> bool:
        """Lower `lowest` to Υ or to `enough`, unless Υ is above `cap`. False if time ran out."""
        working, proof = self.working, self._proof
        proof.explore(cap, share_of(self.deadline, 0.5))
        # With a fit in hand, Υ only trims the level, and the ball needs the time more.
        deadline = share_of(self.deadline, 0.2 if working.lowest <= cap else 0.5)
        region = Region.ball(np.zeros(working.problem.n))
        for _ in range(_MOST_ROUNDS):
            level = min(cap, working.lowest - TIE * (1 + working.lowest))
            if level < 0 or working.lowest <= enough:
                return True
            found, radius = proof.outside(level, region, 0.0, deadline)
            if not proof.improve(found):
                return radius == 0 or len(found) > 0
            if monotonic() > deadline:
                break
        return False

    def enclose(self, level: float, delta: float = 0.0) -> Enclosure:
        """Return the smallest ball of X(level), or with `delta` of the highest level within it."""
        working, proof = self.working, self._proof
        if proof.complete:
            level, center, lower, radius = working.ball(level, delta and self._inside(delta))
            radius *= 1 + SLACK
            exact = self._is_least(lower, radius)
        else:
            level, center, radius, exact = self._prove(level, delta)
            center = working.to_state(center)
            fallback = (
                self.fallback(level, working.best_fit()) if self.fallback and not exact else inf
            )
            if fallback < radius:
                center, radius = working.best_fit(), fallback
        self._last = Enclosure(level, center, radius + working.rounding(center), exact)
        return self._last

    def _is_least(self, lower: float, proven: float) -> bool:
        least = lower * (1 + EXACT)
        return proven <= least or proven <= least + 1e-6 * float(
            self.working.fits.deviations[0, -1]
        )

    def _prove(self, level: float, delta: float) -> Enclosure:
        """Return the best ball that is proved by the deadline, in z."""
        working, proof, deadline = self.working, self._proof, self.deadline
        best = Enclosure(level, np.zeros(working.problem.n), inf, False)
        margins = list(proof.margins) if deadline < inf else []
        # Guesses come to an end by themselves, but must leave time for a proof.
        rounding = 0.0 if working.origin is None else working.rounding(working.origin) / 2
        guessing = share_of(deadline, 0.3)
        for remaining in range(_MOST_ROUNDS, -1, -1):
            level, center, lower, radius = working.ball(level, delta and self._inside(delta))
            if not radius < inf:
                break
            region = Region.ball(center)
            if remaining and proof.guess(level, region, radius, guessing):
                continue
            guessing = deadline
            radius = radius * (1 + SLACK) + rounding
            while True:
                margin = margins.pop(0) if margins else 0.0
                found, proven = proof.outside(level, region, radius * (1 + margin), deadline)
                exact = self._is_least(lower, proven)
                if proven <= best.radius or exact:
                    best = Enclosure(level, center, proven, exact)
                late = monotonic() >= deadline
                grown = not late and proven > radius * (1 + _CLOSE) and proof.admit(found)
                if late or grown or not margin:
                    break
            if not grown:
                break
        return best

    def extent(self, ball: Enclosure) -> Extent:
        """Return bounds on each component, in x, over the X that this ball holds."""
        working = self.working
        low, high = ball.center - ball.radius, ball.center + ball.radius
        if not working.lowest <= ball.level:
            return low, high
        least, most = self._proof.extent(ball.level, self.deadline)
        origin = 0.0 if working.origin is None else working.origin
        padding = working.rounding(ball.center) + SLACK * (most - least)
        return np.fmax(low, least + origin - padding), np.fmin(high, most + origin + padding)

    def suspects(self, level: float, limits: Vector) -> Flags:
        """Return the sensors that are beyond their limit in every fit of theirs up to `level`.

        Where the subsets are not listed, return those that are beyond it all over the ball.
        """
        listed = self._proof.suspects(level, limits)
        if listed is not None:
            return listed
        whole = self.working.whole
        possible = whole.beyond(self.working.best_fit(), 0.0, limits)
        if not possible.any():
            return possible
        ball = self._last
        certain = np.zeros_like(possible)
        if ball is not None and ball.level >= level:
            certain = whole.beyond(ball.center, ball.radius, limits)
        if (certain == possible).all() or monotonic() > self.deadline:
            return certain
        listed = self._proof.second_opinion(level, limits, self.deadline)
        if listed is not None:
            return listed
        if ball is not None and ball.level == level:
            return certain
        ball = self.enclose(level)
        return whole.beyond(ball.center, ball.radius, limits)

    def _inside(self, delta: float) -> float:
        return inside(delta, self.working.rounding(self.working.best_fit()))
