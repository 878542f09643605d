"""What liars can do through their variances and the time limit, and rigs too large to list."""

import importlib.util
import time

import numpy as np
import pytest

from secest_ros import SecestError, SecureEstimator
from secest_ros.estimation.linear.subset_search.exhaustive import all_subsets
from secest_ros.estimation.observability import Observability
from secest_ros.model.measurements import Measurements
from secest_ros.model.rig import Model
from support.problems import forced, stop_the_clock


def test_the_search_for_bad_cases_finds_none(repo, monkeypatch):
    spec = importlib.util.spec_from_file_location('liars', repo / 'benchmarks/liars.py')
    liars = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(liars)
    # The limit is in CPU time, so that a busy machine cuts the searches no shorter.
    stop_the_clock(monkeypatch, time.process_time)
    outcomes = [each for seed in range(4) for each in liars.trial(seed, 0.1, [2, 3, 5, 6], 2)]
    assert len(outcomes) == 32
    assert [each.case for each in outcomes if each.fault not in ('', 'late')] == []


@pytest.mark.parametrize('search', ['guarded_boxes', 'tree'])
@pytest.mark.parametrize('variance', [1.0, 1 / 400, 1e-18, 1e-300, 1e100])
def test_a_far_lie_with_any_variance_leaves_the_honest_ball(search, variance):
    rng = np.random.default_rng(0)
    H, lying = rng.standard_normal((30, 3)), np.arange(30) < 13
    y = np.where(lying, H @ np.full(3, 1e70), rng.standard_normal(30))
    estimator = forced(search, {'H': H, 'noise_stddev': 1.0, 'q': 13})
    result = estimator.solve(Measurements(y, np.where(lying, variance, 1.0), np.zeros(30)))
    honest = SecureEstimator(H[~lying], 1.0, 0).ball(y[~lying], result.level)
    assert (result.status, result.suspects) == ('ok', tuple(range(13)))
    assert result.radius == pytest.approx(honest.radius, rel=1e-5)


def test_a_liar_cannot_raise_the_level_at_will_through_its_bounded_error():
    estimator = SecureEstimator(np.ones((5, 1)), 1.0, 1)
    radii = [
        estimator.solve(Measurements(np.zeros(5), np.ones(5), np.eye(5)[0] * size)).radius
        for size in (1e6, 1e100)
    ]
    assert radii[0] == pytest.approx(radii[1]) and radii[0] < 10


@pytest.mark.parametrize(
    ('change', 'message'),
    [
        ({'values': np.zeros(4)}, r'values must have one number per row \(5\)'),
        ({'variances': np.ones((5, 1))}, 'variances must have one number per row'),
        ({'bounded': 0.0}, 'bounded must have one number per row'),
        ({'values': list('abcde')}, 'values must be a regular array'),
        ({'variances': [1, 1, 0, 1, 1]}, 'variances must be positive .* row 2 has 0'),
        ({'bounded': [0, -1, 0, 0, 0]}, 'not negative, but row 1'),
    ],
)
def test_malformed_measurements_are_named(change, message):
    estimator = SecureEstimator(np.ones((5, 1)), 1.0, 1)
    with pytest.raises(SecestError, match=message):
        estimator.solve(Measurements(np.zeros(5), np.ones(5), np.zeros(5))._replace(**change))


def test_measurements_may_be_any_arrays_of_numbers_but_must_be_three():
    estimator = SecureEstimator(np.ones((5, 1)), 1.0, 1)
    loose = Measurements([0, 1, 0, 1, 0], np.broadcast_to(1.0, 5), np.zeros(10, np.float32)[::2])
    assert estimator.solve(loose).radius == estimator.estimate([0, 1, 0, 1, 0]).radius
    with pytest.raises(SecestError, match='must be Measurements'):
        estimator.solve(np.zeros(5))


def test_the_check_of_absent_sensors_goes_on_from_call_to_call(monkeypatch):
    H = np.random.default_rng(0).standard_normal((16, 5))
    estimator = SecureEstimator(H, 1.0, 4, time_limit=5.0)
    stop_the_clock(monkeypatch)
    monkeypatch.setattr('secest_ros.estimation.linear.problem_builder._CHUNK', 0)
    statuses = [estimator.estimate(np.zeros(16), np.arange(16) > 0).status for _ in range(40)]
    assert statuses[0] == 'degraded' and statuses[-1] == 'ok'


def six_axes(m, q, **options):
    H, groups = np.tile(np.eye(6), (m, 1)), np.repeat(np.arange(m), 6)
    return SecureEstimator(H, 1.0, q, groups=groups, **options)


def test_an_array_of_32_six_axis_sensors_is_solved_exactly():
    y = np.random.default_rng(0).standard_normal((32, 6))
    result = six_axes(32, 6).estimate(y.ravel())
    # Each subset's ellipsoid is a sphere about its mean.
    gone = y[all_subsets(32, 6).T]
    means = (y.sum(axis=0) - gone.sum(axis=0)) / 26
    rooms = 2 * result.level - (y * y).sum() + (gone * gone).sum(axis=(0, 2))
    rooms += 26 * (means * means).sum(axis=1)
    reaches = np.linalg.norm(means - result.center, axis=1) + np.sqrt(rooms / 26)
    assert result.exact and reaches.max() == pytest.approx(result.radius, rel=1e-6)


def test_forty_sensors_take_their_largest_q():
    y = np.random.default_rng(0).standard_normal((40, 6))
    y[:19] = 1e9
    result = six_axes(40, 19).estimate(y.ravel())
    assert (result.status, result.exact, result.suspects) == ('ok', True, tuple(range(19)))
    assert result.center == pytest.approx(y[19:].mean(axis=0), abs=1e-3)


@pytest.mark.parametrize('n', [3, 5, 6])
def test_a_cut_is_found_among_many_scalar_sensors(n):
    rng = np.random.default_rng(n)
    H = rng.standard_normal((20, n))
    SecureEstimator(H, 1.0, (18 - n) // 2)
    blind = rng.permutation(20)[: n + 3]
    H[blind, 0] = 0
    cut = Observability(Model(H @ np.linalg.qr(rng.standard_normal((n, n)))[0], 1, 0)).cut(17 - n)
    assert cut == sorted(set(range(20)) - set(blind))


@pytest.mark.parametrize('variance', [1.0, 1e-12, 1e100, np.inf])
def test_with_no_time_at_all_the_ball_is_finite_whatever_the_lie(variance):
    rng = np.random.default_rng(0)
    H, lying = rng.standard_normal((21, 5)), np.arange(21) < 8
    variances = np.where(lying, variance, rng.uniform(0.1, 2, 21))
    honest = np.sqrt(np.where(lying, 0, variances)) * rng.standard_normal(21)
    estimator = SecureEstimator(H, 1.0, 8, time_limit=1e-6)
    solver = estimator._started()
    radii = []
    for size in (1e6, 1e30):
        measurements = Measurements(honest + size * lying, variances, np.zeros(21))
        exact = SecureEstimator(H, 1.0, 8).solve(measurements)
        tick = solver._builder.build(measurements)
        radii.append(solver._fallback.radius(tick.problem, tick.sensors, exact.level, exact.center))
        assert exact.radius <= radii[-1] < np.inf
    assert radii[0] == pytest.approx(radii[1], rel=1e-3)
    hurried = estimator.estimate(honest)
    assert (hurried.status, hurried.exact) == ('ok', False)
