"""Feed the fusion ten million samples with random faults, and watch its memory and its misses.

Seven 3-D sensors, q = 2, follow a moving state. Every few seconds two sensors are drawn to lie,
each in a random way, and others may drop out. Exits with 1 if the memory grows, a tick fails, or
the finite radii miss more often than the risk allows.
"""

import argparse
import math
import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import binom

from secest_ros.config import parse_config
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading

SENSORS, Q, NOISE, SPEED, RISK = 7, 2, 0.1, 0.02, 0.01
HERTZ = 100
WINDOW = 20
"""In samples. Ticks are a window apart, so that their misses are independent."""
EPISODE = 25 * WINDOW
FAULTS = ('collude', 'bias', 'ramp', 'noise', 'stuck', 'flood', 'garbage', 'silence')
GARBAGE = (math.nan, math.inf, -math.inf, 1.7e308, -1.7e308, 1e13, 5e-324)
MOST_GROWTH_MB = 2.0


def resident_megabytes() -> float:
    pages = int(Path('/proc/self/statm').read_text().split()[1])
    return pages * os.sysconf('SC_PAGE_SIZE') / 2**20


def truth(steps: np.ndarray) -> np.ndarray:
    """Circle at SPEED, around a point as far from zero as UTM coordinates are."""
    angle = SPEED * steps / HERTZ
    return np.stack([5e5 + np.cos(angle), 5e6 + np.sin(angle), np.zeros_like(angle)], axis=-1)


def episode(rng: np.random.Generator, first: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the readings by step and sensor, and how many times each is sent."""
    states = truth(np.arange(first, first + EPISODE))
    values = states[:, None] + rng.normal(0, NOISE, (EPISODE, SENSORS, 3))
    copies = np.ones((EPISODE, SENSORS), int)
    order = rng.permutation(SENSORS)
    shared = rng.normal(size=3) * NOISE * 10 ** rng.uniform(-1.5, 0.5)
    # Lies stop a window early, since until they have left it their sensor still counts as a liar.
    lying = slice(0, EPISODE - WINDOW)
    for liar in order[:Q]:
        own = values[lying, liar]
        size = rng.normal(size=3) * NOISE * 10 ** rng.uniform(-1, 4)
        fault = rng.choice(FAULTS, p=[0.3] + [0.1] * 7)
        if fault in ('collude', 'flood'):
            own[:] = states[lying] + shared
        elif fault == 'stuck':
            own[:] = own[0]
        elif fault == 'garbage':
            own[:] = rng.choice(GARBAGE, own.shape)
        else:
            shapes = {
                'ramp': np.linspace(0, 1, len(own))[:, None],
                'noise': rng.normal(size=own.shape),
            }
            own += size * shapes.get(fault, 1.0)
        copies[lying, liar] = {'flood': 20, 'silence': 0}.get(fault, 1)
    for lost in order[Q : Q + rng.choice(6, p=[0.7, 0.1, 0.08, 0.06, 0.03, 0.03])]:
        copies[rng.integers(EPISODE) :, lost] = 0
    return values, copies


def steps(seed: int) -> Iterator[tuple[int, list[Reading]]]:
    rng = np.random.default_rng(seed)
    step = 0
    while True:
        values, copies = episode(rng, step)
        for row, times in zip(values.tolist(), copies.tolist(), strict=True):
            now = step * SECOND // HERTZ
            yield (
                step,
                [Reading(now, i, tuple(y)) for i, y in enumerate(row) for _ in range(times[i])],
            )
            step += 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('samples', type=lambda text: int(float(text)), nargs='?', default=10**7)
    parser.add_argument('--seed', type=int, default=0)
    args = parser.parse_args()
    settings = {'state': ['x', 'y', 'z'], 'q': Q, 'risk': RISK, 'max_speed': SPEED}
    settings |= {'window': WINDOW / HERTZ, 'sensor_defaults': {'noise_stddev': NOISE}}
    fusion = Fusion(parse_config({**settings, 'sensors': [f's{i}' for i in range(SENSORS)]}))
    fusion.estimator.warm_up(print)
    statuses: Counter[str] = Counter()
    samples = finite = misses = failures = 0
    memory: list[float] = []
    start = time.perf_counter()
    print(f'{"samples":>12}{"finite radii":>14}{"misses":>8}{"MB":>8}')
    for step, readings in steps(args.seed):
        for reading in readings:
            fusion.add(reading)
        samples += len(readings)
        if step % WINDOW == WINDOW - 1:
            tick = fusion.tick(step * SECOND // HERTZ)
            statuses[tick.estimate.status.value] += 1
            failures += tick.failure is not None
            if math.isfinite(tick.estimate.radius):
                finite += 1
                error = math.dist(tick.estimate.center, truth(np.array(step)))
                misses += not error <= tick.estimate.radius
        if samples >= args.samples * (len(memory) + 1) / 10:
            memory.append(resident_megabytes())
            print(f'{samples:>12,}{finite:>14,}{misses:>8}{memory[-1]:>8.1f}', flush=True)
        if samples >= args.samples:
            break
    growth = max(memory) - memory[0]
    print(', '.join(f'{status} {count:,}' for status, count in statuses.most_common()))
    print(f'miss rate {misses / max(finite, 1):.2g} at risk {RISK}; {failures} failed ticks')
    print(f'memory grew {growth:.1f} MB after the first tenth; {time.perf_counter() - start:.0f} s')
    allowed = binom.ppf(0.999, statuses.total(), RISK)
    met = finite > 0 and misses <= allowed and not failures and growth <= MOST_GROWTH_MB
    print('targets met' if met else 'targets missed')
    return 0 if met else 1


if __name__ == '__main__':
    sys.exit(main())
