"""One trial: draw samples, let the liars change theirs, and ask every estimator."""

import math
import sys
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from secest_ros.attack import Scene, Simulator, Strategy
from secest_ros.attack.attacker import scene_of
from secest_ros.attack.kinds import DelayedCopy
from secest_ros.attack.search import weak_point
from secest_ros.attack.strategy import Array, tell_lie, unit_vector
from secest_ros.attack.worst_case import GOALS, OURS
from secest_ros.config import Config
from secest_ros.estimation.baselines import rival
from secest_ros.estimation.estimator import SecureEstimator
from secest_ros.experiments.plan import Case

OUTCOME = np.dtype(
    [('error', float), ('radius', float), ('risk', float), ('accused', bool), ('caught', bool)]
)
"""The error is infinite where there was no answer. Rivals have NaN for radius and risk."""
Outcomes = NDArray[np.void]


def run_trials(
    config: Config,
    estimator: SecureEstimator,
    rivals: Sequence[str],
    case: Case,
    seed: int,
    trials: range,
) -> dict[str, Outcomes]:
    """Return each estimator's outcomes. A trial's data depend on its case, seed and number only."""
    bench = _Bench(config, estimator, case, rivals if case.goal in (None, GOALS[0]) else ())
    key = zlib.crc32(repr(case).encode())
    rows = [bench.trial(np.random.default_rng([seed, key, trial])) for trial in trials]
    return {name: np.array([row[name] for row in rows], OUTCOME) for name in rows[0]}


def mean_of(samples: Array) -> tuple[Array, int]:
    """Return the mean and the number of the samples that an estimator would accept."""
    if not np.isfinite(samples).all():
        samples = samples[np.isfinite(samples).all(axis=1)]
    if not len(samples):
        return np.full(samples.shape[1], np.nan), 0
    with np.errstate(over='ignore'):
        total = np.full(len(samples), 1 / len(samples)) @ samples
    return np.clip(total, -sys.float_info.max, sys.float_info.max), len(samples)


class _Bench:
    """What the trials of one case share."""

    def __init__(
        self, config: Config, estimator: SecureEstimator, case: Case, rivals: Sequence[str]
    ) -> None:
        # The state is steady through a trial, and every sample is in the mean.
        self._config = replace(config, window=0.0, max_speed=0.0)
        self._estimator, self._case = estimator, case
        model = estimator.model
        self._rivals = {name: rival(name, model) for name in rivals}
        self._truth = np.array(config.simulation.state)
        self._offsets = np.concatenate([sensor.offset for sensor in config.sensors])
        self._owner = np.asarray(model.groups, dtype=np.intp)
        self._deviations = np.sqrt(model.variances(np.full(model.m, case.samples)))
        self._h = model.H / self._deviations[:, None]
        self._span = case.samples / config.simulation.rate if case.scenario else 1.0
        self._seconds = (np.arange(case.samples) + 0.5) * (self._span / case.samples)

    def trial(self, rng: np.random.Generator) -> dict[str, tuple[float, float, float, bool, bool]]:
        simulator = Simulator(self._config, rng)
        samples = simulator.samples(self._truth, self._case.samples)
        scene, earlier = self._scene(simulator, rng)
        past = [] if earlier is None else simulator.samples(earlier, self._case.samples)
        means, counts = self._attack(scene, past, samples)
        result = self._estimator.estimate(means, counts)
        outcomes = {
            OURS: self._judge(result.center, result.radius, result.risk, result.suspects, scene)
        }
        for name, solve in self._rivals.items():
            if self._case.goal:
                # A lie made for one estimator would flatter the others.
                aimed = replace(scene, options={**scene.options, 'target': name})
                means, counts = self._attack(aimed, past, samples)
            # In practice a sensor is weighted by its nominal rate, so a flood gains it nothing.
            center, removed = solve(means, np.minimum(counts, self._case.samples))
            outcomes[name] = self._judge(center, math.nan, math.nan, removed, scene)
        return outcomes

    def _judge(
        self, center: Array, radius: float, risk: float, named: Sequence[int], scene: Scene
    ) -> tuple[float, float, float, bool, bool]:
        error = math.dist(center, self._truth)
        accused = not set(named) <= set(scene.liars)
        caught = bool(scene.liars) and set(named) >= set(scene.liars)
        return math.inf if math.isnan(error) else error, radius, risk, accused, caught

    def _attack(self, scene: Scene, past: list[Array], samples: list[Array]) -> tuple[Array, Array]:
        sent = list(samples)
        if self._case.strategy is not None and scene.liars:
            strategy = self._case.strategy(scene)
            for sensor, block in enumerate(past):
                strategy.watch(sensor, self._seconds - self._span, block)
            for sensor, block in enumerate(samples):
                strategy.watch(sensor, self._seconds, block.copy())
            for liar in scene.liars:
                sent[liar] = tell_lie(strategy, liar, self._seconds, samples[liar])
        means, counts = zip(*map(mean_of, sent), strict=True)
        return np.concatenate(means) - self._offsets, np.array(counts)

    def _scene(self, simulator: Simulator, rng: np.random.Generator) -> tuple[Scene, Array | None]:
        """Return what the attack knows, and the state before it if the strategy uses the past."""
        case = self._case
        plain = Scene(self._config, (), 0.0, rng, truth=self._truth, estimator=self._estimator)
        if case.strategy is None:
            return plain, None
        if case.scenario is None:
            return self._sized(plain, case.strategy)
        scene = scene_of(self._config, case.scenario)
        scene = replace(scene, rng=rng, truth=self._truth, estimator=self._estimator)
        return scene, simulator.truth(-self._span / 2) if case.strategy.unit == 'past' else None

    def _sized(self, scene: Scene, strategy: type[Strategy]) -> tuple[Scene, Array | None]:
        liars, direction = self._liars(scene.rng)
        options: dict[str, object] = {'goal': self._case.goal} if self._case.goal else {}
        if strategy is DelayedCopy:
            options['delay'] = self._span
        scene = replace(scene, liars=liars, options=options)
        size = (self._case.size or 1.0) * scene.rng.choice([-1.0, 1.0])
        rows = np.isin(self._owner, liars)
        if strategy.unit in ('reading', 'reading/s') and liars:
            duration = self._span / 2 if strategy.unit == 'reading/s' else 1.0
            return replace(scene, magnitude=size * self._deviations[rows].min() / duration), None
        distance = size / (np.abs(self._h[rows] @ direction).max(initial=0.0) or 1.0)
        earlier = self._truth + distance * direction if strategy.unit == 'past' else None
        return replace(scene, magnitude=distance, direction=direction), earlier

    def _liars(self, rng: np.random.Generator) -> tuple[tuple[int, ...], Array]:
        if self._case.liars == 'weakest':
            return self._weakest
        model = self._estimator.model
        direction = unit_vector(rng.standard_normal((model.n,)))
        if self._case.liars == 'random':
            return tuple(sorted(rng.permutation(model.m)[: self._case.count].tolist())), direction
        scene = scene_of(self._config, self._config.attacks[0])
        return scene.liars, direction if scene.direction is None else scene.direction

    @cached_property
    def _weakest(self) -> tuple[tuple[int, ...], Array]:
        """The direction that 2q sensors see nearly alone, and those that see it best."""
        model = self._estimator.model
        starts = self._h[np.random.default_rng(0).permutation(len(self._h))[:32]]
        found = [weak_point(self._h, self._owner, 2 * model.q, start) for start in starts]
        direction = min(found, key=lambda point: point[1])[0]
        order = np.argsort(-np.bincount(self._owner, (self._h @ direction) ** 2), kind='stable')
        return tuple(sorted(order[: self._case.count].tolist())), direction
