"""What a sensor's own past says of a run of equal values: chance, a stop, or a fault.

Nothing here looks at decimal digits, so a sensor is judged alike in any unit.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import ceil, erf, inf, log, prod, tau
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Matrix, Vector
from secest_ros.checks.interface import CheckedSensor, Values
from secest_ros.reading import SECOND

REMEMBERED = 256
"""Samples before a run that show how the robot moved. At 100 Hz, that is a whole braking."""
Past = tuple[int, float, Values]
"""What is remembered of a sample: its time, the error of that time, and its values."""
FEWEST_SAMPLES, _LATEST = 7, 48
"""The fewest samples that show a scatter, and the most that are used for it."""
_HALF_NORMAL_MEDIAN = 0.6745
_QUIET = 0.3
"""Below this share of the configured noise, roughness counts as scatter only if it is white."""
_WHITE = 0.5
"""White noise is as rough in its third differences as in its second. Motion is far less."""
_NOISE_FREE = 1e-3
"""The share of the configured noise below which roughness is that of arithmetic."""
_LOUDEST = 1.5
"""Times the configured noise. More roughness than that may be motion."""
_ON_LATTICE = 0.75
"""The mean cosine of differences, in turns per step. Unrounded ones give about 0."""
_ARITHMETIC = 1e-6
"""A share by which equal differences may differ in floating point."""
_ROUNDING = 0.2
"""Squared steps: the most variance that rounding alone gives the third differences of a motion."""
_DITHER = 0.4
"""Noise of less than this share of a step may leave a standing reading in one step for long."""
_LEAST_CHANCE = 1e-3

_EVIDENT, _FAR = 7.0, 20.0
"""Deviations of the scatter: a distance that noise does not explain, and one that shows a shape."""
_WANDER = 4.0
"""Deviations of the configured noise and bias, by which a parked sensor's readings may wander."""
_SHARPEST = 40.0
"""No fit is trusted to less than the distance moved over this: real braking is no parabola."""
_SIGNIFICANT = 4.5
"""Deviations of a fitted speed."""
_BETTER = 10.0
"""In χ², by which one curve must fit better than another."""
_TOLERANCE = 8.0
"""Deviations of one sample's noise, which the difference of two exceeds once in 10⁸ times."""


class Scatter(NamedTuple):
    """How one row's readings varied, in the row's unit."""

    deviation: float
    """Of the noise; 0 if the readings were smooth."""
    step: float
    """The coarsest rounding that they allow."""
    tie_chance: float
    """The chance that a reading equals the one before by itself; 1 if it may always."""


def repeats_needed(tie_chance: float, chance: float) -> float:
    """Return how many repeats in a row are rarer than `chance`, if one has `tie_chance`."""
    return inf if tie_chance >= 1 else ceil(log(chance) / log(max(tie_chance, _LEAST_CHANCE)))


def _median(values: Vector) -> float:
    return float(np.sort(values)[len(values) // 2])


def _residuals(times: Vector, values: Vector, order: int) -> Vector:
    """Return the sizes of the divided differences of `order`, scaled to keep white noise's size."""
    windows = np.arange(len(times) - order)[:, None] + np.arange(order + 1)
    apart = times[windows][:, :, None] - times[windows][:, None, :] + np.eye(order + 1)
    weights = 1 / apart.prod(axis=2)
    sizes = np.abs((weights * values[windows]).sum(axis=1)) / np.sqrt((weights**2).sum(axis=1))
    return np.where(np.isfinite(sizes), sizes, inf)


def _coarsest_step(values: Vector, roughness: float) -> float:
    """Return the largest step of which the third differences of `values` are multiples."""
    sizes = np.sort(np.abs(np.diff(values, 3)))
    # Far larger ones than `roughness` explains span a lost message or a bend in the motion.
    sizes = sizes[: max(int(sizes.searchsorted(_FAR * roughness)), FEWEST_SAMPLES)]
    # The differences are a few steps, and any far larger number would seem to divide them too.
    steps = sizes[(sizes > 0) & (sizes <= max(4 * _median(sizes), _FAR * roughness))]
    steps = np.concatenate([steps, steps / 2, steps / 3])
    fitting = steps[np.cos(tau * sizes / steps[:, None]).mean(axis=1) > _ON_LATTICE]
    if len(fitting):
        return float(fitting.max())
    gaps = np.diff(sizes)
    gaps = gaps[gaps > _ARITHMETIC * sizes[-1]]
    return float(gaps.min()) if len(gaps) else 0.0


def measure_scatter(times: Vector, values: Vector, noise: float, resolution: float) -> Scatter:
    """Measure how one row varied beyond any smooth motion.

    Args:
        times: Seconds, rising, shape (samples,).
        values: The readings at those times, in the row's unit.
        noise: The configured standard deviation.
        resolution: The configured step, or 0.
    """
    times, values = times[-_LATEST:], values[-_LATEST:]
    if len(times) < FEWEST_SAMPLES:
        return Scatter(0.0, resolution, 1.0)
    gaps = np.diff(times)
    # Jitter in the times, or a lost message, makes a smooth motion rough by one clock only.
    counted = np.append(0.0, np.cumsum(np.maximum(np.round(gaps / (_median(gaps) or 1.0)), 1)))
    thirds, seconds = (
        min((_residuals(clock, values, order) for clock in (times, counted)), key=_median)
        for order in (3, 2)
    )
    third, second = _median(thirds) / _HALF_NORMAL_MEDIAN, _median(seconds) / _HALF_NORMAL_MEDIAN
    step = max(resolution, _coarsest_step(values, third))
    if third < _NOISE_FREE * noise or third < min(_QUIET * noise, _WHITE * second):
        return Scatter(0.0, step, 1.0)
    # The median of rounded differences is itself rounded, so it must agree with their mean square.
    total = min(third, float(np.mean(np.minimum(thirds, 2 * third) ** 2)) ** 0.5)
    own = min(max(total**2 - _ROUNDING * step**2, 0.0) ** 0.5, _LOUDEST * noise)
    return Scatter(third, step, erf(step / (8**0.5 * own)) if own > _DITHER * step else 1.0)


def _misfit(columns: Matrix, way: Vector) -> float:
    """Return the least χ² of `way` against a multiple of one of the `columns`, and a constant."""
    columns, way = columns - columns.mean(axis=0), way - way.mean()
    explained = (way @ columns) ** 2 / np.maximum((columns**2).sum(axis=0), 1e-300)
    return float(way @ way - explained.max())


def _ends_in_braking(ages: Vector, way: Vector) -> bool:
    """Return whether a `way`, in deviations at rising `ages`, slows down to nothing at age 0."""
    ages = ages / ages[-1]
    since = np.maximum(ages[:, None, None] - np.linspace(0, 0.95, 24)[:, None] ** 2, 0.0)
    lasting = np.geomspace(0.02, 1.0, 16)
    # Each column cruises, brakes evenly for a time, and has then stood for a time.
    stops = np.where(since < lasting, since**2 / (2 * lasting), since - lasting / 2)
    stopping = _misfit(stops.reshape(len(ages), -1), way)
    bends = np.vander(ages, 3)
    going_on = float(((way - bends @ np.linalg.lstsq(bends, way, rcond=None)[0]) ** 2).sum())
    # The scatter is only an estimate, and may be too small.
    scale = max(1.0, stopping / (len(ages) - 2))
    is_better_than_even = _misfit(ages[:, None], way) - stopping > _BETTER * scale
    return is_better_than_even and stopping - going_on < _BETTER + 0.05 * len(ages)


class EqualRun:
    """A run of equal values, judged by what came before it.

    Args:
        source: The sensor.
        earlier: Its samples, of which the last is the first of the run.
        rows: Those of its rows that stand still.
    """

    def __init__(self, source: CheckedSensor, earlier: Iterable[Past], rows: Sequence[int]):
        *others, first = earlier
        kept = sorted((each for each in others if each[0] < first[0]), reverse=True)
        times, time_errors, readings = zip(first, *kept, strict=True)
        sensor, rows = source.sensor, list(rows)
        self._source, self._rows, self._time_error = source, rows, max(time_errors)
        self._ages = np.array([(times[0] - time) / SECOND for time in times])
        values = np.array(readings)[:, rows].clip(-1e100, 1e100)
        values = np.unwrap(values, period=source.period, axis=0) if source.period else values
        self._offsets = values - values[0]
        self._noise, self._bias, self._gains, self._steps = np.array(
            [sensor.noise_stddev, sensor.bias_stddev, source.gains, source.steps]
        )[:, rows]
        with np.errstate(all='ignore'):
            self.scatters = [
                measure_scatter(-self._ages[::-1], column[::-1], noise, step)
                for column, noise, step in zip(
                    self._offsets.T, self._noise, self._steps, strict=True
                )
            ]
        """Per row that stands still."""
        self.tie_chance = prod(each.tie_chance for each in self.scatters)
        """The chance of each repeat, had the sensor gone on as before."""

    @cached_property
    def impossible_after(self) -> float:
        """The seconds from which `max_acceleration` rules the run out; infinite if it does not."""
        motion = self._source.motion
        if (
            not motion.speed
            or not 0 < motion.acceleration < inf
            or len(self._ages) < FEWEST_SAMPLES
        ):
            return inf
        changes = np.abs(np.diff(self._offsets, axis=0))
        least = np.where(changes > 0, changes, inf).min(axis=0)
        has_noise = np.array([each.tie_chance < 1 for each in self.scatters])
        # Without noise to show the rounding, the least change may be a single step.
        steps = np.where((self._steps > 0) | has_noise, self._steps, np.minimum(least, 1e100))
        limits = motion.acceleration * np.maximum(self._gains, 1e-100)
        # A row can stay within one step for this long while it brakes.
        turning = np.sqrt(2 * steps / limits)
        ages = self._ages[:, None] + np.diff(self._ages).min()
        reach = limits * ages * (ages / 2 + turning) + steps + _TOLERANCE * self._deviations()
        reach += 2 * self._gains * motion.speed * self._time_error
        # One such sample may be a spike.
        is_beyond = (np.abs(self._offsets) > reach).sum(axis=0) > 1
        return float(turning[is_beyond].min(initial=inf))

    @cached_property
    def is_stop(self) -> bool:
        """Whether the robot can be taken to have come to rest."""
        if self.impossible_after < inf:
            return False
        with np.errstate(all='ignore'):
            return self._leads_up_to_a_stop()

    @property
    def rate(self) -> float:
        """How fast the readings changed before the run, in their unit per second."""
        return float(np.linalg.norm(self._line(self._span(self._deviations()))[0]))

    def _deviations(self) -> Vector:
        seen = [max(each.deviation, each.step / 12**0.5) for each in self.scatters]
        # So few samples give a rough figure, which may be below the configured one by chance.
        least = np.where(np.less(seen, self._noise / 2), _QUIET * self._noise, self._noise)
        return np.asarray(np.maximum(seen, least))

    def _span(self, deviations: Vector) -> int:
        """Return how many of the newest samples it takes to show a motion clearly."""
        far = np.linalg.norm(self._offsets / deviations, axis=1)
        wander = np.linalg.norm(self._offsets / np.hypot(self._noise, self._bias), axis=1)
        shown = np.minimum(far / _FAR, wander / _WANDER)
        if far.max() < _EVIDENT:
            return len(far)
        return max(int(np.argmax(shown >= min(1.0, 0.75 * shown.max()))) + 1, 5)

    def _line(self, span: int) -> tuple[Vector, float]:
        """Return each row's slope in the newest `span` samples, and its deviation per noise."""
        ages = self._ages[:span] - self._ages[:span].mean()
        square = float(ages @ ages) or inf
        return ages @ self._offsets[:span] / square, square**-0.5

    def _is_too_fast_to_stop(self, deviations: Vector) -> bool:
        """Return whether the newest samples moved faster than the hardest braking allows.

        The speed some time before a stop is at most that time times the acceleration. A fitted
        slope is a weighted mean of speeds, so that of the hardest braking bounds it.
        """
        motion = self._source.motion
        if not motion.speed or not 0 < motion.acceleration < inf:
            return False
        gain = max(float(np.linalg.norm(motion.gains[self._rows], 2)), 1e-100)
        limit, noise = gain * motion.acceleration, max(*deviations, *self._noise)
        step = float(np.linalg.norm([each.step for each in self.scatters]))
        # The rest may begin after the run, if the noise or a step hides the way that is left.
        late = min(np.diff(self._ages).min(), (2 * noise / limit) ** 0.5)
        late += (2 * step / limit) ** 0.5
        bounded = step / 2 + gain * motion.speed * self._time_error
        for count in range(2, min(len(self._ages), _LATEST) + 1):
            ages = self._ages[:count]
            weights = ages - ages.mean()
            allowed = limit * weights @ (ages + late) ** 2 / 2 + bounded * np.abs(weights).sum()
            allowed += _SIGNIFICANT * noise * np.linalg.norm(weights)
            if np.linalg.norm(weights @ self._offsets[:count]) > allowed:
                return True
        return False

    def _leads_up_to_a_stop(self) -> bool:
        deviations = self._deviations()
        span = self._span(deviations)
        slopes, spread = self._line(span)
        ages, offsets = self._ages, self._offsets
        speed = float(np.linalg.norm(slopes / deviations))
        wander = np.linalg.norm(offsets[:span] / np.hypot(self._noise, self._bias), axis=1).max()
        if not speed > _SIGNIFICANT * spread or wander < _WANDER / 2:
            return True
        if self._is_too_fast_to_stop(deviations):
            return False
        if self._source.sensor.holds_at_rest:
            return True
        motion = self._source.motion
        removable = self._gains * motion.acceleration * ages[1] + 2 * spread * deviations
        if motion.acceleration < inf and (np.abs(slopes) <= removable).all():
            return True
        way = offsets / deviations @ (slopes / deviations) / speed
        way /= max(1.0, np.abs(way[:span]).max() / _SHARPEST)
        # A short braking shows only beside the speed before it.
        return any(_ends_in_braking(ages[:count], way[:count]) for count in (span, 2 * span))
