"""An ordinary gated Kalman filter, to stand for the estimator that a robot already has."""

import math

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.special import chdtri

from secest_ros.attack.strategy import LARGEST_VALUE, Array
from secest_ros.config import Config
from secest_ros.reading import SECOND, Reading

GATE_RISK = 1e-3
"""The share of honest readings that the gate turns away."""
_PRIOR = 1e4
"""The variance of the first guess, of the state and of its velocity."""


class GatedKalman:
    """A constant-velocity extended Kalman filter that drops readings far from its prediction.

    Like most, it takes every reading as fresh on arrival, and its errors as independent.

    Args:
        config: The rig. Its limits of motion set the process noise.
        guess: The state to start from, with shape (n,). By default `simulation.state`.
    """

    def __init__(self, config: Config, guess: Array | None = None) -> None:
        self._config = config
        self._models = config.sensor_models()
        self._noises = [
            np.diag(np.hypot(s.noise_stddev, s.bias_stddev) ** 2) for s in config.sensors
        ]
        self._n = n = len(config.state)
        self._mean: Array = np.r_[config.simulation.state if guess is None else guess, np.zeros(n)]
        self._covariance: Array = _PRIOR * np.eye(2 * n)
        self._time: int | None = None
        self._taken = 0
        # The velocity wanders in a second by as much as the rig allows it to change.
        self._process_noise = (config.max_acceleration or config.max_speed or 1.0) ** 2

    def add(self, reading: Reading) -> None:
        """Update the filter with one sensor's `reading`, unless it fails the χ² gate."""
        sensor, model = self._config.sensors[reading.sensor], self._models[reading.sensor]
        values = np.array(reading.values)
        if model.is_odometry:  # Its frame is not the map's.
            return
        if len(values) != sensor.rows or not (np.abs(values) < LARGEST_VALUE).all():
            return
        self._predict(reading.time)
        state, covariance = self._mean[: self._n], self._covariance
        innovation = model.residual(values - sensor.offset, state)
        h, noise = model.jacobian(state), self._noises[reading.sensor]
        seen = h @ covariance[: self._n]
        _, weight, failed = dposv(seen[:, : self._n] @ h.T + noise, np.eye(sensor.rows))
        # A gate on the first readings would hold the filter to its guess, however far off.
        gate = math.inf if self._taken < len(self._models) else chdtri(sensor.rows, GATE_RISK)
        if not failed and innovation @ weight @ innovation <= gate:
            self._taken += 1
            gain, kept = seen.T @ weight, np.eye(2 * self._n)
            kept[:, : self._n] -= gain @ h
            self._mean = self._mean + gain @ innovation
            self._covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T

    def output(self, time_ns: int) -> Reading | None:
        """Return the prediction for `time_ns` nanoseconds, as `watch` reads it.

        The result is None before any reading, and for a rig without `watch`.
        """
        watch = self._config.watch
        if self._time is None or watch is None:
            return None
        ahead = (time_ns - self._time) / SECOND - watch.latency
        state = self._mean[: self._n] + ahead * self._mean[self._n :]
        values = watch.sensor_model(self._config.layout).read(state) + watch.offset
        return Reading(time_ns, len(self._config.sensors), tuple(values.tolist()), time_ns)

    def _predict(self, time: int) -> None:
        step = 0.0 if self._time is None else (time - self._time) / SECOND
        if step < 0:
            return
        self._time = time
        if step:
            eye = np.eye(self._n)
            move = np.kron([[1, step], [0, 1]], eye)
            spread = np.kron([[step**3 / 3, step**2 / 2], [step**2 / 2, step]], eye)
            self._mean = move @ self._mean
            self._covariance = move @ self._covariance @ move.T + self._process_noise * spread
