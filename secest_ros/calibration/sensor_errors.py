"""The stage that measures each sensor's noise, offset and lasting error against the track."""

from functools import partial
from typing import NamedTuple

import numpy as np

from secest_ros.calibration import noise_estimation
from secest_ros.calibration.confidence import upper_limit
from secest_ros.calibration.faults import FEWEST_SAMPLES, Screening
from secest_ros.calibration.noise_estimation import BlockVariances, OffsetSpread, ReferenceNoise
from secest_ros.calibration.prepared_samples import Samples
from secest_ros.calibration.resampling import Series
from secest_ros.calibration.shared_range_errors import MOST_MOMENTS, SharedErrorFit
from secest_ros.calibration.streams import Array, Flags
from secest_ros.calibration.trajectory import Track, leverages, sample_residuals

_COARSE = 0.55
"""With a noise of less than this many steps, the error of rounding does not average out."""
_LEAST_NOISE_IN_STEPS = 0.25
"""A coarse reading that rests on one step shows no noise, but will when the state moves."""
_SAMPLES_PER_FREEDOM = 1.5
"""Neighbouring differences share a sample, so a variance from them has fewer degrees of freedom."""
_MOST_LEVERAGE = 0.97
"""Above this the other sensors hardly see a row, and their fit is mostly their own error."""


class SensorErrors(NamedTuple):
    """How the sensors err. Arrays are by row."""

    noise: Array
    """The variance from one sample to the next."""
    offset: Array
    """The mean error, beyond the offset that the configuration already had."""
    frozen: Flags
    """Whether a sound sensor's reading never changed."""
    coarse_step: Array
    """The step of rounding where the noise is too small to hide it; else 0."""
    within_two_steps: Flags
    """Whether the state stays within two of those steps, which hides the offset."""
    block_variances: dict[int, BlockVariances]
    """By sensor's index, for those that the others or the truth could check."""
    lasting: Array
    """The variance that averaging does not remove; NaN where it was not measured."""
    lasting_factor: Array
    """What raises such a variance to its upper confidence limit."""
    spread: OffsetSpread
    drifts: bool = False
    """Whether the errors stay correlated for longer than the recording can show."""
    hidden_liars: int = 0
    """How many fault groups may lie beside those that were found faulty and left out."""


def measure_errors(samples: Samples, screening: Screening, track: Track) -> SensorErrors:
    """Return the errors about `track` of those of the `samples` that `screening` kept."""
    rig, series, known = samples.rig, screening.series, samples.has_truth
    residuals, measured = _residuals(samples, track, series), rig.by_row(screening.sound)
    noise = np.concatenate(list(map(noise_estimation.white_noise, series, residuals)))
    frozen = measured & np.concatenate([(s.values == s.values[:1]).all(axis=0) for s in series])
    noise = samples.positive(np.where(measured & ~frozen, noise, np.nan))
    # A sensor that seems quieter than its kind may only have been lucky.
    counts = rig.by_row(np.array([len(each.times) for each in series]))
    noise = np.clip(rig.typical(noise), noise, noise * upper_limit(counts / _SAMPLES_PER_FREEDOM))
    coarse = np.where(noise < (_COARSE * samples.steps) ** 2, samples.steps, 0.0)
    reference = ReferenceNoise(*np.zeros((2, len(noise))))
    spread = OffsetSpread(np.zeros(len(noise)), np.inf)
    if not known:
        reference = noise_estimation.reference_noise(rig, track, noise, rig.by_row(samples.gaps))
        spread = _offset_spread(samples, screening, track, noise)
    noise = np.maximum(noise, (_LEAST_NOISE_IN_STEPS * coarse) ** 2)
    offset, blocks = track.offset.copy(), {}
    lasting, freedom = np.full((2, len(noise)), np.nan)
    for index in map(int, np.flatnonzero(screening.sound)):
        rows = rig.slices[index]
        checked = np.isfinite(residuals[index]).sum(axis=0) >= FEWEST_SAMPLES
        own = np.where(checked, residuals[index], 0.0)
        own = own[np.isfinite(own).all(axis=1)]
        if checked.any() and len(own) >= FEWEST_SAMPLES:
            others = partial(reference.over, rows, samples.gaps[index])
            blocks[index] = BlockVariances(own, noise[rows], others)
            lasting[rows], freedom[rows] = blocks[index].lasting, blocks[index].freedom
            offset[rows] += own.mean(axis=0) * known
    # Sensors of a kind vouch for each other, since each shows little of its own wander.
    shortfall = np.fmax(rig.typical(lasting) / lasting, 1.0)
    pooled = shortfall * upper_limit(freedom * max(1, len(blocks) - 1))
    factor = np.fmin(upper_limit(freedom), pooled)
    narrow = np.ptp(track.expected(rig)[track.known], axis=0) < 2 * coarse
    errors = SensorErrors(noise, offset, frozen, coarse, narrow, blocks, lasting, factor, spread)
    found = rig.count_groups(screening.faulty_sensors)
    return errors._replace(hidden_liars=max(0, screening.q - found))


def _offset_spread(
    samples: Samples, screening: Screening, track: Track, noise: Array
) -> OffsetSpread:
    """Return what covers the error of the offsets, from their spread or from the ranges' path."""
    rig, measured = samples.rig, samples.rig.by_row(screening.sound)
    fitted = samples.range_variance * rig.distances
    spread = noise_estimation.offset_spread(rig, track, measured, screening.q, bool(fitted.any()))
    ranges, known = rig.distances & measured, np.flatnonzero(track.known)
    if ranges.any() and len(known) >= FEWEST_SAMPLES:
        moments = known[:: len(known) // MOST_MOMENTS + 1]
        states = track.states[moments]
        values = rig.read(states) + track.residuals[moments]
        shown = SharedErrorFit(rig, values, noise, states, known=False).offsets_error()
        # The plain spread stays, since the offsets may differ on another day or another path.
        shown = np.maximum(shown, np.var(track.offset[ranges]))
        if (shown < spread.variance)[ranges].all():
            spread = OffsetSpread(np.where(rig.distances, shown, spread.variance), np.inf)
    return spread._replace(variance=spread.variance + fitted)


def _residuals(samples: Samples, track: Track, series: list[Series]) -> list[Array]:
    """Return how far each sample is from the known state, or from the other sensors' fit."""
    rig = samples.rig
    if samples.has_truth:
        return [
            rig.wrap(values - model.read(samples.true_states(times)) - track.offset[rows], rows)
            for (times, values), model, rows in zip(series, rig.models, rig.slices, strict=True)
        ]
    expected = track.expected(rig) + track.offset
    own = leverages(rig, track)
    pull = np.fmin(1 / (1 - own), np.sqrt(2 / (1 - own))) - 1
    expected -= np.nan_to_num(track.residuals) * np.where(own < _MOST_LEVERAGE, pull, np.nan)
    return sample_residuals(rig, track.grid, expected, series)
