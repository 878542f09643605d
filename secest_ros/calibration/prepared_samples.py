"""The stage that looks at each sensor alone: which readings are samples, and when they were."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from secest_ros.calibration import timestamps
from secest_ros.calibration.consensus import Rig
from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.resampling import Series
from secest_ros.calibration.streams import Array, Stream, samples_of, usual_gap
from secest_ros.calibration.true_trajectory import TrueTrajectory
from secest_ros.calibration.value_patterns import error_codes, no_range_codes
from secest_ros.checks.quantization import quantization_step
from secest_ros.checks.saturation import saturation
from secest_ros.config import Config
from secest_ros.errors import SecestError

FEWEST_READINGS = 10
"""With fewer from every sensor, noise cannot be told from motion."""
_INSPECTED = 5000
"""Readings that are enough to show whether a sensor is stuck; sorting more takes time."""
_FEWEST_LEVELS = 4
"""A row with fewer distinct values does not show its own step of rounding reliably."""
_SPARE_ANCHORS = 2
"""With fewer beyond the state's components, some choice of anchors fits a wrong state by chance."""
_STUCK_JUMP = 20
"""In usual steps. So large a jump of a sensor that is stuck is no step of its scale."""


class TooShortError(SecestError):
    """There are too few readings to measure anything."""


class Samples(NamedTuple):
    """The usable samples. Lists are by sensor."""

    rig: Rig
    """Its `config` is the one that the stage was given."""
    config: Config
    """That configuration, with the valid ranges that the readings show."""
    truth: Array | None
    """The state if it is known and steady, shape (components,)."""
    given_q: int | None
    """None if q is for the calibration to choose."""
    trimmed: int
    """How many fault groups a fit leaves out at each moment."""
    streams: list[Stream]
    """The messages that the estimator takes for samples."""
    timings: list[timestamps.Timing]
    series: list[Series]
    """The new measurements among them, at the times when they were made."""
    known_lags: Array
    """By sensor, the seconds of given latency that were taken off the times of `series`."""
    gaps: Array
    """By sensor, the seconds between measurements."""
    steps: Array
    """By row, the step to which readings are rounded, or 0."""
    rough_noise: Array
    """By row, a first variance of the noise. It is positive, and may include fast motion."""
    trajectory: TrueTrajectory | None = None
    """The state over time, if it is known and moves."""
    range_variance: float = 0.0
    """Square metres by which the fitted scale and shared offset may leave a range wrong."""

    @property
    def has_truth(self) -> bool:
        """Whether the state is known, be it steady or moving."""
        return self.truth is not None or self.trajectory is not None

    def true_states(self, times: Array) -> Array:
        """Return the known state at `times` seconds, shape (times, components); NaN in its gaps."""
        if self.trajectory is None:
            assert self.truth is not None
            return np.tile(self.truth, (len(times), 1))
        states = self.trajectory.at(times)
        # A heading is missing throughout only if no sensor depends on it.
        states[:, np.isnan(self.trajectory.states).all(axis=0)] = 0.0
        states[np.isnan(states).any(axis=1)] = np.nan
        return states

    @property
    def copies(self) -> Array:
        """By sensor, how many samples the estimator takes each measurement for."""
        pairs = zip(self.streams, self.series, strict=True)
        return np.array([max(len(sent) / max(len(new.times), 1), 1.0) for sent, new in pairs])

    def positive(self, variances: Array) -> Array:
        """Return `variances`, by row, with a usual one for each that is 0 or NaN."""
        return _positive(self.rig, variances) if (variances > 0).any() else self.rough_noise


def prepare_samples(inputs: Inputs) -> Samples:
    """Return the samples of `inputs`, without copies, error codes and saturated readings.

    Raises:
        SecestError: There are too few readings (`TooShortError`), or none ever changes.
    """
    rig, sent = Rig(inputs.config), inputs.recorded.streams
    config = _with_valid_ranges(rig, sent)
    streams = [timestamps.without_copies(each) for each in map(samples_of, sent, config.sensors)]
    timings, series, known = [], [], []
    for stream, sensor, model in zip(streams, config.sensors, rig.models, strict=True):
        values = stream.values - sensor.offset
        for row in np.flatnonzero(periods := model.periods):
            values[:, row] = np.unwrap(values[:, row] % periods[row], period=periods[row])
        timings.append(timing := timestamps.measure_timing(stream, values))
        # A latency that was given is a known lag, but for what bursts and repeats explain.
        explained = timestamps.choose_clock(stream, timing, 0.0, sensor.time_source).latency
        known.append(max(0.0, sensor.latency - explained))
        series.append(Series(timing.moments[timing.fresh] - known[-1], values[timing.fresh]))
    if max(len(np.unique(each.times)) for each in series) < FEWEST_READINGS:
        raise TooShortError
    steps = _rounding_steps(rig, streams)
    noise = np.hstack([timestamps.robust_noise_variance(*each) for each in series]) + steps**2 / 12
    if not (noise > 0).any():
        raise SecestError(
            'no reading ever changes, so there is no noise to measure. Check that the drivers '
            'were running, or record while the state changes'
        )
    # Where every sensor sees the whole state, a majority can find more faults than q allows.
    whole = all(s.h and np.linalg.matrix_rank(s.h) == len(config.state) for s in config.sensors)
    trimmed = (rig.group_count - 1) // 2 if whole or inputs.q is None else inputs.q
    if rig.distances.all():
        # Paths to more than q anchors may be blocked at once, and the track must show that.
        spare = rig.group_count - rig.layout.size - _SPARE_ANCHORS
        trimmed = max(trimmed, min(spare, (rig.group_count - 1) // 2))
    lags, gaps = np.array(known), np.array([usual_gap(each.times) for each in series])
    noise, truth, q = _positive(rig, noise), inputs.truth, inputs.q
    samples = Samples(
        rig, config, truth, q, trimmed, streams, timings, series, lags, gaps, steps, noise
    )
    return samples._replace(trajectory=inputs.trajectory, range_variance=inputs.range_variance)


def _positive(rig: Rig, variances: Array) -> Array:
    """Give a row that never varies the noise of its kind, or else the least there is."""
    variances = rig.or_typical(np.where(variances > 0, variances, np.nan))
    return np.where(np.isnan(variances), np.nanmin(variances), variances)


def _rounding_steps(rig: Rig, streams: Sequence[Stream]) -> Array:
    """Return each row's step of rounding. One that never changes is taken to be as its kind."""
    steps = np.array([quantization_step(row) for s in streams for row in s.values.T])
    levels = np.array([len(np.unique(row[:_INSPECTED])) for s in streams for row in s.values.T])
    usual = np.nan_to_num(rig.typical(np.where(steps + (levels > 1) > 0, steps, np.nan)))
    stuck = (levels < _FEWEST_LEVELS) & ((steps == 0) | (steps > _STUCK_JUMP * usual))
    return np.where(stuck, usual, steps)


def _with_valid_ranges(rig: Rig, streams: Sequence[Stream]) -> Config:
    """Give sensors that saturate, or that share an error code, the range in between."""
    config = rig.config
    columns = [row for stream in streams for row in stream.values.T]
    ends = np.tile([-inf, inf], (len(columns), 1))
    for kind in rig.kinds:
        rows = np.flatnonzero(kind)
        ends[rows] = error_codes([columns[row] for row in rows], max(1, config.q))
    if (rows := np.flatnonzero(rig.distances)).size:
        low, high = no_range_codes([columns[row] for row in rows])
        ends[rows] = np.c_[np.maximum(ends[rows, 0], low), np.minimum(ends[rows, 1], high)]
    # A receiver that is parked may repeat its fix, which is then the end of its way.
    for row in np.flatnonzero((rig.periods == 0) & (not config.position)):
        low, high = ends[row]
        piles = saturation(columns[row][(low < columns[row]) & (columns[row] < high)])
        ends[row] = max(low, piles[0]), min(high, piles[1])
    sensors = [
        replace(sensor, valid_range=tuple(map(tuple, ends[rows].tolist())))
        if sensor.valid_range is None and np.isfinite(ends[rows]).any()
        else sensor
        for sensor, rows in zip(config.sensors, rig.slices, strict=True)
    ]
    return replace(config, sensors=tuple(sensors))
