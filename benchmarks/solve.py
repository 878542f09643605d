"""Time `estimate()` on eight rigs, as multiples of `numpy.linalg.lstsq` in the same run.

Prints Markdown. Exits with 1 if a target is missed.
"""

import argparse
import os
import platform
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

# One thread makes the ratios comparable between machines. It must be set before NumPy loads.
os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

import numpy as np
from rigs import DATA_KINDS, Rig, hard_rigs, readings, rigs

from secest_ros import SecureEstimator
from secest_ros.estimation.baselines import RIVALS, rival
from secest_ros.estimation.linear.subset_search import count_subsets

MOST_TAIL = 10
MOST_INTERVALS = 3
MOST_OVERRUN = 1.5
MOST_BUILD_SECONDS, MOST_BUILD_MB = 10, 500
LEAST_SDP_RATIO = 1000
MOST_FIRST_COMPILE, MOST_COMPILE = 20, 30
# The semidefinite programme has a matrix inequality per subset, and takes seconds from here on.
SDP_SUBSETS = 54


def seconds(function: Callable[..., object], *arguments: object) -> float:
    start = perf_counter()
    function(*arguments)
    return perf_counter() - start


def show(duration: float) -> str:
    scale, unit = (1e6, 'µs') if duration < 1e-3 else (1e3, 'ms') if duration < 1 else (1, 's')
    return f'{float(f"{duration * scale:.3g}"):g} {unit}'


def table(title: str, headings: list[str]) -> None:
    print(f'\n{title}\n')
    row(headings)
    row(['---'] * len(headings))


def row(cells: Iterable[object]) -> None:
    print('|', ' | '.join(map(str, cells)), '|', flush=True)


def build(index: int) -> tuple[float, float]:
    """Return the seconds and peak megabytes of a fresh process that constructs one rig."""
    arguments = rigs()[index].arguments()
    duration = seconds(lambda: SecureEstimator(**arguments))
    status = Path('/proc/self/status')
    # Linux's own count, since the portable one carries the parent's peak over.
    if status.exists():
        return duration, int(status.read_text().split('VmHWM:')[1].split()[0]) / 1024
    return duration, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


class Timing(NamedTuple):
    """Seconds. A call that is not exact counts as endless."""

    median: float
    unattacked: float
    """The median of the calls without an attack, which are the slowest."""
    tail: float
    lstsq: float


def measure(estimator: SecureEstimator, calls: int, kind: str) -> Timing:
    estimator.warm_up()
    ours, plain = [], []
    for y, counts in readings(estimator.model, calls, kind):
        start = perf_counter()
        exact = estimator.estimate(y, counts).exact
        ours.append(perf_counter() - start if exact else np.inf)
        # The better of two, so that a cache emptied by our call does not flatter us.
        plain.append(min(seconds(np.linalg.lstsq, estimator.model.H, y, -1) for _ in range(2)))
    figures = np.median(ours), np.median(ours[::3]), np.percentile(ours, 99), np.median(plain)
    return Timing(*map(float, figures))


def speed(share: float, misses: list[str]) -> list[float]:
    headings = ['Rig', 'Median', 'No attack', '99th', '× lstsq', 'No attack, × lstsq', 'Target']
    tails = f'99th / median: {", ".join(DATA_KINDS)}'
    table('Exact estimates', [*headings, tails, 'With intervals', 'Construction'])
    medians = []
    for index, rig in enumerate(rigs()):
        with ProcessPoolExecutor(1, get_context('spawn')) as pool:
            built, megabytes = pool.submit(build, index).result()
        estimator, calls = SecureEstimator(**rig.arguments()), max(6, int(rig.calls * share))
        runs = [measure(estimator, calls, kind) for kind in DATA_KINDS]
        noisy = runs[0]
        bounding = measure(SecureEstimator(**rig.arguments(), intervals=True), calls, 'noisy')
        dearer = max(bounding.median / noisy.median, bounding.unattacked / noisy.unattacked)
        medians.append(noisy.median)
        ratios = [run.tail / run.median for run in runs]
        multiples = [f'{each / noisy.lstsq:.1f}' for each in noisy[:2]]
        cells = [rig.name, *map(show, noisy[:3]), *multiples, rig.target]
        cells += [', '.join(f'{ratio:.1f}' for ratio in ratios), f'× {dearer:.1f}']
        row([*cells, f'{show(built)}, {megabytes:.0f} MB'])
        checks = {
            **{
                f'median, {kind}': run.median / run.lstsq <= rig.target
                for kind, run in zip(DATA_KINDS, runs, strict=True)
            },
            'median without an attack': noisy.unattacked / noisy.lstsq <= rig.target,
            '99th percentile': max(ratios) <= MOST_TAIL,
            'intervals': dearer <= MOST_INTERVALS,
            'construction': built < MOST_BUILD_SECONDS and megabytes < MOST_BUILD_MB,
        }
        misses += [f'{rig.name}: {name}' for name, met in checks.items() if not met]
    return medians


def median_time(function: Callable[..., object], rig: Rig, calls: int) -> float:
    model = SecureEstimator(**rig.arguments()).model
    return float(np.median([seconds(function, *data) for data in readings(model, calls, 'noisy')]))


def others(medians: list[float], misses: list[str]) -> None:
    table('Median of other methods', ['Rig', '`sdp`', *(f'`{name}`' for name in RIVALS)])
    for index, (rig, ours) in enumerate(zip(rigs(), medians, strict=True)):
        model = SecureEstimator(**rig.arguments()).model
        cell = 'not run'
        if count_subsets(model.m, model.q) <= SDP_SUBSETS:
            estimator = SecureEstimator(**rig.arguments(), method='sdp')
            slow = median_time(estimator.estimate, rig, 15 if model.n < 4 else 3)
            cell = f'{show(slow)} ({slow / ours:.0f} × ours)'
            if index == 0 and slow < LEAST_SDP_RATIO * ours:
                misses.append(f'{rig.name}: ratio to sdp')
        row([rig.name, cell, *(show(median_time(rival(name, model), rig, 15)) for name in RIVALS)])


def deadlines(misses: list[str]) -> None:
    headings = ['Rig', 'Limit', 'Longest call', 'Exact', 'Median / worst widening']
    table('Under a time limit', headings)
    for name, arguments in hard_rigs().items():
        data = list(readings(SecureEstimator(**arguments).model, 12, 'noisy'))
        least = None
        for limit in (None, 0.1, 0.02):
            estimator = SecureEstimator(**arguments, time_limit=limit)
            estimator.warm_up()
            results, times = [], []
            for call in data:
                start = perf_counter()
                results.append(estimator.estimate(*call))
                times.append(perf_counter() - start)
            radii = np.array([result.radius for result in results])
            least = radii if least is None else least
            exact = np.mean([result.exact for result in results])
            cells = [show(limit) if limit else 'none', show(max(times)), f'{exact:.0%}']
            row([name, *cells, f'{np.median(radii / least):.2f} / {max(radii / least):.2f}'])
            if limit and max(times) > MOST_OVERRUN * limit:
                misses.append(f'{name}: time limit of {show(limit)}')


def compilation(misses: list[str]) -> None:
    table('Start of a new process', ['Rigs', 'First time', 'From the cache'])
    code = (
        'from rigs import rigs; from secest_ros import SecureEstimator\n'
        'for rig in rigs()[:{}]: SecureEstimator(**rig.arguments()).warm_up(len)'
    )
    for name, count, most in ("The paper's", 1, MOST_FIRST_COMPILE), ('All', 8, MOST_COMPILE):
        with tempfile.TemporaryDirectory() as cache:
            start = partial(
                subprocess.check_call,
                [sys.executable, '-c', code.format(count)],
                cwd=Path(__file__).parent,
                env=os.environ | {'NUMBA_CACHE_DIR': cache},
            )
            times = [seconds(start), seconds(start)]
        row([name, *map(show, times)])
        misses += [f'{name}: compilation'] * (times[0] > most)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--share', type=float, default=1.0, help='of the usual number of calls')
    share = parser.parse_args().share
    print(f'{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}')
    misses: list[str] = []
    others(speed(share, misses), misses)
    deadlines(misses)
    compilation(misses)
    print('\n' + ('Missed: ' + '; '.join(misses) if misses else 'Every target is met.'))
    return bool(misses)


if __name__ == '__main__':
    sys.exit(main())
