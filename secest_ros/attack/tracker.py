"""Where an attacker on a stream takes the robot to be."""

import numpy as np

from secest_ros.attack.strategy import Array
from secest_ros.config import Config
from secest_ros.reading import SECOND, Reading

# A fit takes about a millisecond, too long to make for every reading of a live stream.
_REFIT = SECOND // 50


class Tracker:
    """Fits a state to the newest untouched readings of the rig `config`.

    On a nonlinear rig, what a liar must add to report a false state depends on the true one.
    """

    def __init__(self, config: Config) -> None:
        from secest_ros.estimation.baselines import rival

        self._sensors = config.sensors
        self._fit = rival('least_squares', config.estimator().model)
        self._timeout = config.timeout * SECOND
        self._newest: dict[int, Reading] = {}
        self._state = np.array(config.simulation.state)
        self._now = 0
        self._fitted: tuple[int, int] | None = None

    def add(self, reading: Reading) -> None:
        """Keep `reading` as its sensor's newest."""
        self._newest[reading.sensor] = reading
        self._now = reading.time

    def states(self, seconds: Array) -> Array:
        """Return the present state once for each of `seconds`, with shape (moments, n)."""
        fresh = {i: r for i, r in self._newest.items() if 0 <= self._now - r.time <= self._timeout}
        occasion = self._now // _REFIT, len(fresh)
        if occasion != self._fitted:
            self._fitted = occasion
            means = [
                np.subtract(fresh[i].values if i in fresh else np.nan, sensor.offset)
                for i, sensor in enumerate(self._sensors)
            ]
            state = self._fit(np.concatenate(means), 1).center
            if np.isfinite(state).all():
                self._state = state
        return np.tile(self._state, (len(seconds), 1))
