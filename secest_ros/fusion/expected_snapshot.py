"""What a rig's summaries will be like, before there is any reading."""

from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from secest_ros.config import Config
from secest_ros.fusion.data_warnings import WarningLog
from secest_ros.fusion.fusion import Snapshot
from secest_ros.fusion.sensor_buffer import SensorBuffer
from secest_ros.model.history import MOST_SLOTS, History
from secest_ros.model.summaries import Summariser
from secest_ros.reading import SECOND


def expected_snapshot(
    config: Config,
    rates: ArrayLike,
    delays: ArrayLike = 0.0,
    state: ArrayLike | None = None,
    phase: float = 0.5,
) -> Snapshot:
    """Return the snapshot of noise-free readings of `state`, by default the simulation's.

    `rates` are samples per second and `delays` their age in seconds on arrival, one number or one
    per sensor. The newest sample arrived `phase` of a period ago. Without a window, the rig has
    run for MOST_SLOTS samples.
    """
    m = len(config.sensors)
    point = np.array(config.simulation.state if state is None else state, dtype=np.float64)
    tracks = [SensorBuffer(config, sensor, WarningLog()) for sensor in config.sensors]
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
    summaries = Summariser([track.errors for track in tracks], config.q).summarise(histories, 0)
    measurements, counts, drift, _ = summaries
    return Snapshot(0, measurements.values, counts, drift, measurements)
