"""Search for liars that spoil an answer through the time limit.

Each seed makes a rig of up to 30 rows and 6 components, mostly with its largest q, and several
attacks on it. An attack is tried with ever larger lies. A case is bad if its radius is infinite,
misses the truth or is far above what the honest sensors allow, or if the call overruns its limit.
Prints the bad cases and a summary, and exits with 1 if there is one.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from itertools import combinations
from math import comb
from time import perf_counter, thread_time
from typing import Any, NamedTuple

os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

import numpy as np

from secest_ros import SecestError, SecureEstimator
from secest_ros.arrays import Flags, Vector
from secest_ros.model.measurements import Measurements

SHAPES = ('normal', 'normal', 'normal', 'skewed', 'repeated', 'pairs')
LIES = ('agree', 'agree', 'weakest', 'two camps', 'scattered', 'mixed sizes', 'barely fit')
CLAIMS = ('plain', 'many', 'most', 'blind', 'mixed', 'some absent', 'bounded')
SIZES = (3.0, 1e3, 1e30, 1e300)
MOST_OVERRUN = 1.5
MOST_WIDENING = 1000
"""Of the radius that the honest sensors alone give, when q of them are left out too.

A radius that grew with the lie would be over 1e20 times that.
"""
# So low that honest noise alone spoils no case in a long run.
RISK = 1e-7


class Outcome(NamedTuple):
    case: str
    widening: float
    overrun: float
    exact: bool
    fault: str


def random_rig(rng: np.random.Generator, n: int, limit: float) -> SecureEstimator:
    rows, shape = int(rng.integers(max(3 * n, 16), 31)), rng.choice(SHAPES)
    H = rng.standard_normal((rows, n))
    if shape == 'skewed':
        H = H * 10 ** rng.uniform(-2, 2, n) @ np.linalg.qr(rng.standard_normal((n, n)))[0]
    if shape == 'repeated':
        H = rng.integers(-1, 2, H.shape).astype(float)
    groups = np.arange(rows) // (2 if shape == 'pairs' else 1)
    q = int(groups[-1] + 1 - n // (2 if shape == 'pairs' else 1)) // 2
    q = q if rng.random() < 0.7 else int(rng.integers(1, q + 1))
    while True:
        try:
            return SecureEstimator(H, 1.0, q, groups=groups, risk=RISK, time_limit=limit)
        except SecestError:
            if not q:
                return random_rig(rng, n, limit)
            q -= 1


def lie(rng: np.random.Generator, kind: str, H: Any, lying: Flags) -> Any:
    """Return a function from a size to what the liars add to each row."""
    states = rng.standard_normal((2, H.shape[1]))
    if kind == 'weakest':
        some = rng.permutation(np.flatnonzero(~lying))[: H.shape[1]]
        states[0] = np.linalg.svd(H[some])[2][-1]
    camps = rng.integers(2, size=len(H)) * (kind == 'two camps')
    pattern = (H * states[camps]).sum(axis=1) / np.abs(H).max()
    if kind == 'scattered':
        pattern = rng.standard_normal(len(H))
    powers = rng.random(len(H)) if kind == 'mixed sizes' else 1.0
    if kind == 'barely fit':
        return lambda size: np.sign(pattern) * np.log10(size) ** 0.2 * 2
    return lambda size: pattern * size**powers


def claims(rng: np.random.Generator, kind: str, rows: int) -> tuple[Vector, Vector]:
    """Return the variances and bounded errors that liars would claim for each row."""
    variances = {
        'many': np.full(rows, 1 / 400),
        'most': np.full(rows, 1e-18),
        'blind': np.full(rows, 1e100),
        'mixed': 10 ** rng.choice([-300.0, -18, -9, -3, 0, 6, 30, 100], rows),
        'some absent': np.where(rng.random(rows) < 0.3, np.inf, 1e-3),
    }.get(kind, np.ones(rows))
    return variances, np.full(rows, 1e30 * (kind == 'bounded'))


def trial(seed: int, limit: float, states: list[int], attacks: int) -> Iterator[Outcome]:
    rng = np.random.default_rng(seed)
    estimator = random_rig(rng, states[seed % len(states)], limit)
    estimator.warm_up()
    model = estimator.model
    H, rows = model.H, len(model.H)
    for _ in range(attacks):
        lying = np.isin(model.groups, rng.choice(model.m, model.q, replace=False))
        truth = rng.standard_normal(model.n) * rng.choice([0, 1, 1e4])
        honest = H @ truth + rng.standard_normal(rows)
        kinds = rng.choice(LIES), rng.choice(CLAIMS)
        offsets, (variances, bounded) = lie(rng, kinds[0], H, lying), claims(rng, kinds[1], rows)
        errors = np.where(lying, variances, 1.0), np.where(lying, bounded, 0.0)
        level = 0.0
        for size in SIZES:
            measurements = Measurements(np.where(lying, honest + offsets(size), honest), *errors)
            start = perf_counter(), thread_time()
            result = estimator.solve(measurements)
            # Time during which the machine ran something else is not the solver's.
            overrun = min(perf_counter() - start[0], thread_time() - start[1]) / limit
            if result.level > level and result.radius < np.inf:
                level = result.level
                worst = worst_radius(estimator, honest, lying, level)
            if result.radius < np.inf and result.radius > 3 * worst:
                worst = max(worst, worst_radius(estimator, honest, lying, level, thorough=True))
            widening = result.radius / worst if result.radius < np.inf else np.inf
            faults = {
                'no radius': not result.radius < np.inf,
                'misses the truth': not np.linalg.norm(result.center - truth) <= result.radius,
                'too wide': widening > MOST_WIDENING,
                'late': overrun > MOST_OVERRUN,
            }
            case = (
                f'seed {seed}: {rows} x {model.n}, q = {model.q}, {kinds[0]}, {kinds[1]}, '
                f'size {size:g}: {result.status}, radius {result.radius:.3g}'
            )
            fault = next((name for name, found in faults.items() if found), '')
            yield Outcome(case, widening, overrun, result.exact, fault)


def worst_radius(
    estimator: SecureEstimator, honest: Vector, lying: Flags, level: float, thorough: bool = False
) -> float:
    """Estimate from below the longest half-axis that liars who cost nothing anywhere can cause."""
    model = estimator.model
    groups = np.unique(model.groups[~lying], return_inverse=True)[1]
    H, y, keep = model.H[~lying], honest[~lying], model.m - 2 * model.q
    count, widest = groups.max() + 1, 0.0

    def measure(kept: Flags) -> tuple[float, Any]:
        rows = kept[:, groups]
        left, gains, right = np.linalg.svd(H * rows[..., None], full_matrices=False)
        misfits = y * rows - (left @ (left.transpose(0, 2, 1) @ (y * rows)[..., None]))[..., 0]
        rooms = np.maximum(2 * level - np.square(misfits).sum(axis=1), 0.0)
        return float((np.sqrt(rooms) / gains[:, -1]).max()), right[:, -1]

    if thorough and comb(count, keep) <= 200_000:
        chosen = np.array(list(combinations(range(count), keep)))
        return measure((chosen[..., None] == np.arange(count)).any(axis=1))[0]
    # From many directions, keep the sensors that see least of it, and take their weakest one.
    directions = np.random.default_rng(0).standard_normal((60, model.n))
    for _ in range(4):
        seen = np.square(directions @ H.T) @ (groups[:, None] == np.arange(count))
        radius, directions = measure(seen.argsort(axis=1).argsort(axis=1) < keep)
        widest = max(widest, radius)
    return widest


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--seed', type=int, default=0, help='of the first rig')
    parser.add_argument('--rigs', type=int, default=60)
    parser.add_argument('--attacks', type=int, default=6, help='on each rig')
    parser.add_argument('--states', type=int, nargs='+', default=[1, 2, 3, 4, 5, 6])
    parser.add_argument('--limit', type=float, default=0.1, help='in seconds')
    options = parser.parse_args(arguments)
    outcomes = []
    for seed in range(options.seed, options.seed + options.rigs):
        for outcome in trial(seed, options.limit, options.states, options.attacks):
            outcomes.append(outcome)
            if outcome.fault:
                print(f'{outcome.case}: {outcome.fault}', flush=True)
    _, widenings, overruns, exact, faults = zip(*outcomes, strict=True)
    print(
        f'{sum(map(bool, faults))} bad of {len(outcomes)} calls, {np.mean(exact):.0%} exact. '
        f'Widest radius: {max(widenings):.3g} times what the honest sensors allow. '
        f'Longest call: {max(overruns):.2f} times the limit.'
    )
    return any(faults)


if __name__ == '__main__':
    sys.exit(main())
