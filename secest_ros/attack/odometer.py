"""Simulated odometry: the true steps, with errors within the bounds, in a frame of its own."""

import math

import numpy as np

from secest_ros.attack.strategy import LARGEST_VALUE, Array
from secest_ros.model.motion import OdometryBounds
from secest_ros.model.sensors.layout import wrapped

# Shares of a bound. Real errors mostly last, as those of a wheel's diameter or a gyroscope do.
_LASTING, _FRESH = 0.6, 0.3
# Seconds in which the error that `position_error` bounds swings to and fro.
_SWAY_PERIOD = 7.0
# Seconds. A steady slip passes for another heading. It does most harm just after it reverses.
_REVERSAL = 20.0
# Metres. The robot has been driving before, so its frame's origin is somewhere nearby.
_FRAME_SPREAD = 10.0


class Odometer:
    """Turns true poses into those of an honest odometry. Places in the plane are complex numbers.

    Args:
        bounds: How wrong it may be.
        worst: Whether every error is at its bound. The turns then all err to one side, and the
            steps to that side or along the way. Otherwise they are plausible, within the bounds.
        rng: Draws the frame, the sides, and the errors.
    """

    def __init__(self, bounds: OdometryBounds, worst: bool, rng: np.random.Generator) -> None:
        self._bounds, self._worst, self._rng = bounds, worst, rng
        self._worst_skew = rng.choice([-1.0, 1.0])
        self._worst_slip = rng.choice([1j * self._worst_skew, 1j * self._worst_skew, 1, -1])
        self._sway_side = np.exp(1j * rng.uniform(0, math.tau))
        self._phase = rng.uniform(0, math.tau)
        self._lasting_slip, self._lasting_skew = rng.uniform(-_LASTING, _LASTING, 2)
        self._pose: Array = rng.uniform(-1, 1, 3) * [_FRAME_SPREAD, _FRAME_SPREAD, math.pi]
        self._last: tuple[float, Array] | None = None

    def poses(self, seconds: Array, true: Array) -> Array:
        """Return what is reported of the `true` poses at `seconds`, going on from the last call.

        Poses are x and y in metres and a yaw in radians, with shape (moments, 3). If time has gone
        back, the robot is taken to have been put there unnoticed.
        """
        if not len(seconds):
            return np.empty((0, 3))
        if self._last is None or seconds[0] < self._last[0]:
            self._last = seconds[0], true[0]
        durations = np.diff(seconds, prepend=self._last[0])
        path = np.vstack([self._last[1], true])
        self._last = seconds[-1], true[-1]
        steps, turns = _steps_of(path)
        bounds, (slip, skew) = self._bounds, self._shares(seconds)
        steps += slip * (bounds.distance_error * np.abs(steps) + bounds.speed_error * durations)
        turns += skew * (bounds.turn_error * np.abs(turns) + bounds.turn_rate_error * durations)
        poses, sway = _joined(self._pose, steps, turns), self._sway(seconds)
        self._pose = poses[-1]
        return np.asarray(poses + np.column_stack([sway.real, sway.imag, np.zeros(len(sway))]))

    def _shares(self, seconds: Array) -> tuple[np.ndarray, Array]:
        """Return each step's slip in the robot's frame, and its skew, as shares of their bounds."""
        if self._worst:
            signs = np.where(seconds // _REVERSAL % 2, -1.0, 1.0)
            return self._worst_slip * signs, np.full(len(seconds), self._worst_skew)
        along, across, turn = self._rng.uniform(-_FRESH, _FRESH, (len(seconds), 3)).T
        return self._lasting_slip + along + 1j * across, self._lasting_skew + turn

    def _sway(self, seconds: Array) -> np.ndarray:
        """Return errors of place that do not add up. Any two differ by at most their bound."""
        wave = np.sin(math.tau * seconds / _SWAY_PERIOD + self._phase)
        shares = np.sign(wave) if self._worst else _LASTING * wave
        return np.asarray(shares * self._sway_side * self._bounds.position_error / 2)


class FalseSteps:
    """Changes the steps of one odometry, and joins them up again so that its pose never jumps."""

    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None
        """The last pose, and what was sent for it."""

    def poses(self, honest: Array, stretch: complex, bend: float) -> Array:
        """Return the poses to send, with shape (moments, 3). Any that is not finite stays as it is.

        Args:
            honest: The poses, in metres and radians.
            stretch: The share of each step that is added to it; 1j adds its length to the left.
            bend: What is added to the turns, in radians per metre driven.
        """
        usable, sent = (np.abs(honest) < LARGEST_VALUE).all(axis=1), honest.copy()
        if not usable.any():
            return sent
        honest = honest[usable]
        before, told = self._last or (honest[0], honest[0])
        steps, turns = _steps_of(np.vstack([before, honest]))
        sent[usable] = _joined(told, (1 + stretch) * steps, turns + bend * np.abs(steps))
        self._last = honest[-1], sent[usable][-1]
        return sent


def _steps_of(poses: Array) -> tuple[np.ndarray, Array]:
    """Return each step between `poses`, in the robot's frame before it, and each turn."""
    steps = np.diff(poses[:, 0] + 1j * poses[:, 1]) * np.exp(-1j * poses[:-1, 2])
    return steps, wrapped(np.diff(poses[:, 2]))


def _joined(start: Array, steps: np.ndarray, turns: Array) -> Array:
    """Return the pose after each step from `start`. A step is in the robot's frame before it."""
    yaws = start[2] + np.cumsum(turns)
    places = complex(*start[:2]) + np.cumsum(steps * np.exp(1j * (yaws - turns)))
    return np.column_stack([places.real, places.imag, wrapped(yaws)])
