"""Each sensor's noise and lasting error, from how its samples stray from the other sensors' fit.

The estimator takes noise² / k + bias² for the variance of a mean of k samples. So the means of
every length are measured, and the two deviations are chosen to cover them all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtrc, fdtri

from secest_ros.calibration.confidence import (
    coarse_means,
    persistence,
    upper_limit,
    variance_of_mean,
)
from secest_ros.calibration.consensus import Rig, covariances, row_variances
from secest_ros.calibration.resampling import Series, block_means
from secest_ros.calibration.streams import Array, Flags
from secest_ros.calibration.trajectory import (
    Track,
    central,
    chance_offsets,
    mean_gains,
    offset_weights,
)

FEWEST_WINDOWS = 20
"""The recording must hold so many windows, to show how their means vary."""
_MOST_RAISED = 2.15
"""The offsets' spread is raised by no more than makes it typically this many times too large."""
_LEAST_RAISED = 1.3


def white_noise(series: Series, strays: Array) -> Array:
    """Return each row's variance from one sample to the next, with the state's motion left out.

    Motion adds to a sensor's own differences, and the others' noise to those of its strays, so
    the least of them is nearest.
    """
    times, values = series
    if len(times) < 3:
        return np.full(values.shape[1], np.nan)
    gaps = np.diff(times)[:, None] + 1e-12
    share = gaps[1:] / (gaps[1:] + gaps[:-1])
    bends = values[1:-1] - values[2:] - share * (values[:-2] - values[2:])
    estimates = [
        np.mean(np.diff(values, axis=0) ** 2, axis=0) / 2,
        np.mean(bends**2 / (1 + share**2 + (1 - share) ** 2), axis=0),
        np.nanmean(np.diff(strays, axis=0) ** 2, axis=0) / 2,
    ]
    return np.asarray(np.nanmin(estimates, axis=0))


class Borrowed(NamedTuple):
    """By row, the other sensors' noise in the fit that a sample is compared with."""

    density: Array
    """Its variance in a long mean, times the seconds."""
    variance: Array
    """At one moment."""

    def over(self, seconds: float, rows: slice) -> Array:
        """Return a little less than its variance in a mean over so many seconds."""
        density, variance = self.density[rows], self.variance[rows]
        shortest = density / np.maximum(variance, 1e-300)
        return np.asarray(density / (np.maximum(seconds, shortest) + shortest / 2 + 1e-300))


def borrowed_noise(rig: Rig, track: Track, noise: Array, gaps: Array) -> Borrowed:
    """Return the others' noise. `noise` is a variance and `gaps` are seconds, both by row."""
    states = track.states[track.known]
    jacobian = rig.jacobian(states[len(states) // 2, None]).reshape(-1, rig.layout.size)
    weights = np.where(np.isfinite(track.residuals).any(axis=0), track.weights, 0.0)
    inverse = covariances(jacobian, weights[None])
    own = row_variances(jacobian, inverse)[0] * weights
    parts = []
    for scale in (gaps, np.minimum(1.0, gaps / track.grid.step)):
        each = np.nan_to_num(noise * scale)
        fitted = row_variances(
            jacobian, inverse @ (jacobian.T * weights**2 * each) @ jacobian @ inverse
        )
        parts.append(np.maximum(fitted[0] - own**2 * each, 0.0) / np.maximum(1 - own, 1e-3) ** 2)
        if rig.h is None or (own > 0.51).any():
            parts[-1] = np.minimum(parts[-1], each)
    return Borrowed(*parts)


class Scatter:
    """How the means of one sensor's strays vary with their length. Arrays end in its rows."""

    def __init__(self, strays: Array, noise: Array, others: Sequence[Array]) -> None:
        """`others` is what other sensors' noise adds to the variance, for each of `lengths`."""
        self.noise, strays = noise, strays - strays.mean(axis=0)
        self._lengths = np.array(self.lengths(len(strays)))[:, None]
        sure, peaks, upper = [], [], []
        shown = np.mean(np.diff(strays, axis=0) ** 2, axis=0) / 2 - noise
        for (length,), borrowed in zip(self._lengths, others, strict=True):
            squares = block_means(strays, length) ** 2
            count = len(squares)
            plain = squares.sum(axis=0) / (count - 1)
            # Real errors have heavier tails than a Gaussian.
            tail = float(np.clip(5 / count, 0.001, 0.05))
            heavy = np.quantile(squares, 1 - tail, axis=0) / chdtri(1, tail)
            variance = np.where(heavy > 1.5 * plain, heavy, plain)
            lent = np.minimum(np.clip(shown / length, borrowed, 1.5 * borrowed), 0.75 * variance)
            sure.append(variance - lent - 3 * np.sqrt(2 / count) * (noise / length + lent))
            peaks.append(variance - plain)
            upper.append(np.maximum(variance, plain * upper_limit(count - 1)) - lent)
        self._sure, self._peaks, self._upper = np.array(sure), np.array(peaks), np.array(upper)
        means = coarse_means(strays)
        correlation = persistence(means)
        self.freedom = np.maximum(len(means) * (1 - correlation**2) / (1 + correlation**2), 2.0)
        """Of the variance of what lasts."""
        self.offset_variance = variance_of_mean(strays)
        white = noise + others[-1] * self._lengths[-1]
        self.lasting = np.maximum((means**2).mean(axis=0) - white * len(means) / len(strays), 0.0)
        self.slowest = self._slowest(strays, white)

    @staticmethod
    def lengths(count: int) -> list[int]:
        """Return the lengths of mean that so many samples can show."""
        return [2**power for power in range((count // 4).bit_length())]

    def deviations(
        self, longest: float, usual: float, spread: Array, raised: Array
    ) -> tuple[Array, Array]:
        """Return the variances of noise and bias that cover means of up to `longest` samples.

        Of those that do, they are about the least for a mean of `usual` samples, to which the
        variance `spread` will be added.
        """
        lengths = self._lengths[: np.searchsorted(self._lengths[:, 0], longest) + 1]
        sure = self._sure[: len(lengths)]
        at = min(round(np.log2(max(usual, 1.0))), len(lengths) - 1)
        # Errors that are correlated over a few samples do average out, only more slowly.
        brief = lengths[:, 0] <= max(1.0, usual / 2)
        noises = np.maximum(
            [self.noise, *(sure * lengths)[brief], *(1.3 * sure * lengths)[brief]], self.noise
        )
        excess = sure - noises[:, None] / lengths
        lasting = np.maximum(excess, (excess - self._peaks[: len(lengths)]) * raised).max(axis=1)
        biases = np.maximum(lasting, self._upper[at] - noises / lengths[at]).clip(min=0.0)
        totals = noises / usual + biases + spread
        # Otherwise they last, and a larger noise would only hide that.
        totals[1:][2 * noises[1:] < sure[at] * lengths[at]] = np.inf
        best = np.where(totals.min(axis=0) < 0.4 * totals[0], totals.argmin(axis=0), 0)
        rows = np.arange(len(best))
        return noises[best, rows], biases[best, rows] + self.offset_variance

    @staticmethod
    def _slowest(strays: Array, white: Array) -> Array:
        """Return the variances of the means of quarters and of finer parts, and their noise's."""
        lengths = [max(1, len(strays) // parts) for parts in (4, 32)]
        variances = [block_means(strays, length).var(axis=0, ddof=1) for length in lengths]
        return np.array([*variances, *(white / length for length in lengths)])


class Spread(NamedTuple):
    """What the offsets say of the error of the sensors' average."""

    variance: Array
    """By row, to add to the bias."""
    freedom: float
    chance: float = 0.0
    """The share of such rigs whose average is further off than that covers."""


def offset_spread(rig: Rig, track: Track, measured: Flags, q: int) -> Spread:
    """Return the variance among the offsets, raised as far as the risk demands.

    The average is off by the mean of the true offsets, and nothing in the readings shows by how
    much. If they are independent, its ratio to their spread follows Fisher's F.
    """
    chosen = central(rig, track.offset, measured, q)
    weights = offset_weights(rig, track.offset, 1 / track.weights, chosen)
    jacobian, gains = mean_gains(rig, track.states[track.known], weights)
    freedoms = (1 - (jacobian * gains.T).sum(axis=1)) * chosen
    offset, ranges = chance_offsets(rig, track.offset, chosen)
    if ranges.any():
        freedoms[ranges] *= 1 - 1 / freedoms[ranges].sum()
    if (freedom := float(freedoms.sum())) < 0.5:
        return Spread(np.zeros(len(offset)), 0.0)
    factor, chance = _raising(rig, chosen, freedom, q)
    scale = rig.typical(np.where(chosen, 1 / track.weights, np.nan))
    variance = np.nansum(offset**2 / scale) / freedom * scale * factor
    for kind in rig.kinds:
        if (own := freedoms[kind].sum()) > 0.9:
            seen = (offset[kind] ** 2).sum() / own
            variance[kind] = np.clip(variance[kind], _LEAST_RAISED**2 * seen, 4 * factor * seen)
    # Two or three offsets may be close by chance, but seldom far closer than the samples scatter.
    return Spread(np.nan_to_num(np.fmax(variance, scale / 16 * (freedom < 3.5))), freedom, chance)


def _raising(rig: Rig, chosen: Flags, freedom: float, q: int) -> tuple[float, float]:
    """Return the factor on the offsets' variance, and the chance that it is not enough."""
    size, risk = rig.layout.size, max(rig.config.tick_risk or 1e-3, 1e-12)
    kept = int(np.sort(rig.sizes)[q:].sum())
    per_factor = chdtri(kept, risk) / size / min(1.0, kept / chosen.sum())
    most = _MOST_RAISED**2 * freedom / chdtri(freedom, 0.5)
    factor = float(np.clip(fdtri(size, freedom, 1 - risk) / per_factor, _LEAST_RAISED**2, most))
    return factor, float(fdtrc(size, freedom, factor * per_factor))
