"""The stage that corrects errors of scale, and the offset that all ranges share."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from secest_ros.calibration.confidence import variance_of_mean
from secest_ros.calibration.consensus import Rig
from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.lags import align_in_time
from secest_ros.calibration.prepared_samples import FEWEST_READINGS, Samples, prepare_samples
from secest_ros.calibration.resampling import Grid, common_grid
from secest_ros.calibration.shared_range_errors import MOST_MOMENTS, SharedErrorFit, SharedErrors
from secest_ros.calibration.streams import Array
from secest_ros.calibration.trajectory import MAD, Track, rough_track
from secest_ros.config import Sensor
from secest_ros.errors import SecestError
from secest_ros.text import NamedWarning, listing, named

_SIGNIFICANT = 3.0
"""Standard errors by which a scale or an offset must stand out to be corrected."""
_LARGEST_SCALE = 0.3
"""A larger error of scale is a wrong unit or a fault, and no matter of calibration."""
_NOTABLE_SCALE, _NOTABLE_OFFSET = 0.05, 0.2
"""Real radios are off by such a share and so many metres, so a user must know if it is unseen."""
_DIGITS = 4
"""Decimals of a factor, which leave a centimetre in a hundred metres."""
_INWARDS = 1e-6
"""A scaled end of valid_range moves inwards by this share, so that rounding lets no code pass."""
_REWEIGHTINGS, _HALF_WEIGHT = 8, 2.5
"""Rounds of fitting a line, and the deviations at which an error has half its weight in it."""


def correct_scales(inputs: Inputs) -> Inputs:
    """Return `inputs` with the scales and the shared offset that its readings show.

    Ranges get one scale and one offset for all anchors, where the geometry or a truth shows them.
    Linear sensors get a scale for each row, if there is a true trajectory.
    """
    if inputs.config.odometries:
        return inputs
    rig = Rig(inputs.config)
    if not rig.distances.any() and inputs.trajectory is None:
        return inputs
    # The measuring stages meet the same trouble with a recording, and explain it.
    with warnings.catch_warnings(), np.errstate(all='ignore'), suppress(SecestError):
        warnings.simplefilter('ignore', RuntimeWarning)
        samples = prepare_samples(inputs)
        track, values = _track(samples)
        if rig.distances.any():
            inputs = _with_shared_errors(inputs, samples, track, values)
        if inputs.trajectory is not None:
            inputs = _with_own_scales(inputs, samples, track, values)
    return inputs


def _track(samples: Samples) -> tuple[Track, Array]:
    """Return a rough or true track, and the readings (moments, rows) at its moments."""
    if samples.has_truth:
        alignment = align_in_time(samples)
        return alignment.track, alignment.track.grid.gather(alignment.series)
    rig, grid = samples.rig, common_grid(samples.series, samples.rig)
    stride = len(grid.times) // MOST_MOMENTS + 1
    values = grid.gather(samples.series)[::stride]
    few = Grid(grid.times[::stride], grid.step * stride)
    return rough_track(rig, few, values, rig.typical(samples.rough_noise), samples.trimmed), values


def _with_shared_errors(inputs: Inputs, samples: Samples, track: Track, values: Array) -> Inputs:
    rig, sensors = samples.rig, inputs.config.sensors
    moments = np.flatnonzero(track.known & np.isfinite(values[:, rig.distances]).any(axis=1))
    moments = moments[:: len(moments) // MOST_MOMENTS + 1]
    if len(moments) < FEWEST_READINGS:
        return inputs
    fit = SharedErrorFit(
        rig, values[moments], samples.rough_noise, track.states[moments], samples.has_truth
    )
    anchors = [s for s, model in zip(sensors, rig.models, strict=True) if model.reads_distance]
    may_scale = all(inputs.choices.allows('scale', sensor) for sensor in anchors)
    shared = both = fit.fit(may_scale)
    scaled = _SIGNIFICANT * both.scale_error < abs(both.scale) < _LARGEST_SCALE
    if may_scale and not scaled:
        shared = fit.fit(with_scale=False)
    shifted = scaled or abs(shared.offset) > _SIGNIFICANT * shared.offset_error
    factor = round(1 / (1 + shared.scale), _DIGITS) if scaled else 1.0
    notes = _notes(shared, both, factor, shifted)
    if shifted:
        factors, offsets = np.where(rig.distances, factor, 1.0), shared.offset * rig.distances
        inputs = replace(
            _corrected(inputs, rig, factors, offsets), range_variance=shared.unseen_variance
        )
    return replace(inputs, notes=(*inputs.notes, *notes))


def _notes(
    shared: SharedErrors, both: SharedErrors, factor: float, shifted: bool
) -> list[NamedWarning]:
    """Say what was corrected, and what could not be seen. `both` is the fit with a free scale."""
    notes, unseen = [], []
    if factor != 1:
        notes.append(
            named(
                'range-scale',
                (
                    f'all ranges read {abs(shared.scale):.1%} too '
                    f'{"long" if factor < 1 else "short"}, so their scale is multiplied by '
                    f'{factor:g}. Wrong anchor coordinates would look the same, and would distort '
                    'every position. Measure the distance between two anchors. If it differs '
                    'from their coordinates, correct those and calibrate again'
                ),
            )
        )
    elif _SIGNIFICANT * both.scale_error > _NOTABLE_SCALE:
        unseen.append('an error of scale')
    if shifted and abs(shared.offset) > 2 * max(shared.deviation, shared.offset_error):
        notes.append(
            named(
                'range-offset',
                f'all ranges read {abs(shared.offset):.2g} m too '
                f'{"long" if shared.offset > 0 else "short"}, probably because of a wrong antenna '
                'delay. The offset of each anchor now corrects that. Calibrate again if you '
                'change the delay in the radios',
            )
        )
    elif not shifted and _SIGNIFICANT * shared.offset_error > max(
        _NOTABLE_OFFSET, shared.deviation
    ):
        unseen.append('an offset')
    if unseen:
        notes.append(
            named(
                'range-error-unseen',
                'the anchors and the path do not show whether all ranges share '
                f'{" or ".join(unseen)}. If they do, the radius may be too small. Drive among the '
                'anchors and near each of them, or give the true trajectory with --truth FILE',
            )
        )
    return notes


def _with_own_scales(inputs: Inputs, samples: Samples, track: Track, values: Array) -> Inputs:
    """Correct each linear row whose error grows with the true reading."""
    rig, config = samples.rig, inputs.config
    # A fix is scaled before it is converted to metres, and a position has no error of scale.
    free = [
        bool(sensor.h) and not config.position and inputs.choices.allows('scale', sensor)
        for sensor in config.sensors
    ]
    expected, factors = track.expected(rig), np.ones(values.shape[1])
    for row in np.flatnonzero(rig.by_row(np.array(free) & (config.datum is None))):
        known = np.isfinite(expected[:, row] + values[:, row])
        if known.sum() >= FEWEST_READINGS:
            slope = _slope(expected[known, row], (values - expected)[known, row])
            factors[row] = round(1 / (1 + slope), _DIGITS)
    said = [
        f'{sensor.name} by {", ".join(f"{factor:g}" for factor in factors[rows])}'
        for sensor, rows in zip(config.sensors, rig.slices, strict=True)
        if (factors[rows] != 1).any()
    ]
    if not said:
        return inputs
    note = named(
        'scale-corrected',
        'some sensors have a scale error: their errors grow with the true reading. To correct '
        f'it, scale multiplies {listing(said)}. Check that the truth has the right scale itself',
    )
    inputs = _corrected(inputs, rig, factors, np.zeros(len(factors)))
    return replace(inputs, notes=(*inputs.notes, note))


def _slope(levels: Array, errors: Array) -> float:
    """Return the slope of `errors` over `levels`, or 0 unless it stands out and is of use."""
    if not np.ptp(levels) > 0:
        return 0.0
    levels, slope = levels - levels.mean(), 0.0
    left = errors - np.median(errors)
    for _ in range(_REWEIGHTINGS):
        deviation = MAD * np.median(np.abs(left)) or np.abs(left).mean() or 1.0
        weights = 1 / (1 + (left / (_HALF_WEIGHT * deviation)) ** 2)
        slope, level = np.polyfit(levels, errors, 1, w=np.sqrt(weights))
        left = errors - slope * levels - level
    information = np.mean(weights * levels**2)
    error = np.sqrt(variance_of_mean((weights * levels * left)[:, None])[0]) / information
    # Slow errors pass for a small slope, and then it explains less than it leaves.
    useful = abs(slope) * np.abs(levels).max() > deviation
    return float(slope) if useful and _SIGNIFICANT * error < abs(slope) < _LARGEST_SCALE else 0.0


def _corrected(inputs: Inputs, rig: Rig, factors: Array, offsets: Array) -> Inputs:
    """Return `inputs` with readings that are less `offsets` and then times `factors`, by row."""
    sensors, streams = [], []
    for sensor, stream, rows in zip(
        inputs.config.sensors, inputs.recorded.streams, rig.slices, strict=True
    ):
        factor = factors[rows]
        offset = (sensor.offset + offsets[rows]) * factor
        sensor = replace(sensor, offset=tuple(offset.tolist()))
        sensors.append(sensor if (factor == 1).all() else _scaled(sensor, factor))
        values = stream.values / sensor.scales * sensors[-1].scales
        variances = stream.reported_variances * factor**2
        streams.append(replace(stream, values=values, reported_variances=variances))
    config = replace(inputs.config, sensors=tuple(sensors))
    return replace(inputs, config=config, recorded=inputs.recorded._replace(streams=streams))


def _scaled(sensor: Sensor, factor: Array) -> Sensor:
    """Return `sensor` with its scale, and the keys that apply after it, times `factor`."""
    sensor = replace(sensor, scale=tuple(float(f'{x:.10g}') for x in sensor.scales * factor))
    if sensor.resolution:
        sensor = replace(sensor, resolution=tuple((sensor.resolution * factor).tolist()))
    if sensor.valid_range:
        ends = np.array(sensor.valid_range) * factor[:, None]
        ends *= 1 + _INWARDS * np.sign(ends) * [1, -1]
        sensor = replace(sensor, valid_range=tuple(map(tuple, ends.tolist())))
    return sensor
