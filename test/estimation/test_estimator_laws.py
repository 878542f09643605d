"""What must hold for every problem, whatever its answer."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from secest_ros import SecureEstimator
from support.problems import random_problem, rim_points, subsets

MODEST = ('none', 'subtle', 'collude', 'scattered', 'gross', 'heavy')
problems = st.builds(
    random_problem,
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.just(2),
    st.just(MODEST),
    st.just(0),
)
seeds = st.integers(0, 10**6)


def law(*strategies, examples=60):
    seeded = settings(derandomize=True, database=None, deadline=None, max_examples=examples)
    return lambda test: seeded(given(*strategies)(test))


def solve(model, y, counts):
    result = SecureEstimator(**model).estimate(y, counts)
    assume(result.radius < np.inf)
    return result


def assert_same(result, center, radius, tolerance=1e-5):
    assert np.linalg.norm(result.center - center) <= 1e-3 * radius
    assert result.radius == pytest.approx(radius, rel=tolerance, abs=0)


@law(problems, seeds)
def test_order_of_sensors_and_rows_is_irrelevant(problem, seed):
    model, y, counts, _ = problem
    rng = np.random.default_rng(seed)
    rows, names = rng.permutation(len(y)), rng.permutation(len(counts))
    shuffled = {key: value[rows] if np.ndim(value) else value for key, value in model.items()}
    shuffled['groups'] = names[shuffled['groups']]
    first, second = solve(model, y, counts), solve(shuffled, y[rows], counts[np.argsort(names)])
    assert_same(second, first.center, first.radius)
    assert sorted(names[list(first.suspects)]) == list(second.suspects)


@law(problems, seeds)
def test_moving_the_state_moves_the_centre_alike(problem, seed):
    model, y, counts, state = problem
    rng = np.random.default_rng(seed)
    first = solve(model, y, counts)
    turn = np.linalg.qr(rng.standard_normal((len(state), len(state))))[0]
    shift = 1e3 * first.radius * rng.standard_normal(len(state))
    second = solve({**model, 'H': model['H'] @ turn.T}, y + model['H'] @ shift, counts)
    assert_same(second, turn @ (first.center + shift), first.radius, tolerance=1e-4)


@law(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from([1e300, -1e300, 1.7e308]))
def test_a_huge_lie_gives_what_a_large_one_gives(seed, n, huge):
    model, y, counts, state = random_problem(seed, n, lies=['none'], absent=0)
    y, lying = y - model['H'] @ state, model['groups'] < model['q']
    large = solve(model, np.where(lying, 1e6 * np.abs(y).max() + 1e6, y), counts)
    result = solve(model, np.where(lying, huge, y), counts)
    assert_same(result, large.center, large.radius)
    assert set(range(model['q'])) <= set(result.suspects)


@law(problems)
def test_sampled_points_of_the_set_lie_in_the_ball(problem):
    model, y, counts, _ = problem
    estimator = SecureEstimator(**model)
    result = solve(model, y, counts)
    lowest = min(residue for _, residue, _ in subsets(estimator.model, y, counts))
    # At a jump, the check's own rounding must not let the next ellipsoid in.
    points = rim_points(estimator.model, y, counts, max(result.level * (1 - 1e-6), lowest))
    assert np.linalg.norm(points - result.center, axis=1).max() <= result.radius


@law(st.integers(0, 10**6), examples=25)
def test_no_smaller_ball_holds_the_set(seed):
    """A ball is least exactly when its centre lies among the points that touch it."""
    model, y, counts, _ = random_problem(seed, 2, 2, MODEST, 0)
    model.pop('delta', None)
    result = solve(model, y, counts)
    points = rim_points(SecureEstimator(**model).model, y, counts, result.level, each=4000)
    units = (points - result.center) / result.radius
    touching = units[np.linalg.norm(units, axis=1) > 1 - 1e-4]
    # SciPy's nnls ends the process when it is given no columns.
    assert len(touching) >= 2
    _, misfit = nnls(np.vstack([touching.T, np.ones(len(touching))]), np.array([0.0, 0.0, 1.0]))
    assert misfit < 2e-3


@pytest.mark.parametrize('seed', range(8))
def test_the_fast_method_agrees_with_the_semidefinite_programme(seed):
    model, y, counts, _ = random_problem(seed, 1 + seed % 3, 1, MODEST, 0)
    fast = SecureEstimator(**model).estimate(y, counts)
    slow = SecureEstimator(**model, method='sdp', epsilon=1e-4).estimate(y, counts)
    assert_same(slow, fast.center, fast.radius, tolerance=1e-3)
    assert slow.level == pytest.approx(fast.level, rel=1e-3)
    assert (slow.status, slow.suspects) == (fast.status, fast.suspects)
