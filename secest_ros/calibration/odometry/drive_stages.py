"""The stages of a rig with odometry, in order. The docstring of the package lists them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from secest_ros.calibration.consensus import Rig
from secest_ros.calibration.inputs import Inputs, UserChoices
from secest_ros.calibration.odometry.carried_replay import Trial, replay_drive, try_out, widened
from secest_ros.calibration.odometry.carried_settings import acceleration_limit, choose_keys
from secest_ros.calibration.odometry.departures import measure_departures
from secest_ros.calibration.odometry.drive_report import DriveFindings
from secest_ros.calibration.odometry.drive_statistics import DriveStatistics
from secest_ros.calibration.odometry.driven_path import DrivenPath, trace_path
from secest_ros.calibration.odometry.error_bounds import compare_paths
from secest_ros.calibration.odometry.smoothed_track import Smoothed
from secest_ros.calibration.odometry.smoother import smooth
from secest_ros.calibration.prepared_samples import FEWEST_READINGS, Samples, prepare_samples
from secest_ros.calibration.resampling import Series
from secest_ros.calibration.streams import Stream
from secest_ros.config import Sensor
from secest_ros.errors import SecestError

_TRAINING = 2 / 3
"""The share of the recording from which trial settings are made. The rest tests them."""
_WORTHWHILE = 1.1
"""A limit on the acceleration must narrow the radius by this factor."""
_LEAST_WAY = 10.0
"""A drive must span so many deviations of the sensors' noise to say anything of the odometry."""
_TRUTH = 'the truth'
"""The name under which a true trajectory joins the sensors. No sensor's name has a space."""
_CORRECTIONS = ('mount', 'scale', 'latency', 'offset')


def calibrate_drive(inputs: Inputs) -> DriveFindings:
    """Run the stages that measure the rig of `inputs` and choose its settings."""
    stats = measure_drive(inputs)
    trial = try_out(choose_keys(inputs, stats), inputs, stats)
    # A further assumption is made only where it pays.
    if trial.config.max_acceleration is None and (limit := acceleration_limit(inputs, stats)):
        other = replay_drive(replace(trial.config, max_acceleration=limit), inputs, stats)
        if not other.fails and _WORTHWHILE * other.outcome.radius < trial.outcome.radius:
            trial = other._replace(widened=trial.widened)
    return DriveFindings(inputs, stats, trial, _holdout(inputs, stats, trial))


def measure_drive(inputs: Inputs) -> DriveStatistics:
    """Run the stages that measure the samples and the odometries of `inputs`.

    Raises:
        SecestError: There are too few readings, or the robot hardly moves.
    """
    if inputs.truth is not None:
        raise SecestError(
            'odometry is measured in motion, so --truth must be a file with the state over time'
        )
    config, streams = inputs.config, inputs.recorded.streams
    others = [pair for pair in zip(config.sensors, streams, strict=True) if not _is_odometry(*pair)]
    samples = fitted = _samples_of(inputs, others)
    choices, truth = inputs.choices, None
    if inputs.trajectory is not None:
        fitted, truth = _samples_of(inputs, [*others, _truth_as_sensor(inputs)]), len(others)
    paths = [_path_of(config.sensors[i], streams[i], samples) for i in config.odometries]
    fits = [smooth(fitted, paths[0], choices, truth)]
    departures = measure_departures(samples, fits[0], truth is not None)
    faulty = [index for index, each in enumerate(departures) if each.is_faulty]
    if 0 < len(faulty) <= config.q and len(others) > 2 * len(faulty):
        series = [
            Series(t[:0], v[:0]) if i in faulty else Series(t, v)
            for i, (t, v) in enumerate(fitted.series)
        ]
        fitted = fitted._replace(series=series)
        fits = [smooth(fitted, paths[0], choices, truth)]
        departures = measure_departures(samples, fits[0], truth is not None)
    lags = [each.lag for each in fits[0].corrections]
    lag = max(0.0, -min(lags if truth is None else lags[truth:]))
    lag *= choices.allows('latency', config.sensors[config.odometries[0]])
    fits += [_smooth_further(fitted, path, fits[0], lag, truth) for path in paths[1:]]
    errors = list(map(compare_paths, fits))
    return DriveStatistics(samples, departures, fits, errors, lag, truth is not None)


def _is_odometry(sensor: Sensor, _: Stream) -> bool:
    return sensor.model_class.is_odometry


def _samples_of(inputs: Inputs, pairs: list[tuple[Sensor, Stream]]) -> Samples:
    config = replace(inputs.config, sensors=tuple(sensor for sensor, _ in pairs))
    recorded = inputs.recorded._replace(streams=[stream for _, stream in pairs])
    return prepare_samples(replace(inputs, config=config, recorded=recorded, trajectory=None))


def _truth_as_sensor(inputs: Inputs) -> tuple[Sensor, Stream]:
    assert inputs.trajectory
    times, places = inputs.trajectory.times, inputs.trajectory.states
    places = places[:, list(inputs.config.layout.position)]
    zeros, ones = (0.0,) * places.shape[1], (1.0,) * places.shape[1]
    sensor = Sensor(_TRUTH, '', '', (), (), (), zeros, ones, zeros, model='position')
    stream = Stream(times, np.full(len(times), np.nan), places, 0 * places)
    return sensor, stream.where((times >= 0) & (times <= inputs.recorded.seconds))


def _path_of(sensor: Sensor, stream: Stream, samples: Samples) -> DrivenPath:
    if len(stream) < FEWEST_READINGS:
        raise SecestError(
            f'the odometry {sensor.name} sent only {len(stream)} poses. Check its topic or columns'
        )
    path = trace_path(sensor, stream)
    lengths = samples.rough_noise[samples.rig.periods == 0]
    if (span := np.abs(path.places).max()) < _LEAST_WAY * np.sqrt(np.median(lengths)):
        raise SecestError(
            f'according to {sensor.name}, the robot moves only {span:.2g} m, which is too little '
            'to measure its odometry. Record a drive of a minute or more, with turns to both '
            'sides'
        )
    return path


def _smooth_further(
    samples: Samples, path: DrivenPath, first: Smoothed, lag: float, truth: int | None
) -> Smoothed:
    """Fit another odometry to the sensors as the `first` fit has corrected them."""
    sensors, series = [], []
    for sensor, (times, values), own in zip(
        samples.config.sensors, samples.series, first.corrections, strict=True
    ):
        mount = ((own.mount.real, own.mount.imag),) if abs(own.mount) > 1e-3 else sensor.mount
        sensors.append(replace(sensor, mount=mount))
        series.append(Series(times - own.lag - lag, (values - own.offset) / (1 + own.scale)))
    config = replace(samples.config, sensors=tuple(sensors))
    corrected = samples._replace(rig=Rig(config), config=config, series=series)
    fixed = frozenset(f'sensor_defaults.{key}' for key in _CORRECTIONS)
    return smooth(corrected, path, UserChoices(fixed, False, False), truth)


def _holdout(inputs: Inputs, stats: DriveStatistics, result: Trial) -> Trial | None:
    """Calibrate on the first part of the drive, and return how that does on the rest."""
    nodes = stats.fits[0].track.times
    split = float(nodes[int(_TRAINING * len(nodes))])
    first = [stream.where(stream.arrival < split) for stream in inputs.recorded.streams]
    early = replace(inputs, recorded=inputs.recorded._replace(streams=first))
    # Too short a part proves nothing either way.
    with suppress(SecestError):
        measured = measure_drive(early)
        config = widened(choose_keys(early, measured), result.widened, inputs)
        if result.config.max_acceleration and not config.max_acceleration:
            config = replace(config, max_acceleration=acceleration_limit(early, measured))
        trial = replay_drive(config, inputs, stats, split)
        return trial if trial.outcome.ticks else None
    return None
