"""Each component's interval, against the extents of all subsets worked out in plain NumPy."""

import os

import numpy as np
import pytest

from secest_ros import SecureEstimator
from support.problems import extent, forced, random_problem, stop_the_clock

# Raise for a long run.
ROUNDS = int(os.environ.get('SECEST_SEARCH_ROUNDS', '1'))
SEARCHES = [
    ('exhaustive', 3, 2, 20),
    ('sweep', 1, 3, 30),
    ('boxes', 2, 3, 30),
    ('guarded_boxes', 3, 2, 20),
    ('tree', 3, 3, 20),
    ('tree', 6, 2, 20),
    ('enumeration', 4, 2, 30),
    ('low_rank', 9, 2, 15),
    ('low_rank', 18, 1, 10),
]
MODEST = ('none', 'subtle', 'collude', 'scattered', 'gross', 'heavy')


def problems(search, n, most_q, count):
    for seed in range(count * ROUNDS):
        # Every third is ill-conditioned: a few sensors are far more precise than the others.
        precise = (1e-2 if 'boxes' in search else 1e-6) if seed % 3 == 2 else None
        spare = 3 * ('boxes' in search)
        model, y, counts, state = random_problem(seed, n, most_q, MODEST, 0.2, spare, precise)
        yield seed, model, y - model['H'] @ state * bool(precise), counts


def assert_holds(result, estimator, y, counts, seed, within=np.inf):
    # The check's own rounding must neither let in an ellipsoid about to be born, nor lose one.
    low, high = extent(estimator.model, y, counts, result.level * (1 - 1e-7) - 1e-9)
    assert (result.low <= low).all() and (high <= result.high).all(), seed
    if within < np.inf and (low < high).all():
        low, high = extent(estimator.model, y, counts, result.level)
        excess = np.maximum(low - result.low, result.high - high)
        assert (excess <= within * (high - low) / 2).all(), seed


@pytest.mark.parametrize(('search', 'n', 'most_q', 'count'), SEARCHES)
def test_intervals_hold_the_extent_and_are_within_a_hundredth_of_it(search, n, most_q, count):
    checked = 0
    for seed, model, y, counts in problems(search, n, most_q, count):
        estimator = forced(search, model, intervals=True)
        result = estimator.estimate(y, counts)
        if result.radius < np.inf:
            assert_holds(result, estimator, y, counts, seed, within=0.01)
            checked += 1
    assert checked > count / 2


@pytest.mark.parametrize(('search', 'n', 'most_q', 'count'), SEARCHES)
def test_intervals_cut_short_still_hold_the_extent(monkeypatch, search, n, most_q, count):
    stop_the_clock(monkeypatch)
    checked = 0
    for seed, model, y, counts in problems(search, n, most_q, count // 2):
        estimator = forced(search, model, intervals=True, time_limit=2.0 * 1.7 ** (seed % 12))
        result = estimator.estimate(y, counts)
        if result.radius < np.inf:
            assert_holds(result, estimator, y, counts, seed)
            checked += 1
    assert checked


def test_a_tree_that_took_over_from_boxes_forgets_the_faces_of_a_wider_box(monkeypatch):
    stop_the_clock(monkeypatch)
    model, y, counts, _ = random_problem(198, 3, 2, MODEST, 0.2, 3)
    estimator = forced('guarded_boxes', model, intervals=True, time_limit=2.0 * 1.7**6)
    assert_holds(estimator.estimate(y, counts), estimator, y, counts, 198)


def test_each_component_keeps_its_own_scale():
    H, groups = np.tile(np.eye(2), (4, 1)), np.arange(8) // 2
    estimator = SecureEstimator(H, [1.0, 0.01] * 4, 1, groups=groups, intervals=True)
    y = np.array([5.0, 0.2])
    result = estimator.estimate(np.tile(y, 4))
    half = np.sqrt(2 * result.level / 3) * np.array([1.0, 0.01])
    assert result.low == pytest.approx(y - half)
    assert result.high == pytest.approx(y + half)


@pytest.mark.parametrize('method', ['chebyshev', 'sdp', 'trimmed_mean'])
@pytest.mark.parametrize('options', [{}, {'delta': 0.3}])
def test_every_method_gives_the_extent(method, options):
    y = np.array([10.1, 10.4, 9.9, 10.05, 10.0])
    estimator = SecureEstimator(np.ones((5, 1)), 0.1, 1, method=method, intervals=True, **options)
    assert_holds(estimator.estimate(y), estimator, y, 1, method, within=0.01)


@pytest.mark.parametrize('y', [[0, 10, 20, 30, 40], [np.nan] * 5])
def test_without_a_guarantee_intervals_are_infinite(y):
    result = SecureEstimator(np.ones((5, 1)), 0.1, 1, intervals=True).estimate(y)
    assert (result.low.tolist(), result.high.tolist()) == ([-np.inf], [np.inf])


def test_intervals_hold_a_reading_beyond_the_clipping():
    result = SecureEstimator(np.ones((3, 1)), 0.1, 1, intervals=True).estimate([10, 1e200, np.nan])
    assert result.low[0] <= 10 and 1e200 <= result.high[0] <= 1.001e200


def test_intervals_are_none_unless_asked_for():
    result = SecureEstimator(np.ones((3, 1)), 0.1, 1).estimate([0, 0, 0])
    assert result.low is None and result.high is None
