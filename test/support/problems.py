"""Seeded estimation problems, and a plain NumPy view of their sets to check answers against."""

import sys
from itertools import combinations, count

import numpy as np

from secest_ros import SecestError, SecureEstimator
from secest_ros.estimation.linear import subset_search

SHAPES = ('rows', 'spheres', 'mixed', 'repeated', 'skewed')
LIES = ('none', 'subtle', 'collude', 'scattered', 'gross', 'wild', 'heavy', 'too many')
NOISES = ('normal', 'normal', 'none', 'rounded')


def _matrix(rng, shape, m, n):
    if shape == 'spheres':
        return np.tile(np.eye(n), (m, 1)), np.repeat(np.arange(m), n)
    groups = np.repeat(np.arange(m), rng.integers(1, 4, m) if shape == 'mixed' else 1)
    H = rng.standard_normal((len(groups), n))
    if shape == 'repeated':
        H = rng.integers(-1, 2, H.shape).astype(float)
    if shape == 'skewed':
        H = H * 10 ** rng.uniform(-1.5, 1.5, n) @ np.linalg.qr(rng.standard_normal((n, n)))[0]
    order = rng.permutation(len(groups))
    return H[order], groups[order]


def random_problem(seed, n, most_q=3, lies=LIES, absent=0.2, spare=0, precise=None):
    """Return the arguments of a workable estimator, then means, counts and the true state."""
    rng = np.random.default_rng([seed, n])
    noise, lie = rng.choice(NOISES), rng.choice(lies)
    while True:
        q = int(rng.integers(1, most_q + 1))
        m = 2 * q + n + spare + int(rng.integers(0, 6))
        H, groups = _matrix(rng, rng.choice(SHAPES), m, n)
        equal = noise == 'rounded' or rng.random() < 0.2
        sigma = 10 ** rng.uniform(-3, 1) * (1.0 if equal else rng.uniform(0.5, 2, m)[groups])
        model = {'H': H, 'noise_stddev': sigma, 'q': q, 'groups': groups}
        model['bias_stddev'] = rng.choice([0.0, 0.1]) * sigma
        try:
            estimator = SecureEstimator(**model)
            break
        except SecestError:
            continue
    if precise:
        model['noise_stddev'] = sigma * np.where(groups < rng.integers(1, n + 2), precise, 1.0)
        model['bias_stddev'] = 0.0
        estimator = SecureEstimator(**model)
    counts = np.full(m, 4) if equal else rng.integers(1, 60, m)
    liars = rng.choice(m, q + 1 if lie == 'too many' else rng.integers(1, q + 1), replace=False)
    if lie == 'heavy':
        counts[liars] *= 10 ** rng.integers(2, 7)
    deviations = np.sqrt(estimator.model.variances(counts))
    scale = np.median(deviations) / np.sqrt(np.mean(H**2) * n)
    state = rng.standard_normal(n) * scale * rng.choice([0, 1, 1e6])
    errors = rng.standard_normal(len(H))
    y = H @ state + deviations * {'normal': errors, 'none': 0, 'rounded': errors.round()}[noise]
    size = {'subtle': 2, 'collude': 6, 'heavy': 4, 'too many': 8, 'gross': 1e4}.get(lie, 0)
    false = H @ (state + size * scale * rng.standard_normal(n))
    if lie == 'scattered':
        false = y + 6 * deviations * rng.standard_normal(len(y))
    if lie == 'wild':
        false = rng.choice([1e13, -1e13, 1e300, 1.7e308, -1.7e308], len(y))
    if lie != 'none':
        y = np.where(np.isin(groups, liars), false, y)
    if rng.random() < absent:
        counts[rng.choice(m, rng.integers(1, m - q), replace=False)] = 0
    if rng.random() < 0.4:
        model['delta'] = scale * 10 ** rng.uniform(-0.3, 1.3)
    return model, y, counts, state


def forced(search, model, **options):
    """Return an estimator that uses this search, whatever it would choose."""
    estimator = SecureEstimator(**model, **options)
    estimator._search_name = search
    return estimator


def stop_the_clock(monkeypatch, other=None):
    """Let the clock count its readings, so that a search is cut at the same places everywhere.

    Or else put in another clock.
    """
    from secest_ros.estimation.linear import linear_solver

    for name in subset_search.SEARCHES:
        subset_search.load(name)
    clock, real = count(), linear_solver.monotonic
    for name, module in list(sys.modules.items()):
        if name.startswith('secest_ros.estimation') and getattr(module, 'monotonic', 0) is real:
            monkeypatch.setattr(module, 'monotonic', other or (lambda: float(next(clock))))
    monkeypatch.setattr('os.sched_getaffinity', lambda _: {0}, raising=False)
    if other:
        return
    for name, chunk in (
        ('boxes.passes', 300),
        ('sweep', 1),
        ('tree.tree_search', 10_000),
    ):
        monkeypatch.setattr(f'secest_ros.estimation.linear.subset_search.{name}._CHUNK', chunk)


def subsets(model, y, counts):
    """Yield each subset's centre, residue and the map from the unit ball at φ - residue = ½."""
    present = np.flatnonzero(np.broadcast_to(counts, model.m))
    with np.errstate(divide='ignore'):
        weights = model.variances(counts) ** -0.5
    for kept in combinations(present, len(present) - model.q):
        rows = np.isin(model.groups, kept)
        if np.abs(y[rows]).max() < 1e100:
            H, b = model.H[rows] * weights[rows, None], y[rows] * weights[rows]
            # With the heaviest rows first, QR keeps the digits of the light ones.
            order = np.argsort(-np.abs(H).max(axis=1))
            left, triangle = np.linalg.qr(H[order])
            inverse, along = np.linalg.inv(triangle), b[order] @ left
            rest = b[order] - left @ along
            rest -= left @ (rest @ left)
            yield inverse @ along, 0.5 * rest @ rest, inverse.T


def extent(model, y, counts, level):
    """Return each component's least and greatest value over the ellipsoids of X(level)."""
    low, high = np.full(model.n, np.inf), np.full(model.n, -np.inf)
    for center, residue, shape in subsets(model, y, counts):
        if residue <= level:
            half = np.sqrt(2 * (level - residue)) * np.linalg.norm(shape, axis=0)
            low, high = np.minimum(low, center - half), np.maximum(high, center + half)
    return low, high


def rim_points(model, y, counts, level, each=200):
    """Return points on the surface of every ellipsoid of X(level), its vertices among them."""
    units = np.random.default_rng(0).standard_normal((each, model.n))
    units = np.vstack([units / np.linalg.norm(units, axis=1, keepdims=True), np.eye(model.n)])
    units = np.vstack([units, -units])
    return np.vstack(
        [
            center + np.sqrt(2 * (level - residue)) * units @ shape
            for center, residue, shape in subsets(model, y, counts)
            if residue <= level
        ]
    )
