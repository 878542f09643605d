"""How fast the state moves, turns and accelerates, as far as that stands out from the errors.

Means over spans of every length are compared, so that both a brief motion and a slow one show.
The sensors' disagreement about each change says how much of it may be error.
"""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import fdtri

from secest_ros.calibration.consensus import Rig, least_squares, project, row_variances
from secest_ros.calibration.prepared_samples import Samples
from secest_ros.calibration.sensor_errors import SensorErrors
from secest_ros.calibration.streams import Array, Indices
from secest_ros.calibration.timestamps import robust_noise_variance
from secest_ros.calibration.trajectory import Track, floor_variances

_FALSE_ALARM = 1e-4
"""The chance, for each span, that errors alone pass for motion."""
_BRIDGED = 5
"""Grid steps of a pause across which the track is joined by a line.

A longer one may hide a jump.
"""
_DIFFERENCES = {1: (-1.0, 1.0), 2: (1.0, -2.0, 1.0)}
"""By order, the gains on the means of successive spans that give a velocity or an acceleration."""
_STARTS_PER_SPAN = 3
"""Runs start at so many places in each span, so that a peak never falls far between two."""
_SPAN_GROWTH = 1.5
"""Each span is so many times the last, so that one nearly fits a motion of any duration."""
_LEAST_FREEDOM = 1e-3
"""Keeps the variance finite for a row that no other sensor checks."""
_SOME_REDUNDANCY = 0.5
"""Degrees of freedom below which the sensors cannot check each other: less than one, rounded."""
_ASSUMED_FREEDOM = 100.0
"""Without redundancy the variance is the measured noise's, which rests on many samples."""
_SUSTAINED, _CLEAR_SHARE = 0.9, 0.2
"""A rate is sustained if it is this quantile of those of which errors leave at least this share."""
_GLITCH = 5
"""Rows of a true trajectory among which a stray one shows, and the fewest that a rate spans."""
_TRUE_DEVIATIONS = 6.0
"""Deviations that a truth's own noise does not reach, even among a million rows."""


class Peak(NamedTuple):
    """The greatest rate of one kind, in the state's unit per second or per second squared.

    All fields are 0 if no rate stands out from the errors.
    """

    significant: float = 0.0
    """What is left when errors have explained all that they can."""
    seen: float = 0.0
    """The rate as it was measured."""
    time: float = 0.0
    """Seconds into the recording."""
    beyond_bias: float = 0.0
    """What is left when the sensors' lasting errors are taken off too. It disproves a limit."""


class Motion(NamedTuple):
    """The state's peaks."""

    speed: Peak = Peak()
    acceleration: Peak = Peak()
    turn_rate: Peak = Peak()

    def by_key(self) -> dict[str, Peak]:
        """Return each peak under the key of the configuration that limits it."""
        return {f'max_{name}': peak for name, peak in self._asdict().items()}


def measure_motion(samples: Samples, track: Track, errors: SensorErrors) -> Motion:
    """Return the peaks of `track` that `errors` cannot explain, nor the sensors that may lie.

    There are none if the truth of `samples` is steady. A true trajectory's own peaks count too.
    """
    if samples.truth is not None:
        return Motion()
    rig, sums, bias = samples.rig, _Sums(track), np.sqrt(errors.spread.variance)
    density = errors.noise * np.nan_to_num(rig.by_row(samples.gaps))
    layout, peaks = rig.layout, Motion()._asdict()
    turning = () if layout.heading is None else (layout.heading,)
    place = layout.position
    wanted = {1: {'speed': place, 'turn_rate': turning}, 2: {'acceleration': place}}
    sustained: dict[str, float] = {}
    for span in _spans(len(track.states)):
        seconds = span * track.grid.step
        for order, parts in wanted.items():
            middles, moves, residuals = sums.differences(span, order)
            if not len(middles):
                continue
            gains = np.array(_DIFFERENCES[order])
            least = (gains @ gains) * density / seconds
            change = _Change(rig, track.states[middles], residuals, least, samples.trimmed)
            blocks = max(1.0, len(middles) / (min(span, _STARTS_PER_SPAN) * (order + 1)))
            allowed = np.abs(gains).sum() / 2 * np.array([errors.coarse_step, bias])
            for name, axes in parts.items():
                if not axes:
                    continue
                sizes, significant, beyond = change.judge(moves, axes, blocks, *allowed)
                if errors.hidden_liars:
                    honest = change.without_pulling(moves, axes, errors.hidden_liars)
                    fewer, sure, surest = honest.judge(moves, axes, blocks, *allowed)
                    beyond = np.minimum(beyond, surest)
                    # A blocked path is no rare lie, so it must not set a new limit either.
                    if rig.distances.any():
                        sizes = np.fmin(sizes, 2 * fewer - sure)
                        significant = np.minimum(significant, sure)
                        kept_up = np.where(sure > _CLEAR_SHARE * fewer, fewer, 0.0)
                        rate = float(np.quantile(kept_up, _SUSTAINED)) / seconds**order
                        sustained[name] = max(sustained.get(name, 0.0), rate)
                top = int(np.argmax(np.nan_to_num(significant, nan=-np.inf)))
                rates = [float(each[top]) / seconds**order for each in (significant, sizes)]
                most = max(peaks[name].beyond_bias, np.nan_to_num(beyond).max() / seconds**order)
                if rates[0] > peaks[name].significant:
                    peaks[name] = Peak(rates[0], rates[1], float(track.grid.times[middles[top]]))
                peaks[name] = peaks[name]._replace(beyond_bias=float(most))
    # The surest peak may be over so long a span that it cuts the corners of the path.
    for name, rate in sustained.items():
        if peaks[name].seen:
            peaks[name] = peaks[name]._replace(seen=max(peaks[name].seen, rate))
    if samples.trajectory is not None:
        for name, peak in _true_peaks(samples, track.grid.step, wanted).items():
            most = max(peak.beyond_bias, peaks[name].beyond_bias)
            peaks[name] = max(peak, peaks[name])._replace(beyond_bias=most)
    return Motion(**peaks)


def _true_peaks(
    samples: Samples, step: float, wanted: dict[int, dict[str, tuple[int, ...]]]
) -> dict[str, Peak]:
    """Return the `wanted` peaks of the true trajectory, over spans of `step` seconds or more."""
    assert samples.trajectory is not None
    ends = [end for each in samples.series for end in (*each.times[:1], *each.times[-1:])]
    times = samples.trajectory.times
    times = times[(min(ends) <= times) & (times <= max(ends))]
    peaks: dict[str, Peak] = {}
    if len(times) < 2 * _GLITCH:
        return peaks
    states = samples.true_states(times)
    deviation = np.sqrt(robust_noise_variance(times, np.nan_to_num(states)))
    # Motion capture now and then mistakes a marker for a frame or two.
    sound = np.abs(states - median_filter(states, (_GLITCH, 1), mode='nearest'))
    sound = (sound <= _TRUE_DEVIATIONS * deviation).all(axis=1)
    clean = samples.trajectory._replace(times=times[sound], states=states[sound])
    seconds = max(step, _GLITCH * float(np.median(np.diff(times))))
    while sound.sum() > 1 and seconds <= np.ptp(times) / len(_DIFFERENCES[2]):
        for order, parts in wanted.items():
            gains = np.array(_DIFFERENCES[order])
            moves = sum(gain * clean.at(times + at * seconds) for at, gain in enumerate(gains))
            for name, axes in parts.items():
                sizes = np.linalg.norm(np.nan_to_num(moves)[:, list(axes)], axis=1)
                doubt = _TRUE_DEVIATIONS * np.linalg.norm(np.outer(gains, deviation[list(axes)]))
                top = int(np.argmax(sizes))
                sure, seen = (float(sizes[top] - less) / seconds**order for less in (doubt, 0))
                found = Peak(sure, seen, float(times[top]) + order * seconds / 2, sure)
                peaks[name] = max(peaks.get(name, Peak()), found)
        seconds *= _SPAN_GROWTH
    return peaks


def _spans(moments: int) -> Iterator[int]:
    span = 1
    while span <= moments // len(_DIFFERENCES[2]):
        yield span
        span = max(span + 1, round(span * _SPAN_GROWTH))


class _Sums:
    """Running sums of a track, for means over any span."""

    def __init__(self, track: Track) -> None:
        known, times = track.known, track.grid.times
        index = np.flatnonzero(known)
        states = track.states[known] - track.states[known][0]
        filled = np.column_stack([np.interp(times, times[known], part) for part in states.T])
        after = np.minimum(np.searchsorted(index, np.arange(len(times))), len(index) - 1)
        pause = times[index[after]] - times[index[np.maximum(after - 1, 0)]]
        inside = (times > times[index[0]]) & (times < times[index[-1]])
        self._known = known
        self._whole = _running(known | (inside & (pause <= _BRIDGED * track.grid.step)))
        self._states = _running(filled)
        self._heard = _running(np.isfinite(track.residuals))
        self._residuals = _running(np.nan_to_num(track.residuals))

    def differences(self, span: int, order: int) -> tuple[Indices, Array, Array]:
        """Return the middles of runs of spans, and those differences of states and residuals."""
        length = span * (order + 1)
        last = len(self._known) - length
        starts = np.arange(last + 1)
        starts = starts[(starts % max(1, span // _STARTS_PER_SPAN) == 0) | (starts == last)]
        starts = starts[self._whole[starts + length] - self._whole[starts] == length]
        starts = starts[self._known[starts + length // 2]]
        moves, residuals = np.zeros(()), np.zeros(())
        for place, gain in enumerate(_DIFFERENCES[order]):
            a, b = starts + place * span, starts + (place + 1) * span
            heard = self._heard[b] - self._heard[a]
            heard = np.where(2 * heard >= span, heard, np.nan)
            moves = moves + gain * (self._states[b] - self._states[a]) / span
            residuals = residuals + gain * (self._residuals[b] - self._residuals[a]) / heard
        return starts + length // 2, moves, residuals


def _running(values: np.ndarray) -> Array:
    return np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0, dtype=float)


class _Change:
    """A fit of the rows' changes, from the sensors that were heard throughout each.

    The track alone would jump whenever a sensor with an error of its own falls silent.
    """

    def __init__(self, rig: Rig, states: Array, residuals: Array, least: Array, q: int) -> None:
        self._rig, self._residuals = rig, residuals
        self._jacobian = jacobian = rig.jacobian(states)
        heard = np.isfinite(residuals)
        variances = np.fmax(np.nanmean(residuals**2, axis=0), least)
        for _ in range(2):
            self._weights = np.where(heard, 1 / floor_variances(rig, variances, q), 0.0)
            self.shifts, self._covariance = least_squares(jacobian, residuals, self._weights)
            squares = np.where(heard, residuals - project(jacobian, self.shifts), 0.0) ** 2
            free = heard - row_variances(jacobian, self._covariance) * self._weights
            freedom = np.maximum(free.sum(axis=0), _LEAST_FREEDOM)
            variances = np.fmax(squares.sum(axis=0) / freedom, least)
        spare = free.sum(axis=1)
        self._spare = float(spare.mean())
        misfit = (squares * self._weights).sum(axis=1) / np.maximum(spare, _SOME_REDUNDANCY)
        # A change that one sensor makes alone shows in the misfit, and so proves nothing.
        self._scale = np.maximum(misfit, max(1.0, float(misfit.mean())))
        if self._spare > _SOME_REDUNDANCY:
            self._scale[spare < _SOME_REDUNDANCY] = np.nan

    def judge(
        self, moves: Array, axes: tuple[int, ...], blocks: float, rounding: Array, bias: Array
    ) -> tuple[Array, Array, Array]:
        """Return each change's size, then less noise and `rounding`, and then less `bias` too.

        The last two are by row. The track's own changes are `moves` (changes, components), of which
        `axes` count, and `blocks` of them are independent.
        """
        sizes = np.linalg.norm((moves + self.shifts)[:, axes], axis=1)
        significant = sizes - self._uncertainty(axes, blocks) - self._effect(rounding, axes)
        return sizes, significant, significant - self._effect(bias, axes)

    def without_pulling(self, moves: Array, axes: tuple[int, ...], q: int) -> '_Change':
        """Return the fit without the `q` fault groups that add most to `moves` in `axes`."""
        rig, jacobian, weights = self._rig, self._jacobian, self._weights
        along = (moves + self.shifts) * np.isin(np.arange(moves.shape[1]), axes)
        gains = project(jacobian, np.einsum('tcd,td->tc', self._covariance, along)) * weights
        free = np.maximum(1 - row_variances(jacobian, self._covariance) * weights, _LEAST_FREEDOM)
        left = np.nan_to_num(self._residuals - project(jacobian, self.shifts))
        pulls = rig.by_group(rig.by_sensor(gains * left / free) * ~rig.trusted)
        ranks = np.argsort(np.argsort(-pulls, axis=1), axis=1)
        out = ((ranks < q) & (pulls > 0))[:, rig.groups] & ~rig.trusted
        other = copy(self)
        other._weights = weights * ~rig.by_row(out)
        other.shifts, other._covariance = least_squares(jacobian, self._residuals, other._weights)
        return other

    def _uncertainty(self, axes: tuple[int, ...], blocks: float) -> Array:
        """Return the most that errors can add to each change, among so many independent ones."""
        variances = np.diagonal(self._covariance, axis1=1, axis2=2)[:, axes]
        freedom = blocks * self._spare if self._spare > _SOME_REDUNDANCY else _ASSUMED_FREEDOM
        quantile = len(axes) * fdtri(len(axes), max(freedom, 2.0), 1 - _FALSE_ALARM / blocks)
        return np.asarray(np.sqrt(quantile * variances.max(axis=1) * self._scale))

    def _effect(self, errors: Array, axes: tuple[int, ...]) -> Array | float:
        """Return the most that errors of these sizes can move the fit."""
        if not errors.any():
            return 0.0
        gains = np.abs(self._jacobian @ self._covariance)
        shifts = np.einsum('trc,tr->tc', gains, self._weights * errors)
        return np.asarray(np.linalg.norm(shifts[:, axes], axis=1))
