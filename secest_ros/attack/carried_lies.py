"""The worst-case attacker on a rig that carries its samples by odometry, or trusts them later."""

import math
from dataclasses import replace

import numpy as np

from secest_ros.attack.harm import HonestTick, SearchSettings, WorstCaseSearch
from secest_ros.attack.odometer import FalseSteps
from secest_ros.attack.strategy import Array, Scene, unit_vector
from secest_ros.config import Config
from secest_ros.estimation.nonlinear import row_table
from secest_ros.estimation.nonlinear.row_table import ARM, KIND, MOUNT, VALUE, VECTOR
from secest_ros.estimation.results import Estimate
from secest_ros.fusion import Fusion, Snapshot
from secest_ros.odometry.archive import Blocks
from secest_ros.odometry.dead_reckoning import USUAL_MEMORY
from secest_ros.reading import Reading

# A lie acts only once it fills the carried blocks, so searching more often gains nothing.
_SEARCHES_PER_WINDOW = 4
# In radii per `trust_after`. A drift of about 1 is noticed.
_CREEP = 0.4
# In radii. The growing ball does not soon reach so far, so the alarm stays on.
_JUMP = 1000.0
# The scale of a lie of odometry: metres ahead, metres to the left and radians, over the blocks.
_FALSE_STEP_SCALE = (1.0, 1.0, 0.1)
# To the search for weak directions, honest odometry shows the heading and not the place.
_HONEST_STEP_SCALE = (1e3, 1e3, 1e-3)
_SHORTEST_LEVER = 1.0
"""Metres. Without it, a robot at rest would be given an endless stretch."""


class CarriedLies:
    """Chooses lies with a copy of the estimator that hears the untouched readings.

    A sensor with `trust_after` cannot move the ball until its lies are trusted. With the goal
    `error` it therefore creeps. With another goal it waits for noise to put the truth near the edge
    of the ball, and then jumps, so that the alarm freezes those samples. The other liars search for
    the most harmful shift of their blocks, or as odometry for a false shape of the way driven.

    Args:
        scene: The rig, the liars and the source of chance.
        settings: The goal, and the effort of one search.
        patience: Seconds by which the jump comes at the latest.
        jams: Whether to freeze the samples by falling silent instead.
    """

    def __init__(self, scene: Scene, settings: SearchSettings, patience: float, jams: bool) -> None:
        config = scene.config
        self._scene, self._goal, self._patience = scene, settings.goal, patience
        self._jams = jams and settings.goal != 'error'
        # All that was sent before a silence comes to be trusted, so that is the ball to watch.
        self._replica, self._heard = Fusion(_trusting(config) if self._jams else config), 0
        if scene.estimator is None:
            self._replica.warm_up()
        self._search = WorstCaseSearch(scene, settings)
        self._models = config.sensor_models()
        self._period = (config.window or USUAL_MEMORY) / _SEARCHES_PER_WINDOW
        self._next_search = self._next_look = -math.inf
        self._shifts: Array = np.zeros(len(self._search.owner))
        self._steps = {i: FalseSteps() for i in config.odometries if i in scene.liars}
        self._lever = _SHORTEST_LEVER
        self._deviations = np.concatenate([self._scale(i) for i in range(len(config.sensors))])
        drawn = np.zeros(len(config.state))
        drawn[list(config.ball_components)] = scene.rng.standard_normal(len(config.ball_components))
        self._direction = unit_vector(drawn) if scene.direction is None else scene.direction
        self._least_radius = math.inf
        self._jump = 0.0

    def overhear(self, reading: Reading) -> None:
        """Give the untouched `reading` to the copy of the estimator."""
        self._replica.add(reading)
        self._heard = reading.time

    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        """Return the samples to send. `sensor`, `seconds` and `values` are as in `Strategy.lie`."""
        scene, now = self._scene, float(seconds[-1])
        if (wait := scene.config.sensors[sensor].trust_after) is not None:
            # It acts from the next sample on, or the freeze would end one sample too early.
            distance = self._jump
            if distance and self._jams:
                return values[:0]
            if now >= self._next_look and not distance:
                self._look(now)
            if self._goal == 'error' and self._least_radius < math.inf:
                distance = _CREEP * self._least_radius * now / wait
            return np.asarray(values + scene.effect(sensor, distance * self._direction, now))
        if now >= self._next_search:
            self._plan(now)
        if sensor in self._steps:
            return self._steps[sensor].poses(values, *self._false_shape(sensor, self._shifts))
        return np.asarray(values + self._shifts[self._search.owner == sensor])

    def _scale(self, index: int) -> Array:
        sensor = self._scene.config.sensors[index]
        if self._models[index].is_odometry:
            return np.array(_FALSE_STEP_SCALE if index in self._steps else _HONEST_STEP_SCALE)
        return np.asarray(np.hypot(sensor.noise_stddev, sensor.bias_stddev))

    def _look(self, now: float) -> None:
        """Note the honest radius, and jump if the truth is near enough to its edge."""
        scene, estimate = self._scene, self._replica.tick(self._heard).estimate
        self._next_look = now + (self._period if self._goal == 'error' else 1 / scene.config.rate)
        self._least_radius = min(self._least_radius, estimate.radius)
        if self._goal == 'error' or scene.path is None or not estimate.radius < math.inf:
            return
        error = scene.config.layout.distance(estimate.center, scene.path(np.array([now]))[0])
        # It holds out for a miss at first, and then takes what it can get.
        if now >= self._patience or error >= (1 - (now / self._patience) ** 4) * estimate.radius:
            self._jump = _JUMP * estimate.radius

    def _plan(self, now: float) -> None:
        scene, snapshot = self._scene, self._replica.snapshot(self._heard)
        assert snapshot.carried
        self._next_search = now + self._period
        truth = self._replica.solve(snapshot).estimate.center
        if scene.truth is not None and scene.path is not None:
            truth = scene.path(np.array([now]))[0]
        if not np.isfinite(truth).all():
            return
        arms = [each.lines[:, ARM].max() for each in snapshot.carried.hypotheses[0].blocks]
        self._lever = float(max([_SHORTEST_LEVER, *arms]))
        exact = np.concatenate([model.read(truth) for model in self._models])
        honest = HonestTick(
            truth,
            exact,
            np.ones(len(self._models)),
            self._deviations,
            lambda told: self._solve(snapshot, told - exact),
        )
        self._shifts = self._search.worst_means(honest) - exact

    def _false_shape(self, odometry: int, shifts: Array) -> tuple[complex, float]:
        """Return the `stretch` and `bend` of `FalseSteps` that these shifts stand for."""
        ahead, left, turn = shifts[self._search.owner == odometry] / self._lever
        return complex(ahead, left), turn

    def _solve(self, snapshot: Snapshot, shifts: Array) -> Estimate:
        """Return the estimate if the rows had been shifted so throughout `snapshot`."""
        carried, present = snapshot.carried, snapshot.measurements
        assert carried and present
        hypotheses = [
            guess._replace(blocks=[self._moved(b, guess.odometry, shifts) for b in guess.blocks])
            for guess in carried.hypotheses
        ]
        present = present._replace(values=present.values + shifts)
        # The copy must not heed the alarms that these trial lies raise.
        alarms = carried.contradictions.copy()
        carried = carried._replace(hypotheses=hypotheses, contradictions=alarms)
        lied = snapshot._replace(means=present.values, measurements=present, carried=carried)
        return self._replica.solve(lied).estimate

    def _moved(self, blocks: Blocks, odometry: int | None, shifts: Array) -> Blocks:
        channel, lines = blocks.channel, blocks.lines.copy()
        shift = shifts[self._search.owner == channel.sensor][channel.rows]
        if channel.line[KIND] == row_table.LEVEL_DISTANCE:
            lines[:, VECTOR : VECTOR + 2] += shift
        else:
            lines[:, VALUE] += shift / channel.unit
        if odometry is not None and odometry in self._steps:
            stretch, bend = self._false_shape(odometry, shifts)
            mounts = lines[:, MOUNT] + 1j * lines[:, MOUNT + 1]
            # As seen from its end, a bent way has turned by half of the whole bend.
            mounts *= (1 + stretch) * np.exp(-0.5j * bend * np.abs(mounts))
            lines[:, MOUNT], lines[:, MOUNT + 1] = mounts.real, mounts.imag
            lines[:, ARM] *= abs(1 + stretch)
        return blocks._replace(lines=lines)


def _trusting(config: Config) -> Config:
    """Return the rig `config` with trust at once in place of `trust_after`."""
    sensors = (
        replace(each, trusted=True, trust_after=None) if each.trust_after else each
        for each in config.sensors
    )
    return replace(config, sensors=tuple(sensors))
