"""Hold the checks on samples to their rules, on seeded rigs. Exits with 1 if a rig breaks one.

Each rig keeps to its configuration. It parks, brakes, reverses, passes through zero, rounds, loses
messages and may be quieter than configured. It runs with all checks on and with all off:

honest: the checks may cost at most 2% of the ticks their ball, and a tenth of the median radius.
liars:  q sensors imitate a fault or copy an honest one. No honest sensor may be dropped, widened
        or blamed alone.

Rigs whose sensors hold their value at rest without `holds_at_rest` are counted apart.
"""

import argparse
import sys
import time
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from secest_ros.config import Config, parse_config
from secest_ros.config.loader import CHECK_NAMES
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading

SAMPLES, TICKS = 200, 100
START = 1_700_000_000 * SECOND
MOST_LOST = 0.02
MOST_WIDER = 1.1
ANCHORS = [[-60.0, -50.0], [70.0, -40.0], [65.0, 55.0], [-55.0, 60.0], [5.0, -80.0]]
LIES = (
    *('freezes', 'saturates', 'zeros', 'holds', 'steps', 'copies', 'copies and freezes'),
    *('adds noise while moving', 'jumps', 'spikes', 'claims', 'bursts', 'frames', 'stamps'),
)


class Rig(NamedTuple):
    """A configuration, and what honest sensors send under it."""

    config: Config
    times: np.ndarray
    """Seconds, shape (samples,)."""
    truth: np.ndarray
    """Shape (samples, n)."""
    values: np.ndarray
    """Shape (sensors, samples, rows)."""
    arrivals: np.ndarray
    """Seconds, shape (sensors, samples); NaN for a lost message."""
    is_stamped: bool
    holds_unsaid: bool
    """Whether its sensors hold their values at rest, without `holds_at_rest`."""


class Run(NamedTuple):
    """What one replay of a rig gave. The arrays have a row per tick."""

    radii: np.ndarray
    missed: np.ndarray
    errors: np.ndarray
    """Each sensor's first row's deviation plus its bounded error; infinite if it is absent."""
    dropped: np.ndarray
    """Per sensor, the share of its messages."""
    warnings: list


def draw_path(rng, times, n, speed, acceleration):
    """Return the states at `times`, and whether the robot stands at each."""
    knots, velocities = [0.0], [np.zeros(n)]
    while knots[-1] < times[-1]:
        heading = rng.standard_normal(n)
        heading *= speed * rng.choice([0.05, 0.4, 1.0]) / np.linalg.norm(heading)
        old = velocities[-1]
        new = (np.zeros(n), -old, heading)[rng.choice(3, p=[0.45, 0.15, 0.4]) if old.any() else 2]
        ramp = np.linalg.norm(new - old) / (acceleration * rng.choice([0.3, 1.0])) + 1e-6
        knots += [knots[-1] + ramp, knots[-1] + ramp + rng.uniform(0.02, 0.3) * times[-1]]
        velocities += [new, new]
    fine = np.union1d(times, knots)
    moving = np.column_stack([np.interp(fine, knots, axis) for axis in np.transpose(velocities)])
    steps = np.diff(fine)[:, None] * (moving[1:] + moving[:-1]) / 2
    at = np.searchsorted(fine, times)
    path = np.vstack([np.zeros(n), np.cumsum(steps, axis=0)])[at]
    stands = np.append(False, (path[1:] == path[:-1]).all(axis=1))
    # Most rigs pass through zero, or come to rest exactly there.
    return path - path[rng.integers(SAMPLES)] + (rng.random() < 0.3) * rng.normal(0, 9, n), stands


def draw_rig(seed: int) -> Rig:
    """Return the rig of this `seed`. Every premise of its configuration is true."""
    rng = np.random.default_rng(seed)
    model = rng.choice(['linear', 'heading', 'range'], p=[0.9, 0.07, 0.03])
    m = 5 if model == 'range' else int(rng.integers(3, 6))
    n = {'linear': int(rng.integers(1, 4)), 'heading': 1, 'range': 2}[model]
    rate, noise = rng.choice([2, 5, 10, 50]), 10 ** rng.uniform(-2.5, -1)
    speed = min(noise * rate * 10 ** rng.uniform(-0.7, 1.3), 0.2 * rate)
    acceleration = speed * rate / rng.choice([0.01, 2, 6, 25])
    times = np.arange(1, SAMPLES + 1) / rate
    is_steady = rng.random() < 0.1
    truth, stands = draw_path(rng, times, n, speed, acceleration)
    if is_steady:
        truth, stands = np.full_like(truth, truth[0]), times > rng.uniform(0, times[-1])
    step = noise * rng.choice([0, 0, 0.03, 0.5, 1.5, 6])
    bias, at_rest = (
        noise * rng.choice([0, 0.5, 2]),
        rng.choice(['noisy', 'said', 'unsaid'], p=[0.65, 0.2, 0.15]),
    )
    is_stamped, jitter = rng.random() < 0.5, rng.choice([0, 0.2]) / rate
    sensors = {'noise_stddev': noise, 'bias_stddev': bias, 'holds_at_rest': bool(at_rest == 'said')}
    sensors |= {'resolution': step} if step > 0.1 * noise else {}
    sensors |= {'time_source': 'stamp'} if is_stamped else {'clock_error': jitter}
    settings = {'state': list('xyz'[:n]), 'q': 2 if (m, model) == (5, 'linear') and seed % 2 else 1}
    settings |= {'window': float(rng.choice([6, 30]) / rate), 'rate': float(rate)}
    settings['sensors'] = {name: {} for name in 'abcde'[:m]}
    if model == 'heading':
        settings |= {'heading': 'x', 'max_turn_rate': 0.0 if is_steady else speed}
    elif not is_steady:
        settings['max_speed'] = speed
        settings |= {'max_acceleration': acceleration} if rng.random() < 0.5 else {}
    if model == 'range':
        settings['sensors'] = {
            name: {'anchor': at} for name, at in zip('abcde', ANCHORS, strict=True)
        }
    config = parse_config(settings | {'sensor_defaults': sensors | {'model': str(model)}})
    values = np.array([each.read(truth) for each in config.sensor_models()])
    values += rng.normal(0, bias, (m, 1, values.shape[2]))
    values += rng.normal(0, noise * rng.choice([1, 1, 0.3, 0.02, 0]), values.shape)
    if at_rest != 'noisy':
        values = values[:, np.maximum.accumulate(np.where(stands, 0, np.arange(SAMPLES)))]
    values = step * np.round(values / step) if step else values
    values = values.astype(np.float32).astype(float) if rng.random() < 0.3 else values
    arrivals = times + rng.uniform(0, jitter, (m, SAMPLES))
    arrivals[rng.random((m, SAMPLES)) < rng.choice([0, 0.05, 0.3])] = np.nan
    gap = rng.integers(SAMPLES)
    arrivals[:, gap : gap + rng.choice([0, 4, 20])] = np.nan
    return Rig(config, times, truth, values, arrivals, is_stamped, at_rest == 'unsaid')


def readings_of(rig: Rig, sensor: int, lie: str, rng) -> list[Reading]:
    """Return what `sensor` sends, if it tells this `lie`; '' is none."""
    values, arrivals, stamps = rig.values[sensor].copy(), rig.arrivals[sensor], rig.times
    noise, index = rig.config.sensors[0].noise_stddev[0], np.arange(SAMPLES)
    start = int(rng.integers(10, SAMPLES - 40))
    if lie.startswith('copies'):
        values, arrivals = rig.values[-1].copy(), rig.arrivals[-1]
    if lie in ('freezes', 'copies and freezes'):
        values[start:] = values[start]
    elif lie == 'saturates':
        values[:start] += rng.normal(0, noise, values[:start].shape)
        values[start:, 0] = rig.values[-1, start:, 0]
    elif lie == 'adds noise while moving':
        values = rig.values[-1].copy()
        moves = np.append(True, (values[1:] != values[:-1]).any(axis=1))
        values[moves] += rng.normal(0, noise, values[moves].shape)
    elif lie == 'zeros':
        values[:start] += 1e3 * noise * rng.integers(2)
        values[start:] = 0.0
    elif lie == 'holds':
        values = values[index // 7 * 7]
    elif lie == 'steps':
        values = 20 * noise * np.round(values / (20 * noise))
    elif lie in ('jumps', 'spikes'):
        values[start :: 1 if lie == 'jumps' else 9] += 1e4 * noise
    elif lie == 'bursts':
        arrivals = rig.times[np.minimum(index // 5 * 5 + 4, SAMPLES - 1)]
    elif lie == 'stamps':
        stamps = np.minimum(stamps, stamps[start]) - 60 * rng.integers(2)
    readings = []
    for j in np.flatnonzero(np.isfinite(arrivals)).tolist():
        stamp = START + round(stamps[j] * SECOND) if rig.is_stamped or lie == 'stamps' else None
        claim = (noise * (30 if j > start else 1)) ** 2
        readings.append(
            Reading(
                START + round(arrivals[j] * SECOND),
                sensor,
                tuple(values[j].tolist()),
                stamp,
                (claim,) * values.shape[1] if lie == 'claims' else None,
                ('map', 'odom')[j % 2] if lie == 'frames' else '',
            )
        )
    return readings


def replay(rig: Rig, readings: list[Reading], is_on: bool) -> Run:
    """Run the `readings` of `rig` with all checks on, or all off."""
    config = replace(rig.config, checks=dict.fromkeys(CHECK_NAMES, is_on))
    fusion, waiting, ticks = Fusion(config), sorted(readings, reverse=True), []
    every = SAMPLES // TICKS
    for seconds in rig.times[every - 1 :: every].tolist():
        now = START + round(seconds * SECOND)
        while waiting and waiting[-1].time <= now:
            fusion.add(waiting.pop())
        ticks.append(fusion.tick(now))
    radii = np.array([tick.estimate.radius for tick in ticks])
    centers = np.array([tick.estimate.center for tick in ticks])
    apart = config.layout.difference(centers, rig.truth[every - 1 :: every])
    summaries = np.array([tick.snapshot.measurements for tick in ticks])[
        ..., :: rig.values.shape[2]
    ]
    errors = np.where(np.isnan(summaries[:, 0]), np.inf, np.sqrt(summaries[:, 1]) + summaries[:, 2])
    dropped = np.array([sum(each.rejected.values()) / SAMPLES for each in fusion.health(now)])
    return Run(radii, np.linalg.norm(apart, axis=1) > radii, errors, dropped, fusion.warnings())


def harm(on: Run, off: Run, config: Config, liars: int) -> set[str]:
    """Return the rules that the checks broke. The first `liars` sensors of `config` lie."""
    honest, lying = slice(liars, None), set(config.sensor_names[:liars])
    absent = np.isinf(on.errors).mean(axis=0) - np.isinf(off.errors).mean(axis=0)
    wider = np.median(on.errors, axis=0) > MOST_WIDER * np.median(off.errors, axis=0)
    # A liar that is dropped could as well have been silent, so its effect on the radius is not one.
    is_wider = not liars and np.median(on.radii) > MOST_WIDER * np.median(off.radii)
    broken = {
        'loses the ball': np.isinf(on.radii).sum() - np.isinf(off.radii).sum() > MOST_LOST * TICKS,
        'widens': is_wider or wider[honest].any(),
        'drops an honest sensor': (
            np.maximum(absent, on.dropped - off.dropped)[honest] > MOST_LOST + 1e-9
        ).any(),
        'blames honest sensors alone': any(not lying & set(each.sensors) for each in on.warnings),
    }
    return {rule for rule, is_broken in broken.items() if is_broken}


def examine(seed: int) -> tuple[bool, dict[str, set[str]], Counter]:
    """Return whether the rig of `seed` is counted apart, the harm done in each run, and tallies."""
    rig, rng = draw_rig(seed), np.random.default_rng([seed, 1])
    found, tally, lie = {}, Counter(), LIES[seed // 2 % len(LIES)]
    for name, liars in (('honest', 0), (lie, rig.config.q)):
        readings = [
            reading
            for sensor in range(len(rig.values))
            for reading in readings_of(rig, sensor, lie if sensor < liars else '', rng)
        ]
        on, off = replay(rig, readings, True), replay(rig, readings, False)
        found[name] = harm(on, off, rig.config, liars)
        tally.update(balls=int(np.isfinite(on.radii).sum()), misses=int(on.missed.sum()))
        tally.update(misses_off=int(off.missed.sum()), warned=bool(liars and on.warnings))
    return rig.holds_unsaid, found, tally


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('rigs', type=int, nargs='?', default=2000)
    parser.add_argument('--first', type=int, default=0, help='the first seed')
    args = parser.parse_args()
    tallies, failed = {False: Counter(), True: Counter()}, 0
    for seed in range(args.first, args.first + args.rigs):
        is_apart, found, tally = examine(seed)
        tallies[is_apart].update(tally, rigs=1)
        tallies[is_apart].update(set().union(*found.values()))
        if not is_apart and any(found.values()):
            failed += 1
            print(
                f'seed {seed}: { ({run: rules for run, rules in found.items() if rules}) }',
                flush=True,
            )
    print(f'{"":<34}{"as configured":>15}{"hold unsaid":>13}')
    rows = {'rigs': 'rigs', 'warned': 'rigs with a warning under attack'}
    rows |= {
        rule: rule
        for rule in (
            'loses the ball',
            'widens',
            'drops an honest sensor',
            'blames honest sensors alone',
        )
    }
    rows |= {'balls': 'balls', 'misses': 'misses', 'misses_off': 'misses with the checks off'}
    for key, label in rows.items():
        print(f'{label:<34}{tallies[False][key]:>15,}{tallies[True][key]:>13,}')
    print(f'{failed} rigs broke a rule, in {time.process_time():.0f} s of processor time')
    return 1 if failed else 0


if __name__ == '__main__':
    sys.exit(main())
