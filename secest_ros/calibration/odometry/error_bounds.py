"""The stage that measures an odometry's errors, and the least bounds whose E covers them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from secest_ros.calibration.odometry.smoothed_track import Smoothed
from secest_ros.calibration.prepared_samples import TooShortError
from secest_ros.calibration.streams import TINY, Array
from secest_ros.model.motion import OdometryBounds

MARGIN = 1.5
"""E is so many times the largest error in any of the drawn tracks, since new ground differs."""
_LONGEST_AGE = 120.0
"""Seconds. Beyond this, as in a long outage, the steady drift outgrows all other errors."""
_AGE_RATIO = 1.4
"""Ages that are compared are so far apart. The margin covers those in between."""
_DEVIATIONS = 2.0
"""Standard errors that are added to the steady drift, which no bound may be below."""
_LEAST_SHARE = 0.005
"""Tyres change by this much with load, pressure and wear, whatever one drive shows."""
LARGEST_SHARE = 0.9
"""A share of 1 would say that the odometry tells nothing."""
_SUDDEN, _FAR_ABOVE, _USUAL_QUANTILE = 1.0, 8.0, 0.8
"""An error within these seconds is an event of its own at so many times this quantile of all."""
_KINDS = ('distance_error', 'speed_error'), ('turn_error', 'turn_rate_error')
_WORST_PAIRS = 200
"""Pairs of moments that join the linear program at a time, the least covered first."""
_TOLERANCE = 1e-6
"""The share by which the linear program may fall short of an error."""


class PathErrors(NamedTuple):
    """How wrongly an odometry carries a sample. Arrays are by pair of an earlier and later node."""

    ages: Array
    times: Array
    """Seconds between the two, and the time of the later."""
    errors: Array
    """Metres between where it puts the earlier place and where that was: the most of all draws."""
    factors: Array
    """Shape (pairs, 5). Their product with the five bounds is E, but for terms of second order."""
    steady: OdometryBounds
    """What its steady drift alone needs."""

    def typical(self, bounds: OdometryBounds) -> tuple[Array, Array]:
        """Return the distinct ages in seconds, and the mean E in metres that `bounds` give each."""
        ages, which = np.unique(self.ages, return_inverse=True)
        return ages, np.bincount(which, self.factors @ bounds) / np.bincount(which)

    def shortfall(self, bounds: OdometryBounds) -> float:
        """Return the most times by which an error exceeds the E of `bounds`."""
        return float(np.max(self.errors / (self.factors @ bounds + TINY)))

    def outlier(self) -> tuple[float, float] | None:
        """Return the time and the metres of a sudden error far above all others, if any."""
        sudden = self.ages == self.ages[np.argmin(np.abs(self.ages - _SUDDEN))]
        errors, worst = self.errors[sudden], np.argmax(self.errors[sudden])
        is_outlier = errors[worst] > _FAR_ABOVE * np.quantile(errors, _USUAL_QUANTILE)
        return (float(self.times[sudden][worst]), float(errors[worst])) if is_outlier else None


def compare_paths(fit: Smoothed) -> PathErrors:
    """Return the errors of the odometry of `fit` against each of its drawn tracks.

    Raises:
        TooShortError: The odometry never runs unbroken from one node to the next.
    """
    times, path = fit.track.times, fit.track.path
    (places, yaws), spacing = path.at(times), times[1] - times[0]
    way, turned, breaks = path.totals(times)
    tracks = [(each.places, np.exp(-1j * each.yaws)) for each in fit.draws]
    swept, dwelt, found, due = np.zeros(len(times)), np.zeros(len(times)), [], 1.0
    for steps in range(1, min(len(times) - 1, round(_LONGEST_AGE / spacing)) + 1):
        early, late = slice(None, -steps), slice(steps, None)
        lever = np.abs((places[late] + places[steps - 1 : -1]) / 2 - places[early])
        swept = swept[: len(lever)] + np.diff(turned)[steps - 1 :] * lever
        dwelt = dwelt[: len(lever)] + spacing * lever
        if steps < due:
            continue
        due = steps * _AGE_RATIO
        said = (places[early] - places[late]) * np.exp(-1j * yaws[late])
        errors = [np.abs((true[early] - true[late]) * back[late] - said) for true, back in tracks]
        ages, ones = np.full(len(lever), steps * spacing), np.ones(len(lever))
        table = [
            ages,
            times[late],
            np.max(errors, axis=0),
            way[late] - way[early],
            ages,
            swept,
            dwelt,
            ones,
        ]
        found.append(np.column_stack(table)[breaks[late] == breaks[early]])
    pairs = np.concatenate(found)
    if not len(pairs):
        raise TooShortError
    scale, turn_scale, turn_rate = MARGIN * np.abs(fit.drift) + _DEVIATIONS * fit.drift_errors
    shares = np.clip([scale, turn_scale], _LEAST_SHARE, LARGEST_SHARE)
    steady = OdometryBounds(shares[0], 0.0, shares[1], turn_rate, 0.0)
    return PathErrors(pairs[:, 0], pairs[:, 1], pairs[:, 2], pairs[:, 3:], steady)


def least_bounds(errors: PathErrors, given: Mapping[str, float], age: float) -> OdometryBounds:
    """Return bounds that cover `errors` with a margin, and give the least E up to `age` seconds.

    The `given` ones stay, and then the result may not cover all.
    """
    tops = OdometryBounds(LARGEST_SHARE, np.inf, LARGEST_SHARE, np.inf, np.inf)
    # A steady drift may be covered by either bound of its kind, and the user has chosen.
    covered = {key for kind in _KINDS if not given.keys().isdisjoint(kind) for key in kind}
    floors = errors.steady._replace(**dict.fromkeys(covered, 0.0))
    limits = [
        (given[key],) * 2 if key in given else ends
        for key, *ends in zip(OdometryBounds._fields, floors, tops, strict=True)
    ]
    carried = errors.ages <= max(age, errors.ages.min())
    # Each age counts alike, though the errors of the oldest are far larger.
    costs = np.mean(errors.factors[carried] / np.sqrt(errors.ages[carried, None]), axis=0)
    costs += _TOLERANCE * costs.max()
    bounds, needed = np.array([low for low, _ in limits]), MARGIN * errors.errors
    chosen = np.zeros(len(needed), bool)
    while True:
        short = np.where(chosen, 0.0, needed / (errors.factors @ bounds + TINY))
        if short.max() <= 1 + _TOLERANCE:
            break
        chosen[np.argsort(short)[-_WORST_PAIRS:]] = True
        result = linprog(costs, -errors.factors[chosen], -needed[chosen], bounds=limits)
        if not result.success:
            break
        bounds = result.x
    return OdometryBounds(*bounds.tolist())
