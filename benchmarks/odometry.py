"""Time whole ticks of the shipped rigs with odometry, and weigh an estimator after a long drive.

Prints Markdown. Exits with 1 if a target is missed.
"""

import argparse
import gc
import os
import resource
import sys
from dataclasses import replace
from time import process_time
from types import FunctionType, ModuleType

# One thread makes the ratios comparable between machines. It must be set before NumPy loads.
os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

import numpy as np
from solve import row, seconds, show, table

from secest_ros.attack import Simulator
from secest_ros.config import Config, load_config
from secest_ros.experiments.timeline import START, Timeline
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND

RIGS = ('rover', 'slow_beacons')
MOST_RATIO = 1000
SHORT_DRIVE = 5
"""Minutes."""
# What is held varies a little with the samples that happen to be in a window.
TOLERANCE = 1.01


def speed(duration: float) -> list[str]:
    """Play each scenario with its attacks. A tick includes taking in the readings before it."""
    header = ['Rig', 'Median', '99th', '× lstsq', '99th × lstsq', 'Target', 'Median radius']
    table('Whole ticks, in processor time', header)
    misses = []
    for name in RIGS:
        config = load_config(name)
        fusion, ours, plain, radii = Fusion(config), [], [], []
        fusion.warm_up()
        h = np.vstack([model.jacobian(np.ones(3)) for model in config.sensor_models()])
        for step in Timeline(config, duration):
            start = process_time()
            for reading in step.readings:
                fusion.add(reading)
            radius = fusion.tick(step.time).estimate.radius
            if radius < np.inf:
                ours.append(process_time() - start)
                radii.append(radius)
                # The better of two, so that a cache emptied by our call does not flatter us.
                plain.append(min(seconds(np.linalg.lstsq, h, h[:, 0], -1) for _ in range(2)))
        times = np.percentile(ours, [50, 99])
        ratios = times / np.median(plain)
        figures = [*map(show, times), *(f'{ratio:.0f}' for ratio in ratios), MOST_RATIO]
        row([name, *figures, f'{np.median(radii):.2f} m'])
        if ratios[0] > MOST_RATIO:
            misses.append(f'the speed of {name}')
    return misses


def held_bytes(root: object) -> int:
    """Add up all the data that can be reached from `root`."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen.add(id(each))
            total += sys.getsizeof(each)
            waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return total


def drive(config: Config, minutes: int) -> np.ndarray:
    """Return the held and the most resident bytes after each minute, with one tick a second."""
    simulator, fusion, sizes = Simulator(config), Fusion(config), []
    per_second = round(config.simulation.rate)
    for minute in range(minutes):
        moments = 60 * minute + np.arange(60 * per_second) / per_second
        times = [START + round(moment * SECOND) for moment in moments]
        for step, readings in enumerate(simulator.steps(times, moments)):
            for reading in readings:
                fusion.add(reading)
            if step % per_second == 0:
                tick = fusion.tick(times[step])
        if not tick.estimate.radius < np.inf:
            raise SystemExit(f'{config.source} has no ball after {minute + 1} minutes')
        sizes.append(
            (held_bytes(fusion), 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        )
    return np.array(sizes)


def memory(minutes: int) -> list[str]:
    """Compare the last minutes with the first, by the data that the estimator holds.

    The resident size is shown too. It has no target, as the allocator takes megabytes at a time.
    """
    drives = f'{SHORT_DRIVE} min', f'{minutes} min'
    table('The most memory in a drive', ['Rig', *(f'Held, {x}' for x in drives), 'Resident growth'])
    misses = []
    for name in RIGS:
        sizes = drive(replace(load_config(name), attacks=()), minutes)
        short, long = sizes[:SHORT_DRIVE].max(axis=0), sizes[-SHORT_DRIVE:].max(axis=0)
        held = (f'{each[0] / 1e3:.0f} kB' for each in (short, long))
        row([name, *held, f'{(long[1] - short[1]) / 1e3:.0f} kB'])
        if long[0] > TOLERANCE * short[0]:
            misses.append(f'the memory of {name}')
    return misses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--duration', type=float, default=40.0, help='seconds of timed ticks')
    parser.add_argument('--minutes', type=int, default=60, help='of the long drive')
    args = parser.parse_args()
    misses = speed(max(args.duration, 10.0)) + memory(max(args.minutes, SHORT_DRIVE))
    print(f'\nMissed: {", ".join(misses)}' if misses else '\nEvery target is met.')
    return int(bool(misses))


if __name__ == '__main__':
    sys.exit(main())
