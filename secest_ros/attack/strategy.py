"""What an attack strategy is, and what it is told."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.model.sensors.base import SensorModel
from secest_ros.reading import Reading
from secest_ros.text import printable, suggestion

if TYPE_CHECKING:
    from secest_ros.config.schema import Estimator
    from secest_ros.fusion import Snapshot

Array = NDArray[np.float64]
Path = Callable[[Array], Array]
"""From moments in seconds to the states then, one per array row."""
Unit = Literal['reading', 'reading/s', 'state', 'seconds', 'past', 'none', 'share']
LARGEST_VALUE = 1e100
"""Larger readings are left out of an attacker's own sums, where they could overflow."""


@dataclass(frozen=True)
class Scene:
    """Everything that one attack knows before it sees a sample."""

    config: Config
    liars: tuple[int, ...]
    """Positions in `config.sensors`."""
    magnitude: float
    rng: np.random.Generator
    """The only source of chance that keeps a run repeatable."""
    direction: Array | None = None
    """A unit vector in state space, if one was asked for."""
    options: Mapping[str, Any] = field(default_factory=dict)
    truth: Array | None = None
    """The true state, which only an experiment can give."""
    estimator: 'Estimator | None' = None
    """A copy of the estimator under test, if one is already built."""
    path: Path | None = None
    """The state over the attack's time: true in an experiment, fitted on a nonlinear stream."""
    snapshot: 'Snapshot | None' = None
    """In an experiment on a stream, what the estimator would be given if nobody lied."""

    @cached_property
    def _models(self) -> tuple[SensorModel, ...]:
        return self.config.sensor_models()

    def effect(self, sensor: int, step: Array, seconds: float = 0.0) -> Array:
        """Return how a sensor's reading changes if the state moves.

        Args:
            sensor: Its index in `config.sensors`.
            step: The move, in the state's units, with shape (n,).
            seconds: When, since the attack began. This matters only on a nonlinear rig.

        Returns:
            The change of each of the sensor's rows, in its own units.
        """
        if h := self.config.sensors[sensor].h:
            return np.asarray(np.dot(h, step), dtype=float)
        state = np.array(self.config.simulation.state if self.truth is None else self.truth)
        if self.path is not None:
            state = self.path(np.array([seconds]))[0]
        model = self._models[sensor]
        return model.residual(model.read(state + step), state)


class Strategy(ABC):
    """One way to lie. Subclass it, write `lie`, and pass the class to `register_strategy`.

    Samples come in blocks: one at a time from a node or a recording, a trial's worth at once from
    an experiment.

    Args:
        scene: The rig, the liars, and the attack's settings.

    Raises:
        SecestError: An option is not among the keys of `defaults`.
    """

    defaults: ClassVar[Mapping[str, Any]] = {}
    """The keys that `options` may have, with the values that they take when left out."""
    unit: ClassVar[Unit] = 'reading'
    """What `magnitude` measures, so that an experiment can scale it to the noise.

    With 'past' it is unused, and an experiment sizes the lie by moving the state just before the
    attack begins. With 'none' an experiment runs the strategy at one size only.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        for key in scene.options:
            if key not in self.defaults:
                raise SecestError(f'options: {unknown_choice(key, self.defaults)}')
        self.options = {**self.defaults, **scene.options}

    def watch(self, sensor: int, seconds: Array, values: Array) -> None:  # noqa: B027
        """See any sensor's samples before `lie` does.

        `sensor`, `seconds` and `values` are as for `lie`. Before the attack, `seconds` is negative.
        """

    def overhear(self, reading: Reading) -> None:  # noqa: B027
        """See a whole `reading`, with its stamp and variances, just before `watch` does."""

    @abstractmethod
    def lie(self, sensor: int, seconds: Array, values: Array) -> Array:
        """Return the samples that a liar sends instead of its true ones.

        Args:
            sensor: The liar's index in `config.sensors`.
            seconds: Each sample's time since the attack began, with shape (samples,).
            values: The true samples, in the sensor's units, with shape (samples, sensor's rows).

        Returns:
            Any number of samples, with as many columns as `values`.
        """

    def forge_claims(self, reading: Reading) -> Reading:
        """Return `reading`, a lie with the true stamp and variances, with those to send."""
        return reading

    def number(self, key: str, least: float, most: float) -> float:
        """Return the option `key`. Raise `SecestError` unless it is from `least` to `most`."""
        value = self.options[key]
        if type(value) not in (int, float) or not least <= value <= most:
            raise SecestError(
                f'options.{key}: expected a number from {least:,} to {most:,}, '
                f'not {printable(repr(value), 80)}'
            )
        return float(value)

    def choice(self, key: str, choices: Collection[str]) -> str:
        """Return the option `key`. Raise `SecestError` unless it is one of `choices`."""
        value = str(self.options[key])
        if value not in choices:
            raise SecestError(f'options.{key}: {unknown_choice(value, choices)}')
        return value


def keeps_plain_means(config: Config) -> bool:
    """Return whether the estimator of `config` gets only each sensor's mean and count."""
    special = (s.resolution and any(s.resolution) for s in config.sensors)
    return config.is_linear and not config.max_speed and not any(special)


def overrides(strategy: type[Strategy], method: str) -> bool:
    """Return whether the class `strategy` has its own version of the optional `method`."""
    own = getattr(strategy, method)
    return callable(own) and own is not getattr(Strategy, method)


def as_readings(strategy: Strategy, true: Reading, lies: Array) -> list[Reading]:
    """Return the readings that are sent in place of one.

    Args:
        strategy: The attack, which may forge their stamps and variances.
        true: The honest reading, which gives all but the values.
        lies: The values, with shape (readings, sensor's rows).
    """
    sent = [true._replace(values=tuple(row)) for row in lies.tolist()]
    if true.stamp:
        # A nanosecond apart, or the estimator would drop a flood as repeats.
        sent[1:] = [lie._replace(stamp=true.stamp + i) for i, lie in enumerate(sent[1:], 1)]
    forges = overrides(type(strategy), 'forge_claims')
    return list(map(strategy.forge_claims, sent)) if forges else sent


def tell_lie(strategy: Strategy, sensor: int, seconds: Array, values: Array) -> Array:
    """Return what `strategy.lie` gives for `sensor`, `seconds` and a copy of `values`.

    Raises:
        SecestError: The answer does not have the shape (samples, sensor's rows).
    """
    with np.errstate(all='ignore'):  # a lie may overflow
        sent = np.asarray(strategy.lie(sensor, seconds, values.copy()), dtype=float)
    columns = values.shape[1]
    if sent.size == 0:
        return np.empty((0, columns))
    if sent.ndim != 2 or sent.shape[1] != columns:
        raise SecestError(
            f'{type(strategy).__name__}.lie returned shape {sent.shape}, not (samples, {columns}). '
            'Make it return one row for each sample to send, with as many columns as it was given'
        )
    return sent


def unit_vector(vector: Array) -> Array:
    """Return `vector`, which must not be zero, scaled to length 1."""
    return vector / math.hypot(*vector)


def unknown_choice(word: str, choices: Collection[str]) -> str:
    """Say that `word` is not among `choices`, and what would do."""
    return f"'{printable(word, 80)}' is unknown; {suggestion(word, choices)}"
