"""The stage that measures each sensor's noise and lasting error against the drawn tracks."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri

from secest_ros.calibration.confidence import autocorrelation, coarse_means, upper_limit
from secest_ros.calibration.faults import FAULTY_SHARE, GROSS
from secest_ros.calibration.odometry.smoothed_track import Correction, Poses, Smoothed
from secest_ros.calibration.prepared_samples import FEWEST_READINGS, Samples
from secest_ros.calibration.sensor_kinds import RECEIVERS, kind_of
from secest_ros.calibration.streams import Array

_TAIL = 0.995
"""A variance is raised until a Gaussian has this quantile too, since real errors have tails."""
_SHORTEST_MEAN, _FEWEST_MEANS = 4, 3
"""Samples in the shortest mean that shows a lasting error, and means in the whole recording."""
_GLITCH, _SUDDEN = 2, 30.0
"""A change that outlasts so many samples is sudden at so many times the median change."""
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
    step: tuple[float, float] | None = None
    """The time and the size of a sudden, lasting change that makes up most of its error."""

    @property
    def is_faulty(self) -> bool:
        """Whether it is far off too often for glitches."""
        return self.fault_share > FAULTY_SHARE


def measure_departures(samples: Samples, fit: Smoothed, has_truth: bool) -> list[Departures]:
    """Return, by sensor of `samples`, its errors about the tracks of `fit`.

    `has_truth` says whether a true trajectory took part in that fit. A faulty sensor gets the
    errors of its kind and no correction, so that the estimator goes on naming it.
    """
    rig, indices = samples.rig, range(len(samples.series))
    found, middles = zip(*(_of_sensor(samples, fit, i, has_truth) for i in indices), strict=True)
    noise = np.concatenate([each.noise for each in found])
    lasting = np.concatenate([each.lasting for each in found])
    medians, scatters = np.hstack(middles)
    apart = np.abs(medians - rig.typical(medians))
    is_far = (rig.periods == 0) & (apart > GROSS * np.fmax(scatters, rig.typical(scatters)))
    is_far &= apart > GROSS * np.sqrt(rig.typical(lasting))
    checked = []
    for each, rows in zip(found, rig.slices, strict=True):
        if is_far[rows].any():
            each = each._replace(fault_share=1.0)
        if each.is_faulty:
            each = each._replace(correction=each.correction._replace(offset=0 * noise[rows]))
            noise[rows] = lasting[rows] = np.nan
        checked.append(each)
    # Sensors of a kind vouch for each other, since each shows little of its own wander.
    noise, lasting = rig.or_typical(noise), np.fmax(lasting, rig.typical(lasting))
    return [
        each._replace(
            noise=np.where(np.isnan(noise[rows]), each.noise, noise[rows]),
            lasting=np.where(np.isnan(lasting[rows]), each.lasting, lasting[rows]),
        )
        for each, rows in zip(checked, rig.slices, strict=True)
    ]


def _of_sensor(
    samples: Samples, fit: Smoothed, index: int, has_truth: bool
) -> tuple[Departures, Array]:
    """Return the departures, and (2, rows) the median and the deviation of the plain residuals."""
    model, correction = samples.rig.models[index], fit.corrections[index]
    is_receiver = kind_of(samples.config.sensors[index], samples.config) == RECEIVERS
    if not (model.period or model.reads_distance or (has_truth and not is_receiver)):
        # Nothing shows which of several is right, and a receiver's offset changes within hours.
        correction = correction._replace(offset=0 * correction.offset)
    times, values = samples.series[index]
    kept = fit.track.path.covers(times)
    times, values = times[kept] - correction.lag, values[kept]
    if len(times) < FEWEST_READINGS:
        unknown = np.full(model.rows, np.nan)
        return Departures(correction, unknown, unknown, 0.0, True), np.array([unknown, unknown])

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
    blocks = coarse_means(drawn[0])
    correlation = autocorrelation(blocks)
    freedom = np.maximum(len(blocks) * (1 - correlation) / (1 + correlation), _LEAST_FREEDOM)
    sums, factor = np.cumsum(drawn, axis=1), upper_limit(freedom)
    lasting, size = factor * np.mean(drawn.mean(axis=1) ** 2, axis=0), _SHORTEST_MEAN
    while size * _FEWEST_MEANS <= count:
        usual_square, tail = _variances((sums[:, size:] - sums[:, :-size]) / size) - noise / size
        lasting, size = np.max([lasting, factor * usual_square, tail], axis=0), 2 * size
    noise = np.maximum(noise, _variances(drawn).max(axis=0) - lasting)
    noise *= samples.copies[index]
    found = Departures(correction, noise, lasting, float(1 - sound.mean()))
    found = found._replace(step=_sudden_step(times[sound], drawn.mean(axis=0), np.sqrt(lasting)))
    return found, np.array([np.median(drawn, axis=(0, 1)) + correction.offset, usual])


def _sudden_step(times: Array, residuals: Array, lasting: Array) -> tuple[float, float] | None:
    levels = median_filter(residuals, (_GLITCH + 1 + _GLITCH, 1))
    changes, usual = np.abs(np.diff(levels, axis=0)), np.abs(np.diff(residuals, axis=0))
    sudden = changes * (changes > np.maximum(_SUDDEN * np.median(usual, axis=0), lasting / 2))
    worst = int(np.argmax(sudden.max(axis=1)))
    return (
        (float(times[worst + 1]), float(np.hypot.reduce(changes[worst]))) if sudden.any() else None
    )


def _variances(errors: Array) -> Array:
    """Return (2, rows) the variance of `errors` (draws, samples, rows), and that of their tail."""
    tail = np.quantile(np.abs(errors), _TAIL, axis=(0, 1)) / ndtri((1 + _TAIL) / 2)
    return np.array([np.mean(errors**2, axis=(0, 1)), tail**2])
