"""The state that most sensors agree on, fitted for many moments at once.

Values and weights are by moment and row. A weight of 0 marks a value that is absent or left out.
"""

from collections import Counter
from collections.abc import Collection
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.streams import Array, Flags, Indices
from secest_ros.config import Config, Sensor
from secest_ros.model.sensors.base import SensorModel
from secest_ros.model.sensors.layout import wrapped

_STARTS = 40
"""Subsets of sensors that a search starts from. All are tried if there are no more than this."""
_KEY_MOMENTS = 40
"""Moments at which every start is tried. That is too slow to do at all of them."""
_LARGE_STATE = 20
"""With more components, a matrix for each row or each start takes too much memory."""
_NEWTON_STEPS = 5
"""Gauss-Newton steps from a rough start. Later rounds start close, and take two."""
_FLAT = 0.12
"""Anchors this thin beside their width hardly tell a place from its mirror image."""
_UNSEEN = 1e-50
"""Stands for the information on a component that nothing sees; its square is still a number."""
_RIDGE = 1e-13
"""Keeps a balanced matrix invertible, at a few hundred times the rounding of its entries."""
_LONGEST_STEP = 30
"""In largest residuals. Where the rows hardly see a direction, a full step would overshoot."""
_SEARCHES = 3
"""Rounds of searching, each at the moments that the last one fitted badly."""
_CLEARLY_BETTER = 0.9
"""A new fit must cut the cost to this share, so that the track does not hop between equals."""
_BAD_FIT = 30
"""Times the median cost. Noise alone hardly ever costs so much."""
_LARGEST_RESIDUAL = 1e100
"""Its square stays finite."""


class Mirror(NamedTuple):
    """A plane in which ranges cannot tell a place from its image. The fit keeps to one side."""

    point: Array
    normal: Array
    settled: bool
    """Whether the state's limits say which side is right."""


class Rig:
    """All rows of all sensors of `config`, read at many states at once.

    `sizes`, `firsts` and `slices` give each sensor's rows. `periods` is by row: a full turn in the
    row's unit, or 0 if it is no angle. `h` has shape (rows, components), or is None if the rig is
    nonlinear.
    """

    def __init__(self, config: Config) -> None:
        self.config, self.layout = config, config.layout
        self.models = config.sensor_models()
        self.sizes = [sensor.rows for sensor in config.sensors]
        self.firsts = np.cumsum([0, *self.sizes[:-1]])
        self.slices = [slice(a, a + b) for a, b in zip(self.firsts, self.sizes, strict=True)]
        self.periods = np.concatenate([model.periods for model in self.models])
        self.h = np.vstack([s.h for s in config.sensors]) if config.is_linear else None
        shared = Counter(row for sensor in config.sensors for row in sensor.h)
        self.distances = self.by_row(np.array([model.reads_distance for model in self.models]))
        """By row, whether it is a distance to an anchor."""
        pairs = zip(config.sensors, self.models, strict=True)
        labels = np.array([_kind(s, m, row, shared) for s, m in pairs for row in range(s.rows)])
        self.kinds: list[Flags] = [labels == label for label in np.unique(labels)]
        """Sets of rows that are alike in unit, and so roughly in quality."""
        self.groups = np.array(config.fault_groups)
        """By sensor, the index of its fault group."""
        self.trusted = np.array([sensor.trusted for sensor in config.sensors])
        self.group_count = int(self.groups.max()) + 1
        self.mirror = _mirror(config) if (self.distances | (self.periods > 0)).all() else None

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Return `values` (..., sensors) as (..., rows), repeated for each sensor's rows."""
        return np.repeat(values, self.sizes, axis=-1)

    def by_sensor(self, values: Array) -> Array:
        """Return `values` (..., rows) as (..., sensors), summed over each sensor's rows."""
        return np.add.reduceat(values, self.firsts, axis=-1)

    def by_group(self, values: np.ndarray) -> Array:
        """Return `values` (..., sensors) as (..., groups), summed over each fault group."""
        order = np.argsort(self.groups, kind='stable')
        firsts = np.searchsorted(self.groups[order], np.arange(self.group_count))
        return np.add.reduceat(values[..., order], firsts, axis=-1, dtype=float)

    def count_liars(self, marked: Flags) -> Indices:
        """Return how much of q it takes to set aside the `marked` sensors (..., sensors)."""
        return np.asarray((self.by_group(marked) > 0).sum(axis=-1))

    def count_groups(self, names: Collection[str]) -> int:
        """Return to how many fault groups the sensors with these `names` belong."""
        return int(self.count_liars(np.isin(self.config.sensor_names, list(names))))

    def most_in_groups(self, amounts: np.ndarray, q: int) -> int:
        """Return the largest sum of `amounts`, by sensor, that `q` lying fault groups hold."""
        return int(np.sort(self.by_group(amounts * ~self.trusted))[::-1][:q].sum())

    def without_liars(self, q: int, most: int, beyond: int | None = None) -> Flags:
        """Return the sensors that each choice of `q` lying fault groups leaves (choices, sensors).

        If there are more than `most`, that many are drawn, which leave out `beyond` groups each.
        """
        suspects, rng = np.unique(self.groups[~self.trusted]), np.random.default_rng(0)
        if comb(len(suspects), q := min(q, len(suspects))) <= most:
            left_out = [list(subset) for subset in combinations(suspects, q)]
        else:
            left_out = [list(rng.permutation(suspects)[: beyond or q]) for _ in range(most)]
        return np.array([self.trusted | ~np.isin(self.groups, subset) for subset in left_out])

    def typical(self, values: Array) -> Array:
        """Return for each row the median of `values` (by row) over its kind, ignoring NaN."""
        typical = np.empty(len(values))
        for kind in self.kinds:
            typical[kind] = np.nanmedian(values[kind])
        return typical

    def or_typical(self, values: Array) -> Array:
        """Return `values`, by row, with the median of its kind in place of each NaN."""
        return np.where(np.isnan(values), self.typical(values), values)

    def read(self, states: Array) -> Array:
        """Return the exact readings (moments, rows) at `states` (moments, components)."""
        if self.h is not None:
            return np.asarray(states @ self.h.T)
        return np.hstack([model.read(states) for model in self.models])

    def jacobian(self, states: Array) -> Array:
        """Return the derivatives of the readings at `states` (moments, components).

        The shape is (moments, rows, components), or (rows, components) if the rig is linear.
        """
        if self.h is not None:
            return self.h
        shapes = [(len(states), rows, self.layout.size) for rows in self.sizes]
        parts = (model.jacobian(states) for model in self.models)
        return np.concatenate(list(map(np.broadcast_to, parts, shapes)), axis=1)

    def wrap(self, differences: Array, rows: slice = slice(None)) -> Array:
        """Return `differences` of these `rows` (last axis), the shorter way round for angles."""
        periods = self.periods[rows]
        if not periods.any():
            return differences
        turned = wrapped(differences / np.where(periods > 0, periods, 1.0), 1.0) * periods
        return np.where(periods > 0, turned, differences)

    def residuals(self, values: Array, states: Array) -> Array:
        """Return `values` (moments, rows) less the readings at `states` (moments, components)."""
        return self.wrap(values - self.read(states))


def _mirror(config: Config) -> Mirror | None:
    """Return the plane of the anchors, if they are nearly in one."""
    axes = list(config.layout.position)
    anchors = np.array([(*s.anchor, 0.0)[: len(axes)] for s in config.sensors if s.anchor])
    if len(anchors) < len(axes) + 1:
        return None
    middle = anchors.mean(axis=0)
    _, extents, directions = np.linalg.svd(anchors - middle, full_matrices=False)
    if extents[-1] > _FLAT * extents[0]:
        return None
    # Anchors that are high up are above the robot.
    normal = directions[-1] * np.copysign(1.0, directions[-1, -1]) * (-1 if middle[-1] > 1 else 1)
    sides = np.zeros((2, config.layout.size))
    sides[:, axes] = middle + np.outer([1, -1], normal) * extents[0] / len(anchors)
    inside = np.clip(sides, config.state_min or -np.inf, config.state_max or np.inf)
    outside = np.abs(sides - inside)[:, axes] @ np.abs(normal)
    return Mirror(middle, normal * (-1 if outside[1] < outside[0] else 1), bool(np.ptp(outside)))


def _kind(sensor: Sensor, model: SensorModel, row: int, shared: Counter[tuple[float, ...]]) -> str:
    if not sensor.h:
        return f'{sensor.model} {sensor.unit} {row * (not model.reads_distance)}'
    return str(sensor.h[row]) if shared[sensor.h[row]] > 2 else sensor.type + sensor.fields[row]


def covariances(jacobian: Array, weights: Array) -> Array:
    """Return the covariance of each moment's least-squares state; huge where it is not seen.

    Args:
        jacobian: As from `Rig.jacobian`.
        weights: Inverse variances, shape (moments, rows).

    Returns:
        Shape (moments, components, components).
    """
    if jacobian.ndim == 2 and jacobian.shape[1] <= _LARGE_STATE:
        products = jacobian[:, :, None] * jacobian[:, None, :]
        normal = np.tensordot(weights, products, 1)
    else:
        normal = (np.swapaxes(jacobian, -1, -2) * weights[:, None, :]) @ jacobian
    # Balanced first, since components may be in units as far apart as pascals and radians.
    sizes = np.sqrt(np.diagonal(normal, axis1=1, axis2=2))
    sizes = np.where(sizes > 0, sizes, _UNSEEN)
    balance = sizes[:, :, None] * sizes[:, None, :]
    balanced = normal / balance + _RIDGE * np.eye(sizes.shape[1])
    return np.asarray((1 / balanced if sizes.shape[1] == 1 else np.linalg.inv(balanced)) / balance)


def project(jacobian: Array, shifts: Array) -> Array:
    """Return the rows' changes (moments, rows) that `jacobian` gives `shifts` of the state."""
    return shifts @ jacobian.T if jacobian.ndim == 2 else np.einsum('trc,tc->tr', jacobian, shifts)


def least_squares(jacobian: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """Return each moment's weighted least-squares shift of the state, and its `covariances`.

    `values` and `weights` have shape (moments, rows), and `jacobian` is as from `Rig.jacobian`. The
    shifts have shape (moments, components).
    """
    sums = project(np.swapaxes(jacobian, -1, -2), np.where(weights > 0, values, 0.0) * weights)
    inverse = covariances(jacobian, weights)
    return np.einsum('tcd,td->tc', inverse, sums), inverse


def row_variances(jacobian: Array, covariance: Array) -> Array:
    """Return the variances (moments, rows) that `jacobian` gives the state's `covariance`.

    Times its weight, a fitted row's variance is its leverage.
    """
    return np.asarray(((jacobian @ covariance) * jacobian).sum(axis=-1))


def refine(rig: Rig, values: Array, weights: Array, states: Array, steps: int = 2) -> Array:
    """Return the least-squares states of `rig`, after `steps` Gauss-Newton steps from `states`.

    `values` and `weights` have shape (moments, rows), and the states (moments, components).
    """
    if rig.h is not None:
        # The second step recovers the digits that a far state costs the first.
        states = least_squares(rig.h, values, weights)[0]
        return states + least_squares(rig.h, values - states @ rig.h.T, weights)[0]
    low, high = rig.config.state_min or -np.inf, rig.config.state_max or np.inf
    reach = np.where(np.arange(rig.layout.size) == rig.layout.heading, 1.0, np.inf)
    for _ in range(steps):
        residuals = rig.residuals(values, states)
        step = least_squares(rig.jacobian(states), residuals, weights)[0]
        largest = np.where(weights > 0, np.abs(residuals), 0.0).max(axis=1, keepdims=True)
        longest = np.minimum(reach, _LONGEST_STEP * largest)
        states = states + np.clip(step, -longest, longest)
        if mirror := rig.mirror:
            axes = list(rig.layout.position)
            behind = np.minimum((states[:, axes] - mirror.point) @ mirror.normal, 0.0)
            states[:, axes] -= 2 * np.outer(behind, mirror.normal)
        states = np.clip(states, low, high)
    return states


class TrimmedFit:
    """Finds the states of `rig` that fit best without each moment's `q` worst fault groups.

    `values` and `weights` have shape (moments, rows), and the states (moments, components).
    """

    def __init__(self, rig: Rig, values: Array, weights: Array, q: int) -> None:
        self._rig, self._values, self._weights, self._q = rig, values, weights, q

    def search(self) -> Array:
        """Search widely at a few moments, and carry the answers to their neighbours."""
        count = len(self._values)
        states, costs = np.zeros((count, self._rig.layout.size)), np.full(count, np.inf)
        doubtful = np.arange(count)
        for _ in range(_SEARCHES):
            keys = np.unique(doubtful[np.linspace(0, len(doubtful) - 1, _KEY_MOMENTS).astype(int)])
            found = self._search_at(keys)
            kept = self._trim(keys, found)[0]
            nearest = np.searchsorted((keys[1:] + keys[:-1]) / 2, doubtful)
            tried, cost = self._descend(doubtful, found[nearest], kept[nearest])
            better = cost < _CLEARLY_BETTER * costs[doubtful]
            states[doubtful[better]], costs[doubtful[better]] = tried[better], cost[better]
            doubtful = np.flatnonzero(costs > _BAD_FIT * np.median(costs))
            if not doubtful.size:
                break
        return states

    def near(self, states: Array) -> Array:
        """Return the best fits near `states`, which must be about right."""
        everywhere = np.arange(len(states))
        return self._descend(everywhere, states, self._trim(everywhere, states)[0])[0]

    def _trim(self, moments: Indices, states: Array) -> tuple[Flags, Array]:
        """Return which sensors to keep, and their cost."""
        weights = self._weights[moments]
        residuals = np.where(weights > 0, self._rig.residuals(self._values[moments], states), 0.0)
        costs = self._rig.by_sensor(weights * np.minimum(np.abs(residuals), _LARGEST_RESIDUAL) ** 2)
        rig = self._rig
        present = rig.count_liars(rig.by_sensor(weights) > 0)[:, None]
        worst_first = np.argsort(-rig.by_group(costs * ~rig.trusted), axis=1, kind='stable')
        ranks = np.argsort(worst_first, axis=1)[:, rig.groups]
        kept = rig.trusted | (ranks >= np.minimum(self._q, (present - 1) // 2))
        return kept, np.where(kept, costs, 0.0).sum(axis=1)

    def _descend(self, moments: Indices, states: Array, kept: Flags) -> tuple[Array, Array]:
        values, weights = self._values[moments], self._weights[moments]
        for steps in (_NEWTON_STEPS, 2, 2):
            states = refine(self._rig, values, weights * self._rig.by_row(kept), states, steps)
            kept, costs = self._trim(moments, states)
        return states, costs

    def _search_at(self, keys: Indices) -> Array:
        subsets = self._subsets()
        moments = np.repeat(keys, len(subsets))
        kept = np.tile(subsets, (len(keys), 1))
        tried, costs = self._descend(moments, self._seeds(moments), kept)
        tried, costs = tried.reshape(len(keys), len(subsets), -1), costs.reshape(len(keys), -1)
        found = tried[np.arange(len(keys)), costs.argmin(axis=1)]
        if self._rig.h is None:
            # Of mirror images that fit alike, the state stays on one.
            for index in range(1, len(keys)):
                alike = tried[index, costs[index] <= 2 * costs[index].min()]
                apart = np.abs(self._rig.layout.difference(alike, found[index - 1])).sum(axis=1)
                found[index] = alike[apart.argmin()]
        return np.asarray(found)

    def _subsets(self) -> Flags:
        """Return choices of sensors to start from: all there are, or a seeded few."""
        rig = self._rig
        if rig.layout.size > _LARGE_STATE:
            return np.ones((1, len(rig.sizes)), bool)
        # Leaving out half of them makes it likelier that all the liars are.
        subsets = rig.without_liars(self._q, _STARTS, (rig.group_count - 1) // 2)
        return subsets if rig.h is not None else subsets[np.arange(2 * _STARTS) % len(subsets)]

    def _seeds(self, moments: Indices) -> Array:
        """Return states scattered about the anchors, and facing every way."""
        layout, rng = self._rig.layout, np.random.default_rng(0)
        seeds = np.zeros((len(moments), layout.size))
        axes = list(layout.position)
        anchors = [(*s.anchor, 0.0)[: len(axes)] for s in self._rig.config.sensors if s.anchor]
        if anchors:
            spread = np.std(anchors, axis=0).max()
            seeds[:, axes] = rng.normal(np.mean(anchors, axis=0), spread, (len(seeds), len(axes)))
        if layout.heading is not None:
            seeds[:, layout.heading] = rng.uniform(-np.pi, np.pi, len(seeds))
        return seeds
