"""Who lies in a trial, in which direction, and by how much."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from secest_ros.attack import Scene, Strategy
from secest_ros.attack.attacker import draw_liars, scene_of
from secest_ros.attack.kinds import DelayedCopy, Slip
from secest_ros.attack.lie_search import (
    best_informed,
    jacobian,
    row_groups,
    row_owners,
    weakest_direction,
)
from secest_ros.attack.strategy import Array, unit_vector
from secest_ros.config import Config
from secest_ros.config.scenario import exposed_groups
from secest_ros.experiments.plan import Case

# Each start of the search for the weakest direction is a row of H, and a large rig has thousands.
_MOST_STARTS = 32


class AttackAssignment:
    """Turns a case into the attack of each of its trials.

    Args:
        config: The rig.
        case: The kind and size of the attack, and how its liars are chosen.
        deviations: The standard deviation of each row's mean, with shape (rows,). Sizes are in
            these.
        span: The seconds that a trial's samples cover.
    """

    def __init__(self, config: Config, case: Case, deviations: Array, span: float) -> None:
        self._config, self._case, self._deviations, self._span = config, case, deviations, span
        self._h = jacobian(config, np.array(config.simulation.state)) / deviations[:, None]
        self._owner = row_owners(config)

    def assign(self, known: Scene) -> tuple[Scene, Array | None]:
        """Choose the liars, direction and magnitude of one trial.

        Args:
            known: What the attacker knows of the trial, with no liars yet.

        Returns:
            The scene with the attack. Then, for a strategy that sends old samples, how far from its
                path the state was before the attack, with shape (n,); or else None.
        """
        case = self._case
        if case.strategy is None:
            return known, None
        if case.scenario is None:
            return self._sized(known, case.strategy)
        written = scene_of(self._config, case.scenario)
        keys = ('liars', 'magnitude', 'direction', 'options')
        return replace(known, **{key: getattr(written, key) for key in keys}), None

    def _sized(self, scene: Scene, strategy: type[Strategy]) -> tuple[Scene, Array | None]:
        liars, direction = self._liars(scene.rng)
        options: dict[str, object] = {'goal': self._case.goal} if self._case.goal else {}
        if strategy is DelayedCopy:
            options['delay'] = self._span
        if strategy is Slip and self._case.liars != 'configured':
            liars = self._wheels() or liars
        scene = replace(scene, liars=liars, options=options)
        size = (self._case.size or 1.0) * scene.rng.choice([-1.0, 1.0])
        rows = np.isin(self._owner, liars)
        if strategy is DelayedCopy and self._config.carries_samples:
            # A drive has a real past, so the delay sets the size of the lie.
            delay = min(abs(size) * self._seconds_per_deviation(scene, rows), self._span)
            return replace(scene, options={'delay': float(delay)}), None
        if strategy.unit in ('reading', 'reading/s') and liars:
            duration = self._span / 2 if strategy.unit == 'reading/s' else 1.0
            return replace(scene, magnitude=size * self._deviations[rows].min() / duration), None
        if strategy.unit == 'seconds':
            return replace(scene, magnitude=size * self._seconds_per_deviation(scene, rows)), None
        if strategy.unit == 'share':
            return replace(scene, magnitude=size * self._share_per_deviation(scene, rows)), None
        distance = size / (np.abs(self._h[rows] @ direction).max(initial=0.0) or 1.0)
        jump = distance * direction if strategy.unit == 'past' else None
        return replace(scene, magnitude=distance, direction=direction), jump

    def _seconds_per_deviation(self, scene: Scene, rows: NDArray[np.bool_]) -> float:
        """Time in which the liars' readings change by a deviation; at rest, one sample's."""
        period = 1 / self._config.simulation.rate
        if scene.path is None:
            return period
        before, after = scene.path(np.array([self._span - period, self._span]))
        change = np.abs(self._h[rows] @ self._config.layout.difference(after, before))
        return period / float(change.max(initial=0.0) or 1.0)

    def _share_per_deviation(self, scene: Scene, rows: NDArray[np.bool_]) -> float:
        """The share of the liars' readings that is a deviation. Odometry reads the way driven."""
        config = self._config
        state = np.array(config.simulation.state) if scene.truth is None else scene.truth
        moved = state - (state if scene.path is None else scene.path(np.zeros(1))[0])
        read = [
            model.read(moved if model.is_odometry else state) for model in config.sensor_models()
        ]
        return 1 / float(np.abs(np.concatenate(read) / self._deviations)[rows].max(initial=1.0))

    def _wheels(self) -> tuple[int, ...]:
        """Return the sensors of the first fault groups that have odometry and may lie."""
        config = self._config
        groups = [each for each in exposed_groups(config.sensors) if {*each} & {*config.odometries}]
        return tuple(sorted(index for each in groups[: self._case.count] for index in each))

    def _liars(self, rng: np.random.Generator) -> tuple[tuple[int, ...], Array]:
        if self._case.liars == 'weakest':
            return self._weakest
        config = self._config
        direction = unit_vector(rng.standard_normal((len(config.state),)))
        if self._case.liars == 'random':
            return draw_liars(config, self._case.count, rng), direction
        scene = scene_of(config, config.attacks[0])
        return scene.liars, direction if scene.direction is None else scene.direction

    @cached_property
    def _weakest(self) -> tuple[tuple[int, ...], Array]:
        """The direction that 2q fault groups see nearly alone, and those that see it best."""
        starts = self._h[np.random.default_rng(0).permutation(len(self._h))[:_MOST_STARTS]]
        groups = row_groups(self._config)
        found = [weakest_direction(self._h, groups, 2 * self._config.q, x) for x in starts]
        direction = min(found, key=lambda point: point[1])[0]
        chosen = best_informed(self._h, groups, self._case.count, direction)
        return tuple(np.unique(self._owner[np.isin(groups, chosen)]).tolist()), direction
