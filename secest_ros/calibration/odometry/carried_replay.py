"""The stage that replays a drive through the estimator, and widens settings that fail on it."""

from dataclasses import replace
from heapq import merge
from math import inf, isfinite, nan
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.odometry.drive_statistics import DriveStatistics
from secest_ros.calibration.odometry.error_bounds import LARGEST_SHARE
from secest_ros.calibration.settings import deviations, rounded_up
from secest_ros.calibration.validation import EPOCH, ReplayOutcome, readings_of, refusal
from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.estimation.results import Status
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading

_MOST_TICKS = 100
"""Enough to show a failure of a few percent, in about a second."""
_WARM_UP = 10
"""Ticks start after `trust_after` and the duration over this, when the heading has shown."""
_SECONDS_PER_TICK = 1.0
"""The time that a solve may take. It is ample, so that a busy machine gives the same result."""
_WIDENINGS = (1.0, 1.5, 2.25, 3.4)
"""The factors tried, each half as large again. More would hide a fault."""
_LEAST_WITH_BALL = 0.2
"""Settings that give a ball on a smaller share of the ticks are of no use."""


class Trial(NamedTuple):
    """How `config` did in a replay."""

    config: Config
    outcome: ReplayOutcome
    first_alarm: float
    """The second at which a sensor with `trust_after` was first a suspect; NaN if none was."""
    widened: float = 1.0
    """The factor on the measured deviations and bounds that this took."""

    @property
    def fails(self) -> bool:
        """Whether the recording contradicts the configuration."""
        return self.outcome.fails(self.config) or isfinite(self.first_alarm)


def try_out(config: Config, inputs: Inputs, stats: DriveStatistics) -> Trial:
    """Return `config`, widened if need be until a replay of `inputs` holds the track of `stats`.

    A recording in which a sensor with `trust_after` jumps keeps its alarm and is not widened.

    Raises:
        SecestError: No such settings hold. The message gives the likeliest cause.
    """
    trials = []
    for factor in _WIDENINGS:
        trials.append(replay_drive(widened(config, factor, inputs), inputs, stats))
        if not trials[-1].fails:
            break
    trial = trials[-1]._replace(widened=factor) if not trials[-1].fails else trials[0]
    outcome = trial.outcome
    if not outcome.fails(config) and outcome.with_ball >= _LEAST_WITH_BALL:
        return trial
    cause = (
        f'It first fails {outcome.first_failure:,.1f} s into the part that was read. A bound or a '
        f'limit that you gave may be too small, or more than q = {config.q} sensors go wrong at '
        'once. Leave such keys unset, or choose another part with --start and --stop'
        if outcome.fails(config)
        else (
            f'Too few sensors say where the robot is for q = {config.q}, or the drive is not '
            'much longer than trust_after. Add sensors, or record a longer drive'
        )
    )
    raise SecestError(f'{refusal(outcome)} {cause}')


def widened(config: Config, factor: float, inputs: Inputs) -> Config:
    """Return `config` with its deviations and bounds times `factor`, but for those in `inputs`."""
    if factor == 1:
        return config
    sensors = []
    for sensor, given in zip(config.sensors, inputs.config.sensors, strict=True):
        if sensor.model_class.is_odometry:
            bounds = {key: rounded_up(factor * value) for key, value in sensor.options.items()}
            for key in ('distance_error', 'turn_error'):
                bounds[key] = min(bounds.get(key, 0.0), LARGEST_SHARE)
            sensor = replace(sensor, options=bounds | given.options)
        for key in ('noise_stddev', 'bias_stddev'):
            if inputs.choices.allows(key, sensor):
                wider = {key: deviations(np.multiply(getattr(sensor, key), factor))}
                sensor = replace(sensor, **wider)  # type: ignore[arg-type]
        sensors.append(sensor)
    return replace(config, sensors=tuple(sensors))


def replay_drive(
    config: Config, inputs: Inputs, stats: DriveStatistics, since: float = 0.0
) -> Trial:
    """Return how `config` does on `inputs` after `since` seconds, against the track of `stats`."""
    fit, layout = stats.fits[0], config.layout
    nodes, wait = fit.track.times, max(sensor.trust_after or 0.0 for sensor in config.sensors)
    start = max(since, nodes[0] + wait + min(config.window, np.ptp(nodes) / _WARM_UP))
    places = (np.arange(_MOST_TICKS) + np.random.default_rng(0).random(_MOST_TICKS)) / _MOST_TICKS
    moments = fit.track.path.stream.arrival
    moments = moments[(moments >= start) & (moments < nodes[-1])]
    times = np.unique(moments[(places * len(moments)).astype(int)] if len(moments) else [])
    if not len(times):
        return Trial(config, ReplayOutcome(0, 0.0, 0.0, 0.0, inf, nan), nan)
    tracks = np.array([each.at(times + stats.odometry_lag) for each in fit.draws])
    streams = inputs.recorded.streams
    readings = merge(*map(readings_of, range(len(streams)), streams), key=lambda each: each.time)
    fusion, waiting = Fusion(replace(config, watch=None), _SECONDS_PER_TICK), next(readings, None)
    waits = {sensor.name for sensor in config.sensors if sensor.trust_after is not None}
    radii, (failed, missed, alarmed) = np.empty(len(times)), np.zeros((3, len(times)), bool)
    for index, time in enumerate(times.tolist()):
        now = EPOCH + round(time * SECOND)
        while waiting and waiting.time <= now:
            fusion.add(_rescaled(waiting, config, inputs.config))
            waiting = next(readings, None)
        tick = fusion.tick(now)
        estimate = tick.estimate
        radii[index], failed[index] = estimate.radius, estimate.status == Status.INCONSISTENT
        alarmed[index] = bool(waits.intersection(tick.suspects))
        # The track errs too, so only a ball that holds none of the drawn ones has missed.
        apart = min(layout.distance(estimate.center, state) for state in tracks[:, index])
        missed[index] = apart > estimate.radius
    balls = radii[np.isfinite(radii)]
    outcome = ReplayOutcome(
        ticks=len(times),
        with_ball=len(balls) / len(times),
        inconsistent=float(failed.mean()),
        missed=float(missed.mean()),
        radius=float(np.median(balls)) if len(balls) else inf,
        first_failure=float(next(iter(times[failed | missed]), nan)),
    )
    return Trial(config, outcome, float(next(iter(times[alarmed]), nan)))


def _rescaled(reading: Reading, config: Config, as_read: Config) -> Reading:
    """Apply a scale that was fitted after the recording had been read."""
    scale = config.sensors[reading.sensor].scale
    if not scale or scale == as_read.sensors[reading.sensor].scale:
        return reading
    return reading._replace(values=tuple(np.multiply(reading.values, scale).tolist()))
