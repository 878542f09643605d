"""One trial: draw samples, let the liars change theirs, and ask every estimator."""

import math
import sys
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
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
from secest_ros.experiments.drives import DriveTrials
from secest_ros.experiments.outcome import (
    DRIVE_OUTCOME,
    OUTCOME,
    Outcome,
    Outcomes,
    score_bounds,
    score_center,
)
from secest_ros.experiments.plan import Case
from secest_ros.experiments.streamed import Attacked, StreamTrials
from secest_ros.fusion import Snapshot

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
    """Run some trials of one case. A trial's data depend only on its case, seed and number.

    Args:
        config: The rig, at the case's risk.
        estimator: The estimator of that rig.
        rivals: The names of the estimators to compare with.
        case: The attack, the motion and the number of samples.
        seed: The sweep's seed.
        trials: The numbers of the trials to run.

    Returns:
        The outcomes of each estimator and bound, with one record per trial.
    """
    rivals = rivals if case.goal in (None, GOALS[0]) else ()
    name = repr(case)
    if case.motion != 'steady':
        name += case.motion
    elif not config.carries_samples:
        config = _at_rest(config)
    moving = DriveTrials if config.carries_samples else StreamTrials
    kind = _MeanTrials if _means_suffice(config, case) else moving
    source, key = kind(config, estimator, case), zlib.crc32(name.encode())
    solvers = {name: rival(name, estimator.model) for name in rivals}
    rows = []
    for trial in trials:
        scene, attacked = source.draw(np.random.default_rng([seed, key, trial]))
        snapshot = attacked(scene)
        rows.append(source.score(scene, snapshot))
        for name, solve in solvers.items():
            if case.goal:
                # A lie made for one estimator would flatter the others.
                snapshot = attacked(replace(scene, options={**scene.options, 'target': name}))
            # In practice a sensor is weighted by its nominal rate, so a flood gains it nothing.
            counts = np.minimum(snapshot.counts, source.nominal_counts)
            rows[-1][name] = score_center(scene, *solve(snapshot.means, counts))
    record = DRIVE_OUTCOME if config.carries_samples else OUTCOME
    fields = len(record.descr)
    return {name: np.array([row[name][:fields] for row in rows], record) for name in rows[0]}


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
    """Return the mean of the finite `samples`, of shape (samples, rows), and their number."""
    if not np.isfinite(samples).all():
        samples = samples[np.isfinite(samples).all(axis=1)]
    if not len(samples):
        return np.full(samples.shape[1], np.nan), 0
    with np.errstate(over='ignore'):
        total = np.full(len(samples), 1 / len(samples)) @ samples
    return np.clip(total, -sys.float_info.max, sys.float_info.max), len(samples)


class _MeanTrials:
    """The same as `StreamTrials`, but quicker, for a steady state and plain means."""

    def __init__(self, config: Config, estimator: 'Estimator', case: Case) -> None:
        self._config, self._estimator, self._case = config, estimator, case
        self.nominal_counts = case.samples
        self._truth = np.array(config.simulation.state)
        self._offsets = np.concatenate([sensor.offset for sensor in config.sensors])
        self._span = case.samples / config.simulation.rate if case.scenario else 1.0
        self._seconds = (np.arange(case.samples) + 0.5) * (self._span / case.samples)
        deviations = np.sqrt(estimator.model.variances(case.samples))
        self._assignment = AttackAssignment(config, case, deviations, self._span)

    def draw(self, rng: np.random.Generator) -> tuple[Scene, Attacked]:
        """Draw a trial with `rng`. Return its scene, and a function that attacks its samples."""
        case, simulator = self._case, Simulator(self._config, rng)
        samples = simulator.samples(self._truth, case.samples)
        known = Scene(self._config, (), 0.0, rng, truth=self._truth, estimator=self._estimator)
        scene, jump = self._assignment.assign(known)
        past = []
        if case.strategy is not None and case.strategy.unit == 'past':
            earlier = simulator.truth(-self._span / 2) if jump is None else self._truth + jump
            past = simulator.samples(earlier, case.samples)
        return scene, partial(self._attack, past, samples)

    def score(self, scene: Scene, snapshot: Snapshot) -> dict[str, Outcome]:
        """Solve `snapshot`, and return each bound's outcome against the truth of `scene`."""
        return score_bounds(scene, self._estimator.estimate(snapshot.means, snapshot.counts))

    def _attack(self, past: list[Array], samples: list[Array], scene: Scene) -> Snapshot:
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
        values = np.concatenate(means) - self._offsets
        return Snapshot(0, values, np.array(counts), np.zeros(len(counts)))
