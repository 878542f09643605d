"""The state over time: first roughly, whatever q sensors send, and then from the sound samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.consensus import Rig, TrimmedFit, covariances, refine, row_variances
from secest_ros.calibration.resampling import Grid, Series
from secest_ros.calibration.streams import Array, Flags
from secest_ros.errors import SecestError

MAD = 1.4826
"""A Gaussian's deviation over its median distance from the centre."""
_FAR_OFFSET = 5.0
"""Deviations of the offsets beyond which one is no chance, and would drag the average."""
_CROWD = 8
"""With fewer rows of a kind, their median says too little of how far offsets usually are."""
_LINEAR_ROUNDS, _NONLINEAR_ROUNDS = 2, 6
"""Rounds of centring the offsets. They settle more slowly if the Jacobian moves with the state."""
_MOST_JACOBIANS = 200
"""So many states along the track are enough for a mean."""
_USUALLY_HEARD = 0.75
"""The quantile of the number of sensors heard that counts as all, despite dropouts."""
_UNOBSERVED = 1e6
"""A variance so many times that with all sensors means that a component is not seen."""


class Track(NamedTuple):
    """The state over time, as fitted on a grid."""

    grid: Grid
    states: Array
    """Shape (moments, components); NaN where too few sensors were heard. A heading is unwrapped."""
    residuals: Array
    """Shape (moments, rows), without the offsets; NaN for what took no part."""
    weights: Array
    """By row, the inverse of its variance."""
    offset: Array
    """By row, its usual reading less that of the states."""

    @property
    def known(self) -> Flags:
        """The moments that have a state."""
        return np.isfinite(self.states[:, 0])

    @property
    def seconds(self) -> float:
        """For how long the state was followed."""
        return float(self.known.sum() * self.grid.step)

    def expected(self, rig: Rig) -> Array:
        """Return the exact readings of `rig`, shape (moments, rows), with angles unwrapped."""
        known = self.known
        rows = np.full(self.residuals.shape, np.nan)
        rows[known] = rig.read(self.states[known])
        for row in np.flatnonzero(rig.periods):
            rows[known, row] = np.unwrap(rows[known, row], period=rig.periods[row])
        return rows


def sample_residuals(
    rig: Rig, grid: Grid, expected: Array, series: Sequence[Series]
) -> list[Array]:
    """Return by sensor of `rig` its `series` less `expected`, shape (samples, its rows).

    `expected` has shape (moments, rows) on `grid`. The result is NaN where nothing was expected.
    """
    return [
        rig.wrap(values - grid.at(expected[:, rows], times), rows)
        for (times, values), rows in zip(series, rig.slices, strict=True)
    ]


def floor_variances(rig: Rig, variances: Array, q: int) -> Array:
    """Return `variances`, by row of `rig`, with each kind's least raised to the next.

    They are as many as `q` fault groups have sensors, so no liar gains weight by being quiet.
    """
    raised, liars = variances.copy(), rig.most_in_groups(np.ones(len(rig.sizes)), q)
    for kind in rig.kinds:
        known = np.sort(variances[kind & np.isfinite(variances)])
        if known.size:
            raised[kind] = np.maximum(variances[kind], known[min(liars, (len(known) - 1) // 2)])
    return raised


def true_track(rig: Rig, grid: Grid, values: Array, variances: Array, states: Array) -> Track:
    """Return the track of the true `states` (moments, components) on `grid`, NaN where unknown.

    `values` has shape (moments, rows), and `variances` is by row of `rig`.

    Raises:
        SecestError: The state is known at no moment.
    """
    if np.isnan(states).all():
        raise SecestError(
            'the truth is known at none of the times at which the sensors send. Give its times '
            'on the clock of the recording'
        )
    residuals = rig.residuals(values, states)
    offset = np.nan_to_num(_middle(rig, residuals))
    return Track(grid, states, rig.wrap(residuals - offset), 1 / variances, offset)


def rough_track(rig: Rig, grid: Grid, values: Array, variances: Array, q: int) -> Track:
    """Return the track that fits each moment of `grid` without its `q` worst sensors.

    `values` has shape (moments, rows), and `variances` is by row of `rig`.

    Raises:
        SecestError: At no moment are enough sensors heard.
    """
    known = _enough(rig, values)
    if not known.any():
        raise SecestError(
            'the sensors never send at the same time, so none can check another. Record them '
            'together, and check that their times are on one clock'
        )
    values, weights = values[known], np.isfinite(values[known]) / variances
    states = TrimmedFit(rig, values, weights, q).search()
    # Without their offsets the sensors agree closely, and it matters less which are trimmed.
    offset = np.nan_to_num(_middle(rig, rig.residuals(values, states)))
    states = TrimmedFit(rig, values - offset, weights, q).near(states)
    offset = np.nan_to_num(_middle(rig, rig.residuals(values, states)))
    fit = Track(grid, states, rig.residuals(values - offset, states), 1 / variances, offset)
    return _spread_out(rig, fit, known)


def fine_track(rig: Rig, rough: Track, values: Array, variances: Array, q: int) -> Track:
    """Return the track that fits all `values` (moments, rows), starting from the `rough` one.

    `variances` is by row of `rig`. The offsets are from the sensors' average, of which up to `q`
    sensors with far offsets are no part.

    Raises:
        SecestError: At no moment are enough sensors heard.
    """
    known = rough.known & _enough(rig, values)
    if not known.any():
        raise SecestError(
            'the sound sensors never send at the same time, so none can check another. Record '
            'them together, and check that their times are on one clock'
        )
    values, states, offset = values[known], rough.states[known], rough.offset
    weights = np.where(np.isfinite(values), 1 / variances, 0.0)
    heard = np.asarray(weights.any(axis=0))
    rounds = _LINEAR_ROUNDS if rig.h is not None else _NONLINEAR_ROUNDS
    for step in range(rounds + 2):
        if 0 < step <= rounds:
            chosen = rows_in_average(rig, offset, heard, q)
            shares = offset_weights(rig, offset, variances, chosen)
            jacobian, gains = mean_gains(rig, states, shares)
            shift = gains @ independent_offsets(rig, offset, chosen)[0]
            states, offset = states + shift, offset - jacobian @ shift
        states = refine(rig, values - offset, weights, states, 1)
        offset = offset + np.nan_to_num(np.nanmean(rig.residuals(values - offset, states), axis=0))
    fit = Track(rough.grid, states, rig.residuals(values - offset, states), 1 / variances, offset)
    return _spread_out(rig, fit, known)


def rows_in_average(rig: Rig, offset: Array, heard: Flags, q: int) -> Flags:
    """Return by row of `rig` whether it counts in the sensors' average.

    Those that were `heard` do, but for up to `q` sensors whose `offset` enough others show to be
    far. Both arrays are by row.
    """
    sizes = np.where(heard, offset, np.nan)
    sizes = np.abs(sizes - rig.typical(sizes) * (rig.h is None))
    far = sizes > _FAR_OFFSET * MAD * rig.typical(sizes)
    for kind in rig.kinds:
        far[kind] &= heard[kind].sum() >= _CROWD
    at_odds = rig.by_sensor(far.astype(float)) > 0
    return heard if rig.count_liars(at_odds) > q else heard & ~rig.by_row(at_odds)


def independent_offsets(rig: Rig, offset: Array, chosen: Flags) -> tuple[Array, Flags]:
    """Return the `chosen` rows' `offset` less what all ranges share, and the rows that share it.

    All are by row of `rig`. The delay that every radio adds is no chance error, and enough anchors
    reveal it.
    """
    offset = np.where(chosen, offset, 0.0)
    ranges = chosen & rig.distances
    ranges &= ranges.sum() > rig.layout.size + 2
    return offset - ranges * offset[ranges].sum() / max(1, ranges.sum()), ranges


def offset_weights(rig: Rig, offset: Array, variances: Array, chosen: Flags) -> Array:
    """Return by row of `rig` its weight in the average that each `offset` is from.

    It is 0 unless the row is `chosen`, and falls with its noise in `variances`.
    """
    usual = (MAD * rig.typical(np.where(chosen, np.abs(offset), np.nan))) ** 2
    return np.where(chosen, 1 / (usual + variances), 0.0)


def mean_gains(rig: Rig, states: Array, weights: Array) -> tuple[Array, Array]:
    """Return the mean Jacobian of `rig`, and the matrix that takes offsets to a shift of the state.

    `states` has shape (moments, components), and `weights` is by row. The results have shapes
    (rows, components) and (components, rows).
    """
    jacobians = rig.jacobian(states[:: len(states) // _MOST_JACOBIANS + 1])
    jacobians = jacobians.reshape(-1, *jacobians.shape[-2:])
    stacked = jacobians.reshape(-1, rig.layout.size)
    inverse = covariances(stacked, np.tile(weights, len(jacobians))[None] / len(jacobians))[0]
    mean = jacobians.mean(axis=0)
    return mean, inverse @ mean.T * weights


def leverages(rig: Rig, track: Track) -> Array:
    """Return each value's share in its own fit in `track`, shape (moments, rows of `rig`).

    It is 1 where no other sensor can check the value.
    """
    weights = np.where(np.isfinite(track.residuals), track.weights, 0.0)
    jacobian = rig.jacobian(np.nan_to_num(track.states))
    return row_variances(jacobian, covariances(jacobian, weights)) * weights


def _middle(rig: Rig, residuals: Array) -> Array:
    """Return each row's median. An angle's is taken about its mean direction."""
    turns = np.exp(2j * np.pi * residuals[:, rig.periods > 0] / rig.periods[rig.periods > 0])
    about = np.zeros(residuals.shape[1])
    about[rig.periods > 0] = np.angle(np.nansum(turns, axis=0)) / (2 * np.pi)
    about *= rig.periods
    return rig.wrap(about + np.nanmedian(rig.wrap(residuals - about), axis=0))


def _enough(rig: Rig, values: Array) -> Flags:
    """Mark the moments at which the sensors that were heard can check each other."""
    heard = np.isfinite(values)
    sensors = heard[:, rig.firsts].sum(axis=1)
    rows, size = heard.sum(axis=1), rig.layout.size
    usual = np.quantile(sensors[sensors > 0], _USUALLY_HEARD) if sensors.any() else 1
    enough: Flags = (sensors >= min(2, usual)) & (rows >= size)
    if rig.h is None or any(len(sensor.h) != size for sensor in rig.config.sensors):
        enough &= (rows > size + 1) | (sensors >= usual)
        if rig.h is not None:
            full = np.diagonal(covariances(rig.h, np.ones((1, len(rig.h))))[0])
            patterns, index = np.unique(heard, axis=0, return_inverse=True)
            own = np.diagonal(covariances(rig.h, patterns.astype(float)), axis1=1, axis2=2)
            enough &= (own < _UNOBSERVED * full).all(axis=1)[index.ravel()]
    return enough


def _spread_out(rig: Rig, fit: Track, known: Flags) -> Track:
    """Return a fit of some moments as one of all."""
    states = np.full((len(known), fit.states.shape[1]), np.nan)
    residuals = np.full((len(known), fit.residuals.shape[1]), np.nan)
    states[known], residuals[known] = fit.states, fit.residuals
    if rig.layout.heading is not None:
        states[known, rig.layout.heading] = np.unwrap(fit.states[:, rig.layout.heading])
    return fit._replace(states=states, residuals=residuals)
