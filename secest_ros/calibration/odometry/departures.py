"""The stage that measures each sensor's noise and lasting error against the drawn tracks."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from secest_ros.calibration.confidence import autocorrelation, coarse_means, upper_limit
from secest_ros.calibration.faults import FAULTY_SHARE, GROSS
from secest_ros.calibration.odometry.smoother import Correction, Poses, Smoothed
from secest_ros.calibration.prepared_samples import FEWEST_READINGS, Samples
from secest_ros.calibration.streams import Array

_TAIL = 0.995
"""A variance is raised until a Gaussian has this quantile too, since real errors have tails."""
_SHORTEST_MEAN, _FEWEST_MEANS = 4, 3
"""Samples in the shortest mean that shows a lasting error, and means in the whole recording."""
_LEAST_FREEDOM = 12.0
"""The drawn tracks already hold part of what a short recording leaves open."""


class Departures(NamedTuple):
    """How one sensor departs from the track. Arrays are by its rows."""

    correction: Correction
    """Those of the fit that are to be written. The errors are what is left after them."""
    noise: Array
    lasting: Array
    """Variances."""
    fault_share: float
    """Of its samples, those that were far off and are not counted."""
    is_silent: bool = False
    """Whether it sent too little. Its variances are then those of its kind, or NaN."""


def measure_departures(samples: Samples, fit: Smoothed, has_truth: bool) -> list[Departures]:
    """Return, by sensor of `samples`, its errors about the tracks of `fit`.

    `has_truth` says whether a true trajectory took part in that fit.
    """
    found = [_of_sensor(samples, fit, index, has_truth) for index in range(len(samples.series))]
    rig, checked = samples.rig, []
    noise, lasting = (
        np.concatenate([getattr(d, key) for d in found]) for key in ('noise', 'lasting')
    )
    offsets = np.concatenate([each.offset for each in fit.corrections[: len(found)]])
    # Sensors of a kind vouch for each other, and one that is far from the others is faulty.
    apart = np.abs(offsets - rig.typical(offsets)) / np.sqrt(rig.typical(noise + lasting))
    for each, rows, model in zip(found, rig.slices, rig.models, strict=True):
        if not model.period and (apart[rows] > GROSS).any():
            usual = rig.typical(offsets)[rows] * model.reads_distance
            each = each._replace(correction=each.correction._replace(offset=usual), fault_share=1.0)
        if each.fault_share > FAULTY_SHARE:
            noise[rows] = lasting[rows] = np.nan
        checked.append(each)
    noise, lasting = rig.or_typical(noise), np.fmax(lasting, rig.typical(lasting))
    return [
        each._replace(
            noise=np.where(np.isnan(noise[rows]), each.noise, noise[rows]),
            lasting=np.where(np.isnan(lasting[rows]), each.lasting, lasting[rows]),
        )
        for each, rows in zip(checked, rig.slices, strict=True)
    ]


def _of_sensor(samples: Samples, fit: Smoothed, index: int, has_truth: bool) -> Departures:
    model, correction = samples.rig.models[index], fit.corrections[index]
    if not (model.period or model.reads_distance or has_truth):
        # Nothing shows which of several receivers is right, so their offsets stay errors.
        correction = correction._replace(offset=0 * correction.offset)
    times, values = samples.series[index]
    kept = fit.track.path.covers(times)
    times, values = times[kept] - correction.lag, values[kept]
    if len(times) < FEWEST_READINGS:
        unknown = np.full(model.rows, np.nan)
        return Departures(correction, unknown, unknown, 0.0, True)

    def residuals(track: Poses) -> Array:
        corrected = (values - correction.offset) / (1 + correction.scale)
        return model.residual(corrected, track.at(times, correction.mount))

    drawn = np.array([residuals(each) for each in fit.draws])
    centred = np.abs(drawn - np.median(drawn, axis=1, keepdims=True))
    usual = (
        np.median(centred, axis=(0, 1)) / ndtri(3 / 4) + samples.steps[samples.rig.slices[index]]
    )
    sound = (np.median(centred, axis=0) <= GROSS * usual).all(axis=1)
    drawn = drawn[:, sound]
    count = drawn.shape[1]
    noise = np.mean(np.diff(drawn, axis=1) ** 2, axis=(0, 1)) / 2 * upper_limit(count / 2)
    sums, lasting = np.cumsum(drawn, axis=1), np.mean(drawn.mean(axis=1) ** 2, axis=0)
    size = _SHORTEST_MEAN
    while size * _FEWEST_MEANS <= count:
        means = (sums[:, size:] - sums[:, :-size]) / size
        lasting, size = np.maximum(lasting, _variance(means) - noise / size), 2 * size
    noise = np.maximum(noise, _variance(drawn) - lasting)
    blocks = coarse_means(drawn[0])
    correlation = autocorrelation(blocks)
    freedom = np.maximum(len(blocks) * (1 - correlation) / (1 + correlation), _LEAST_FREEDOM)
    noise *= samples.copies[index]
    return Departures(correction, noise, lasting * upper_limit(freedom), float(1 - sound.mean()))


def _variance(errors: Array) -> Array:
    """Return by row a variance that covers `errors` (draws, samples, rows), tails included."""
    tail = np.quantile(np.abs(errors), _TAIL, axis=(0, 1)) / ndtri((1 + _TAIL) / 2)
    return np.asarray(np.maximum(np.mean(errors**2, axis=(0, 1)), tail**2))
