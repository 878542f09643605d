"""The loop that every subset search serves: enclose a few ellipsoids, look for another, repeat."""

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


def kernels_for(search: type[SubsetSearch], n: int) -> list[Any]:
    """Return every kernel that `search` needs, for a state of `n` components."""
    small = [fit_small] if n <= COMPILED_UP_TO else []
    return [whiten, enclose, farthest_points, clear, *small, *search.kernels]


def inside(delta: float, rounding: float) -> float:
    """Return the radius to aim at, so that `rounding` and the margins keep it within `delta`."""
    return max(delta * (1 - _CLOSE - 3 * SLACK - 8 * GAP) - 2 * rounding, 0.5 * delta)


class EnclosureSearch:
    """Grows a working set until a search shows that no other subset matters. Answers in x.

    Args:
        search: The subset search, set up for one tick's problem.
        deadline: The `time.monotonic` at which to settle for what is proved, in seconds.
        fallback: Gives, for a level and a point (n,), a radius that holds X without any search.
    """

    def __init__(
        self,
        search: SubsetSearch,
        deadline: float = inf,
        fallback: Callable[[float, Vector], float] | None = None,
    ) -> None:
        self.working, self.deadline = search.working, deadline
        self._search, self._fallback = search, fallback
        self._last: Enclosure | None = None

    def minimise(self, cap: float, enough: float = 0.0) -> bool:
        """Lower `lowest` to Υ or to `enough`, unless Υ is above `cap`. False if time ran out."""
        working, search = self.working, self._search
        search.explore(cap, share_of(self.deadline, 0.5))
        # With a fit in hand, Υ only trims the level, and the ball needs the time more.
        deadline = share_of(self.deadline, 0.2 if working.lowest <= cap else 0.5)
        region = Region.ball(np.zeros(working.problem.n))
        for _ in range(_MOST_ROUNDS):
            level = min(cap, working.lowest - TIE * (1 + working.lowest))
            if level < 0 or working.lowest <= enough:
                return True
            found, radius = search.outside(level, region, 0.0, deadline)
            if not search.improve(found):
                return radius == 0 or len(found) > 0
            if monotonic() > deadline:
                break
        return False

    def enclose(self, level: float, delta: float = 0.0) -> Enclosure:
        """Return the smallest ball of X(`level`), or with `delta` of the highest level in it."""
        working, search = self.working, self._search
        if search.complete:
            level, center, lower, radius = working.ball(level, delta and self._inside(delta))
            radius *= 1 + SLACK
            exact = self._is_least(lower, radius)
        else:
            level, center, radius, exact = self._search_ball(level, delta)
            center = working.to_state(center)
            if self._fallback and not exact:
                reach = self._fallback(level, working.best_fit())
                center, radius = (working.best_fit(), reach) if reach < radius else (center, radius)
        self._last = Enclosure(level, center, radius + working.rounding(center), exact)
        return self._last

    def _is_least(self, lower: float, proven: float) -> bool:
        least, deviations = lower * (1 + EXACT), self.working.fits.deviations
        return proven <= least or proven <= least + 1e-6 * deviations.item(0, -1)

    def _search_ball(self, level: float, delta: float) -> Enclosure:
        """Return the best ball that is proved by the deadline, in z."""
        working, search, deadline = self.working, self._search, self.deadline
        best = Enclosure(level, np.zeros(working.problem.n), inf, False)
        margins = list(search.margins) if deadline < inf else []
        # Guesses come to an end by themselves, but must leave time for the search.
        rounding = 0.0 if working.origin is None else working.rounding(working.origin) / 2
        guessing = share_of(deadline, 0.3)
        for remaining in range(_MOST_ROUNDS, -1, -1):
            level, center, lower, radius = working.ball(level, delta and self._inside(delta))
            if not radius < inf:
                break
            region = Region.ball(center)
            if remaining and search.guess(level, region, radius, guessing):
                continue
            guessing = deadline
            radius = radius * (1 + SLACK) + rounding
            while True:
                margin = margins.pop(0) if margins else 0.0
                found, proven = search.outside(level, region, radius * (1 + margin), deadline)
                exact = self._is_least(lower, proven)
                if proven <= best.radius or exact:
                    best = Enclosure(level, center, proven, exact)
                late = monotonic() >= deadline
                grown = not late and proven > radius * (1 + _CLOSE) and search.admit(found)
                if late or grown or not margin:
                    break
            if not grown:
                break
        return best

    def extent(self, ball: Enclosure) -> Extent:
        """Return each component's least and greatest value (n,) over the X that `ball` holds."""
        working = self.working
        low, high = ball.center - ball.radius, ball.center + ball.radius
        if not working.lowest <= ball.level:
            return low, high
        least, most = self._search.extent(ball.level, self.deadline)
        origin = 0.0 if working.origin is None else working.origin
        padding = working.rounding(ball.center) + SLACK * (most - least)
        return np.fmax(low, least + origin - padding), np.fmin(high, most + origin + padding)

    def suspects(self, level: float, limits: Vector) -> Flags:
        """Return the sensors that are beyond their limit in every fit of theirs up to `level`.

        Where the subsets are not listed, return those that are beyond it all over the ball.

        `limits` (m,) holds each sensor's largest honest residual, in deviations.
        """
        listed = self._search.suspects(level, limits)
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
        listed = self._search.suspects_by_table(level, limits, self.deadline)
        if listed is not None:
            return listed
        if ball is not None and ball.level == level:
            return certain
        ball = self.enclose(level)
        return whole.beyond(ball.center, ball.radius, limits)

    def _inside(self, delta: float) -> float:
        return inside(delta, self.working.rounding(self.working.best_fit()))
