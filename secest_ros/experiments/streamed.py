"""Trials whose readings go through `Fusion`, as a node's do, up to one tick."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from secest_ros.attack import Scene, Simulator
from secest_ros.attack.kalman import GatedKalman
from secest_ros.attack.lie_search import jacobian
from secest_ros.attack.strategy import Array, Path, as_readings, overrides, tell_lie
from secest_ros.attack.trajectories import LINE_SECONDS, configured_path
from secest_ros.config import Config
from secest_ros.experiments.attack_assignment import AttackAssignment
from secest_ros.experiments.extremes import extreme_paths
from secest_ros.experiments.outcome import Outcome, score_tick
from secest_ros.experiments.plan import Case
from secest_ros.fusion import Fusion, Snapshot
from secest_ros.reading import SECOND, Reading

if TYPE_CHECKING:
    from secest_ros.config.schema import Estimator

# When the last reading arrives. Far from zero, which is no stamp.
_END = 1_000_000_000 * SECOND
# Keeps the last sample of the past before the attack.
_INSTANT = 1e-9
Streams = list[list[Reading]]
"""Each sensor's readings, the oldest first."""
Attacked = Callable[[Scene], Snapshot]
"""Gives the summaries of one trial's samples under the attack of a scene."""


class StreamTrials:
    """Draws and scores the trials of one case. Seconds count from the start of the attack.

    Args:
        config: The rig.
        estimator: The attacker's copy of the estimator under test.
        case: The attack, the motion and the number of samples.
    """

    def __init__(self, config: Config, estimator: 'Estimator', case: Case) -> None:
        self._config, self._estimator, self._case = config, estimator, case
        self._fusion = Fusion(config)
        rate, burst = config.simulation.rate, config.simulation.burst
        count = case.samples
        if config.window:
            count = min(count, math.ceil(config.window * rate) + burst)
        # Each sample is due some steps before the last, and arrives when its burst is complete.
        steps = np.arange(count)[::-1]
        self._span = count / rate
        self._seconds: Array = self._span - steps / rate
        self._due = (_END - np.round(steps / rate * SECOND).astype(np.int64)).tolist()
        self._arrival = [self._due[-1 - step // burst * burst] for step in steps]
        self._longest_wait = burst / rate
        deviations, self.nominal_counts = self._typical()
        self._assignment = AttackAssignment(config, case, deviations, self._span)
        self._limit_path = self._worst_path(deviations) if case.motion == 'limit' else None

    def draw(self, rng: np.random.Generator) -> tuple[Scene, Attacked]:
        """Draw a trial with `rng`. Return its scene, and a function that attacks its samples.

        The tick falls at any moment before the next readings would arrive.
        """
        wait = rng.random() * self._longest_wait
        path = self._path(rng, self._span + wait)
        simulator = Simulator(self._config, rng, path=path)
        honest = self._streams(simulator)
        truth = simulator.truth(self._span + wait)
        known = Scene(self._config, (), 0.0, rng, truth=truth, estimator=self._estimator, path=path)
        scene, jump = self._assignment.assign(known)
        if self._case.strategy is not None and overrides(self._case.strategy, 'overhear'):
            scene = replace(scene, snapshot=self._snapshot(honest, wait))
        past = self._past(simulator, scene, jump)

        def attacked(scene: Scene) -> Snapshot:
            sent = self._attack(scene, past, honest)
            return self._snapshot(sent + self._watched(sent, simulator.truth(0.0)), wait)

        return scene, attacked

    def score(self, scene: Scene, snapshot: Snapshot) -> dict[str, Outcome]:
        """Solve `snapshot`, and return each bound's outcome against the truth of `scene`."""
        return score_tick(scene, self._fusion.solve(snapshot), self._span)

    def _path(self, rng: np.random.Generator, tick: float) -> Path:
        if (at_limit := self._limit_path) is not None:
            return lambda seconds: at_limit(seconds - tick)
        if self._case.motion == 'steady':
            return self._at_rest
        path = configured_path(self._config)
        start = rng.random() * (self._config.simulation.period or LINE_SECONDS)
        return lambda seconds: path(start + seconds)

    def _at_rest(self, seconds: Array) -> Array:
        return np.tile(self._config.simulation.state, (len(seconds), 1))

    def _streams(self, simulator: Simulator) -> Streams:
        blocks = simulator.stream(self._seconds)
        if self._case.motion == 'limit':
            blocks = self._as_old_as_allowed(simulator, blocks)
        return [list(self._readings(simulator, *each)) for each in enumerate(blocks)]

    def _as_old_as_allowed(self, simulator: Simulator, blocks: list[Array]) -> list[Array]:
        """Let each sensor use up its `clock_error`, as far as delay and bursts leave any."""
        simulation, older = self._config.simulation, {0.0: blocks}
        oldest = simulation.delay + (simulation.burst - 1) / simulation.rate
        chosen = []
        for index, sensor in enumerate(self._config.sensors):
            used = max(oldest - sensor.latency, 0.0) if sensor.time_source != 'stamp' else 0.0
            spare = max(sensor.clock_error - used, 0.0)
            if spare not in older:
                older[spare] = simulator.stream(self._seconds - spare)
            chosen.append(older[spare][index])
        return chosen

    def _readings(self, simulator: Simulator, sensor: int, block: Array) -> Iterator[Reading]:
        for due, arrival, row in zip(self._due, self._arrival, block.tolist(), strict=True):
            reading = simulator.reading(due, sensor, tuple(row))
            yield reading if arrival == due else reading._replace(time=arrival)

    def _snapshot(self, streams: Streams, wait: float) -> Snapshot:
        self._fusion.reset()
        for reading in _by_arrival(streams):
            self._fusion.add(reading)
        return self._fusion.snapshot(_END + round(wait * SECOND))

    def _past(self, simulator: Simulator, scene: Scene, jump: Array | None) -> list[Array]:
        """Return the samples from before the attack, if the strategy uses any."""
        if self._case.strategy is None or self._case.strategy.unit != 'past':
            return []
        if jump is None:
            return simulator.stream(self._seconds - self._span - _INSTANT)
        path = scene.path
        assert path is not None
        shifted = Simulator(self._config, scene.rng, path=lambda seconds: path(seconds) + jump)
        return shifted.stream(self._seconds)

    def _attack(self, scene: Scene, past: list[Array], honest: Streams) -> Streams:
        sent = list(honest)
        if self._case.strategy is None or not scene.liars:
            return sent
        strategy = self._case.strategy(scene)
        for sensor, block in enumerate(past):
            strategy.watch(sensor, self._seconds - self._span - _INSTANT, block)
        blocks = [np.array([reading.values for reading in stream]) for stream in honest]
        for sensor, block in enumerate(blocks):
            for reading in honest[sensor]:
                strategy.overhear(reading)
            strategy.watch(sensor, self._seconds, block.copy())
        for liar in scene.liars:
            lies = tell_lie(strategy, liar, self._seconds, blocks[liar])
            # However many there are, they are spread over the true readings' times.
            shares = zip(
                honest[liar][::-1], np.array_split(lies[::-1], len(self._due)), strict=True
            )
            groups = [as_readings(strategy, true, share[::-1]) for true, share in shares]
            sent[liar] = [lie for group in groups[::-1] for lie in group]
        return sent

    def _watched(self, sent: Streams, guess: Array) -> Streams:
        if not self._config.simulation.filter:
            return []
        kalman = GatedKalman(self._config, guess)
        for reading in _by_arrival(sent):
            kalman.add(reading)
        output = kalman.output(_END)
        return [[output]] if output else []

    def _typical(self) -> tuple[Array, Array]:
        """Return each row's deviation and each sensor's count, in a trial without a lie."""
        simulator = Simulator(self._config, np.random.default_rng(0), path=self._at_rest)
        snapshot = self._snapshot(self._streams(simulator), self._longest_wait / 2)
        assert snapshot.measurements is not None
        variances = snapshot.measurements.variances
        # Readings can be too late or too rare for the window, and a sensor then absent.
        single = self._estimator.model.variances(1)
        deviations = np.sqrt(np.where(np.isfinite(variances), variances, single))
        return deviations, np.maximum(snapshot.counts, 1.0)

    def _worst_path(self, deviations: Array) -> Path:
        """Return the extreme path that takes the summaries farthest from the state at the tick."""
        config, wait = self._config, self._longest_wait / 2
        state = np.array(config.simulation.state)

        def summaries(path: Path) -> Array:
            # The same noise each time, so that it cancels.
            tick, rng = self._span + wait, np.random.default_rng(0)
            simulator = Simulator(config, rng, path=lambda seconds: path(seconds - tick))
            return self._snapshot(self._streams(simulator), wait).means

        rested = summaries(self._at_rest)
        periods = [model.period for model in config.sensor_models() for _ in range(model.rows)]

        def lag(path: Path) -> float:
            change = zip(summaries(path) - rested, periods, strict=True)
            rows = [math.remainder(x, period) if period else x for x, period in change]
            return float(np.nansum(np.square(rows / deviations)))

        return max(extreme_paths(config, jacobian(config, state) / deviations[:, None]), key=lag)


def _by_arrival(streams: Streams) -> list[Reading]:
    return sorted((reading for stream in streams for reading in stream), key=attrgetter('time'))
