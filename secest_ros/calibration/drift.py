"""The stage that notices errors which wander for longer than the recording lasts."""

from collections.abc import Iterable
from math import inf

import numpy as np
from scipy.special import chdtri

from secest_ros.calibration.faults import Screening
from secest_ros.calibration.motion_limits import Motion
from secest_ros.calibration.noise_estimation import FEWEST_WINDOWS, BlockVariances, OffsetSpread
from secest_ros.calibration.prepared_samples import Samples
from secest_ros.calibration.sensor_errors import SensorErrors
from secest_ros.calibration.streams import Array
from secest_ros.calibration.trajectory import Track

_FEWEST_AVERAGED = 4
"""About so many samples are averaged even while the state moves."""
_MOST_OF_OFFSETS, _MOST_OF_LASTING = 4, 20
"""Times these two variances: how far a drift can have gone in a few such recordings."""
_MOST_EXCESS = 8.0
"""A row's variance over its noise's counts only so far, or one sensor could raise the alarm."""
_FALSE_ALARM = 1e-3
"""The chance that white noise passes for drift, small enough for the warning to be heeded."""
_HARMLESS_SHARE = 0.05
"""A drift below this share of the variance in use hardly changes the radius."""
_SLOW_SHARE = 0.55
"""Quarters keep this share of the lasting variance if it lasts about a tenth of the recording."""


def allow_for_drift(
    samples: Samples, screening: Screening, track: Track, errors: SensorErrors, motion: Motion
) -> SensorErrors:
    """Return `errors`, marked if they drift, and then widened if the offsets were known.

    A drift counts if it matters beside the error of the means that the estimator will use. Their
    length follows from the rates of `samples`, the duration of `track`, and `motion`. Only the
    sensors that are sound by `screening` show how far it has gone.
    """
    rig = samples.rig
    averaged = 0 if motion.speed.seen else track.seconds / rig.by_row(samples.gaps) / FEWEST_WINDOWS
    in_use = errors.noise / np.fmax(averaged, _FEWEST_AVERAGED) + errors.spread.variance
    rows = [(in_use + (errors.coarse_step / 2) ** 2)[rig.slices[i]] for i in errors.block_variances]
    if not rows or not _wanders_slowly(errors.block_variances.values(), np.concatenate(rows)):
        return errors
    if errors.spread.freedom < inf:
        return errors._replace(drifts=True)
    # The offsets that a truth or the path showed may be that drift.
    squares = rig.typical(np.where(rig.by_row(screening.sound), errors.offset**2, np.nan))
    unseen = np.fmin(_MOST_OF_OFFSETS * squares, _MOST_OF_LASTING * rig.typical(errors.lasting))
    spread = OffsetSpread(np.fmax(unseen, errors.spread.variance), inf)
    return errors._replace(drifts=True, spread=spread)


def _wanders_slowly(block_variances: Iterable[BlockVariances], in_use: Array) -> bool:
    """Return whether the errors stay correlated for about a tenth of the recording, or longer.

    `in_use` is each row's variance in the estimator, beside which a small wander is harmless.
    """
    quarters, finer, quarters_noise, finer_noise = np.hstack(
        [each.slowest for each in block_variances]
    )
    heard = quarters_noise > 0
    if not heard.any():
        return False
    slow, lasting = (quarters - quarters_noise)[heard], (finer - finer_noise)[heard]
    scale, freedom = np.maximum(finer, finer_noise)[heard], 2 * heard.sum()
    excess = np.minimum(quarters[heard] / quarters_noise[heard], _MOST_EXCESS).mean()
    return bool(
        excess > chdtri(freedom, _FALSE_ALARM) / freedom
        and np.median(slow / in_use[heard]) > _HARMLESS_SHARE
        and (slow / scale).sum() > _SLOW_SHARE * (lasting / scale).sum()
    )
