"""One trial: draw samples, let the liars change theirs, and ask every estimator."""

import math
import sys
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from secest_ros.attack import Scene, Simulator, Strategy
from secest_ros.attack.harm import GOALS
from secest_ros.attack.kinds import Bias
from secest_ros.attack.strategy import Array, keeps_plain_means, overrides, tell_lie
from secest_ros.attack.worst_case import WorstCase
from secest_ros.config import Config
from secest_ros.estimation.baselines import rival
from secest_ros.experiments.attack_assignment import AttackAssignment
from secest_ros.experiments.outcome import OUTCOME, Outcome, Outcomes, judge, judge_ours
from secest_ros.experiments.plan import Case
from secest_ros.experiments.streamed import StreamBench

if TYPE_CHECKING:
    from secest_ros.config.schema import Estimator

__all__ = ['OUTCOME', 'Outcomes', 'mean_of', 'run_trials']


def run_trials(
    config: Config,
    estimator: 'Estimator',
    rivals: Sequence[str],
    case: Case,
    seed: int,
    trials: range,
) -> dict[str, Outcomes]:
    """Return each estimator's outcomes. A trial's data depend on its case, seed and number only."""
    rivals = rivals if case.goal in (None, GOALS[0]) else ()
    name = repr(case)
    if case.motion == 'steady':
        config = _at_rest(config)
    else:
        name += case.motion
    kind = _MeansBench if _means_suffice(config, case) else StreamBench
    bench, key = kind(config, estimator, case, rivals), zlib.crc32(name.encode())
    rows = [bench.trial(np.random.default_rng([seed, key, trial])) for trial in trials]
    return {name: np.array([tuple(row[name]) for row in rows], OUTCOME) for name in rows[0]}


def _at_rest(config: Config) -> Config:
    """Return the rig for a state that is steady through a trial, with every sample in the mean."""
    still = replace(config, max_speed=0.0, max_acceleration=None, max_turn_rate=0.0)
    return replace(still, window=0.0, timeout=math.inf)


def _means_suffice(config: Config, case: Case) -> bool:
    """Whether `Fusion` would only average, which is far quicker done on whole blocks."""
    strategy: type[Strategy] = case.strategy or Bias
    heeded = any(each.time_source == 'stamp' or each.use_covariance for each in config.sensors)
    forged = heeded and overrides(strategy, 'forge_claims')
    # A user's strategy may need whole readings. The worst case has a way of its own for means.
    whole = strategy is not WorstCase and overrides(strategy, 'overhear')
    clipped = any(sensor.valid_range for sensor in config.sensors)
    plain = case.motion == 'steady' and keeps_plain_means(config)
    return plain and not (forged or whole or clipped or config.simulation.filter)


def mean_of(samples: Array) -> tuple[Array, int]:
    """Return the mean and the number of the samples that an estimator would accept."""
    if not np.isfinite(samples).all():
        samples = samples[np.isfinite(samples).all(axis=1)]
    if not len(samples):
        return np.full(samples.shape[1], np.nan), 0
    with np.errstate(over='ignore'):
        total = np.full(len(samples), 1 / len(samples)) @ samples
    return np.clip(total, -sys.float_info.max, sys.float_info.max), len(samples)


class _MeansBench:
    """What the trials of one case share, for a steady state and plain means."""

    def __init__(
        self, config: Config, estimator: 'Estimator', case: Case, rivals: Sequence[str]
    ) -> None:
        self._config, self._estimator, self._case = config, estimator, case
        model = estimator.model
        self._rivals = {name: rival(name, model) for name in rivals}
        self._truth = np.array(config.simulation.state)
        self._offsets = np.concatenate([sensor.offset for sensor in config.sensors])
        self._span = case.samples / config.simulation.rate if case.scenario else 1.0
        self._seconds = (np.arange(case.samples) + 0.5) * (self._span / case.samples)
        deviations = np.sqrt(model.variances(np.full(model.m, case.samples)))
        self._casting = AttackAssignment(config, case, deviations, self._span)

    def trial(self, rng: np.random.Generator) -> dict[str, Outcome]:
        case, simulator = self._case, Simulator(self._config, rng)
        samples = simulator.samples(self._truth, case.samples)
        known = Scene(self._config, (), 0.0, rng, truth=self._truth, estimator=self._estimator)
        scene, jump = self._casting.role(known)
        past = []
        if case.strategy is not None and case.strategy.unit == 'past':
            earlier = simulator.truth(-self._span / 2) if jump is None else self._truth + jump
            past = simulator.samples(earlier, case.samples)
        means, counts = self._attack(scene, past, samples)
        outcomes = judge_ours(scene, self._estimator.estimate(means, counts))
        for name, solve in self._rivals.items():
            if case.goal:
                # A lie made for one estimator would flatter the others.
                aimed = replace(scene, options={**scene.options, 'target': name})
                means, counts = self._attack(aimed, past, samples)
            # In practice a sensor is weighted by its nominal rate, so a flood gains it nothing.
            outcomes[name] = judge(scene, *solve(means, np.minimum(counts, case.samples)))
        return outcomes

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
