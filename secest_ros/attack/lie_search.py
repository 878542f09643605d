"""The search for the lie that does the most harm to a given estimator."""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from secest_ros.arrays import Indices
from secest_ros.attack.strategy import Array, unit_vector
from secest_ros.config import Config
from secest_ros.config.scenario import exposed_groups

# Multiples of the honest error's scale. The best lie against a sound estimator is among the first
# few; the last ones find estimators that a large lie can capture.
_STEPS = (0.7, 1.5, 3.0, 8.0, math.inf)
# The share of the evaluations that look for the region, before the climb to its edge.
_SURVEY_SHARE = 0.4
# A climb's first steps: the logarithm of a factor on the lie, and a share of its length sideways.
_FIRST_STRETCH, _FIRST_TURN = 0.3, 0.4
# The sensors that are dropped settle within a few rounds; this only ends a cycle.
_MOST_ROUNDS = 20


def jacobian(config: Config, state: Array) -> Array:
    """Return how the rows of `config` change with the state at `state`, with shape (rows, n)."""
    return np.vstack([model.jacobian(state) for model in config.sensor_models()])


def row_owners(config: Config) -> Indices:
    """Return the index of the sensor of each row of `config`, with shape (rows,)."""
    return np.repeat(np.arange(len(config.sensors)), [sensor.rows for sensor in config.sensors])


def row_groups(config: Config) -> Indices:
    """Return the fault group of each row of `config`, with shape (rows,); -1 if it is trusted.

    The groups are numbered as in `exposed_groups`.
    """
    groups = np.full(len(config.sensors), -1)
    for number, members in enumerate(exposed_groups(config.sensors)):
        groups[members] = number
    return groups[row_owners(config)]


def best_informed(h: Array, owner: Indices, count: int, direction: Array) -> Indices:
    """Return the `count` owners that see `direction` best, by the rows `h` and their `owner`."""
    information = np.bincount(owner + 1, (h @ direction) ** 2)[1:]
    return np.argsort(-information, kind='stable')[:count]


def weakest_direction(h: Array, owner: Indices, drop: int, start: Array) -> tuple[Array, float]:
    """Find a direction of the state that is barely seen without the sensors that see it best.

    Args:
        h: The rows of H, each divided by its deviation, with shape (rows, n).
        owner: The sensor or fault group of each row, with shape (rows,). A row of -1 always stays.
        drop: How many of them to leave out.
        start: The direction to begin from, with shape (n,). The result is a local minimum.

    Returns:
        The unit direction, and how far a unit step along it moves the other rows, in deviations.
    """
    direction, least = start, math.inf
    for _ in range(_MOST_ROUNDS):
        rest = h[~np.isin(owner, best_informed(h, owner, drop, direction))]
        values, vectors = np.linalg.eigh(rest.T @ rest)
        if values[0] >= least * (1 - 1e-9) or least <= 0:
            break
        direction, least = vectors[:, 0], float(values[0])
    return direction, math.sqrt(max(least, 0.0))


class LieSearch:
    """Maximises the harm of a lie. A lie has one number per row of the liars, in deviations.

    Harm jumps where the estimator stops believing a liar, and the best lie sits just short of such
    an edge, so there is no slope to follow. False states along promising directions find the
    region. Random steps, which grow after a success and shrink after a failure, then find the edge.

    Args:
        harm: Gives the harm of a lie.
        h: The liars' rows of H, each divided by its deviation, with shape (liars' rows, n).
        reach: The largest number in a lie, in deviations.
        rng: Draws the directions and steps.
    """

    def __init__(
        self, harm: Callable[[Array], float], h: Array, reach: float, rng: np.random.Generator
    ) -> None:
        self._harm, self._h, self._reach, self._rng = harm, h, reach, rng
        self.image: Callable[[Array], Array] = lambda step: h @ step
        """The lie that reports a state this far from the true one."""
        self._tried: list[tuple[float, Array]] = []

    def run(self, first: Array, directions: list[Array], scale: float, evaluations: int) -> Array:
        """Return the most harmful lie that is found, with shape (liars' rows,).

        Args:
            first: The lie to try first.
            directions: Unit vectors of the state to try before random ones.
            scale: A distance, in the state's units, at which a lie begins to matter.
            evaluations: How many lies to try in all.
        """
        self._try(first)
        for lie in islice(self._false_states(directions, scale), int(evaluations * _SURVEY_SHARE)):
            self._try(lie)
        # The runner-up pulls another way, and its edge may turn out to be the higher one.
        harm, lie = self._best()
        others = [pair for pair in self._tried if pair[1] @ lie < 0]
        if others:
            trial = (evaluations - len(self._tried)) // 4
            self._climb(harm, lie, trial)
            self._climb(*max(others, key=lambda pair: pair[0]), trial)
        self._climb(*self._best(), evaluations - len(self._tried))
        return self._best()[1]

    def _best(self) -> tuple[float, Array]:
        return max(self._tried, key=lambda pair: pair[0])

    def _try(self, lie: Array) -> tuple[float, Array]:
        lie = lie * (self._reach / max(self._reach, float(np.abs(lie).max())))
        self._tried.append((self._harm(lie), lie))
        return self._tried[-1]

    def _false_states(self, directions: list[Array], scale: float) -> Iterator[Array]:
        queue = list(directions)
        while True:
            drawn = unit_vector(self._rng.standard_normal(self._h.shape[1:]))
            move = (queue.pop(0) if queue else drawn) * scale
            farthest = self._reach / max(float(np.abs(self._h @ move).max()), 1e-100)
            jitter = self._rng.uniform(0.7, 1.4)
            for step in _STEPS:
                yield self.image(move * min(step * jitter, farthest))
                yield self.image(-move * min(step * jitter, farthest))

    def _climb(self, harm: float, lie: Array, evaluations: int) -> None:
        stretch, turn = _FIRST_STRETCH, _FIRST_TURN
        for count in range(evaluations):
            turning = len(lie) > 1 and count % 2 == 1
            if turning or not lie.any():
                moved = lie + self._sidestep() * turn * max(math.hypot(*lie), 1.0)
            else:
                moved = lie * math.exp(stretch)
            new_harm, moved = self._try(moved)
            gained = new_harm > harm
            if gained:
                harm, lie = new_harm, moved
            if turning:  # Grow after a success and shrink after a failure.
                turn = min(turn * (1.5 if gained else 0.9), 1.0)
            elif not gained:  # Close in on the edge from alternate sides, then start over.
                stretch *= -0.7 if abs(stretch) > 1e-3 else -100.0

    def _sidestep(self) -> Array:
        """Return a unit step: towards another false state, or with each row on its own."""
        step = self._h @ self._rng.standard_normal(self._h.shape[1])
        if self._rng.random() < 0.5 or not step.any():
            step = self._rng.standard_normal(len(step))
        return unit_vector(step)
