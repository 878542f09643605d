"""Runs a configuration's attacks, on their schedules, over a stream of readings."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from secest_ros.attack.kalman import GatedKalman
from secest_ros.attack.kinds import Silence
from secest_ros.attack.registry import find_strategy
from secest_ros.attack.strategy import (
    Scene,
    Strategy,
    as_readings,
    overrides,
    tell_lie,
    unit_vector,
)
from secest_ros.attack.tracker import Tracker
from secest_ros.config import Attack, Config
from secest_ros.config.scenario import exposed_groups
from secest_ros.errors import SecestError
from secest_ros.reading import SECOND, Reading
from secest_ros.text import NamedWarning, listing, named

# For one reading. Floods on the same sensor multiply, and would soon fill the memory.
_MOST_SENT = 10_000


@dataclass
class ScheduledAttack:
    """One configured attack and its strategy's memory. Times are seconds since the origin."""

    attack: Attack
    strategy: Strategy
    start: float
    stop: float

    def corrupt(self, reading: Reading, now: float) -> list[Reading]:
        """Return what is sent in place of `reading`, `now` seconds after the first reading."""
        lying = now >= self.start and reading.sensor in self.strategy.scene.liars
        if now >= self.stop:
            return [reading]
        if overrides(type(self.strategy), 'overhear'):
            self.strategy.overhear(reading)
        if not (lying or overrides(type(self.strategy), 'watch')):
            return [reading]
        seconds, values = np.array([now - self.start]), np.array([reading.values], dtype=float)
        self.strategy.watch(reading.sensor, seconds, values)
        if not lying:
            return [reading]
        sent = tell_lie(self.strategy, reading.sensor, seconds, values)
        return as_readings(self.strategy, reading, sent)


class Attacker:
    """Corrupts the readings of the configured liars and passes the others on untouched.

    Schedules count from the first reading. Attacks that share a sensor apply one after the other.

    Args:
        config: The rig, with its attacks.

    Raises:
        SecestError: An attack has an unknown kind or a wrong option.
    """

    def __init__(self, config: Config) -> None:
        if config.simulation.filter and config.watch is None:
            raise SecestError(
                f'{config.source}: simulation.filter: needs a section watch, which says where the '
                'simulated Kalman filter publishes. Add that section, or set simulation.filter: '
                'false'
            )
        self._config = config
        self.warnings: list[NamedWarning] = []
        """What the user should know about the attacks as configured."""
        self.restart()

    def restart(self) -> None:
        """Begin again from the next reading, with the same seeds, as when a bag loops."""
        self._origin: int | None = None
        self._now = 0.0
        self._scheduled: list[ScheduledAttack] = []
        self._tracker = None if self._config.is_linear else Tracker(self._config)
        self._filter = GatedKalman(self._config) if self._config.simulation.filter else None
        self.reconfigure(self._config)

    def reconfigure(self, config: Config) -> None:
        """Take the attacks of `config`, and keep the time origin.

        An attack that did not change keeps its memory. A new one whose start has passed begins now.

        Raises:
            SecestError: An attack is invalid. Nothing has changed then.
        """
        running = {each.attack.name: each for each in self._scheduled}
        scheduled = []
        for attack in config.attacks:
            kept = running.get(attack.name)
            if kept is None or kept.attack != attack:
                stop = math.inf if attack.stop is None else attack.stop
                strategy = _build(config, attack, self._tracker)
                kept = ScheduledAttack(attack, strategy, max(attack.start, self._now), stop)
            scheduled.append(kept)
        self._config, self._scheduled = config, scheduled
        self.warnings = _excess_liars(config, scheduled) + _trusted_liars(config, scheduled)

    def corrupt(self, reading: Reading) -> list[Reading]:
        """Return what is sent in place of `reading`: itself, a lie, nothing, or many lies."""
        if reading.sensor >= len(self._config.sensors):
            return [] if self._filter else [reading]
        if self._origin is None:
            self._origin = reading.time
        self._now = (reading.time - self._origin) / SECOND
        readings = [reading]
        if len(reading.values) == self._config.sensors[reading.sensor].rows:
            if self._tracker:
                self._tracker.add(reading)
            for each in self._scheduled:
                sent = (lie for one in readings for lie in each.corrupt(one, self._now))
                readings = list(islice(sent, _MOST_SENT))
        if self._filter:
            for heard in readings:
                self._filter.add(heard)
        return readings

    def watched(self, time_ns: int) -> Reading | None:
        """Return the output of `simulation.filter` at `time_ns` nanoseconds, or None.

        The filter hears what `corrupt` sends, and takes the place of any recorded `watch`.
        """
        return self._filter.output(time_ns) if self._filter else None

    def liars(self, time_ns: int) -> tuple[str, ...]:
        """Return the names of the sensors under attack at `time_ns` nanoseconds, in their order."""
        if self._origin is None:
            return ()
        liars = _liars_at(self._scheduled, (time_ns - self._origin) / SECOND, 0.0)
        return tuple(self._config.sensors[liar].name for liar in liars)


def choose_liars(config: Config, attack: Attack) -> tuple[int, ...]:
    """Return the indices in `config.sensors` of those that `attack` names, or its seed draws."""
    if attack.sensors:
        return tuple(sorted(config.sensor_names.index(name) for name in attack.sensors))
    return draw_liars(config, attack.count or 0, np.random.default_rng(attack.seed))


def draw_liars(config: Config, count: int, rng: np.random.Generator) -> tuple[int, ...]:
    """Return the sensors of `count` fault groups of `config` that `rng` draws, none trusted."""
    groups = exposed_groups(config.sensors)
    return tuple(sorted(i for drawn in rng.permutation(len(groups))[:count] for i in groups[drawn]))


def count_groups(config: Config, liars: Iterable[int]) -> int:
    """Return how many fault groups of `config` the sensors with the indices `liars` are in."""
    groups = config.fault_groups
    return len({groups[liar] for liar in liars})


def scene_of(config: Config, attack: Attack) -> Scene:
    """Return what `attack`, one of the attacks of `config`, knows before it sees a sample."""
    direction = unit_vector(np.array(attack.direction)) if attack.direction else None
    # A stream of its own: the simulator often has the same seed, and would draw the same noise.
    rng = np.random.default_rng([attack.seed, 1])
    liars = choose_liars(config, attack)
    return Scene(config, liars, attack.magnitude, rng, direction, attack.options)


def _build(config: Config, attack: Attack, tracker: Tracker | None) -> Strategy:
    place = 'attack' if attack.name == 'attack' else f'attacks.{attack.name}'
    try:
        strategy = find_strategy(attack.kind)
    except SecestError as error:
        raise SecestError(f'{config.source}: {place}.kind: {error}') from error
    try:
        return strategy(replace(scene_of(config, attack), path=tracker.states if tracker else None))
    except SecestError as error:
        if str(error).startswith('options'):
            raise SecestError(f'{config.source}: {place}.{error}') from error
        raise


def _liars_at(scheduled: list[ScheduledAttack], now: float, memory: float) -> list[int]:
    """Return the sensors that lie at `now`, or did within the last `memory` seconds."""
    active = [a for a in scheduled if a.start <= now < a.stop + memory and a.start < a.stop]
    return sorted({liar for each in active for liar in each.strategy.scene.liars})


def _excess_liars(config: Config, scheduled: list[ScheduledAttack]) -> list[NamedWarning]:
    # A lie stays in its sensor's mean until the window has passed over it.
    memory = config.window or math.inf
    for start in sorted(each.start for each in scheduled):
        liars = [i for i in _liars_at(scheduled, start, memory) if not config.sensors[i].trusted]
        if (count := count_groups(config, liars)) > config.q:
            names = listing([config.sensors[liar].name for liar in liars])
            groups = f' in {count} fault groups' if count < len(liars) else ''
            text = (
                f'from {start:g} s on, false readings of {len(liars)} sensors ({names}){groups} '
                f'are in use at once, but q is {config.q}: the radius then guarantees nothing. '
                'Attack fewer sensors, or raise q. A reading stays in use for one window, so leave '
                'that much time between attacks on different sensors'
            )
            return [named('too-many-liars', text)]
    return []


def _trusted_liars(config: Config, scheduled: list[ScheduledAttack]) -> list[NamedWarning]:
    # Trust is about what a sensor says. It may fall silent.
    lying = (each.strategy for each in scheduled if not isinstance(each.strategy, Silence))
    liars = sorted({liar for strategy in lying for liar in strategy.scene.liars})
    if names := [config.sensors[liar].name for liar in liars if config.sensors[liar].trusted]:
        text = (
            f'trusted sensors ({listing(names)}) lie: the radius then guarantees nothing. Attack '
            'other sensors, or set trusted: false for these'
        )
        return [named('trusted-liar', text)]
    return []
