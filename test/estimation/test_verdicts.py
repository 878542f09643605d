"""Statuses, suspects, levels and the trimmed mean, on answers worked out by hand."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import chi2

from secest_ros import SecureEstimator
from secest_ros.estimation.linear import problem_builder
from support import broken
from support.problems import forced, rim_points


def scalars(m=5, q=1, **options):
    return SecureEstimator(np.ones((m, 1)), 0.1, q, **options)


def test_agreeing_sensors_give_the_radius_of_all_but_q():
    result = scalars().estimate([10] * 5, counts=4)
    assert result.radius == pytest.approx(0.05 * np.sqrt(chi2.isf(1e-3, 4) / 4))
    assert (result.status, str(result.status), result.risk) == ('ok', 'ok', 1e-3)


@pytest.mark.parametrize(
    ('present', 'status'), [(3, 'ok'), (2, 'degraded'), (1, 'unbounded'), (0, 'unbounded')]
)
def test_absent_sensors_do_not_use_up_q(present, status):
    here = np.arange(5) < present
    for result in (
        scalars().estimate([10] * 5, here),
        scalars().estimate(np.where(here, 10, np.nan)),
    ):
        assert result.status == status
        assert np.isnan(result.center).all() == np.isinf(result.radius) == (status == 'unbounded')


def test_a_masked_reading_is_absent():
    result = scalars().estimate(np.ma.masked_greater([10, 10, 10, 10, 99], 50))
    assert (result.radius, result.suspects) == (scalars(4).estimate([10] * 4).radius, ())


@pytest.mark.parametrize('lie', [1e9, 1e13, 1e17])
def test_far_liars_in_a_degraded_rig_get_no_honest_sensor_named(lie):
    rng = np.random.default_rng(0)
    H = rng.standard_normal((19, 3))
    estimator = SecureEstimator(H, 1, 7)
    for _ in range(40):
        y = np.where(np.arange(19) < 7, H @ rng.standard_normal(3) * lie, rng.standard_normal(19))
        result = estimator.estimate(y, np.arange(19) < 11)
        assert result.status == 'degraded'
        assert max(result.suspects, default=0) < 7
        assert np.linalg.norm(result.center) <= result.radius


def test_one_bad_row_makes_the_whole_sensor_absent():
    estimator = SecureEstimator(np.tile(np.eye(2), (4, 1)), 1, 1, groups=np.arange(8) // 2)
    spoilt = estimator.estimate([np.inf, 7, 0, 0, 0, 0, 0, 0])
    assert spoilt.radius == estimator.estimate(np.zeros(8), [0, 1, 1, 1]).radius


@pytest.mark.parametrize('lie', [1e6, 1e13, 1e80, 1e300, -1.7e308])
@pytest.mark.parametrize('search', ['exhaustive', 'sweep', 'enumeration'])
def test_a_liar_can_widen_a_degraded_ball_but_not_push_the_truth_out(search, lie):
    estimator = forced(search, {'H': np.ones((250, 1)), 'noise_stddev': 0.1, 'q': 1})
    result = estimator.estimate([10, lie] + [np.nan] * 248)
    assert (result.status, result.suspects) == ('degraded', ())
    assert abs(result.center[0] - 10) <= result.radius
    assert result.radius == pytest.approx(abs(lie) / 2, rel=1e-4)


def test_too_many_liars_are_inconsistent():
    result = scalars().estimate([10, 10, 10, 20, 30])
    assert (result.status, result.radius, result.risk) == ('inconsistent', np.inf, 1)
    assert np.isfinite(result.center).all()


def test_the_level_rises_when_the_data_barely_fit():
    y = 10 + 0.2 * np.array([-1, -1, 1, 1, 1e3])
    assert scalars().estimate(y).level == pytest.approx(8 + chi2.isf(1e-3, 1) / 2)


def test_delta_narrower_than_the_best_fits_is_degraded():
    result = scalars(3, delta=0.01).estimate([9.9, 10.0, 10.1])
    assert (result.status, result.level) == ('degraded', pytest.approx(0.25))
    assert (result.center[0], result.radius) == pytest.approx((10, 0.05), rel=1e-5)


def test_drift_widens_the_variance_and_the_level():
    result = scalars().estimate([10] * 5, drift=0.1)
    root = np.sqrt(chi2.isf(1e-3, 4)) + np.sqrt(5 / 2)
    assert result.radius == pytest.approx(root * np.sqrt(0.02 / 4))
    fixed = scalars(delta=result.radius).estimate([10] * 5, drift=0.1)
    assert fixed.risk == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize('options', [{}, {'delta': 0.02}, {'delta': 5.0}])
@pytest.mark.parametrize(('m', 'q'), [(5, 1), (40, 6)])
def test_a_gross_liar_is_named_by_its_own_index(m, q, options):
    y = np.full(m, 10.0)
    y[0], y[3] = np.nan, 12.0
    assert scalars(m, q, **options).estimate(y).suspects == (3,)


# The 99th percentile of 600 draws at a risk of 0.1.
MOST_OF_600 = 78


def misses_and_honest_suspects(m, q):
    estimator, rng = scalars(m, q, risk=0.1), np.random.default_rng(0)
    results = [
        estimator.estimate(np.where(np.arange(m) < q, 1e3, rng.normal(0, 0.1, m)))
        for _ in range(600)
    ]
    missed = sum(not abs(result.center[0]) <= result.radius for result in results)
    return missed, sum(max(result.suspects, default=0) >= q for result in results)


@pytest.mark.parametrize(('m', 'q'), [(3, 1), (7, 2), (40, 6)])
def test_misses_and_false_accusations_keep_to_the_risk(m, q):
    missed, accused = misses_and_honest_suspects(m, q)
    assert 0 < missed <= MOST_OF_600
    assert accused <= MOST_OF_600


@pytest.mark.parametrize(('m', 'q', 'factor'), [(3, 1, 0.5), (7, 2, 0.5), (40, 6, 0.4)])
def test_that_count_notices_a_small_radius_and_hasty_suspicion(monkeypatch, m, q, factor):
    limits = problem_builder.honest_limits
    monkeypatch.setattr(problem_builder, 'honest_limits', lambda *given: 0.25 * limits(*given))
    with broken.small_radius(factor):
        assert min(misses_and_honest_suspects(m, q)) > MOST_OF_600


def test_the_trimmed_mean_and_its_radius():
    y = [10.1, -1.7e308, 9.9, 10.3, 10.0]
    result = scalars(method='trimmed_mean').estimate(y)
    assert result.center == pytest.approx([10.0])
    assert result.radius == pytest.approx(np.sqrt(result.level / (0.5 * 3 / 0.01)))
    assert result.suspects == (1,)
    fixed = scalars(method='trimmed_mean', delta=0.2).estimate(y)
    assert (fixed.radius, fixed.risk) == pytest.approx((0.2, chi2.sf(12, 4)))


@pytest.mark.parametrize('seed', range(20))
def test_the_trimmed_mean_holds_the_set_with_unequal_counts(seed):
    rng, estimator = np.random.default_rng(seed), scalars(7, 2, method='trimmed_mean')
    counts = rng.integers(1, 100, 7)
    y = rng.normal(0, 0.1 / np.sqrt(counts)) + np.array([0.2, 0.1, 0, 0, 0, 0, 0])
    result = estimator.estimate(y, counts)
    points = rim_points(estimator.model, y, counts, result.level, each=1)
    assert np.abs(points - result.center).max() <= result.radius < np.inf


def test_the_deciding_ellipsoids_touch_the_ball(paper):
    y, estimator = [4, -4, 5, -5], paper()
    ball, ellipsoids = estimator.ball(y, 7.0), estimator.ellipsoids(y, 7.0)
    assert sorted(ellipsoid.left_out for ellipsoid in ellipsoids) == [(2,), (3,)]
    angles = np.linspace(0, 2 * np.pi, 5000)
    for ellipsoid in ellipsoids:
        rim = ellipsoid.center + (ellipsoid.axes @ [np.cos(angles), np.sin(angles)]).T
        assert np.linalg.norm(rim - ball.center, axis=1).max() == pytest.approx(ball.radius, 1e-5)


def test_an_estimator_can_be_pickled_and_shared_between_threads():
    estimator = scalars(40, 6)
    readings = np.random.default_rng(0).normal(0, 0.1, (50, 40))
    radii = [estimator.estimate(y).radius for y in readings]
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(pickle.loads(pickle.dumps(estimator)).estimate, readings)
        assert [result.radius for result in results] == radii
