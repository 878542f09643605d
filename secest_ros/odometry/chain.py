"""One odometry's poses as a chain of steps, each with a bound on its error."""

from math import cos, hypot, inf, remainder, sin, sqrt, tau

import numpy as np

from secest_ros.arrays import Matrix
from secest_ros.model.motion import MotionLimits, OdometryBounds
from secest_ros.reading import SECOND

TIME, CLOCK_ERROR, X, Y, YAW, SLIP, SKEW, DETOUR, COLUMNS = range(9)
"""The columns of a node: its time from the chain's origin and a bound on that time's error, in
seconds; the pose in the chain's own frame; and, for the way from the node before, the bounds on the
error of the displacement and of the turn, and on how far the way left the straight line."""

MOST_NODES = 1024
"""The nodes that are kept: ten seconds or more, which is far longer than samples are delayed."""
_NODE_SPACING = 0.018
"""Seconds. Steps that come faster share a node, so that a flood costs no memory."""
_LEAST_GAP, _GAP_PERIODS = 0.5, 4.0
"""A silence is a gap once it lasts both this many seconds and this many usual periods."""
_LONGEST_PERIOD = 2.5
"""Seconds. Over a longer step, its two ends say too little about the way between them."""
_LOST_PERIODS = 2.5
"""A step of this many usual periods has lost messages, so its way may be longer than it shows."""
_PERIOD_MEMORY = 16
"""Steps over which the usual period is averaged."""
_SPEED_MARGIN = 1.5
"""Odometry that keeps passing a motion limit raises that limit to this many times what it shows."""
_RESET_TURN = 10.0
"""An honest yaw seldom comes this many times nearer to zero in one step, as a reset's does."""
_LEAST_RESET_TURN = 0.005
"""Radians. A smaller yaw may flicker about zero while the robot is parked at its start."""
_HANG_MARGIN = 2.0
"""A pose that stops dead, from this many times the speed that braking can remove, has hung."""
_FASTEST = 1e9
"""Keeps a raised limit finite."""

Pose = tuple[float, float, float]
"""x and y in metres, and the yaw in radians."""


class OdometryChain:
    """Joins the changes of an odometry's pose, and bridges its resets and gaps.

    A chain that gets no pose is all bridge. It carries samples by the motion limits alone.

    Args:
        bounds: How wrong the odometry may be while it is honest.
        limits: How the robot may move.
    """

    def __init__(self, bounds: OdometryBounds, limits: MotionLimits) -> None:
        self.bounds, self._limits = bounds, limits
        self.speed, self.turn_rate = limits.speed, limits.turn_rate
        """The limits in m/s and rad/s, raised while the odometry keeps showing more."""
        self.origin = 0
        """The time in nanoseconds from which the nodes' times are counted."""
        self.count = 0
        """How many nodes there have been. The newest are in `nodes`."""
        self._table: Matrix = np.zeros((2 * MOST_NODES, COLUMNS))
        self._stop = 0
        self._node = [0.0] * COLUMNS
        self._way: float | None = None
        """The length of the steps in `_node`; None while it is in the table as it is."""
        self._last: tuple[Pose, str] | None = None
        self._arrival: int | None = None
        self._period = 0.0
        self._previous_step: Pose | None = None
        self._pace = 0.0
        """A speed in m/s that the robot had at least, on the last step that was believed."""
        self._recent_rates = [(0.0, 0.0), (0.0, 0.0)]

    @property
    def nodes(self) -> Matrix:
        """The newest nodes, oldest first, (up to MOST_NODES, COLUMNS). Call `advance` first."""
        return self._table[max(0, self._stop - MOST_NODES) : self._stop]

    @property
    def latest(self) -> tuple[Pose, str] | None:
        """The newest pose as the odometry sent it, and its frame. None in a gap."""
        return self._last

    @property
    def is_too_fast(self) -> bool:
        """Whether the latest steps all passed `max_speed` or `max_turn_rate`."""
        return self.speed > self._limits.speed or self.turn_rate > self._limits.turn_rate

    def add(self, arrival: int, time: int, clock_error: float, pose: Pose, frame: str) -> str:
        """Take in a pose, and return why the chain broke there, or '' if it holds.

        Args:
            arrival: When the message came, in nanoseconds.
            time: When the pose was true, in nanoseconds.
            clock_error: A bound on the error of `time`, in seconds.
            pose: In the odometry's own frame.
            frame: The name of that frame.
        """
        self._arrival = arrival
        if not self.count:
            self._begin(time, clock_error)
        seconds = (time - self.origin) / SECOND - self._node[TIME]
        if seconds < 0:
            return ''
        pose = pose[0], pose[1], remainder(pose[2], tau)
        last, self._last = self._last, (pose, frame)
        broken = 'a gap' if last is None and self._period else ''
        if last is not None:
            self._period = self._period or min(seconds, _LONGEST_PERIOD)
            if seconds > self._gap:
                broken = 'a gap'
            elif frame != last[1]:
                broken = 'a change of frame'
            else:
                broken = self._step(last[0], pose, seconds, clock_error)
            usual = min(seconds, self._gap, _LONGEST_PERIOD)
            self._period += (usual - self._period) / _PERIOD_MEMORY
        if last is None or broken:
            self._bridge(seconds, clock_error, self._period if last else 0.0)
            # Each unbroken piece may have this error once.
            self._node[SLIP] += self.bounds.position_error
        self._node[TIME] = (time - self.origin) / SECOND
        self._node[CLOCK_ERROR] = clock_error
        if self._node[TIME] - self._table.item(self._stop - 1, TIME) >= _NODE_SPACING:
            self._commit()
        return broken

    def allow_clock_error(self, seconds: float) -> None:
        """Allow the time of the newest pose to be wrong by this many `seconds`, as in a burst."""
        if seconds > self._node[CLOCK_ERROR]:
            self._node[CLOCK_ERROR] = seconds
            if self.count and self._way is None:
                self._table[self._stop - 1, CLOCK_ERROR] = seconds

    def advance(self, now: int) -> None:
        """Bring `nodes` up to date at `now` nanoseconds. A silence is bridged up to then."""
        if not self.count:
            self._begin(now, 0.0)
        seconds = (now - self.origin) / SECOND - self._node[TIME]
        if seconds > 0 and not self.is_running(now):
            self._last = None
            self._bridge(seconds, 0.0, 0.0)
            self._node[TIME], self._node[CLOCK_ERROR] = (now - self.origin) / SECOND, 0.0
        self._commit()

    def is_running(self, now: int) -> bool:
        """Return whether poses are still arriving at `now` nanoseconds."""
        return self._arrival is not None and now - self._arrival <= self._gap * SECOND

    def lag(self, now: int) -> float:
        """Bound the seconds between the newest node's true time and `now` nanoseconds."""
        return abs((now - self.origin) / SECOND - self._node[TIME]) + self._node[CLOCK_ERROR]

    @property
    def _gap(self) -> float:
        return max(_LEAST_GAP, _GAP_PERIODS * self._period)

    def _begin(self, time: int, clock_error: float) -> None:
        self.origin, self.count, self._stop = time, 1, 1
        self._node[CLOCK_ERROR] = self._table[0, CLOCK_ERROR] = clock_error

    def _step(self, before: Pose, after: Pose, seconds: float, clock_error: float) -> str:
        """Append the step between two poses, or return why it cannot be believed."""
        bounds, limits, node = self.bounds, self._limits, self._node
        dx, dy = after[0] - before[0], after[1] - before[1]
        length, turn = hypot(dx, dy), remainder(after[2] - before[2], tau)
        span = seconds + node[CLOCK_ERROR] + clock_error
        # Arrival times jitter, so a step may hold the motion of one more period.
        longest = span + self._period
        reach = (1 + bounds.distance_error) * limits.speed * longest
        reach += bounds.speed_error * longest + 2 * bounds.position_error
        sweep = ((1 + bounds.turn_error) * limits.turn_rate + bounds.turn_rate_error) * longest
        if before == after and self._pace > _HANG_MARGIN * limits.acceleration * longest:
            return 'a pose that stopped faster than the robot can'
        self._watch_rates(length, abs(turn), max(span, self._period))
        if not (length <= reach and abs(turn) <= sweep):
            return 'a step beyond the motion limits'
        previous, self._previous_step = self._previous_step, (dx, dy, turn)
        is_at_origin = hypot(*after[:2]) <= reach and abs(after[2]) <= sweep
        if is_at_origin and _is_reset(before, after, previous, bounds.position_error):
            return 'a reset'
        self._pace = (length - 2 * bounds.position_error) / longest if longest else 0.0
        lost = seconds > _LOST_PERIODS * self._period
        node[SLIP] += _error_bound(
            length, bounds.distance_error, bounds.speed_error * seconds, self.speed * span, lost
        )
        node[SKEW] += _error_bound(
            abs(turn),
            bounds.turn_error,
            bounds.turn_rate_error * seconds,
            self.turn_rate * span,
            lost,
        )
        rotation = node[YAW] - before[2]
        node[X] += cos(rotation) * dx - sin(rotation) * dy
        node[Y] += sin(rotation) * dx + cos(rotation) * dy
        node[YAW] = remainder(node[YAW] + turn, tau)
        self._way = (self._way or 0.0) + length
        return ''

    def _watch_rates(self, length: float, turn: float, seconds: float) -> None:
        """Raise the limits if three steps in a row pass them. A reset is one, and a glitch two."""
        if not seconds > 0:
            return
        bounds, limits, (first, second) = self.bounds, self._limits, self._recent_rates
        rates = (
            (length - 2 * bounds.position_error) / seconds - bounds.speed_error,
            turn / seconds - bounds.turn_rate_error,
        )
        self._recent_rates = [second, rates]
        speed, turn_rate = map(min, first, second, rates, (_FASTEST, _FASTEST))
        too_fast = speed > (1 + bounds.distance_error) * limits.speed * (1 + 1e-6)
        self.speed = _SPEED_MARGIN * speed if too_fast else limits.speed
        too_fast = turn_rate > (1 + bounds.turn_error) * limits.turn_rate * (1 + 1e-6)
        self.turn_rate = _SPEED_MARGIN * turn_rate if too_fast else limits.turn_rate

    def _bridge(self, seconds: float, clock_error: float, least: float) -> None:
        """Append a step of which nothing is known but the motion limits."""
        span = max(seconds, least) + self._node[CLOCK_ERROR] + clock_error
        self._node[SLIP] += self.speed * span
        self._node[SKEW] += self.turn_rate * span
        self._way = self._way or 0.0

    def _commit(self) -> None:
        if self._way is None:
            return
        table, node = self._table, self._node
        chord = hypot(node[X] - table[self._stop - 1, X], node[Y] - table[self._stop - 1, Y])
        # A way of this length stays within an ellipse about its two ends.
        node[DETOUR] = 0.5 * sqrt(max(self._way**2 - chord**2, 0.0))
        if self._stop == len(table):
            table[:MOST_NODES], self._stop = table[MOST_NODES:], MOST_NODES
        table[self._stop] = node
        self._stop, self.count, self._way = self._stop + 1, self.count + 1, None
        node[SLIP] = node[SKEW] = 0.0


def _error_bound(measured: float, share: float, drift: float, limit: float, lost: bool) -> float:
    """Bound the error of a length or a turn, whether `share` is of the true or the measured one.

    `drift` is the error that does not depend on the motion, and `limit` the most that the true
    motion can be. With `lost`, the motion may have gone to and fro unseen.
    """
    true = (measured + drift) / (1 - share) if share < 1 and not lost else inf
    return drift + share * max(measured, min(true, limit))


def _is_reset(before: Pose, after: Pose, step: Pose | None, jitter: float) -> bool:
    """Return whether a pose near the origin is better explained by a reset than by driving on.

    There, a reset is too short a step to pass the motion limits. `step` is the one before.
    """
    if step is None:
        return False
    onward = hypot(after[0] - before[0] - step[0], after[1] - before[1] - step[1])
    turned = abs(remainder(after[2] - before[2] - step[2], tau))
    near, far = hypot(*after[:2]), hypot(*before[:2])
    fell_back = far > 2 * (near + jitter) and onward > far / 2
    turned_back = abs(before[2]) > _RESET_TURN * abs(after[2]) and turned > abs(before[2]) / 2
    return fell_back or (turned_back and near <= far and abs(before[2]) > _LEAST_RESET_TURN)
