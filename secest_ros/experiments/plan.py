"""What an experiment sweeps, and the cases that this gives."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from secest_ros.attack import Strategy, attack_kinds
from secest_ros.attack.attacker import choose_liars, count_groups
from secest_ros.attack.registry import find_strategy
from secest_ros.attack.strategy import unknown_choice
from secest_ros.attack.worst_case import GOALS, WorstCase
from secest_ros.config import Attack, Config
from secest_ros.config.scenario import exposed_groups
from secest_ros.errors import SecestError
from secest_ros.estimation.baselines import RIVALS

LIAR_CHOICES = ('random', 'weakest', 'configured')
MOTIONS = ('steady', 'path', 'limit')
NO_ATTACK = 'none'

MOST_SAMPLES = 100_000
MOST_NUMBERS = 20_000_000
"""Samples times rows, which one trial holds in memory."""
MOST_TRIALS = 20_000_000
"""Of all cases together."""
# A lie must last long enough to fill the carried blocks, and to outlast `trust_after`.
_ATTACK_SECONDS, _WAITS_PER_ATTACK = 15.0, 3


@dataclass(frozen=True)
class Sweep:
    """The values to try. Every combination is one case, and each case gets `trials` trials."""

    kinds: Sequence[str] | None = None
    """By default all, plug-ins included. `slip` is among them if some odometry may lie."""
    sizes: Sequence[float] = (1.0, 3.0, 10.0, 100.0, 1000.0)
    """The largest shift of a liar's mean, in deviations of that mean."""
    liars: Sequence[str] = LIAR_CHOICES[:2]
    """How the liars are chosen: any of `LIAR_CHOICES`."""
    samples: Sequence[int] = (1, 100)
    """How many samples each sensor has sent at the tick. On a rig that carries samples, how many
    steps of the simulation the attack lasts."""
    risks: Sequence[float] | None = None
    """By default the configuration's own `risk` or `delta`."""
    rivals: Sequence[str] = RIVALS
    """The estimators to compare with."""
    count: int | None = None
    """How many fault groups lie; by default q."""
    trials: int = 100
    seed: int = 0
    """Fixes all random draws."""
    motions: Sequence[str] = MOTIONS[:1]
    """At rest, on the configured path, or on the worst path that the rig's limits allow."""


@dataclass(frozen=True)
class Case:
    """One combination of a sweep's values. The fields are as in `Sweep`, with one value each.

    `attack` is its label in tables. `size` is None for an attack that has none.
    """

    attack: str
    size: float | None
    liars: str
    count: int
    samples: int
    risk: float | None
    """None with `delta`."""
    # The class itself travels to the workers, which may not have had it registered.
    strategy: type[Strategy] | None = field(default=None, repr=False, compare=False)
    goal: str | None = field(default=None, repr=False, compare=False)
    scenario: Attack | None = field(default=None, repr=False, compare=False)
    """A configured attack, to be run as it is written."""
    motion: str = field(default=MOTIONS[0], repr=False)


def motions_of(config: Config) -> tuple[str, ...]:
    """Return those of `MOTIONS` that differ from each other on the rig `config`."""
    if not (config.max_speed or config.max_turn_rate):
        return MOTIONS[:1]
    return MOTIONS if any(config.simulation.velocity) else ('steady', 'limit')


def usual_sweep(config: Config) -> Sweep:
    """Return the default sweep of the rig `config`. It is small where a trial is a whole drive."""
    if not config.carries_samples:
        return Sweep()
    waits = (_WAITS_PER_ATTACK * (sensor.trust_after or 0.0) for sensor in config.sensors)
    steps = min(math.ceil(max(_ATTACK_SECONDS, *waits) * config.simulation.rate), MOST_SAMPLES)
    motion = 'path' if any(config.simulation.velocity) else 'steady'
    return Sweep(None, (3.0, 30.0, 300.0), ('random',), (steps,), trials=10, motions=(motion,))


def plan_cases(config: Config, sweep: Sweep) -> list[Case]:
    """Return the cases of `sweep` on `config`: no attack, each configured one, then the swept.

    Raises:
        SecestError: A value of the sweep is unknown or out of range, or the trials are too many.
    """
    _check(config, sweep)
    cases, motions = [], dict.fromkeys(sweep.motions)
    risks = [config.risk] if sweep.risks is None else list(dict.fromkeys(sweep.risks))
    for risk, samples in product(risks, dict.fromkeys(sweep.samples)):
        cases.append(Case(NO_ATTACK, None, '', 0, samples, risk))
        for attack in config.attacks:
            label = f'configured/{attack.name}'
            count = count_groups(config, choose_liars(config, attack))
            kind = find_strategy(attack.kind)
            cases.append(Case(label, None, 'configured', count, samples, risk, kind, None, attack))
        cases += _swept(config, sweep, samples, risk)
        if len(cases) * len(motions) * sweep.trials > MOST_TRIALS:
            raise SecestError(
                f'the experiment would pass the limit of {MOST_TRIALS:,} trials in all. Each '
                f'combination of values gets {sweep.trials:,} trials, so lower trials, or give '
                'fewer kinds, sizes or samples'
            )
    return [replace(case, motion=motion) for motion in motions for case in cases]


def _swept(config: Config, sweep: Sweep, samples: int, risk: float | None) -> Iterator[Case]:
    may_slip = any(not config.sensors[index].trusted for index in config.odometries)
    usual = (kind for kind in attack_kinds() if may_slip or kind != 'slip')
    kinds = dict.fromkeys(usual if sweep.kinds is None else sweep.kinds)
    for kind, liars in product(kinds, dict.fromkeys(sweep.liars)):
        strategy = find_strategy(kind)
        count = sweep.count or max(config.q, 1)
        if liars == 'configured':
            count = count_groups(config, choose_liars(config, config.attacks[0]))
        if strategy is WorstCase:
            for goal in GOALS:
                label = kind if goal == GOALS[0] else f'{kind}/{goal}'
                yield Case(label, None, liars, count, samples, risk, strategy, goal)
        else:
            for size in [None] if strategy.unit == 'none' else dict.fromkeys(sweep.sizes):
                size = None if size is None else float(size)
                yield Case(kind, size, liars, count, samples, risk, strategy)


def _check(config: Config, sweep: Sweep) -> None:
    words = {'kinds': attack_kinds(), 'liars': LIAR_CHOICES, 'rivals': RIVALS, 'motions': MOTIONS}
    for key, choices in words.items():
        for word in getattr(sweep, key) or ():
            if word not in choices:
                raise SecestError(f'{key}: {unknown_choice(word, choices)}')
    if 'limit' in sweep.motions and 'limit' not in motions_of(config):
        raise SecestError(
            f'motions: limit needs max_speed or max_turn_rate in {config.source}, because it '
            'moves the state as fast as they allow. Set one of them, or choose the motion steady'
        )
    if 'configured' in sweep.liars and not config.attacks:
        raise SecestError(
            f"liars: 'configured' means the sensors of the first attack, but {config.source} has "
            'no attack. Add one, or choose random or weakest'
        )
    for key in ('sizes', 'liars', 'samples', 'risks', 'motions'):
        if getattr(sweep, key) is not None and not len(getattr(sweep, key)):
            raise SecestError(f'{key}: the list is empty; give at least one value')
    rows = sum(sensor.rows for sensor in config.sensors)
    check_range('samples', sweep.samples, 1, min(MOST_SAMPLES, MOST_NUMBERS // rows))
    check_range('sizes', sweep.sizes, 1e-100, 1e100)
    groups = len(exposed_groups(config.sensors))
    check_range('count', [] if sweep.count is None else [sweep.count], 1, groups)
    check_range('trials', [sweep.trials], 1, MOST_TRIALS)
    check_range('seed', [sweep.seed], 0, math.inf)
    for risk in () if sweep.risks is None else sweep.risks:
        if not 0 < risk < 1:
            raise SecestError(f'risks: {risk} is not a probability above 0 and below 1')


def check_range(key: str, values: Sequence[float], least: float, most: float) -> None:
    """Raise `SecestError`, naming `key`, unless all `values` are from `least` to `most`."""
    for value in values:
        if not least <= value <= most:
            upper = 'up' if most == math.inf else f'to {most:,}'
            raise SecestError(
                f'{key}: {value} is not from {least:,} {upper}. Give a value in that range'
            )
