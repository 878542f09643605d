"""How fast the state moves, turns and accelerates, as far as that stands out from the errors.

Means over spans of every length are compared, so that both a brief motion and a slow one show.
The sensors' disagreement about each change says how much of it may be error.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from secest_ros.calibration.consensus import Rig, least_squares, project, row_variances
from secest_ros.calibration.prepared_samples import Samples
from secest_ros.calibration.sensor_errors import SensorErrors
from secest_ros.calibration.streams import Array, Indices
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
    """Return the peaks of `track` that `errors` cannot explain, nor a minority of the sensors.

    There are none if the truth of `samples` is known, since that state is steady.
    """
    if samples.truth is not None:
        return Motion()
    rig, sums, bias = samples.rig, _Sums(track), np.sqrt(errors.spread.variance)
    density = errors.noise * np.nan_to_num(rig.by_row(samples.gaps))
    layout, peaks = rig.layout, Motion()._asdict()
    turning = () if layout.heading is None else (layout.heading,)
    place = layout.position
    wanted = {1: {'speed': place, 'turn_rate': turning}, 2: {'acceleration': place}}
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
            for name, axes in parts.items():
                if not axes:
                    continue
                sizes = np.linalg.norm((moves + change.shifts)[:, axes], axis=1)
                rounding = change.effect(errors.coarse_step / 2, axes) * np.abs(gains).sum()
                significant = sizes - change.uncertainty(axes, blocks) - rounding
                beyond = significant - change.effect(bias, axes) * np.abs(gains).sum() / 2
                top = int(np.argmax(np.nan_to_num(significant, nan=-np.inf)))
                rates = [float(each[top]) / seconds**order for each in (significant, sizes)]
                most = max(peaks[name].beyond_bias, np.nan_to_num(beyond).max() / seconds**order)
                if rates[0] > peaks[name].significant:
                    peaks[name] = Peak(rates[0], rates[1], float(track.grid.times[middles[top]]))
                peaks[name] = peaks[name]._replace(beyond_bias=float(most))
    return Motion(**peaks)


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

    def uncertainty(self, axes: tuple[int, ...], blocks: float) -> Array:
        """Return the most that errors can add to each change, among so many independent ones."""
        variances = np.diagonal(self._covariance, axis1=1, axis2=2)[:, axes]
        freedom = blocks * self._spare if self._spare > _SOME_REDUNDANCY else _ASSUMED_FREEDOM
        quantile = len(axes) * fdtri(len(axes), max(freedom, 2.0), 1 - _FALSE_ALARM / blocks)
        return np.asarray(np.sqrt(quantile * variances.max(axis=1) * self._scale))

    def effect(self, errors: Array, axes: tuple[int, ...]) -> Array | float:
        """Return the most that errors of these sizes can move the fit."""
        if not errors.any():
            return 0.0
        gains = np.abs(self._jacobian @ self._covariance)
        shifts = np.einsum('trc,tr->tc', gains, self._weights * errors)
        return np.asarray(np.linalg.norm(shifts[:, axes], axis=1))
