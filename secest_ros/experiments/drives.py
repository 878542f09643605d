"""Trials on a rig that carries samples: a whole drive, with ticks throughout."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from secest_ros.attack import Scene, Simulator
from secest_ros.attack.attacker import ScheduledAttack
from secest_ros.attack.kalman import GatedKalman
from secest_ros.attack.strategy import Array, Path
from secest_ros.attack.trajectories import LINE_SECONDS, configured_path
from secest_ros.attack.worst_case import WorstCase
from secest_ros.config import Attack, Config
from secest_ros.experiments.attack_assignment import AttackAssignment
from secest_ros.experiments.extremes import tightest_lap
from secest_ros.experiments.outcome import Outcome, score_tick
from secest_ros.experiments.plan import Case
from secest_ros.experiments.streamed import Attacked
from secest_ros.experiments.timeline import START
from secest_ros.fusion import Fusion, Snapshot
from secest_ros.model.motion import OdometryBounds
from secest_ros.reading import SECOND, Reading

if TYPE_CHECKING:
    from secest_ros.config.schema import Estimator

LEAD_IN = 10.0
"""Seconds of honest driving before the attack, beyond `trust_after`. They show the heading."""
# Ticks are most of a trial's cost. Before the last, only their alarms matter.
_LONGEST_TICK_PERIOD, _TICKS_PER_WAIT = 1.0, 10
# The share of the attack within which the worst-case attacker raises its alarm.
_PATIENCE = 0.8
# The least scale of a lie of odometry, in metres and radians, for a robot at rest.
_LEAST_DRIFT = 1e-3


class TrustLog:
    """Tells whether a drive of the rig `config` kept to the premise of `trust_after`."""

    def __init__(self, config: Config) -> None:
        self._config, self._groups = config, config.fault_groups
        self._lies: set[tuple[int, int]] = set()
        """Each one's sensor, and its arrival in nanoseconds."""
        self._suspected: dict[int, list[int]] = {group: [] for group in self._groups}

    def note_sent(self, true: Reading, sent: Iterable[Reading]) -> None:
        """Note whether what was `sent` in place of `true` holds a lie that the rig would heed."""
        sensor = self._config.sensors[true.sensor]
        if sensor.trust_after is not None and any(
            each.values != true.values
            or (sensor.time_source == 'stamp' and each.stamp != true.stamp)
            or (sensor.use_covariance and each.variances != true.variances)
            for each in sent
            if all(map(math.isfinite, each.values))
        ):
            self._lies.add((true.sensor, true.time))

    def note_suspects(self, time: int, suspects: Iterable[int]) -> None:
        """Note the indices of the `suspects` of a tick at `time` nanoseconds."""
        for group in {self._groups[sensor] for sensor in suspects}:
            self._suspected[group].append(time)

    def has_unnoticed_lie(self, now: int) -> bool:
        """Return whether a lie has become old enough to be trusted by `now` nanoseconds."""
        for sensor, time in self._lies:
            wait = (self._config.sensors[sensor].trust_after or 0.0) * SECOND
            earliest, latest = time - self._config.recover_after * SECOND, time + wait
            alarms = self._suspected[self._groups[sensor]]
            if latest <= now and not any(earliest <= alarm <= latest for alarm in alarms):
                return True
        return False


class DriveTrials:
    """Draws and scores the trials of one case. Seconds count from the start of the attack.

    The attack lasts `case.samples` steps of the simulation, and the tick after them is scored.

    Args:
        config: The rig.
        estimator: The attacker's copy of the estimator under test.
        case: The attack, the motion and the number of samples.
    """

    def __init__(self, config: Config, estimator: 'Estimator', case: Case) -> None:
        self._config, self._estimator, self._case = config, estimator, case
        self._fusion, self._trust = Fusion(config), TrustLog(config)
        rate = config.simulation.rate
        waits = [sensor.trust_after for sensor in config.sensors if sensor.trust_after is not None]
        before = math.ceil((LEAD_IN + max(waits, default=0.0)) * rate)
        self._seconds: Array = np.arange(-before, case.samples) / rate
        self._times = [START + round(step / rate * SECOND) for step in range(len(self._seconds))]
        self._span = case.samples / rate
        period = min([_LONGEST_TICK_PERIOD, *(wait / _TICKS_PER_WAIT for wait in waits)])
        self._stride = max(1, round(max(period, 1 / config.rate) * rate))
        self._assignment = AttackAssignment(config, case, self._deviations(), self._span)
        rates = np.array([min(sensor.expected_rate or rate, rate) for sensor in config.sensors])
        self.nominal_counts = np.ceil(rates * (config.window or len(self._seconds) / rate))

    def draw(self, rng: np.random.Generator) -> tuple[Scene, Attacked]:
        """Draw a trial with `rng`. Return its scene, and a function that drives it under attack."""
        # Half of the ticks come right after a pose, where no allowance for motion hides an error.
        wait = max(rng.uniform(-1, 1), 0.0) / self._config.simulation.rate
        end = self._seconds[-1] + wait
        path = self._path(rng, end)
        simulator = Simulator(self._config, rng, path=path)
        honest, truth = simulator.steps(self._times, self._seconds), simulator.truth(end)
        known = Scene(self._config, (), 0.0, rng, truth=truth, estimator=self._estimator, path=path)
        scene = self._assignment.assign(known)[0]
        if self._case.strategy is WorstCase:
            scene = replace(scene, options={'patience': _PATIENCE * self._span, **scene.options})
        return scene, partial(self._drive, honest, self._times[-1] + round(wait * SECOND))

    def score(self, scene: Scene, snapshot: Snapshot) -> dict[str, Outcome]:
        """Solve `snapshot`, the end of the latest drive, and score it by the truth of `scene`."""
        tick = self._fusion.solve(snapshot)
        unnoticed = self._trust.has_unnoticed_lie(tick.time)
        outcomes = score_tick(scene, tick, self._seconds[-1])
        return {name: each._replace(unnoticed=unnoticed) for name, each in outcomes.items()}

    def _drive(self, honest: list[list[Reading]], end: int, scene: Scene) -> Snapshot:
        config, fusion, strategy = self._config, self._fusion, self._case.strategy
        fusion.reset()
        self._trust = TrustLog(config)
        attack = kalman = None
        if strategy is not None and scene.liars:
            attack = ScheduledAttack(Attack(), strategy(scene), 0.0, math.inf)
        if config.simulation.filter and scene.path:
            kalman = GatedKalman(config, scene.path(self._seconds[:1])[0])
        for step, (time, seconds) in enumerate(zip(self._times, self._seconds, strict=True)):
            for true in honest[step]:
                sent = attack.corrupt(true, seconds) if attack else [true]
                self._trust.note_sent(true, sent)
                for reading in sent:
                    fusion.add(reading)
                    if kalman:
                        kalman.add(reading)
            if (len(honest) - 1 - step) % self._stride == 0:
                self._trust.note_suspects(time, fusion.tick(time).estimate.suspects)
        if kalman and (output := kalman.output(self._times[-1])):
            fusion.add(output)
        return fusion.snapshot(end)

    def _path(self, rng: np.random.Generator, tick: float) -> Path:
        config, motion = self._config, self._case.motion
        if motion == 'steady':
            return lambda seconds: np.tile(config.simulation.state, (len(seconds), 1))
        if motion == 'limit':
            path, start = tightest_lap(config, rng), -tick
        else:
            path = configured_path(config)
            start = rng.random() * (config.simulation.period or LINE_SECONDS)
        return lambda seconds: path(start + seconds)

    def _deviations(self) -> Array:
        """Return the unit of each row's lies: one sample's error, or odometry's over the attack."""
        config, rows = self._config, []
        for sensor, model in zip(config.sensors, config.sensor_models(), strict=True):
            if not model.is_odometry:
                rows.append(np.hypot(sensor.noise_stddev, sensor.bias_stddev))
                continue
            bounds = OdometryBounds(**sensor.options)
            slip = (bounds.distance_error * config.max_speed + bounds.speed_error) * self._span
            skew = (bounds.turn_error * config.max_turn_rate + bounds.turn_rate_error) * self._span
            slip += bounds.position_error
            rows.append(np.maximum([slip, slip, skew], _LEAST_DRIFT))
        return np.concatenate(rows)
