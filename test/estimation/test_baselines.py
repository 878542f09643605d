import numpy as np
import pytest
from scipy.optimize import least_squares as nonlinear_fit
from scipy.special import chdtri

from secest_ros import SecestError, SecureEstimator
from secest_ros.config import load_config
from secest_ros.estimation.baselines import (
    RIVALS,
    lasso,
    least_squares,
    residual_removal,
    rival,
)


def rig(seed=0, **keywords):
    rng = np.random.default_rng(seed)
    h, noise = rng.standard_normal((14, 3)), rng.uniform(0.5, 2.0, 14)
    return SecureEstimator(h, noise, 1, **keywords).model, noise * rng.standard_normal(14)


def test_least_squares_weighs_by_count_and_bias_and_skips_the_absent():
    model = SecureEstimator(np.ones((5, 1)), 2.0, 1, bias_stddev=1.0).model
    center = least_squares(model, [0, 7, np.nan, 100, np.inf], [1, 4, 1, 0, 1])
    assert center == pytest.approx([(7 / 2) / (1 / 5 + 1 / 2)])


@pytest.mark.parametrize('seed', range(5))
def test_the_lasso_is_hubers_estimator(seed):
    model, y = rig(seed)
    y[:2] += [8, -300]
    huber = nonlinear_fit(
        lambda x: (y - model.H @ x) / model.noise_stddev,
        np.zeros(3),
        loss='huber',
        f_scale=1.345,
        ftol=1e-14,
    )
    assert lasso(model, y) == pytest.approx(huber.x, abs=1e-4)


def test_the_lasso_with_the_papers_penalty_is_the_median():
    model = SecureEstimator(np.ones((5, 1)), 1.0, 1).model
    assert lasso(model, [0.3, -1, 2, 0.9, 50], penalty=1e-3) == pytest.approx([0.9], abs=1e-4)
    with pytest.raises(SecestError, match='penalty'):
        lasso(model, np.zeros(5), penalty=0)


@pytest.mark.parametrize('name', ['lasso', 'residual_removal'])
@pytest.mark.parametrize('lie', [1e6, 1e13, 1.7e308])
def test_a_robust_rival_loses_no_digits_to_a_huge_lie_or_a_far_origin(name, lie):
    model, y = rig()
    solve, origin = rival(name, model), np.array([5e6, -4e5, 100.0])
    expected = solve([100.0, *y[1:]], 1).center
    far = y + model.H @ origin
    far[0] += lie
    assert solve(far, 1).center - origin == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize('name', RIVALS)
def test_too_few_sensors_give_no_answer(name):
    model, y = rig()
    assert np.isnan(rival(name, model)(y, [1, 1] + [0] * 12).center).all()


def test_removal_finds_any_single_bad_meter_even_where_its_residual_is_not_the_largest():
    model = load_config('ieee14').estimator().model
    for meter, y in enumerate(np.eye(54)):
        center, removed = residual_removal(model, y)
        assert removed == (meter,)
        assert not center.any()


def test_removal_drops_a_sensor_with_all_its_rows():
    model = load_config('seven_positions').estimator().model
    y = np.zeros(21)
    y[[4, 18]] = 5.0
    assert residual_removal(model, y).removed == (1, 6)


@pytest.mark.parametrize('fault', [0.9, 1.0, 1.1])
def test_removal_raises_false_alarms_at_the_rate_asked_for_unless_it_is_broken(monkeypatch, fault):
    """The broken ones have a threshold that is off by a tenth."""
    monkeypatch.setattr('scipy.special.chdtri', lambda *given: fault * chdtri(*given))
    model, rng = rig()[0], np.random.default_rng(1)
    draws = model.noise_stddev * rng.standard_normal((1000, 14))
    alarms = [bool(residual_removal(model, y, false_alarm=0.1).removed) for y in draws]
    assert (np.mean(alarms) == pytest.approx(0.1, abs=0.03)) == (fault == 1)
