"""Who lies in a trial, in which direction, and by how much."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from secest_ros.attack import Scene, Strategy
from secest_ros.attack.attacker import scene_of
from secest_ros.attack.kinds import DelayedCopy
from secest_ros.attack.lie_search import weak_point
from secest_ros.attack.strategy import Array, unit_vector
from secest_ros.config import Config
from secest_ros.experiments.plan import Case


class Role(NamedTuple):
    """One trial's attack."""

    scene: Scene
    jump: Array | None = None
    """For a strategy that uses the past, how far from its path the state was before the attack."""


class AttackAssignment:
    """Turns a case into attacks on means with these deviations, of samples over `span` seconds."""

    def __init__(self, config: Config, case: Case, deviations: Array, span: float) -> None:
        self._config, self._case, self._deviations, self._span = config, case, deviations, span
        self._h = jacobian(config, np.array(config.simulation.state)) / deviations[:, None]
        rows = [sensor.rows for sensor in config.sensors]
        self._owner = np.repeat(np.arange(len(rows)), rows)

    def role(self, known: Scene) -> Role:
        """Add the attack to what the attacker knows of a trial."""
        case = self._case
        if case.strategy is None:
            return Role(known)
        if case.scenario is None:
            return self._sized(known, case.strategy)
        written = scene_of(self._config, case.scenario)
        keys = ('liars', 'magnitude', 'direction', 'options')
        return Role(replace(known, **{key: getattr(written, key) for key in keys}))

    def _sized(self, scene: Scene, strategy: type[Strategy]) -> Role:
        liars, direction = self._liars(scene.rng)
        options: dict[str, object] = {'goal': self._case.goal} if self._case.goal else {}
        if strategy is DelayedCopy:
            options['delay'] = self._span
        scene = replace(scene, liars=liars, options=options)
        size = (self._case.size or 1.0) * scene.rng.choice([-1.0, 1.0])
        rows = np.isin(self._owner, liars)
        if strategy.unit in ('reading', 'reading/s') and liars:
            duration = self._span / 2 if strategy.unit == 'reading/s' else 1.0
            return Role(replace(scene, magnitude=size * self._deviations[rows].min() / duration))
        if strategy.unit == 'seconds':
            return Role(replace(scene, magnitude=size * self._seconds_per_deviation(scene, rows)))
        distance = size / (np.abs(self._h[rows] @ direction).max(initial=0.0) or 1.0)
        jump = distance * direction if strategy.unit == 'past' else None
        return Role(replace(scene, magnitude=distance, direction=direction), jump)

    def _seconds_per_deviation(self, scene: Scene, rows: NDArray[np.bool_]) -> float:
        """Time in which the liars' readings change by a deviation; at rest, one sample's."""
        period = 1 / self._config.simulation.rate
        if scene.path is None:
            return period
        before, after = scene.path(np.array([self._span - period, self._span]))
        change = np.abs(self._h[rows] @ self._config.layout.difference(after, before))
        return period / float(change.max(initial=0.0) or 1.0)

    def _liars(self, rng: np.random.Generator) -> tuple[tuple[int, ...], Array]:
        if self._case.liars == 'weakest':
            return self._weakest
        config = self._config
        direction = unit_vector(rng.standard_normal((len(config.state),)))
        if self._case.liars == 'random':
            drawn = rng.permutation(len(config.sensors))[: self._case.count]
            return tuple(sorted(drawn.tolist())), direction
        scene = scene_of(config, config.attacks[0])
        return scene.liars, direction if scene.direction is None else scene.direction

    @cached_property
    def _weakest(self) -> tuple[tuple[int, ...], Array]:
        """The direction that 2q sensors see nearly alone, and those that see it best."""
        starts = self._h[np.random.default_rng(0).permutation(len(self._h))[:32]]
        found = [weak_point(self._h, self._owner, 2 * self._config.q, start) for start in starts]
        direction = min(found, key=lambda point: point[1])[0]
        order = np.argsort(-np.bincount(self._owner, (self._h @ direction) ** 2), kind='stable')
        return tuple(sorted(order[: self._case.count].tolist())), direction


def jacobian(config: Config, state: Array) -> Array:
    """Return how all of a rig's rows change with the state."""
    return np.vstack([model.jacobian(state) for model in config.sensor_models()])
