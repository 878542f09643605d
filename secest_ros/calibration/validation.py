"""Replaying a recording through the estimator, against a track that also knows the future."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, isfinite, nan
from typing import NamedTuple

import numpy as np

from secest_ros.calibration.consensus import covariances
from secest_ros.calibration.streams import Array, Recorded, Stream
from secest_ros.calibration.survey import Survey
from secest_ros.config import Config
from secest_ros.estimation.results import Status
from secest_ros.fusion import Fusion, Tick
from secest_ros.reading import SECOND, Reading

_MOST_TICKS, _FEWEST_TICKS = 160, 40
_TICKS_AT_A_PEAK = 6
_EPOCH = 1_000_000 * SECOND
"""Added to all times, so that no stamp is zero or less."""
_TRACK_DEVIATIONS = 3.5
_SECONDS_PER_TICK = 1.0


class Outcome(NamedTuple):
    """Shares are of all the ticks."""

    ticks: int
    with_ball: float
    inconsistent: float
    missed: float
    """The ball was clearly away from the track."""
    radius: float
    """The median, over the ticks with a ball."""
    first_failure: float
    """Seconds; NaN if there is none."""

    def fails(self, config: Config, allowed: float = 0.02) -> bool:
        """Return whether the ticks contradict the configuration more than chance explains."""
        risk = max(config.tick_risk or 0.0, 1e-3)
        chance = risk + 3 * np.sqrt(risk / max(self.ticks, 1))
        return bool(self.missed > chance or self.inconsistent > max(allowed, chance))


def replay(config: Config, survey: Survey, recorded: Recorded, since: float = 0.0) -> Outcome:
    """Tick a bounded number of times after `since` seconds, also where the motion peaks."""
    spread, peaks = _tick_times(config, survey, since)
    if recorded.by_row:
        spread = _next_rows(recorded.streams, spread)
    times = np.union1d(spread, peaks)
    truths, doubts = _reference(config, survey, times)
    radii, (failures, missed) = np.empty(len(times)), np.zeros((2, len(times)), bool)
    risk = max(config.tick_risk or 0.0, 1e-3) * 1.001
    for index, tick in enumerate(_ticks(config, recorded.streams, times)):
        estimate = tick.estimate
        radii[index] = estimate.radius
        failures[index] = estimate.status == Status.INCONSISTENT
        if isfinite(estimate.radius) and estimate.risk <= risk:
            apart = config.layout.distance(estimate.center, truths[index])
            missed[index] = apart > estimate.radius + doubts[index]
    if not len(spread):
        return Outcome(0, 0.0, 0.0, 0.0, inf, nan)
    usual = np.isin(times, spread)
    balls = radii[usual & np.isfinite(radii)]
    return Outcome(
        ticks=len(times),
        with_ball=len(balls) / len(spread),
        inconsistent=float(failures[usual].mean()),
        missed=float(missed.mean()),
        radius=float(np.median(balls)) if len(balls) else inf,
        first_failure=float(times[failures | missed][0]) if (failures | missed).any() else nan,
    )


def _next_rows(streams: list[Stream], times: Array) -> Array:
    """Return the times of the rows that come first at or after these."""
    following = [np.append(s.arrival, inf)[np.searchsorted(s.arrival, times)] for s in streams]
    rows = np.unique(np.min(following, axis=0))
    return np.asarray(rows[np.isfinite(rows)])


def _tick_times(config: Config, survey: Survey, since: float) -> tuple[Array, Array]:
    """Return times that are spread over the busy moments, and times just after the peaks."""
    grid = survey.track.grid
    heard = np.zeros(len(grid.times), bool)
    for stream in survey.streams:
        heard[grid.nearest(stream.arrival)] = True
    first = max(min(stream.arrival[0] for stream in survey.streams if len(stream)), grid.times[0])
    start = max(since, first + min(config.window, survey.seconds / 10))
    # A burst leaves moments without an arrival, at which the estimator still ticks.
    busy = grid.times[(heard | survey.track.known) & (grid.times >= start)][:-1]
    if not len(busy):
        return busy, busy
    count = int(np.clip(10_000 // len(survey.noise), _FEWEST_TICKS, _MOST_TICKS))
    count = min(count if config.is_linear else count // 2, 2 * len(busy))
    rng = np.random.default_rng(0)
    places = (np.arange(count) + rng.random(count)) * len(busy) / count
    spread = busy[places.astype(int)] + places % 1 * grid.step
    reach = np.geomspace(grid.step, max(config.window, 2 * grid.step), _TICKS_AT_A_PEAK)
    peaks = np.ravel([peak.time + reach for peak in survey.motion if peak.seen])
    return np.unique(spread), peaks[(peaks >= start) & (peaks <= busy[-1])]


def _reference(config: Config, survey: Survey, times: Array) -> tuple[Array, Array]:
    """Return the state at these times, as a centred mean of the track, and its doubt."""
    track, motion, axes = survey.track, survey.motion, list(config.ball_components)
    if survey.truth is not None:
        return np.tile(survey.truth, (len(times), 1)), np.zeros(len(times))
    step, states = track.grid.step, track.states
    jacobian = survey.rig.jacobian(np.nan_to_num(states[track.grid.nearest(times)]))
    weights = np.isfinite(track.residuals[track.grid.nearest(times)]) * track.weights
    variances = np.diagonal(covariances(jacobian, weights), axis1=1, axis2=2)[:, axes].sum(axis=1)
    white = float(np.clip(np.median(survey.noise * track.weights), 0.0, 1.0))
    speed = (motion.speed if config.layout.position else motion.turn_rate).seen
    bend = motion.acceleration.seen or inf
    sizes = 2 * np.unique(np.geomspace(1, max(1.0, config.window / step / 2), 8).astype(int)) - 1
    blurs = np.minimum(speed * sizes * step / 4, bend * (sizes * step) ** 2 / 8)
    doubts = _TRACK_DEVIATIONS * np.sqrt(np.outer(1 - white + white / sizes, variances))
    doubts += blurs[:, None] + np.linalg.norm(survey.rig.typical(survey.coarse)[: len(axes)]) / 2
    best = int(np.argmin(np.median(doubts, axis=1)))
    around = (np.arange(sizes[best]) - sizes[best] // 2)[:: sizes[best] // 200 + 1] * step
    moments = (times[:, None] + survey.track_lag + around).ravel()
    means = track.grid.at(states, moments).reshape(len(times), len(around), -1).mean(axis=1)
    return means, doubts[best]


def _ticks(config: Config, streams: list[Stream], times: Array) -> Iterator[Tick]:
    """Yield the estimator's answers. It is spared the samples that no tick would hold."""
    if config.method == 'sdp':
        config = replace(config, method='chebyshev')
    fusion = Fusion(replace(config, watch=None), _SECONDS_PER_TICK)
    # It takes some samples to see that a sensor repeats itself, or rounds.
    memory = config.window + 0.1 * min(config.window, times[-1] - times[0]) if len(times) else 0.0
    previous = -inf
    for time in times.tolist():
        for index, stream in enumerate(streams):
            ends = np.searchsorted(stream.arrival, [previous, time - memory, time], side='right')
            first = max(ends[0], ends[1] - 64) if config.window else ends[0]
            for reading in _readings(index, stream.where(slice(first, ends[2]))):
                fusion.add(reading)
        previous = time
        yield fusion.tick(_EPOCH + round(time * SECOND))


def _readings(sensor: int, stream: Stream) -> Iterator[Reading]:
    claimed = stream.claims.any()
    for arrival, stamp, values, claims in zip(
        stream.arrival.tolist(),
        stream.stamp.tolist(),
        stream.values.tolist(),
        stream.claims.tolist(),
        strict=True,
    ):
        # Whole microseconds, so that the rounding of seconds does not part equal stamps.
        own = None if stamp != stamp else _EPOCH + round(stamp * 1e6) * 1000
        time = _EPOCH + round(arrival * SECOND)
        yield Reading(time, sensor, tuple(values), own, tuple(claims) if claimed else None)
