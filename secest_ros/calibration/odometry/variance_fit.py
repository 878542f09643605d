"""Sparse least squares in which the rows' variances are unknown too."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from secest_ros.calibration.streams import TINY, Array, Indices

DRAWS = 6
"""Solutions that are drawn at each step. They also show how much each row is checked by others."""
_OUTLIER = 3.0
"""Deviations beyond which a row loses weight."""
_DAMPING = 1e-6
"""Keeps the system solvable where nothing is seen, such as the heading of a parked robot."""
_LARGEST_CHANGE = 4.0
"""The factor by which one step may change a variance, so that the solution can follow."""
_LEAST_SHARE = 1e-8
"""Of its first value, below which no variance falls, so that the system stays solvable."""

Terms = list[tuple[ArrayLike, ArrayLike]]
"""Pairs of indices and factors. Each of them is one number, or one for each row."""


class Rows(NamedTuple):
    """Equations of one kind."""

    residuals: Array
    """What was observed, less what the unknowns predict."""
    slopes: Terms
    """The unknowns that the prediction depends on, and its derivative by each."""
    variances: Terms
    """The variance components that a row has, and how much of each."""
    rejection: float = 0.0
    """The power with which an outlier's weight falls. At 2 it still raises the variance."""


class VarianceFit:
    """Unknowns and variance components, which are declared one by one and then fitted.

    Each step is one of Gauss-Newton. It then scales each variance by its rows' squared residuals
    over their redundancy, which converges to the restricted maximum likelihood.
    """

    def __init__(self) -> None:
        self.values, self.variances = np.zeros(0), np.zeros(0)
        self.draws = np.zeros((0, DRAWS))
        """Other values that fit the rows as well as chance allows, shape (unknowns, DRAWS)."""
        self._order, self._first, self._weights = np.zeros((3, 0))
        self._priors: list[tuple[Indices, Indices, float, int]] = []
        self._rng = np.random.default_rng(0)

    def component(self, variance: float, weight: float = np.inf) -> int:
        """Declare a component that starts at `variance`, and return its index.

        That start counts as much as `weight` rows do, so a component that the rows cannot show is
        taken neither for zero nor for huge. By default it is fixed.
        """
        self.variances, self._first = (
            np.append(v, variance) for v in (self.variances, self._first)
        )
        self._weights = np.append(self._weights, weight)
        return len(self.variances) - 1

    def fix(self, component: int, variance: float) -> None:
        """Keep this `component` at `variance` from now on."""
        self.variances[component], self._weights[component] = variance, np.inf

    def lower(self, component: int, amount: float) -> None:
        """Fix a `component` at `amount` less, but not below its start, unless it is there."""
        variance = self.variances[component]
        self.fix(component, max(variance - amount, min(variance, self._first[component])))

    def unknowns(self, values: Array, last_times: ArrayLike, prior: int | None = None) -> Indices:
        """Declare unknowns that start at `values`, and return their indices in the same shape.

        `last_times` say when each is last needed; solving in that order keeps the factors sparse.
        With a `prior`, each is about zero with the variance of that component.
        """
        indices = len(self.values) + np.arange(values.size).reshape(values.shape)
        self.values = np.append(self.values, values)
        self._order = np.append(self._order, np.broadcast_to(last_times, values.shape))
        if prior is not None:
            self._priors.append((indices.ravel(), indices.ravel(), 0.0, prior))
        return indices

    def process(self, times: Array, width: int, correlation: float, prior: int) -> Indices:
        """Declare `width` Gauss-Markov processes at even `times`, and return their indices.

        Successive values have this `correlation`, and each has the variance of the component
        `prior`. The result has shape (times, width).
        """
        indices = self.unknowns(np.zeros((len(times), width)), times[:, None] + times[1] - times[0])
        self._priors.append((indices[0], indices[0], 0.0, prior))
        self._priors.append((indices[1:].ravel(), indices[:-1].ravel(), correlation, prior))
        return indices

    def step(self, equations: list[Rows]) -> None:
        """Improve the values and variances, given the `equations` at the present values."""
        rows = equations + [
            Rows(
                correlation * self.values[before] - self.values[own],
                [(own, 1.0), (before, -correlation)],
                [(prior, 1 - correlation**2)],
            )
            for own, before, correlation, prior in self._priors
        ]
        residuals = np.concatenate([each.residuals for each in rows])
        sizes = [len(each.residuals) for each in rows]
        shares = _matrix([each.variances for each in rows], sizes, len(self.variances))
        variances = shares @ self.variances + TINY
        excess = np.maximum(np.abs(residuals) / np.sqrt(variances) / _OUTLIER, 1.0)
        kept = excess ** -np.repeat([each.rejection for each in rows], sizes)
        scales = np.sqrt(kept / variances)
        order = np.argsort(self._order, kind='stable')
        self._ranks = np.argsort(order)
        slopes = _matrix([each.slopes for each in rows], sizes, len(order))
        slopes = (sparse.diags(scales) @ slopes).tocsc()[:, order]
        normal = (slopes.T @ slopes + _DAMPING * sparse.identity(len(order))).tocsc()
        self._factors = splu(normal, 'NATURAL', 0.0, options={'SymmetricMode': True})
        chance = self._rng.standard_normal((len(residuals), DRAWS))
        targets = np.column_stack([scales * residuals, chance])
        changes = self._factors.solve(slopes.T @ targets)
        left = (targets - slopes @ changes) ** 2
        self.values = self.values + changes[self._ranks, 0]
        self.draws = self.values[:, None] + changes[self._ranks, 1:]
        seen = self.variances * (shares.T @ (left[:, 0] / variances))
        expected = self.variances * (shares.T @ (kept * left[:, 1:].mean(axis=1) / variances))
        free = np.isfinite(self._weights)
        weights, old = self._weights[free], self.variances[free]
        new = (seen[free] * old + weights * self._first[free]) / (expected[free] + weights + TINY)
        new = new.clip(old / _LARGEST_CHANGE, old * _LARGEST_CHANGE)
        self.variances[free] = np.maximum(new, _LEAST_SHARE * self._first[free])

    def covariance(self, indices: Indices) -> Array:
        """Return the covariance matrix of the unknowns at `indices`, as of the last step."""
        units = np.zeros((len(self.values), len(indices)))
        units[self._ranks[indices], range(len(indices))] = 1.0
        return np.asarray(self._factors.solve(units)[self._ranks[indices]])


def _matrix(blocks: list[Terms], sizes: list[int], width: int) -> sparse.csr_matrix:
    rows, columns, factors = [], [], []
    for terms, size, stop in zip(blocks, sizes, np.cumsum(sizes), strict=True):
        for index, factor in terms:
            rows.append(np.arange(stop - size, stop))
            columns.append(np.broadcast_to(index, size))
            factors.append(np.broadcast_to(factor, size))
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_matrix((np.concatenate(factors), places), (sum(sizes), width))
