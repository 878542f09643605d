"""The sensors that can check each other, with their readings and the moments to compare."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.mistakes.suspect import FEWEST_RUNS, Mend, Readings, Suspect
from secest_ros.calibration.prepared_samples import prepare_samples
from secest_ros.calibration.streams import Array, Flags
from secest_ros.config import Config, Sensor
from secest_ros.errors import SecestError

_RUNS, _RUN_LENGTH = 200, 5
"""So many runs show a motion that lasts a twentieth of the recording. Each outvotes two spikes."""
_LARGEST_STATE = 20
"""A larger state takes too long to fit again for each choice of sensors."""
_ROUGHEST_ANGLE = 1 / 32
"""In full turns. Degrees that are read as radians look like noise, which must not excuse them."""
_SAMPLES_PER_MOMENT = 8
"""A short recording gets shorter runs, so that each is a small part of its motion."""


class Account(NamedTuple):
    """One way in which the readings fit together. Sensors go by their names."""

    right: tuple[str, ...]
    """The sensors that are taken to be right as they are."""
    mends: Mapping[str, Mend]
    unexplained: tuple[str, ...] = ()
    """Those that are off, with no ordinary explanation."""
    settled: bool = False
    """Whether more than a majority says that `right` are right: a truth, or the geometry."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The sensors of `config`, which see the same `components` (a flag for each of the state's).

    `readings` are by sensor, and `times` are seconds with shape (runs, moments of a run).
    """

    config: Config
    components: Flags
    readings: list[Readings]
    times: Array

    def suspect(self, index: int, states: Array, shared: tuple[float, float] = (0, 1)) -> Suspect:
        """Return the sensor at `index` beside these `states`; `shared` is that of `Suspect`."""
        sensor, layout = self.config.sensors[index], self.config.layout
        return Suspect(sensor, self.readings[index], layout, self.times, states, shared)

    def values(self, index: int) -> Array:
        """Return what the sensor at `index` read less its offset, shape (runs, moments, rows)."""
        return self.suspect(index, np.empty(0)).read()

    @property
    def of_peers(self) -> bool:
        """Whether each sensor alone gives the state, so that any two can be compared."""
        return all(
            (sensor.h or sensor.model in ('heading', 'position'))
            and np.linalg.matrix_rank(_jacobian(sensor, self.config)) == self.components.sum()
            for sensor in self.config.sensors
        )

    def states_of(self, index: int, mend: Mend | None = None) -> Array:
        """Return the states (runs, moments, components) of the peer at `index`, after a `mend`."""
        at_zero = self.suspect(index, np.zeros((*self.times.shape, self.config.layout.size)))
        at_zero = at_zero.mended(mend.keys) if mend else at_zero
        inverse = np.linalg.pinv(_jacobian(at_zero.sensor, self.config))
        return np.asarray((at_zero.read() - at_zero.expected) @ inverse.T)


def _jacobian(sensor: Sensor, config: Config) -> Array:
    """Return the derivative at a state where no entry is 0 by chance."""
    state = np.sqrt(np.arange(config.layout.size) + 2.5)
    return sensor.sensor_model(config.layout).jacobian(state)


def comparisons(inputs: Inputs) -> Iterator[Comparison]:
    """Yield the sensors of `inputs` in sets that share no component of the state.

    Odometry is left out, and so is a sensor with few samples. A recording that cannot be measured
    yields nothing, and the measuring says why.
    """
    config, recorded = inputs.config, inputs.recorded
    kept = [index for index in range(len(config.sensors)) if index not in config.odometries]
    if not kept or config.layout.size > _LARGEST_STATE:
        return
    config = replace(config, sensors=tuple(config.sensors[index] for index in kept))
    recorded = recorded._replace(streams=[recorded.streams[index] for index in kept])
    try:
        samples = prepare_samples(replace(inputs, config=config, recorded=recorded))
    except SecestError:
        return
    heard: dict[Sensor, Readings] = {}
    for index, sensor in enumerate(config.sensors):
        values = samples.streams[index].values[samples.timings[index].fresh]
        rows = samples.rig.slices[index]
        most = np.where(samples.rig.periods > 0, _ROUGHEST_ANGLE * samples.rig.periods, np.inf)
        noise = np.minimum(np.sqrt(samples.rough_noise[rows]), most[rows])
        if len(values) >= FEWEST_RUNS and samples.gaps[index] > 0:
            heard[sensor] = Readings(
                samples.series[index].times, values, samples.gaps[index], noise
            )
    if not heard:
        return
    sees = np.array([_jacobian(sensor, config).any(axis=0) for sensor in heard])
    count, labels = connected_components(sees.T @ sees)
    for components in (labels == label for label in range(count)):
        own = [sensor for sensor, seen in zip(heard, sees, strict=True) if seen[components].any()]
        if own:
            readings = [heard[sensor] for sensor in own]
            yield Comparison(
                replace(config, sensors=tuple(own)), components, readings, _runs(readings)
            )


def _runs(readings: list[Readings]) -> Array:
    """Return times of the sensor with the median number of samples, spread over all of them."""
    times = sorted((each.times for each in readings), key=len)[len(readings) // 2]
    length = _RUN_LENGTH if len(times) > _SAMPLES_PER_MOMENT * FEWEST_RUNS else 3
    count = min(_RUNS, max(FEWEST_RUNS, 2 * len(times) // length))
    # At random, so that the runs cannot keep step with a motion that repeats.
    spread = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    starts = (spread * (len(times) - length + 1)).astype(int)
    return np.asarray(times[starts[:, None] + np.arange(length)])
