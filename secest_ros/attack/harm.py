"""The most harmful means that some liars can have on one tick."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from secest_ros.attack.lie_search import LieSearch, row_groups, row_owners, weakest_direction
from secest_ros.attack.strategy import Array, Scene
from secest_ros.estimation.results import Estimate

if TYPE_CHECKING:
    from secest_ros.estimation.baselines.linear_fits import Screened

GOALS = ('error', 'miss', 'blame')
OURS = 'secure'
"""The name of this package's estimator among its rivals."""

# Without a radius, lies are sized as if it were this many deviations along the weakest direction.
_RADIUS_DEVIATIONS = 3
# A direction that honest rows do not see counts as seen with this share of the largest gain.
_LEAST_GAIN = 1e-3
# With `delta`, the lies that matter can be any number of deviations long, but only a few deltas.
_REACH_IN_DELTAS = 10


class SearchSettings(NamedTuple):
    """What the attacker wants, and how hard it tries."""

    goal: str
    """One of `GOALS`."""
    rival: 'Callable[[Array, Array], Screened] | None'
    """The estimator to deceive, if not this package's."""
    evaluations: int
    """How many lies to try on each tick."""
    reach: float
    """The largest lie, in deviations of a mean."""
    persistence: float = 0.0
    """How much more a lie counts for pulling the same way as the last, and less for opposing it."""


class HonestTick(NamedTuple):
    """One tick, as it would be if nobody lied."""

    truth: Array
    """The state, with shape (n,)."""
    means: Array
    """Per row, less its offset."""
    counts: Array
    """Per sensor, the samples in its mean."""
    deviations: Array
    """Per row, the standard deviation of its mean."""
    solve: Callable[[Array], Estimate]
    """The estimator's answer to other means."""


class WorstCaseSearch:
    """Finds the most harmful means on each tick, beginning with the last tick's best lie.

    Args:
        scene: The rig, the liars and the source of chance.
        settings: The goal and the effort.
    """

    def __init__(self, scene: Scene, settings: SearchSettings) -> None:
        self._scene, self._settings = scene, settings
        self._models = scene.config.sensor_models()
        self.owner, self._groups = row_owners(scene.config), row_groups(scene.config)
        self.lying = np.isin(self.owner, scene.liars)
        self._lie: Array = np.zeros(np.count_nonzero(self.lying))

    def worst_means(self, now: HonestTick) -> Array:
        """Return the means of the tick `now` with the liars' replaced, with shape (rows,)."""
        scene, lying, truth = self._scene, self.lying, now.truth
        h = np.vstack([model.jacobian(truth) for model in self._models]) / now.deviations[:, None]
        truthful, deviations = self._read(truth), now.deviations[lying]

        def with_lie(lie: Array) -> Array:
            means = now.means.copy()
            means[lying] = truthful + lie * deviations
            return means

        def false_state(step: Array) -> Array:
            return (self._read(truth + step) - truthful) / deviations

        def objective(lie: Array) -> float:
            lengths = math.hypot(*lie) * math.hypot(*self._lie)
            agreement = float(lie @ self._lie) / lengths if lengths else 0.0
            return self._harm(now, with_lie(lie)) * (1 + self._settings.persistence * agreement)

        directions, least_gain = self._directions(h, ~lying & (now.counts[self.owner] > 0))
        radius = now.solve(with_lie(self._lie * 0)).radius
        steepest = max(float(np.abs(h[np.isfinite(h)]).max()), 1e-100)
        guess = _RADIUS_DEVIATIONS / max(least_gain, _LEAST_GAIN * steepest)
        scale = radius if 0 < radius < math.inf else guess
        far = _REACH_IN_DELTAS * (scene.config.delta or 0.0) * np.abs(h[lying]).max()
        search = LieSearch(objective, h[lying], max(self._settings.reach, far), scene.rng)
        if not scene.config.is_linear:
            search.image = false_state
        self._lie = search.run(self._lie, directions, scale, self._settings.evaluations)
        return with_lie(self._lie)

    def _read(self, state: Array) -> Array:
        return np.concatenate([self._models[i].read(state) for i in sorted(self._scene.liars)])

    def _directions(self, h: Array, honest: NDArray[np.bool_]) -> tuple[list[Array], float]:
        """Return the directions to try first, and how well the honest rows see the weakest."""
        scene, rows = self._scene, np.flatnonzero(honest)
        starts = scene.rng.standard_normal((3, h.shape[1]))
        found = (weakest_direction(h[rows], self._groups[rows], scene.config.q, x) for x in starts)
        weak = sorted(found, key=lambda point: point[1])
        asked = [] if scene.direction is None else [scene.direction]
        return [*asked, weak[0][0], weak[1][0]], weak[0][1]

    def _error(self, now: HonestTick, center: Array) -> float:
        error = self._scene.config.layout.distance(center, now.truth)
        return 0.0 if math.isnan(error) else error

    def _harm(self, now: HonestTick, means: Array) -> float:
        goal, rival = self._settings.goal, self._settings.rival
        if rival is not None:
            return self._error(now, rival(means, now.counts).center)
        result = now.solve(means)
        error = self._error(now, result.center)
        if goal == 'error':
            # An answer that is flagged as having no guarantee misleads nobody.
            return error if math.isfinite(result.radius) else 0.0
        if goal == 'miss':
            return error / max(result.radius, 1e-300)
        # An honest sensor looks worst when the estimate has been drawn far away from it.
        framed = len(set(result.suspects).difference(self._scene.liars))
        return framed + math.atan(error) / 2
