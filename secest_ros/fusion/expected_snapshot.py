"""What a rig's summaries will be like, before there is any reading."""

from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.config import Config
from secest_ros.fusion.common_age import CommonAge
from secest_ros.fusion.fusion import Snapshot
from secest_ros.fusion.sensor_buffer import summariser_of
from secest_ros.model.history import MOST_SLOTS, History
from secest_ros.reading import SECOND


def expected_snapshot(
    config: Config,
    rates: ArrayLike,
    delays: ArrayLike = 0.0,
    state: ArrayLike | None = None,
    phase: float = 0.5,
) -> Snapshot:
    """Return the snapshot that noise-free readings would give, at time 0.

    Args:
        config: The rig. If it has no window, it is taken to have run for MOST_SLOTS samples.
        rates: Samples per second; one number, or one per sensor.
        delays: The age of a sample on arrival, in seconds; one number, or one per sensor.
        state: The true state, shape (n,); by default the simulation's.
        phase: The share of a sample period that has passed since the newest sample arrived.
    """
    m = len(config.sensors)
    point = np.array(config.simulation.state if state is None else state, dtype=np.float64)
    histories: list[History | None] = []
    for sensor, model, rate, delay in zip(
        config.sensors,
        config.sensor_models(),
        np.broadcast_to(rates, m).tolist(),
        np.broadcast_to(delays, m).tolist(),
        strict=True,
    ):
        newest = max(delay, sensor.latency) + phase / rate
        count = ceil((config.window - newest) * rate - 1e-9) if config.window else MOST_SLOTS
        if count <= 0 or phase / rate > config.timeout:
            histories.append(None)
            continue
        # A delay that the rig does not know is an error of the time, not an age.
        unknown = 0.0 if sensor.time_source == 'stamp' else max(delay - sensor.latency, 0.0)
        each = ceil(count / MOST_SLOTS)
        ages = newest - unknown + (np.arange(count // each)[::-1] * each + (each - 1) / 2) / rate
        slack = max(sensor.clock_error, unknown) + (each - 1) / (4 * rate)
        values = model.read(point) + sensor.offset
        histories.append(History.of_one_value(-ages * SECOND, slack, each, values))
    summariser = summariser_of(config)
    measurements, counts, drift, _ = summariser.summarise(histories, 0)
    earlier = CommonAge(config, summariser).earlier(histories, 0)
    return Snapshot(0, measurements.values, counts, drift, measurements, earlier=earlier)
