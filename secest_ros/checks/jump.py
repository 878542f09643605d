"""Two balls that `max_speed` cannot join, which show that a premise is false."""

from math import dist, hypot, inf, remainder, tau
from statistics import median
from typing import NamedTuple

from secest_ros.checks.interface import nanoseconds
from secest_ros.checks.warning_log import Notice, WarningLog
from secest_ros.config import Config
from secest_ros.config.radius_unit import unit_of
from secest_ros.estimation.results import Estimate, without_ball
from secest_ros.reading import SECOND

_WIDE = 3.0
"""Times `max_speed`. A robot that is faster than configured by less is warned, and not stopped."""
_CHANCE = 3.0
"""Deviations of one sample that each ball gets as a margin. A ball misses at its stated risk, and
is then often tiny, since the data all but contradict each other."""
_LOOK_BACK = 3 * SECOND
"""Over this long, too high a speed shows even if each tick's step is within the radius."""
_JUMP = Notice(
    'jump',
    'the estimate jumped by {0:.3g}<unit> in {1:.3g} s, far more than <limit> allows. More '
    'sensors are wrong together than the q = <q> that can be tolerated, as under spoofing or '
    'after a change of map. There is no radius until they jump back, or until the new estimate is '
    "accepted after {2:g} s (recover_after). To accept it now, call the estimator's service "
    '~/reset. If the robot can move that fast, raise <limit>',
    is_grave=True,
)
_PAST_JUMP = Notice(
    'jump',
    'the estimate jumped by {0:.3g}<unit> in {1:.3g} s, far more than <limit> allows, and '
    '<ending>. The radius is given again, but it is valid only if that fault is over. Find its '
    "cause, and then call the estimator's service ~/reset to clear this warning",
    is_grave=True,
)
_TOO_FAST = Notice(
    'too fast',
    'the estimate moved by at least {0:.3g}<unit> per second, and <limit> is {1:.3g}<unit> per '
    'second. The radius may be too small at that speed. Raise <limit>',
)


class _Ball(NamedTuple):
    time: int
    center: list[float]
    radius: float


class JumpCheck:
    """Withholds the ball after a jump. Only the thread that solves may use it.

    Args:
        config: The rig.
        log: Where warnings go.
        deviation: That of a typical sample's error, in the radius's unit.
    """

    name = 'jump'

    def __init__(self, config: Config, log: WarningLog, deviation: float) -> None:
        self._config, self._log, self._margin = config, log, _CHANCE * deviation
        self._wraps = not config.layout.position
        self._other_axis = None if self._wraps else config.heading_index
        self._speed = self.speed_limit(config)
        self._tightest: _Ball | None = None
        """Of the balls so far, the one that says most about the present."""
        self._older: _Ball | None = None
        self._has_leapt = False
        """Whether the center has jumped since `_tightest`, within a ball that was widened."""
        self._latest = -inf
        self._jump: tuple[_Ball, _Ball] | None = None
        """While the ball is withheld: the last one before the fault, and the first in it."""
        self._withheld_until = 0
        self._seen: tuple[Notice, tuple[float, ...]] | None = None

    @staticmethod
    def speed_limit(config: Config) -> float:
        """Return how fast the ball of `config` may move; 0 if it states no limit to hold it to."""
        return config.max_speed if config.layout.position else config.max_turn_rate

    @staticmethod
    def typical_deviation(config: Config) -> float:
        """Return the median deviation of one sample of `config`, in the radius's unit."""
        deviations = [
            hypot(noise, bias) / gain
            for sensor, model in zip(config.sensors, config.sensor_models(), strict=True)
            if not model.is_odometry and bool(model.period) != bool(config.layout.position)
            for noise, bias, gains in zip(
                sensor.noise_stddev,
                sensor.bias_stddev,
                model.motion(config.motion_limits).gains,
                strict=False,
            )
            if (gain := hypot(*gains))
        ]
        return median(deviations or [0.0])

    def judge(self, time: int, estimate: Estimate, vouches: bool) -> Estimate:
        """Return `estimate`, or an inconsistent one in its place.

        Args:
            time: That of the tick, in nanoseconds. Only a later one than before is remembered.
            estimate: The solver's.
            vouches: Whether it has a ball, at a risk that is low enough to hold others to it.
        """
        if time > self._latest:
            self._latest = time
            if self._jump and time >= self._withheld_until:
                self._end('recover_after has passed since')
            if vouches:
                center = estimate.center.tolist()
                if self._other_axis is not None:
                    del center[self._other_axis]
                self._follow(_Ball(time, center, estimate.radius))
            if self._seen:
                self._warn(self._seen[0], time, *self._seen[1])
        if not self._jump or estimate.radius == inf:
            return estimate
        n, has_intervals = len(estimate.center), estimate.low is not None
        return without_ball(n, estimate.exact, has_intervals, estimate.center, estimate.level)

    def _follow(self, ball: _Ball) -> None:
        tightest, older = self._tightest or ball, self._older or ball
        if self._jump and self._is_back(ball, tightest, *self._jump):
            self._end('the sensors have come back since')
            tightest = older = ball
        for earlier in (tightest, older):
            if dist(earlier.center, ball.center) * SECOND <= self._speed * (
                ball.time - earlier.time
            ):
                continue
            if (speed := self._least_speed(earlier, ball)) <= self._speed:
                continue
            if self._is_wide(earlier, ball) or (self._has_leapt and earlier is tightest):
                self._begin(earlier, ball)
                tightest = older = ball
                break
            if earlier is older and ball.time - older.time > _LOOK_BACK / 2:
                self._warn(_TOO_FAST, ball.time, speed, self._speed)
        # A ball that was widened for the jump itself must not hide it.
        grown = tightest.radius + self._speed * (ball.time - tightest.time) / SECOND
        if ball.radius <= grown:
            self._tightest, self._has_leapt = ball, False
        else:
            self._has_leapt |= self._is_wide(tightest, ball._replace(radius=tightest.radius))
        self._older = self._tightest if ball.time - older.time >= _LOOK_BACK else older

    def _is_wide(self, earlier: _Ball, later: _Ball) -> bool:
        return self._least_speed(earlier, later, 2.0) > _WIDE * self._speed

    def _is_back(self, ball: _Ball, last: _Ball, before: _Ball, first: _Ball) -> bool:
        """Time alone brings any place within reach, so the ball must also have leapt."""
        leap = max(self._least_speed(last, ball) / 2, self._least_speed(first, ball))
        return leap > self._speed and self._least_speed(before, ball) <= 2 * self._speed

    def _least_speed(self, earlier: _Ball, later: _Ball, widened: float = 1.0) -> float:
        """Return the speed that joins two balls, with their radii `widened` so many times."""
        gap = self._distance(earlier, later)
        gap -= widened * (earlier.radius + later.radius + 2 * self._margin)
        return gap * SECOND / (later.time - earlier.time) if gap > 0 else 0.0

    def _distance(self, earlier: _Ball, later: _Ball) -> float:
        apart = dist(earlier.center, later.center)
        return abs(remainder(apart, tau)) if self._wraps else apart

    def _begin(self, earlier: _Ball, ball: _Ball) -> None:
        wait = self._config.recover_after
        self._jump = self._jump[0] if self._jump else earlier, ball
        self._withheld_until = ball.time + nanoseconds(wait)
        figures = self._distance(earlier, ball), (ball.time - earlier.time) / SECOND, wait
        self._replace_notice(_JUMP, figures)

    def _end(self, how: str) -> None:
        assert self._seen
        self._jump = None
        notice = _PAST_JUMP._replace(text=_PAST_JUMP.text.replace('<ending>', how))
        self._replace_notice(notice, self._seen[1])

    def _replace_notice(self, notice: Notice, figures: tuple[float, ...]) -> None:
        for name in self._config.sensor_names if self._seen else ():
            assert self._seen
            self._log.withdraw(self._worded(self._seen[0]), name)
        self._seen = notice, figures

    def _warn(self, notice: Notice, time: int, *figures: float) -> None:
        notice = self._worded(notice)
        for sensor in self._config.sensors:
            if not sensor.model_class.is_odometry:
                self._log.note(notice, sensor.name, time, *figures)

    def _worded(self, notice: Notice) -> Notice:
        """Fill in q, and the key and the unit, which depend on what the ball is over."""
        unit = f' {unit_of(self._config)}'.rstrip()
        text = notice.text.replace('<limit>', 'max_turn_rate' if self._wraps else 'max_speed')
        text = text.replace('<q>', str(self._config.q))
        return notice._replace(text=text.replace('<unit>', unit))
