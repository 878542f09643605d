"""Each row's offset, noise and bias, from its windows, while up to q sensors are at fault.

The estimator takes noise² / k + bias² for the variance of a window's mean. So the noise is the
scatter within windows, and the bias is whatever more the windows' means are seen to stray.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from secest_ros.calibration.consensus import least_squares, leverages, trimmed_least_squares
from secest_ros.calibration.windows import Array, Windows
from secest_ros.config import Config
from secest_ros.errors import SecestError

Flags = NDArray[np.bool_]

GROSS = 10.0
"""A mean this many deviations from the others is a fault, and no error to allow for."""
WILD = 100.0
"""A window this many deviations off is a glitch, however many sensors share it."""
FAULTY_SHARE = 0.1
"""A sensor with a fault in more than this share of its windows is not calibrated."""
CONFIDENCE = 0.9
"""A deviation measured on few independent values is raised to this upper confidence limit."""
_MAD = 1.4826
_CROWD = 8
SAMPLES_PER_WINDOW = 5
"""So many samples, over a second or more, show the state's speed through the noise."""


class Errors(NamedTuple):
    """What was measured, by row unless noted."""

    offset: Array
    """To add to the configured one. For a faulty sensor it is given, but not to be applied."""
    noise: Array
    bias: Array
    measured: Flags
    """If not, the noise and bias are those typical of rows like it."""
    frozen: Flags
    """Its reading never changed, so its noise is the typical one."""
    checked: Flags
    """Whether other sensors, or the truth, could reveal its errors."""
    fault_share: Array
    """By sensor, of the windows in which it was heard."""
    speed: float
    """The state's top speed from window to window, if that stands out from the errors; or 0."""
    swing: float
    """How far all readings move together about a given truth, if that stands out; or 0."""


def measure_errors(windows: Windows, config: Config, q: int, truth: Array | None) -> Errors:
    """Measure against `truth`, or else against the consensus of all but the q worst sensors."""
    # NaN marks what is absent, and NumPy warns of every row that holds nothing else.
    with warnings.catch_warnings(), np.errstate(divide='ignore', invalid='ignore'):
        warnings.simplefilter('ignore', RuntimeWarning)
        return _Measurement(windows, config, q, truth).result()


def _upper_limit(freedom: Array) -> Array:
    """Return the factor on a variance with so many degrees of freedom."""
    freedom = np.maximum(freedom, 1.0)
    factor: Array = freedom / chdtri(freedom, CONFIDENCE)
    return factor


def _median_above_zero(values: Array) -> Array:
    """Coarse readings stand still in most windows, which says nothing of their noise."""
    medians: Array = np.nanmedian(np.where(values > 0, values, np.nan), axis=0)
    return medians


def _independent_windows(strays: Array) -> Array:
    """Return how many independent values each column is worth, by its lag-1 correlation."""
    correlation = np.nanmean(strays[1:] * strays[:-1], axis=0) / np.nanmean(strays**2, axis=0)
    correlation = np.clip(np.nan_to_num(correlation), 0.0, 0.999)
    worth: Array = np.isfinite(strays).sum(axis=0) * (1 - correlation) / (1 + correlation)
    return np.maximum(worth, 2.0)


class _Measurement:
    def __init__(self, windows: Windows, config: Config, q: int, truth: Array | None) -> None:
        self._windows, self._q, self._truth = windows, q, truth
        self._h = np.array([row for sensor in config.sensors for row in sensor.h])
        self._rows = [sensor.rows for sensor in config.sensors]
        self._firsts = np.cumsum([0, *self._rows[:-1]])
        # Rows that read the same field of the same type are alike in unit and in quality.
        labels = np.array([f'{s.type} {field}' for s in config.sensors for field in s.fields])
        self._kinds = [labels == label for label in np.unique(labels)]
        self._heard = windows.count > 0
        self._means = np.where(self._heard, windows.mean, np.nan)
        self._counts = np.where(self._heard, windows.count, np.nan)

    def result(self) -> Errors:
        states = self._robust_states()
        rates = self._rates(states)
        self._means = self._means - rates * self._windows.lag
        residuals = self._means - states @ self._h.T
        offset = np.nanmedian(residuals, axis=0)
        scatter, freedom = self._scatter(rates, residuals)
        usual = np.nan_to_num(np.nanmedian(scatter, axis=0))
        wander = (_MAD * np.nanmedian(np.abs(residuals - offset), axis=0)) ** 2
        floor = self._positive(self._typical(_median_above_zero(scatter)))
        ordinary = (_MAD * self._typical(np.abs(offset))) ** 2 + self._typical(wander) + floor
        # A sensor's own scatter counts only so far, or a wild one would excuse itself.
        own = np.minimum(usual, GROSS**2 * floor)
        deviations = np.abs(residuals) / np.sqrt(ordinary + own / self._counts)
        wild = (deviations > WILD) | (scatter > WILD**2 * (floor + own))
        used, fault_share = self._without_faults(deviations > GROSS, wild)
        measured = used.sum(axis=0) > 0

        variance = np.nansum(scatter * freedom * used, axis=0) / np.nansum(freedom * used, axis=0)
        frozen = measured & (self._never_change() | ~(variance > 1e-12 * floor))
        variance = self._or_typical(np.where(frozen, np.nan, variance), floor)
        white = variance / self._counts
        weights = np.where(used, 1 / (white + np.fmax(wander, self._typical(wander))), 0.0)
        offset, states, strays = self._refit(offset, weights)
        lasting = self._lasting_variance(strays, white)
        if self._truth is None:
            offset, spread = self._center(offset, self._central(offset, measured), 1 / ordinary)
            lasting = self._or_typical(lasting, 0.0) + spread
        bias = np.sqrt(self._or_typical(lasting, 0.0))
        noise = np.sqrt(variance)
        checked = np.isfinite(strays).sum(axis=0) > 0
        speed = self._speed(states, weights, np.nanmedian(white, axis=0), bias)
        swing = 0.0 if self._truth is None else self._swing(strays, white)
        offset = np.nan_to_num(offset)
        return Errors(offset, noise, bias, measured, frozen, checked, fault_share, speed, swing)

    def _never_change(self) -> Flags:
        means = np.where(self._heard, self._windows.mean, np.nan)
        same = np.nanmin(means, axis=0) == np.nanmax(means, axis=0)
        frozen: Flags = same & (self._windows.yy.max(axis=0) == 0)
        return frozen

    def _typical(self, values: Array) -> Array:
        """Return for each row the median over its kind, along the last axis."""
        typical = np.empty_like(values)
        for kind in self._kinds:
            typical[..., kind] = np.nanmedian(values[..., kind], axis=-1, keepdims=True)
        return typical

    def _or_typical(self, values: Array, last_resort: Array | float) -> Array:
        values = np.where(np.isnan(values), self._typical(values), values)
        return np.where(np.isnan(values), last_resort, values)

    def _positive(self, variances: Array) -> Array:
        """Give a kind that never varies, as the height of a wheeled robot, the least there is."""
        if (variances > 0).any():
            return np.where(variances > 0, variances, variances[variances > 0].min())
        # Coarse readings of a steady state can leave most of the sensors on one value.
        changes = np.nanvar(self._means, axis=0) + np.nanmean(self._windows.yy / self._counts, 0)
        if not (changes > 0).any():
            raise SecestError('no reading ever changes, so there is no noise to measure')
        return np.full_like(variances, changes[changes > 0].min())

    def _robust_states(self) -> Array:
        if self._truth is not None:
            return np.tile(self._truth, (len(self._means), 1))
        steps = np.nanmedian(np.diff(self._means, axis=0) ** 2, axis=0)
        scatter = np.nanmedian(self._windows.yy / self._counts, axis=0)
        # By kind, so that no liar gains weight by being quiet.
        weights = self._heard / self._positive(self._typical(np.nan_to_num(steps) + scatter))
        guess = np.nan_to_num(self._typical(self._means))
        fit = trimmed_least_squares(self._h, self._rows, self._means, weights, self._q, guess)
        # Without their offsets the sensors agree closely, and it matters less which are trimmed.
        aligned = self._means - np.nanmedian(self._means - fit @ self._h.T, axis=0)
        return trimmed_least_squares(
            self._h, self._rows, aligned, weights, self._q, fit @ self._h.T
        )

    def _rates(self, states: Array) -> Array:
        """Return how fast the state's motion changes each row in each window."""
        slopes = np.diff(states, axis=0) / np.diff(self._windows.time)[:, None]
        before, after = np.vstack([slopes[1], slopes]), np.vstack([slopes, slopes[-2]])
        # Bounded by the gentler side, so that a jump is not taken for speed beside it.
        bound = 2 * np.minimum(np.abs(before), np.abs(after))
        rates: Array = np.clip((before + after) / 2, -bound, bound) @ self._h.T
        return rates

    def _scatter(self, rates: Array, residuals: Array) -> tuple[Array, Array]:
        """Return the variance of the samples in each window, and its degrees of freedom."""
        sums = self._windows
        steady = sums.yy - 2 * rates * sums.ty + rates**2 * sums.tt
        within = np.maximum(steady, 0.0) / (self._counts - 1)
        between = np.diff(residuals, axis=0, prepend=np.nan) ** 2 / 2
        sparse = np.nansum(self._counts - 1, axis=0) < self._heard.sum(axis=0) / 2
        scatter = np.where(sparse, between, within)
        return scatter, np.where(sparse, 1.0, self._counts - 1) * np.isfinite(scatter)

    def _without_faults(self, gross: Flags, wild: Flags) -> tuple[Flags, Array]:
        """Return which windows of which rows to measure, and each sensor's share of faults."""
        if self._truth is None and len(self._rows) < 3:
            gross = np.zeros_like(gross)  # It takes a majority to tell who is wrong.
        at_fault = np.logical_or.reduceat(gross | wild, self._firsts, axis=1)
        share = at_fault.sum(axis=0) / self._heard[:, self._firsts].sum(axis=0)
        faulty = share > FAULTY_SHARE
        # What strikes more than q sensors at once is not a lie that the estimator can set aside.
        excused = (at_fault & ~faulty).sum(axis=1, keepdims=True) <= self._q
        left_out = faulty | (at_fault & excused) | np.logical_or.reduceat(wild, self._firsts, 1)
        if (left_out | ~self._heard[:, self._firsts]).all():
            raise SecestError(
                f'every sensor is far off in over {FAULTY_SHARE:.0%} of the windows; empty the '
                'cells that hold error codes, or choose a calmer part with --start and --stop'
                + ('' if self._truth is None else ', in which the state stays at --truth')
            )
        return self._heard & ~np.repeat(left_out, self._rows, axis=1), np.nan_to_num(share)

    def _refit(self, offset: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Return the offsets, the states, and how far each mean strays from the others' fit."""
        means = np.where(weights > 0, self._means, np.nan)
        if self._truth is not None:
            states, free = self._robust_states(), np.ones_like(means)
        else:
            states = least_squares(self._h, means - offset, weights)
            free = 1 - leverages(self._h, weights)
        residuals = np.where(free > 1e-6, means - states @ self._h.T, np.nan)
        refined = np.nanmean(residuals, axis=0)
        offset = np.where(np.isnan(refined), offset, refined)
        return offset, states, (residuals - offset) / free

    def _lasting_variance(self, strays: Array, white: Array) -> Array:
        """Return the variance of the means that noise does not explain, or their offset's."""
        total = np.nanmean(strays**2, axis=0)
        # Real errors have heavier tails than a Gaussian, which passes 2.576 once in a hundred.
        total = np.maximum(total, np.nanquantile(strays**2, 0.99, axis=0) / 2.576**2)
        worth = _independent_windows(strays)
        total *= _upper_limit(worth - 1)
        explained = np.nanmean(np.where(np.isnan(strays), np.nan, white), axis=0)
        lasting: Array = np.maximum(total - explained, 0.0) + total / worth
        return lasting

    def _central(self, offset: Array, measured: Flags) -> Flags:
        """Leave a far offset out of the average, where enough others show that it is far."""
        sizes = np.where(measured, np.abs(offset), np.nan)
        far = sizes > GROSS / 2 * _MAD * self._typical(sizes)
        for kind in self._kinds:
            far[kind] &= measured[kind].sum() >= _CROWD
        at_odds = np.logical_or.reduceat(far, self._firsts)
        if at_odds.sum() > self._q:
            return measured
        central: Flags = measured & ~np.repeat(at_odds, self._rows)
        return central

    def _center(self, offset: Array, measured: Flags, weights: Array) -> tuple[Array, Array]:
        """Return offsets from the sound sensors' average, and the variance among them.

        That average is off by the mean of the true offsets, and nothing in the readings shows by
        how much. The error is no larger than the offsets were, so their spread stays in the bias.
        """
        weights = np.where(measured, weights, 0.0)[None]
        offset = offset - self._h @ least_squares(self._h, offset[None], weights)[0]
        freedoms = (1 - leverages(self._h, weights)[0]) * measured
        squares = np.where(measured, offset**2, 0.0)
        spread = np.zeros_like(offset)
        for kind in self._kinds:
            # A kind with hardly any redundancy borrows from all, each row in its own scale.
            pool = kind if freedoms[kind].sum() > 0.99 else measured
            if (freedom := freedoms[pool].sum()) > 1e-6:
                scaled = (squares * weights[0])[pool].sum() / freedom * _upper_limit(freedom)
                spread[kind] = scaled / weights[0, kind].max() if measured[kind].any() else 0.0
        return offset, spread

    def _swing(self, strays: Array, white: Array) -> float:
        """Compare the motion that the sensors agree on with their disagreement."""
        weights = np.where(np.isfinite(strays), 1 / self._typical(white), 0.0)
        shared = least_squares(self._h, strays, weights) @ self._h.T
        shared = np.where((weights > 0) & (leverages(self._h, weights) < 0.99), shared, np.nan)
        own = np.nanmean((strays - shared) ** 2 + white, axis=0)
        moving = self._typical(np.nanvar(shared, axis=0) / own) > (GROSS / 2) ** 2
        spans = np.nanmax(shared, axis=0) - np.nanmin(shared, axis=0)
        return float(np.nanmax(spans[moving], initial=0.0))

    def _speed(self, states: Array, weights: Array, white: Array, bias: Array) -> float:
        # A window that misses part of the state has an arbitrary fit.
        whole = leverages(self._h, weights).sum(axis=1) > self._h.shape[1] - 0.5
        track = np.c_[self._windows.time, states][whole]
        if len(track) < 2:
            return 0.0
        samples = np.nanmedian(self._counts)
        enough = max(1 / np.diff(track[:, 0]).min(), SAMPLES_PER_WINDOW / samples)
        longest = max(1, min(round(enough), len(track) // 4))
        information = (self._h.T * weights[whole].mean(axis=0)) @ self._h
        jitter = np.sqrt(2 * np.trace(np.linalg.pinv(information, hermitian=True)))
        sums = np.cumsum(np.vstack([track[:1], track]) - track[0], axis=0)
        speed = 0.0
        # Short windows are joined, or their noise would pass for speed and hide a slow motion.
        for span in {longest, *(2**power for power in range(longest.bit_length() - 1))}:
            means = (sums[span:] - sums[:-span]) / span
            steps = means[span:] - means[:-span]
            pauses, moves = steps[:, 0], steps[:, 1:]
            shifts = (moves @ self._h.T) ** 2 / (white / span + bias**2)
            if np.quantile(np.nanmean(shifts, axis=1) * (pauses.min() / pauses) ** 2, 0.9) >= 4:
                doubt = 0.0 if span == longest else 4 * jitter / np.sqrt(span)
                speed = max(speed, np.max((np.linalg.norm(moves, axis=1) - doubt) / pauses))
        return float(speed)
