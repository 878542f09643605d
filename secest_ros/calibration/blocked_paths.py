"""How ranges differ from other readings: an honest anchor is often far off for a while."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, label

from secest_ros.calibration.consensus import Rig, TrimmedFit
from secest_ros.calibration.prepared_samples import Samples
from secest_ros.calibration.streams import Array, Flags
from secest_ros.calibration.trajectory import MAD, Track

_MOST_BLOCKED = 0.4
"""An anchor that is far off in a larger share of its samples is faulty, whatever the cause."""
_AS_OTHERS = 1.5
"""An anchor whose median error is within so many deviations is sound when it is not blocked."""
_SIMULATED = 300
"""Moments that give the median of simulated errors to within a few percent."""
_MARGIN = 2
"""Moments on each side of a spike that interpolation spoils, or that fit a wrong state."""
_UNCOVERED = 0.004
"""The share of moments whose excess errors need no cover. Most of them get no ball, not a miss."""
_TOLERATED = 4.0
"""Deviations by which one range may err while the ball still holds the truth."""


class BlockedPaths(NamedTuple):
    """What to do about ranges that are far off."""

    lost: Flags
    """By moment, whether so many are that the state is unknown."""
    set_aside: Flags
    """Whether the estimator takes a sensor for one of its q liars, shape (moments, sensors)."""
    variance: float
    """Square metres of a range's error that cover the others."""
    outnumbered: float = 0.0
    """The share of the moments at which more than q fault groups of anchors are far off."""


def unblocked_deviations(samples: Samples, track: Track, errors: Sequence[Array]) -> Array:
    """Return by row the deviation of `errors` from their median size, which blocked paths leave.

    `errors` are by sensor of `samples`, shape (its samples, its rows), about the rough `track`.
    That fit follows the errors of the sensors that it keeps. How much of them it hides is found by
    fitting Gaussian errors at the same states.
    """
    rig = samples.rig
    seen = MAD * np.concatenate([np.nanmedian(np.abs(own), axis=0) for own in errors])
    if samples.has_truth:
        return np.asarray(seen)
    known = np.flatnonzero(track.known)
    moments = known[np.linspace(0, len(known) - 1, _SIMULATED).astype(int)]
    states, absent = track.states[moments], 0 * track.residuals[moments]
    noise = np.random.default_rng(0).standard_normal(absent.shape) / np.sqrt(track.weights)
    values = rig.read(states) + noise + absent
    fit = TrimmedFit(rig, values, np.isfinite(values) * track.weights, samples.trimmed)
    left = np.abs(rig.residuals(values, fit.near(states))) * np.sqrt(track.weights)
    return np.asarray(seen / (MAD * np.nanmedian(left, axis=0)))


def tolerated_share(sizes: Array, otherwise: float) -> float:
    """Return the share of an anchor's samples that may be far off before it counts as faulty.

    `sizes` are its errors in deviations, shape (samples,). The share is `otherwise` unless most of
    them are ordinary, which is not so for an anchor that hangs elsewhere.
    """
    return _MOST_BLOCKED if sizes.size and np.median(sizes) < _AS_OTHERS else otherwise


def spells(marked: Flags, seeds: Flags) -> Flags:
    """Return the runs of `marked` moments that hold one of `seeds`, with a margin on each side."""
    runs = label(binary_dilation(marked, iterations=_MARGIN))[0]
    return np.isin(runs, runs[marked & seeds])


def beyond_q(rig: Rig, errors: Array, q: int, counted: Flags, rare: float) -> tuple[Flags, float]:
    """Return which sensors of `rig` are the `q` liars, and a variance that covers the next worst.

    `errors` are metres, shape (moments, sensors): 0 for a sound range, and infinite for a faulty
    sensor. The variance is of the `counted` moments, and is the same for all anchors, since on
    another drive other paths are blocked. It is 0 if q has room in all but a `rare` share of them,
    which had better get no ball than all others a wide one.
    """
    worst = np.zeros((len(errors), rig.group_count))
    np.maximum.at(worst.T, rig.groups, errors.T)
    ranks = np.argsort(np.argsort(-worst, axis=1), axis=1)
    excess = np.where((ranks >= q) & np.isfinite(worst), worst, 0.0).max(axis=1) * counted
    largest = np.quantile(excess, 1 - _UNCOVERED) * (np.mean(excess > 0) > rare)
    return ranks[:, rig.groups] < q, float(largest / _TOLERATED) ** 2
