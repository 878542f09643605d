"""A bound on X that takes no search, for when time runs out before one has proved anything.

Let ρ be the radius of X(1) with all readings 0, one sample each and 2q sensors left out. Then any
m - 2q sensors have ‖HΔ‖ ≥ ‖Δ‖·√2/ρ. Take any point x₀. If sensor i is kept at a point x of X(φ),
its rows have ‖H_i(x - x₀)‖ ≤ s_i = (sqrt(2φ) + its residual at x₀) / w_i, where w_i is its weight
relative to one sample. x keeps m - 2q of the m - q sensors with the lowest s_i, and none of those
has more than an honest sensor does.

With fault groups, read "group" for "sensor". ρ is for whole groups, so one that lacks a member
counts as absent.
"""

from math import ceil, comb, inf, sqrt

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Vector
from secest_ros.estimation.linear.problem import Problem
from secest_ros.model.rig import Model

# Seconds per node of the tree, on the slow side.
_NODE_SECONDS = 4e-6
# Finding ρ takes some seconds at so many nodes, and is given up after so many of its chunks.
_MOST_NODES, _MOST_CHUNKS = 3_000_000, 20_000


class FallbackBound:
    """The bound for the rig `model`. Building it finds ρ, which can take some seconds."""

    def __init__(self, model: Model) -> None:
        from secest_ros.estimation.linear.region import Region
        from secest_ros.estimation.linear.subset_search.tree.tree_search import GrowingTree, Tree

        self._model = model
        order = model.row_order()
        self._owners, self._sizes = model.groups[order], model.by_group().sizes
        problem = Problem.of_zero_readings(
            model.H[order], model.variances()[order], model.fault_groups[self._owners], 2 * model.q
        )
        self._lengths = np.linalg.norm(problem.rows, axis=1)
        tree = Tree(problem)
        region = Region.ball(np.zeros(model.n))
        while tree.guess(1.0, region, known := tree.working.ball(1.0)[3], inf):
            pass
        growth = GrowingTree(tree.working, 1.0, region)
        growth.chunks = _MOST_CHUNKS
        self._spread = growth.outside(1.0, region, 2 * known, inf)[1]

    @staticmethod
    def is_needed(model: Model, time_limit: float) -> bool:
        """Say whether the tree may find no bound within `time_limit`, and ρ is within reach.

        `time_limit` is in seconds, and `model` is the rig.
        """
        observing = ceil(model.n * model.m / len(model.H))
        slow = comb(model.q + observing, observing) * _NODE_SECONDS > time_limit / 10
        return slow and comb(2 * model.q + observing, observing) <= _MOST_NODES

    def radius(self, problem: Problem, sensors: Indices, level: float, center: Vector) -> float:
        """Return a radius about `center` (n,) that holds X(`level`), in the state's units.

        `sensors` has the model's index of each sensor whose rows are in `problem`.
        """
        m, q = len(self._sizes), self._model.q
        groups = np.unique(self._model.fault_groups[sensors])
        is_whole = np.diff(problem.starts) == self._sizes[groups]
        if is_whole.sum() < m - q:
            return inf
        H, y = problem.rows[:, :-1], problem.rows[:, -1]
        lengths = self._lengths[np.isin(self._owners, sensors)]
        rounding = (problem.n + 2) * EPSILON * (np.abs(y) + np.abs(H) @ np.abs(center))
        residuals = np.sqrt(problem.by_sensor(np.square(np.abs(y - H @ center) + rounding)))
        with np.errstate(all='ignore'):
            # A row of zeros says nothing about its sensor's weight, and gives NaN.
            slackness = np.fmax.reduceat(lengths / np.linalg.norm(H, axis=1), problem.starts[:-1])
            steps = (sqrt(2 * level) + residuals) * np.nan_to_num(slackness, posinf=inf)
            steps = np.sort(steps[is_whole])
            return float(np.linalg.norm(steps[q : m - q]) * self._spread / sqrt(2))
