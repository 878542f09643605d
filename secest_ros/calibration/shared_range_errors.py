"""The error of scale and the offset that the ranges to all anchors share.

A range is taken to be (1 + scale) times the distance, plus the shared offset, plus an offset of its
own. These are fitted together with the state at each moment. Only what no shift of the state can
explain tells of them, so the geometry decides how well they are known.
"""

from typing import NamedTuple

import numpy as np

from secest_ros.calibration.confidence import upper_limit
from secest_ros.calibration.consensus import Rig, covariances, refine, row_variances
from secest_ros.calibration.streams import Array, Flags
from secest_ros.calibration.trajectory import MAD

MOST_MOMENTS = 400
"""Moments that are worth fitting. More take time, and the errors that depend on the place stay."""
_ROUNDS = 30
"""Rounds of reweighting. A fit that starts metres off settles in about half as many."""
_SETTLED = 0.01
"""A step that moves no range by more than this share of its deviation ends the fit."""
_HALF_WEIGHT = 2.5
"""Deviations at which an error has half its weight. Blocked paths and liars get almost none."""
_USUAL_SPREAD = 0.05
"""Metres by which anchors' own offsets are taken to differ at least, as radios' delays do."""
_PLACES = 20
"""Errors that depend on the place are worth so many independent ones, however long the drive."""
_LEAST_LASTING = 0.1
"""At least this share of the errors' variance is taken to depend on the place."""
_ANY_SCALE, _ANY_OFFSET = 0.5, 100.0
"""Deviations, of a share and in metres, that stand for knowing nothing."""
_ANY_OWN_OFFSET = 1e3
"""The same for a row's own offset, in deviations of its readings."""
_PARTS = 8
"""The fit is repeated without each of so many parts of the path, and of the fault groups."""
_LEAST_FREEDOM = 0.05
"""A residual that keeps less of its error's variance than this says nothing of that error."""


class SharedErrors(NamedTuple):
    """What all ranges share, and how well that is known."""

    scale: float
    """The share by which the ranges are too long."""
    offset: float
    """Metres that are added to that."""
    scale_error: float
    offset_error: float
    """The standard errors of those two."""
    deviation: float
    """Metres by which a range usually errs once they are corrected."""
    unseen_variance: float
    """Square metres of error in each range that would move the state as far as their errors do."""


class SharedErrorFit:
    """Fits what the ranges of `rig` share.

    Args:
        rig: The sensors. Some of their rows are distances.
        values: Their readings, shape (moments, rows); NaN for none.
        noise: By row, the variance from one sample to the next.
        states: Where to start from, shape (moments, components).
        known: Whether those states are the truth.
    """

    def __init__(self, rig: Rig, values: Array, noise: Array, states: Array, known: bool) -> None:
        self._rig, self._values, self._noise, self._known = rig, values, rig.typical(noise), known
        self._states, self._heard = states, np.isfinite(values)
        # The unknowns are the scale, the shared offset, and each row's own offset.
        self._unknowns = np.zeros(2 + len(noise))
        self._weights = self._heard / self._noise

    def fit(self, with_scale: bool) -> SharedErrors:
        """Return the best fit, going on from the last one. The scale is 0 unless `with_scale`."""
        self._unknowns[0] *= with_scale
        for _ in range(_ROUNDS):
            self._reweigh(with_scale)
            step = self._solve(self._weights)[0]
            self._unknowns += step
            if not self._known:
                self._states = refine(self._rig, self._corrected(), self._weights, self._states)
            moved = abs(step[0]) * self._distances.max() + abs(step[1])
            if not moved > _SETTLED * self._deviation:
                break
        self._reweigh(with_scale)
        covariance = self._shared_covariance()
        scale, offset = map(float, self._unknowns[:2])
        scale_error, offset_error = map(float, np.sqrt(np.diagonal(covariance)))
        unseen = 0.0 if self._known else self._effect_on_state(covariance) * self._deviation**2
        return SharedErrors(scale, offset, scale_error, offset_error, self._deviation, unseen)

    def offsets_error(self) -> Array:
        """Return by row a variance of bias that covers offsets which are left in the readings.

        A robot that moves sees each anchor from several sides, so no shift of its path can hide
        them. The result is huge if it does not. It assumes no usual size of an offset.
        """
        self._reweigh(with_scale=False)
        self._prior[2:] = 1 / (_ANY_OWN_OFFSET**2 * self._variances)
        left, formal = self._solve(self._weights)
        doubt = max(map(self._effect_on_state, (formal, self._jackknife(self._regions()))))
        effect = self._effect_on_state(np.outer(left, left)) + upper_limit(_PARTS - 1) * doubt
        return np.asarray(effect * self._variances)

    def _corrected(self) -> Array:
        scale, shared, own = self._unknowns[0], self._unknowns[1], self._unknowns[2:]
        ranges = self._rig.distances
        return np.asarray((self._values - own - shared * ranges) / (1 + scale * ranges))

    def _reweigh(self, with_scale: bool) -> None:
        """Linearise at the present fit, and weigh each reading and each offset by its size."""
        rig, ranges = self._rig, self._rig.distances
        self._distances = rig.read(self._states) * ranges
        self._jacobian = rig.jacobian(self._states)
        self._residuals = np.nan_to_num(rig.residuals(self._corrected(), self._states))
        free = np.ones(self._residuals.shape)
        if not self._known:
            inverse = covariances(self._jacobian, self._weights)
            free -= row_variances(self._jacobian, inverse) * self._weights
        telling = self._heard & (free > _LEAST_FREEDOM)
        sizes = np.where(telling, np.abs(self._residuals) / np.sqrt(np.abs(free)), np.nan)
        variances = np.fmax(rig.typical(MAD * np.nanmedian(sizes, axis=0)) ** 2, self._noise)
        self._variances = variances
        self._deviation = float(np.sqrt(np.median(variances[ranges])))
        self._weights = self._heard / (variances + (self._residuals / _HALF_WEIGHT) ** 2)
        lasting = max(1 - float(np.median((self._noise / variances)[ranges])), _LEAST_LASTING)
        self._worth = 1 / (1 + lasting * len(self._states) / _PLACES)
        own = self._unknowns[2:]
        spread = np.maximum((MAD * rig.typical(np.abs(own))) ** 2, variances)
        spread = np.maximum(spread, _USUAL_SPREAD**2 * ranges) + (own / _HALF_WEIGHT) ** 2
        scale = _ANY_SCALE if with_scale else np.finfo(float).eps
        self._prior = 1 / np.concatenate([[scale**2, _ANY_OFFSET**2], spread])

    def _normal_equations(self, weights: Array, known: bool) -> tuple[Array, Array]:
        """Return what the readings say of the unknowns, if the states are `known` or are not."""
        rows = weights.shape[1]
        columns = np.stack([self._distances, self._residuals], axis=-1)
        weighted, offsets = weights[..., None] * columns, np.diag(weights.sum(axis=0))
        if not known:
            # The state takes up its part of any error.
            pulls = weights[..., None] * self._jacobian
            gains = pulls @ covariances(self._jacobian, weights)
            weighted -= gains @ (np.swapaxes(pulls, 1, 2) @ columns)
            offsets -= np.tensordot(gains, pulls, ([0, 2], [0, 2]))
        by_scale, by_offset = np.tensordot(self._distances, weighted, 2), weighted.sum(axis=0)
        to_offsets = np.c_[self._rig.distances, np.eye(rows)]
        normal = np.empty((rows + 2, rows + 2))
        normal[0, 0], normal[1:, 1:] = by_scale[0], to_offsets.T @ offsets @ to_offsets
        normal[0, 1:] = normal[1:, 0] = by_offset[:, 0] @ to_offsets
        return normal, np.append(by_scale[1], by_offset[:, 1] @ to_offsets)

    def _solve(self, weights: Array) -> tuple[Array, Array]:
        """Return the step to the best unknowns under `weights`, and their covariance."""
        normal, sums = self._normal_equations(weights, self._known)
        normal = self._worth * normal + np.diag(self._prior)
        balance = np.sqrt(np.abs(np.outer(np.diagonal(normal), np.diagonal(normal))))
        covariance = np.linalg.pinv(normal / balance, hermitian=True) / balance
        return covariance @ (self._worth * sums - self._prior * self._unknowns), covariance

    def _jackknife(self, parts: list[Flags]) -> Array:
        """Return the unknowns' covariance, from how far leaving out each of `parts` moves them."""
        whole = self._solve(self._weights)[0]
        steps = np.array([self._solve(self._weights * ~part)[0] - whole for part in parts])
        return np.asarray(steps.T @ steps * (len(parts) - 1) / len(parts))

    def _regions(self) -> list[Flags]:
        """Mark the moments in each sector of the path. Every lap repeats a place's errors."""
        places = self._states[:, list(self._rig.layout.position)]
        across = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[0]
        order = np.argsort(np.arctan2(across[:, 1], across[:, 0]))
        return [np.isin(np.arange(len(order)), some)[:, None] for some in _split(order)]

    def _anchors(self) -> list[Flags]:
        groups = self._rig.by_row(self._rig.groups)
        return [np.isin(groups, some) for some in _split(np.unique(groups[self._rig.distances]))]

    def _shared_covariance(self) -> Array:
        """Return that of the scale and the mean offset, or more if a part of the data sways them.

        So what only a few anchors or one region suggest is not taken for known.
        """
        shares = self._prior[2:] * self._rig.distances
        shared = np.eye(2, len(self._unknowns))
        shared[1, 2:] = shares / shares.sum()
        formal, *others = (
            shared @ each @ shared.T
            for each in (
                self._solve(self._weights)[1],
                self._jackknife(self._regions()),
                self._jackknife(self._anchors()),
            )
        )
        raised = np.max([each.diagonal() for each in (formal, *others)], axis=0) / formal.diagonal()
        return np.asarray(formal * np.sqrt(np.outer(raised, raised)))

    def _effect_on_state(self, covariance: Array) -> float:
        """Return the state's variance from errors of the first unknowns, over that from noise."""
        whole, left = (self._normal_equations(self._weights, known)[0] for known in (True, False))
        taken_up = (whole - left)[: len(covariance), : len(covariance)]
        return max(0.0, float((taken_up * covariance).sum()) / self._states.size)


def _split(items: np.ndarray) -> list[np.ndarray]:
    return np.array_split(items, min(_PARTS, len(items)))
