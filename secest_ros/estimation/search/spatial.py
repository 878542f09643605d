"""Searches that go through the states, and so never count the subsets."""

from math import inf
from time import monotonic

import numpy as np

from secest_ros.estimation.arrays import Flags, Subsets, Vector
from secest_ros.estimation.search.base import Enclosure, Search
from secest_ros.estimation.search.descent import descend, scattered_starts


class Spatial(Search):
    """Works about the best fit so far, and judges sensors by their distance from the ball."""

    def _start(self) -> None:
        self._last: Enclosure | None = None
        self._move_to(*descend(self.whole))

    def _improve(self, subsets: Subsets) -> bool:
        if not len(subsets):
            return False
        best, fits = descend(self.whole, subsets)
        if not fits.residues[0] < self.lowest:
            return self._add(subsets)
        self._move_to(best, fits)
        return True

    def minimise(self, cap: float) -> bool:
        self._improve(scattered_starts(self.whole))
        return super().minimise(cap)

    def enclose(self, level: float, delta: float = 0.0) -> Enclosure:
        self._last = super().enclose(level, delta)
        return self._last

    def suspects(self, level: float, limits: Vector) -> Flags:
        possible = self._beyond(self.best_fit(), 0.0, limits)
        if not possible.any():
            return possible
        ball = self._last
        if ball is not None and ball.level >= level:
            certain = self._beyond(ball.center, ball.radius, limits)
            if ball.level == level or (certain == possible).all() or monotonic() > self.deadline:
                return certain
        ball = self.enclose(level)
        return self._beyond(ball.center, ball.radius, limits)

    def _beyond(self, center: Vector, radius: float, limits: Vector) -> Flags:
        """Return the sensors whose residual exceeds its limit all over this ball."""
        whole = self.whole
        if not radius < inf:
            return np.zeros(whole.m, dtype=bool)
        errors = whole.rows[:, -1] - whole.rows[:, :-1] @ center
        lengths = np.sqrt(whole.by_sensor(errors * errors))
        units = errors / np.repeat(np.maximum(lengths, 1e-300), np.diff(whole.starts))
        slopes = np.linalg.norm(whole.by_sensor(whole.rows[:, :-1].T * units), axis=0)
        return np.asarray(lengths - radius * slopes > limits)
