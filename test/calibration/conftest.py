import numpy as np
import pytest

from secest_ros.reading import SECOND
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from support.bags import START


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def scored():
    def scored(path, config, truth):
        """Replay, and return the share of ticks with a ball, the misses and the median radius."""
        with open_recording(path, config) as recording:
            ticks = list(Replay(recording))
        balls = [tick for tick in ticks if np.isfinite(tick.estimate.radius)]
        states = [np.ravel(truth(np.array([tick.time % START / SECOND]))) for tick in balls]
        misses = sum(
            config.layout.distance(tick.estimate.center, state) > tick.estimate.radius
            for tick, state in zip(balls, states, strict=True)
        )
        return len(balls) / len(ticks), misses, np.median([t.estimate.radius for t in balls])

    return scored
