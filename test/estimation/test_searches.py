"""Each search against fitting every subset, and what a deadline leaves."""

import os

import numpy as np
import pytest

from secest_ros import SecureEstimator
from support.problems import forced, random_problem, stop_the_clock

# Raise for a long run.
ROUNDS = int(os.environ.get('SECEST_SEARCH_ROUNDS', '1'))
SEARCHES = [
    ('sweep', 1, 3, 500),
    ('boxes', 2, 3, 400),
    ('boxes', 3, 3, 150),
    ('guarded_boxes', 3, 3, 30),
    ('tree', 2, 3, 80),
    ('tree', 4, 4, 50),
    ('tree', 6, 3, 30),
    ('enumeration', 2, 3, 300),
    ('enumeration', 4, 3, 300),
    ('low_rank', 3, 2, 300),
    ('low_rank', 9, 2, 60),
    ('low_rank', 18, 1, 20),
]


def problems(search, n, most_q, count):
    for seed in range(count * ROUNDS):
        # Boxes are chosen only where sensors are many, and fit the needles of tiny rigs badly.
        model, y, counts, _ = random_problem(seed, n, most_q, spare=3 * ('boxes' in search))
        yield seed, model, y, counts, forced('exhaustive', model).estimate(y, counts)


def distance(first, second, unit):
    return np.linalg.norm(first.center / unit - second.center / unit)


@pytest.mark.parametrize(('search', 'n', 'most_q', 'count'), SEARCHES)
def test_search_agrees_with_fitting_every_subset(search, n, most_q, count):
    for seed, model, y, counts, expected in problems(search, n, most_q, count):
        result = forced(search, model).estimate(y, counts)
        assert result.status == expected.status, seed
        if expected.radius < np.inf:
            assert result.exact, seed
            assert distance(result, expected, expected.radius) <= 1e-3, seed
            assert result.radius == pytest.approx(expected.radius, rel=1e-5, abs=0), seed
            assert result.level == pytest.approx(expected.level, rel=1e-5, abs=1e-6), seed


@pytest.mark.parametrize(('search', 'n', 'most_q', 'count'), SEARCHES)
def test_a_ball_cut_short_holds_the_exact_set(monkeypatch, search, n, most_q, count):
    stop_the_clock(monkeypatch)
    cut = 0
    for seed, model, y, counts, expected in problems(search, n, most_q, count // 2):
        limit = 0.5 + seed % (60 if 'boxes' in search or search == 'tree' else 12)
        result = forced(search, model, time_limit=limit).estimate(y, counts)
        cut += not result.exact
        if not result.radius < 1e50:
            assert not result.exact or result.status == expected.status, seed
            continue
        assert result.level >= expected.level * (1 - 1e-5) - 1e-6, seed
        if result.exact:
            assert result.radius == pytest.approx(expected.radius, rel=1e-4, abs=0), seed
        everything = forced('exhaustive', model)._started()
        tick = everything._builder.build(everything.means.measurements(y, counts, 0.0))
        found = everything._begin(tick, np.inf).working
        reach = found.farthest(found.fits, expected.level, result.center)[1].max()
        assert reach <= result.radius * (1 + 1e-6), seed
    assert cut > 0


@pytest.mark.parametrize(('search', 'n'), [('enumeration', 4), ('enumeration', 7), ('low_rank', 9)])
@pytest.mark.parametrize('precise', [1e-5, 1e-7])
def test_tables_stay_right_when_a_few_sensors_are_far_more_precise(search, n, precise):
    for seed in range(25):
        model, y, counts, state = random_problem(seed, n, 2, ['none', 'wild'], 0, precise=precise)
        y = y - model['H'] @ state
        expected = forced('exhaustive', model).estimate(y, counts)
        result = forced(search, model).estimate(y, counts)
        assert (result.status, result.suspects) == (expected.status, expected.suspects), seed
        assert result.radius == pytest.approx(expected.radius, rel=1e-5, abs=0), seed


def test_the_short_way_for_small_rigs_gives_what_the_search_does():
    taken = 0
    for seed in range(150):
        model, y, counts, _ = random_problem(seed, 1 + seed % 3, 2)
        solver = forced('exhaustive', model)._started()
        measurements = solver.means.measurements(y, counts, 1e-3 * (seed % 2))
        short, solver._small_rig = solver._small_rig.estimate(measurements), False
        if short:
            taken += 1
            np.testing.assert_equal(vars(short), vars(solver.estimate(measurements)))
    assert taken > 50


def network(m, n, q, spheres=False):
    rng = np.random.default_rng(m)
    H = np.tile(np.eye(n), (m, 1)) if spheres else rng.standard_normal((m, n))
    groups = np.repeat(np.arange(m), n if spheres else 1)
    y = H @ np.full(n, 5e6) + rng.standard_normal(len(H))
    return {'H': H, 'noise_stddev': 1.0, 'q': q, 'groups': groups}, y


@pytest.mark.parametrize(
    ('m', 'n', 'q', 'spheres'),
    [(1000, 1, 300, True), (100, 3, 20, False), (1000, 3, 100, True), (60, 4, 6, False)],
)
@pytest.mark.parametrize('count', [1, 10**6])
def test_a_network_too_large_to_enumerate_outvotes_gross_liars(m, n, q, spheres, count):
    model, y = network(m, n, q, spheres)
    lying = model['groups'] < q
    y[lying] = (model['H'] @ np.full(n, -1e4))[lying]
    result = SecureEstimator(**model).estimate(y, np.where(np.arange(m) < q, count, 1))
    honest = np.linalg.lstsq(model['H'][~lying], y[~lying], rcond=None)[0]
    assert (result.status, result.exact, result.suspects) == ('ok', True, tuple(range(q)))
    assert np.linalg.norm(result.center - honest) <= 1e-3 * result.radius


@pytest.mark.parametrize('lie', [0.0, 3.0, 1e13])
def test_many_sensors_with_a_small_q_get_the_tree_and_the_ball_of_boxes(lie):
    model, y = network(100, 4, 6)
    y[:6] += lie
    estimator = SecureEstimator(**model)
    result, expected = estimator.estimate(y), forced('boxes', model).estimate(y)
    assert estimator._search_name == 'tree'
    assert (result.exact, result.suspects) == (True, expected.suspects)
    assert result.radius == pytest.approx(expected.radius, rel=1e-5)


def test_a_real_deadline_gives_a_finite_wider_ball():
    model, y = network(100, 3, 20)
    exact = SecureEstimator(**model).estimate(y)
    hurried = SecureEstimator(**model, time_limit=1e-6).estimate(y)
    assert (hurried.status, hurried.exact) == ('ok', False)
    assert exact.radius + np.linalg.norm(hurried.center - exact.center) <= hurried.radius < np.inf


def test_a_network_answers_at_every_stage_of_losing_its_sensors():
    model, y = network(40, 2, 8)
    estimator = SecureEstimator(**model)
    for present in range(40, -1, -1):
        result = estimator.estimate(y, np.arange(40) < present)
        expected = 'ok' if present >= 18 else 'degraded' if present >= 10 else 'unbounded'
        assert (result.status, result.exact) == (expected, True), present
        assert present < 10 or np.linalg.norm(result.center - 5e6) <= result.radius
