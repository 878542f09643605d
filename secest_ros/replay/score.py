"""A replay held against the truth."""

import math

import numpy as np

from secest_ros.arrays import Vector
from secest_ros.config import Config
from secest_ros.config.radius_unit import unit_of, with_unit
from secest_ros.estimation.results import Estimate
from secest_ros.fusion import Tick, format_seconds
from secest_ros.replay.tally import Tally, percent
from secest_ros.replay.truth import Truth
from secest_ros.text import NamedWarning, named


def watched_error(config: Config, tick: Tick, truth: Vector) -> float:
    """Return the watched estimate's distance from the truth; NaN if there is none.

    Args:
        config: The rig, which says which components the distance covers.
        tick: Holds the watched estimate.
        truth: The true state at that tick, shape (n,).
    """
    if tick.watched is None:
        return math.nan
    state = truth.copy()
    state[list(config.ball_components)] = tick.watched
    return config.layout.distance(state, truth) if np.isfinite(tick.watched).all() else math.nan


class Score:
    """Counts the errors and misses of the rig `config`, on the ticks where `truth` is known."""

    def __init__(self, config: Config, truth: Truth) -> None:
        self.truth = truth
        self.ticks = self.scored = 0
        self.errors, self.radii = Tally(), Tally()
        """Over the scored ticks that have a ball."""
        self.misses = self.interval_misses = 0
        self.arcs, self.heading_errors = Tally(), Tally()
        """Half of each arc's length, and the error of its middle."""
        self.arc_misses = 0
        self.watched_errors = Tally()
        self.levels = self.exceeded = 0
        """Ticks with a finite protection level, and those on which the error was above it."""
        self.falsely_safe = 0
        self._config = config
        self._first = self._last = 0

    def add(self, tick: Tick) -> None:
        """Compare the next `tick` with the truth at its time."""
        self._first, self._last = self._first if self.ticks else tick.time, tick.time
        self.ticks += 1
        truth = self.truth.at(tick.time)
        if truth is None:
            return
        self.scored += 1
        error = math.nan
        if math.isfinite(tick.estimate.radius):
            error = self._config.layout.distance(tick.estimate.center, truth)
            self.errors.add(error)
            self.radii.add(tick.estimate.radius)
            self.misses += not error <= tick.estimate.radius
            self._add_intervals(tick.estimate, truth)
        if tick.protection_level is not None:
            error = watched_error(self._config, tick, truth)
            if not math.isnan(error):
                self.watched_errors.add(error)
            self.levels += math.isfinite(tick.protection_level)
            self.exceeded += error > tick.protection_level
        if tick.safe and self._config.alert_limit is not None:
            self.falsely_safe += error > self._config.alert_limit

    @property
    def warnings(self) -> list[NamedWarning]:
        """What is amiss with the truth."""
        errors, path, warnings = self.errors, self.truth.path, self.truth.warnings
        if self.misses == errors.count >= 10 and errors.largest < 1.2 * errors.median:
            datum = self._config.datum
            origin = 'or frame, convert it'
            if datum:
                origin = f'than {list(datum)}, set the key datum to that origin'
            unit = unit_of(self._config) or "(in the state's unit)"
            miss = f'{errors.median:.3g} {unit}'
            warnings.append(
                named(
                    'truth-offset',
                    f'{path}: every estimate is about {miss} from the truth, which is more than '
                    f'its radius. If the truth has another origin {origin}. Next, check the lever '
                    'arm of the truth. If both are right, the sensors share this error: correct '
                    'them with the key offset',
                )
            )
        elif self.ticks and not self.scored:
            spans = (self.truth.span, (self._first, self._last))
            known, ticks = (' to '.join(map(format_seconds, span)) for span in spans)
            warnings.append(
                named(
                    'truth-on-other-clock',
                    f'{path}: no estimate is scored: the truth runs from t = {known}, and the '
                    f'estimates from {ticks}; both need the same clock. Shift the times of the '
                    'truth, or correct their unit or time zone',
                )
            )
        return warnings

    def rows(self) -> dict[str, str]:
        """Return the score as texts by label."""
        rows = {'truth': f'known on {self.scored:,} of {self.ticks:,} ticks'}
        if self.scored:
            rows['truth'] += f'; {percent(self.errors.count, self.scored)} of those have a ball'
        if balls := self.errors.count:
            rows['misses'] = f'{_of(self.misses, balls)} balls'
            if self._config.intervals and self._config.layout.position:
                rows['misses'] += f'; the intervals miss on {self.interval_misses:,} ticks'
            errors = with_unit(self._config, str(self.errors))
            radius = with_unit(self._config, f'{self.radii.median:.3g}')
            rows['error'] = f'{errors}; the median radius there is {radius}'
        if self.arcs.count:
            rows['heading'] = (
                f'{_of(self.arc_misses, self.arcs.count)} arcs miss; '
                f'error {self.heading_errors} rad; the median arc is ±{self.arcs.median:.3g} rad'
            )
        if self.watched_errors.count:
            rows['watched'] = with_unit(self._config, f'error {self.watched_errors}')
        if self.levels:
            rows['exceeded'] = f'{_of(self.exceeded, self.levels)} finite protection levels'
        if self.falsely_safe:
            rows['misled'] = f'{self.falsely_safe:,} safe tick(s) had an error above alert_limit'
        return rows

    def _add_intervals(self, estimate: Estimate, truth: Vector) -> None:
        if estimate.low is None or estimate.high is None:
            return
        low, high, layout = estimate.low, estimate.high, self._config.layout
        self.interval_misses += not all(low[i] <= truth[i] <= high[i] for i in layout.position)
        if (index := layout.heading) is not None and not math.isnan(truth[index]):
            length = min(high[index] - low[index], math.tau)
            self.arcs.add(length / 2)
            self.heading_errors.add(abs(layout.difference(estimate.center, truth)[index]))
            self.arc_misses += length < math.tau and (truth[index] - low[index]) % math.tau > length


def _of(count: int, total: int) -> str:
    return f'{count:,} ({percent(count, total)}) of {total:,}'
