"""Each sensor's noise and lasting error, from its residuals against the other sensors' fit.

The estimator takes noise² / k + bias² for the variance of a mean of k samples. So the means of
every length are measured, and the two deviations are chosen to cover them all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtrc, fdtri

from secest_ros.calibration import confidence, trajectory
from secest_ros.calibration.consensus import Rig, covariances, row_variances
from secest_ros.calibration.resampling import Series, block_means
from secest_ros.calibration.streams import TINY, Array, Flags
from secest_ros.calibration.timestamps import bend_variances
from secest_ros.calibration.trajectory import Track

FEWEST_WINDOWS = 20
"""The recording must hold so many windows, to show how their means vary."""
_MOST_RAISED = 2.15
"""The offsets' spread is raised by no more than makes it typically this many times too large."""
_LEAST_RAISED = 1.3
"""It is raised by at least this factor, since real offsets are not quite independent."""
_LEAST_UNEXPLAINED = 1e-3
"""Keeps the others' noise finite for a row that only its own sensor sees."""
_DOMINANT = 0.51
"""A row with more leverage than this outweighs all others, whose fit is then no measure."""
_TAIL_MEANS, _LEAST_TAIL, _MOST_TAIL = 5, 0.001, 0.05
"""The tail is judged on so many of the largest means, as a share within these limits."""
_HEAVY = 1.5
"""A tail that implies so many times the plain variance is no chance."""
_MOST_BORROWED, _MOST_BORROWED_SHARE = 1.5, 0.75
"""Too much must not be blamed on other sensors: times the prediction, and of the variance."""
_SURE = 3
"""Standard errors of the white noise's variance by which a lasting error must stand out."""
_FEWEST_MEANS = 4
"""A variance of fewer means says nothing."""
_PARTS = (4, 32)
"""Quarters show the slowest errors that can be seen. The finer parts show all that last."""
_NOISE_MARGIN = 1.3
"""A noise that is larger by this factor is tried too, since it may leave no bias at all."""
_WORTH_MORE_NOISE = 0.4
"""A noise above the measured one is written only if it cuts the variance in use to this share."""
_SOME_FREEDOM = 0.5
"""Degrees of freedom below which the offsets show no spread: less than one, rounded."""
_OWN_FREEDOM = 0.9
"""A kind with about one degree of freedom has a spread of its own."""
_MOST_POOLED = 4
"""Other kinds of rows can raise a kind's variance by this factor: twice its deviation."""
_LEAST_SPREAD, _FEW_OFFSETS = 16, 3.5
"""With so few degrees of freedom, the offsets' variance is at least the samples' over this."""
USUAL_RISK, _LEAST_RISK = 1e-3, 1e-12
"""The risk to calibrate for if none is given, and the least at which quantiles are reliable."""


def white_noise(series: Series, residuals: Array) -> Array:
    """Return by row the variance of `series` from one sample to the next, without the motion.

    `residuals` are its samples less the other sensors' fit, shape (samples, rows). Motion adds to a
    sensor's own differences, and the others' noise to those of `residuals`, so the least is
    nearest.
    """
    times, values = series
    if len(times) <= 2:
        return np.full(values.shape[1], np.nan)
    own = np.mean(np.diff(values, axis=0) ** 2, axis=0) / 2
    compared = np.nanmean(np.diff(residuals, axis=0) ** 2, axis=0) / 2
    return np.asarray(np.nanmin([own, bend_variances(times, values).mean(axis=0), compared], 0))


class ReferenceNoise(NamedTuple):
    """By row, the other sensors' noise in the fit that a sample is compared with."""

    density: Array
    """Its variance in a long mean, times the seconds."""
    variance: Array
    """At one moment."""

    def over(self, rows: slice, gap: float, length: int) -> Array:
        """Return for these `rows` a little less than its variance in a mean.

        The mean is of `length` samples that are `gap` seconds apart.
        """
        shortest = self.density[rows] / np.maximum(self.variance[rows], TINY)
        seconds = np.maximum(length * gap, shortest) + shortest / 2 + TINY
        return np.asarray(self.density[rows] / seconds)


def reference_noise(rig: Rig, track: Track, noise: Array, gaps: Array) -> ReferenceNoise:
    """Return the noise that the other sensors of `rig` put into `track`, as each row sees it.

    `noise` is a variance and `gaps` are seconds between measurements, both by row.
    """
    states = track.states[track.known]
    jacobian = rig.jacobian(states[len(states) // 2, None]).reshape(-1, rig.layout.size)
    weights = np.where(np.isfinite(track.residuals).any(axis=0), track.weights, 0.0)
    inverse = covariances(jacobian, weights[None])
    own = row_variances(jacobian, inverse)[0] * weights
    parts = []
    for scale in (gaps, np.minimum(1.0, gaps / track.grid.step)):
        each = np.nan_to_num(noise * scale)
        covariance = inverse @ (jacobian.T * weights**2 * each) @ jacobian @ inverse
        others = np.maximum(row_variances(jacobian, covariance)[0] - own**2 * each, 0.0)
        parts.append(others / np.maximum(1 - own, _LEAST_UNEXPLAINED) ** 2)
        if rig.h is None or (own > _DOMINANT).any():
            parts[-1] = np.minimum(parts[-1], each)
    return ReferenceNoise(*parts)


class BlockVariances:
    """How the variance of one sensor's mean error falls with the number of samples in the mean.

    Args:
        residuals: Its samples less the truth or the other sensors' fit, shape (samples, rows).
        noise: The variance of its white noise, shape (rows,).
        others: Returns the variance that other sensors' noise adds to a mean of so many samples.
    """

    def __init__(self, residuals: Array, noise: Array, others: Callable[[int], Array]) -> None:
        self.noise, residuals = noise, residuals - residuals.mean(axis=0)
        self._lengths = 2 ** np.arange((len(residuals) // _FEWEST_MEANS).bit_length())[:, None]
        sure, peaks, upper = [], [], []
        shown = np.mean(np.diff(residuals, axis=0) ** 2, axis=0) / 2 - noise
        for length in self._lengths[:, 0]:
            squares, reference = block_means(residuals, length) ** 2, others(length)
            count = len(squares)
            plain = squares.sum(axis=0) / (count - 1)
            # Real errors have heavier tails than a Gaussian.
            tail = float(np.clip(_TAIL_MEANS / count, _LEAST_TAIL, _MOST_TAIL))
            heavy = np.quantile(squares, 1 - tail, axis=0) / chdtri(1, tail)
            variance = np.where(heavy > _HEAVY * plain, heavy, plain)
            lent = np.clip(shown / length, reference, _MOST_BORROWED * reference)
            lent = np.minimum(lent, _MOST_BORROWED_SHARE * variance)
            sure.append(variance - lent - _SURE * np.sqrt(2 / count) * (noise / length + lent))
            peaks.append(variance - plain)
            upper.append(np.maximum(variance, plain * confidence.upper_limit(count - 1)) - lent)
        self._sure, self._peaks, self._upper = np.array(sure), np.array(peaks), np.array(upper)
        means = confidence.coarse_means(residuals)
        correlation = confidence.autocorrelation(means)
        self.freedom = np.maximum(len(means) * (1 - correlation**2) / (1 + correlation**2), 2.0)
        """Of the variance of what lasts."""
        self.offset_variance = confidence.variance_of_mean(residuals)
        white = noise + others(self._lengths[-1, 0]) * self._lengths[-1]
        self.lasting = ((means**2).mean(axis=0) - white * len(means) / len(residuals)).clip(min=0.0)
        parts = [max(1, len(residuals) // count) for count in _PARTS]
        variances = [block_means(residuals, length).var(axis=0, ddof=1) for length in parts]
        self.slowest = np.array([*variances, *(white / length for length in parts)])
        """The variances of the means of quarters and of finer parts, and then of their noise."""

    def deviations(
        self, longest: float, usual: float, spread: Array, raised: Array
    ) -> tuple[Array, Array]:
        """Return the variances of noise and of bias, each of shape (rows,).

        Args:
            longest: They cover means of up to so many samples.
            usual: Of all that do, they are about the least for a mean of so many samples.
            spread: The variance that will be added to the bias, shape (rows,).
            raised: The factor on what lasts, for having seen so little of it, shape (rows,).
        """
        lengths = self._lengths[: np.searchsorted(self._lengths[:, 0], longest) + 1]
        sure = self._sure[: len(lengths)]
        at = min(round(np.log2(max(usual, 1.0))), len(lengths) - 1)
        # Errors that are correlated over a few samples do average out, only more slowly.
        brief = lengths[:, 0] <= max(1.0, usual / 2)
        tried = [self.noise, *(sure * lengths)[brief], *(_NOISE_MARGIN * sure * lengths)[brief]]
        noises = np.maximum(tried, self.noise)
        excess = sure - noises[:, None] / lengths
        lasting = np.maximum(excess, (excess - self._peaks[: len(lengths)]) * raised).max(axis=1)
        biases = np.maximum(lasting, self._upper[at] - noises / lengths[at]).clip(min=0.0)
        totals = noises / usual + biases + spread
        # Otherwise they last, and a larger noise would only hide that.
        totals[1:][2 * noises[1:] < sure[at] * lengths[at]] = np.inf
        best = totals.argmin(axis=0) * (totals.min(axis=0) < _WORTH_MORE_NOISE * totals[0])
        rows = np.arange(len(best))
        return noises[best, rows], biases[best, rows] + self.offset_variance


class OffsetSpread(NamedTuple):
    """What the offsets say of the error of the sensors' average."""

    variance: Array
    """By row, to add to the bias."""
    freedom: float
    chance: float = 0.0
    """The share of such rigs whose average is further off than that covers."""


def offset_spread(
    rig: Rig, track: Track, measured: Flags, q: int, shared_removed: bool = False
) -> OffsetSpread:
    """Return the variance among the offsets of `track`, raised as far as the risk demands.

    Only the rows of `rig` that `measured` marks count, and `q` sensors may lie. The average is off
    by the mean of the true offsets, and nothing in the readings shows by how much. If they are
    independent, its ratio to their spread follows Fisher's F. `shared_removed` says that the offset
    which all ranges share was fitted to these readings and taken off them.
    """
    chosen = trajectory.rows_in_average(rig, track.offset, measured, q)
    weights = trajectory.offset_weights(rig, track.offset, 1 / track.weights, chosen)
    jacobian, gains = trajectory.mean_gains(rig, track.states[track.known], weights)
    freedoms = (1 - (jacobian * gains.T).sum(axis=1)) * chosen
    offset, ranges = trajectory.independent_offsets(rig, track.offset, chosen)
    ranges = ranges | (chosen & rig.distances & shared_removed)
    if ranges.any():
        freedoms[ranges] *= max(0.0, 1 - 1 / freedoms[ranges].sum())
    if (freedom := float(freedoms.sum())) < _SOME_FREEDOM:
        return OffsetSpread(np.zeros(len(offset)), 0.0)
    factor, chance = _raising(rig, chosen, freedom, q)
    scale = rig.typical(np.where(chosen, 1 / track.weights, np.nan))
    variance = np.nansum(offset**2 / scale) / freedom * scale * factor
    for kind in rig.kinds:
        if (own := freedoms[kind].sum()) > _OWN_FREEDOM:
            seen = (offset[kind] ** 2).sum() / own
            low, high = _LEAST_RAISED**2 * seen, _MOST_POOLED * factor * seen
            variance[kind] = np.clip(variance[kind], low, high)
    # Two or three offsets may be close by chance, but seldom far closer than the samples scatter.
    least = scale / _LEAST_SPREAD * (freedom < _FEW_OFFSETS)
    return OffsetSpread(np.nan_to_num(np.fmax(variance, least)), freedom, chance)


def _raising(rig: Rig, chosen: Flags, freedom: float, q: int) -> tuple[float, float]:
    """Return the factor on the offsets' variance, and the chance that it is not enough."""
    size, risk = rig.layout.size, max(rig.config.tick_risk or USUAL_RISK, _LEAST_RISK)
    kept = max(1, sum(rig.sizes) - rig.most_in_groups(np.array(rig.sizes), q))
    per_factor = chdtri(kept, risk) / size / min(1.0, kept / chosen.sum())
    most = _MOST_RAISED**2 * freedom / chdtri(freedom, 1 / 2)
    factor = float(np.clip(fdtri(size, freedom, 1 - risk) / per_factor, _LEAST_RAISED**2, most))
    return factor, float(fdtrc(size, freedom, factor * per_factor))
