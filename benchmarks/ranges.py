"""Time `estimate()` on nonlinear rigs, as multiples of `numpy.linalg.lstsq` on as many rows.

Prints Markdown. Exits with 1 if a target is missed.
"""

import argparse
import itertools
import os
import sys
from collections.abc import Iterator
from time import perf_counter, process_time
from typing import NamedTuple

# One thread makes the ratios comparable between machines. It must be set before NumPy loads.
os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

import numpy as np
from numpy.typing import NDArray
from solve import row, seconds, show, table

from secest_ros import Heading, NonlinearEstimator, Position, Range, StateLayout
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.model.sensors.base import SensorModel

CORNERS = list(itertools.product((-3.5, 3.5), (-3.0, 3.0), (-1.5, 1.5)))
WALLS = [point for point in itertools.product((-3.5, 0, 3.5), (-3.0, 0, 3.0)) if any(point)]
TAGS = [(0.0, 0.0), (0.0, 0.28), (0.27, 0.29)]
ANTENNAS = [(1.0, 0.0), (-0.5, 0.6), (-0.5, -0.6)]
LIMITS = (0.002, 0.01)


class Rig(NamedTuple):
    name: str
    sensors: list[SensorModel]
    q: int
    noise: float
    bias: float
    target: int | None = None

    def estimator(self, time_limit: float | None = None) -> NonlinearEstimator:
        estimator = NonlinearEstimator(
            self.sensors, self.noise, self.q, bias_stddev=self.bias, time_limit=time_limit
        )
        estimator.warm_up()
        return estimator


def rigs() -> list[Rig]:
    pose, spatial_pose = StateLayout(3, 2), StateLayout(4, 3)
    hall = np.random.default_rng(0).uniform(-5, 5, (30, 3))
    return [
        Rig('8 anchors, 3-D position', [Range(a) for a in CORNERS], 2, 0.03, 0.1, 300),
        Rig('8 anchors, 3 tags, pose', [Range(a, TAGS, pose) for a in WALLS], 2, 0.03, 0.1, 1000),
        Rig('8 anchors, 2-D position', [Range(a) for a in WALLS], 2, 0.03, 0.1),
        Rig(
            '8 anchors, 3 tags, 3-D pose',
            [Range(a, TAGS, spatial_pose) for a in CORNERS],
            2,
            0.03,
            0.1,
        ),
        Rig('30 anchors, 3-D position', [Range(a) for a in hall], 8, 0.03, 0.1),
        Rig('3 antennas', [Position(mount) for mount in ANTENNAS], 1, 0.02, 0.015),
        Rig('5 compasses', [Heading()] * 5, 1, 0.02, 0.0),
    ]


def readings(model: NonlinearModel, calls: int) -> Iterator[NDArray[np.float64]]:
    """In turn nobody lies, and q sensors agree on a pose that is near, or far."""
    rng, deviations = np.random.default_rng(1), np.sqrt(model.variances())
    room = np.zeros(model.n) + np.pi
    room[list(model.layout.position)] = (3.0, 2.5, 1.0)[: len(model.layout.position)]
    for call in range(calls):
        state = rng.uniform(-room, room)
        false = state + rng.normal(size=model.n) * (0.0, 3 * deviations.max(), 2.0)[call % 3]
        lies = np.isin(model.groups, rng.choice(model.m, model.q, replace=False))
        yield np.where(lies, model.read(false), model.read(state)) + rng.normal(0, deviations)


def speed(calls: int) -> list[str]:
    table('Exact estimates, in processor time', ['Rig', 'q', 'Median', '99th', '× lstsq', 'Target'])
    misses = []
    for rig in rigs():
        estimator, ours, plain = rig.estimator(), [], []
        H = estimator.model.jacobian(np.full(estimator.model.n, 0.3))
        for y in readings(estimator.model, calls):
            start = process_time()
            exact = estimator.estimate(y).exact
            ours.append(process_time() - start if exact else 1e9)
            # The better of two, so that a cache emptied by our call does not flatter us.
            plain.append(min(seconds(np.linalg.lstsq, H, y, -1) for _ in range(2)))
        median, tail = np.percentile(ours, [50, 99])
        ratio = median / np.median(plain)
        row([rig.name, rig.q, show(median), show(tail), f'{ratio:.0f}', rig.target or ''])
        if rig.target and ratio > rig.target:
            misses.append(rig.name)
    return misses


def deadlines(calls: int) -> None:
    table('Under a time limit', ['Rig', 'Limit', 'Median', '99th', 'Radius / exact, median'])
    for rig, limit in itertools.product((rigs()[1], rigs()[3]), LIMITS):
        patient, hasty, times, ratios = rig.estimator(), rig.estimator(limit), [], []
        for y in readings(patient.model, calls // 3):
            start = perf_counter()
            radius = hasty.estimate(y).radius
            times.append(perf_counter() - start)
            ratios.append(radius / patient.estimate(y).radius)
        spent = map(show, np.percentile(times, [50, 99]))
        row([rig.name, show(limit), *spent, f'{np.nanmedian(ratios):.2f}'])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--calls', type=int, default=300, help='per rig')
    calls = max(3, parser.parse_args().calls)
    misses = speed(calls)
    deadlines(calls)
    print(f'\nMissed: {", ".join(misses)}' if misses else '\nEvery target is met.')
    return int(bool(misses))


if __name__ == '__main__':
    sys.exit(main())
