"""The search against d on dense grids. SECEST_GRID_SEEDS asks for more problems."""

import os

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2

from secest_ros.estimation.nonlinear.kernels import bounds, inner_points, rounds
from secest_ros.estimation.nonlinear.present_rows import present_rows
from secest_ros.estimation.nonlinear.row_table import slots
from support.grids import KINDS, RISK, TROUBLES, Problem, draw, grid, outside, ranges, states_to_try

SEEDS = int(os.environ.get('SECEST_GRID_SEEDS', '1'))


@pytest.mark.parametrize('kind', KINDS)
def test_every_grid_point_of_x_is_in_the_ball_and_the_intervals(kind):
    inside = 0
    for trouble in TROUBLES:
        for seed in range(SEEDS):
            problem = draw(kind, trouble, seed)
            result = problem.estimate()
            states = states_to_try(problem, result, 8000)
            d = problem.d(states)
            if result.status == 'inconsistent':
                assert result.exact and d.min() > problem.floor(), (trouble, seed)
            elif result.status == 'unbounded':
                assert trouble == 'absent', seed
            else:
                # The search proves Υ to within half a percent of the cushion.
                most = d.min() + 0.503 * chi2.isf(RISK, len(problem.truth))
                assert result.level / problem.floor() > 1 - 1e-9, (trouble, seed)
                assert result.level <= max(problem.floor() + 1e-6, most), (trouble, seed)
                held = states[d <= result.level]
                assert not outside(problem, result, held).any(), (trouble, seed)
                inside += len(held)
    assert inside > 1000


@pytest.mark.parametrize('kind', KINDS)
def test_splitting_a_box_loses_no_point_within_the_level(kind):
    """Sharper than a whole search, whose tolerance could hide a remainder that is too small."""
    rng = np.random.default_rng(0)
    for trouble in ('near', 'on an anchor', 'negative'):
        problem = draw(kind, trouble, 0)
        estimator, y = problem.estimator(), np.concatenate(problem.y)
        estimator.warm_up()
        rows = present_rows(estimator.model, np.array([y, estimator.model.variances(), 0 * y]))[
            0
        ].rows
        used = slots(estimator.model.layout)
        for _ in range(25 * SEEDS):
            half = 10 ** rng.uniform(-3, 0.4, len(used))
            middle = problem.truth + rng.normal(size=len(used)) * rng.choice([0.1, 2])
            states = middle + half * rng.uniform(-1.5, 1.5, (200, len(used))).clip(-1, 1)
            d = problem.d(states)
            plan, boxes = np.zeros(rounds.PLAN_ENTRIES), np.zeros((2, bounds.FIELDS))
            plan[rounds.LEVEL], plan[rounds.BUDGET] = (
                np.sort(d)[rng.choice([0, 50])] * (1 + 1e-9),
                1,
            )
            boxes[0, used], boxes[0, np.add(used, bounds.HIGH)] = middle - half, middle + half
            boxes[0, bounds.AXIS] = rng.choice(used)
            count, _ = rounds.split(*rows, plan, np.ones((inner_points.KNOWN_LINES, 4)), boxes, 1)
            points = np.zeros((len(states), 1, 4))
            points[:, 0, used] = states
            low, high = boxes[:count, : bounds.HIGH], boxes[:count, bounds.HIGH : bounds.ORIGIN]
            near = (
                np.linalg.norm(points[..., :3] - 1, axis=2) <= boxes[:count, bounds.REACH] + 1e-14
            )
            covered = (((low <= points) & (points <= high)).all(axis=2) & near).any(axis=1)
            assert covered[d <= plan[rounds.LEVEL]].all()


def farthest(problem, level, states, measure):
    """Return the most that `measure` reaches on X: on the grid, and then by SLSQP from there."""
    held = states[problem.d(states) <= level]
    best = measure(held).max()
    fits = {'type': 'ineq', 'fun': lambda x: level * (1 - 1e-5) - problem.d(x)[0]}
    start = held[measure(held).argmax()]
    end = minimize(lambda x: -measure(x[None])[0], start, constraints=fits, method='SLSQP').x
    return max(best, measure(end[None])[0]) if problem.d(end)[0] <= level else best


@pytest.mark.parametrize('kind', ['plane', 'raised anchors', 'space', 'antennas', 'mixed'])
def test_the_bounds_are_within_a_percent_of_x(kind):
    problem = draw(kind, 'far', 0)
    problem.deviation = 0.05
    problem.measure(np.random.default_rng(1), range(problem.q), problem.truth + 2.5)
    result = problem.estimate()
    states = grid(result.low, result.high, 20_000)
    axes = problem.axes
    radius = farthest(
        problem,
        result.level,
        states,
        lambda x: np.linalg.norm((x - result.center)[:, :axes], axis=1),
    )
    assert result.exact and radius <= result.radius <= 1.01 * radius
    for j, half in enumerate((result.high - result.low) / 2):
        high = farthest(problem, result.level, states, lambda x, j=j: x[:, j])
        assert high <= result.high[j] <= high + 0.01 * half


def test_the_ball_of_a_disc_is_the_disc():
    problem = Problem(2, False, [('position', (0, 0, 0))] * 4, 0, 0.2, np.array([5e5, 6e6]))
    problem.y = [problem.truth] * 4
    result = problem.estimate()
    assert 1 <= result.radius / (0.1 * np.sqrt(2 * result.level)) <= 1.005
    assert result.center == pytest.approx(problem.truth, abs=1e-3)


def test_mirror_images_share_one_ball_until_a_limit_rules_one_out():
    anchors = ranges([(x, 0) for x in range(-2, 3)])
    problem = Problem(2, False, anchors, 1, 0.02, np.array([0.5, 2.0]))
    result = problem.measure(np.random.default_rng(0)).estimate()
    assert (result.status, result.radius) == ('degraded', pytest.approx(2.05, abs=0.05))
    assert not outside(problem, result, np.array([[0.5, 2.0], [0.5, -2.0]])).any()
    result = problem.estimate(state_min=[-np.inf, 0])
    assert result.status == 'ok' and result.radius < 0.2


def test_the_arc_leaves_out_the_widest_gap():
    # Three of the four present may lie, so X has a part about each reading.
    problem = Problem(0, True, [('heading',)] * 7, 3, 0.01, np.zeros(1))
    problem.y = [np.array([angle]) for angle in (0.0, 2.5, 4.0, 4.0 - 2 * np.pi, *[np.nan] * 3)]
    result = problem.estimate()
    assert result.status == 'degraded' and abs(result.center[0]) <= np.pi
    assert result.high[0] - result.low[0] == pytest.approx(2 * np.pi - 2.5 + 0.07, abs=0.02)
    assert not outside(problem, result, np.array([[0.0], [2.5], [4.0]])).any()


@pytest.mark.parametrize('kind', ['space', 'tags', 'tags in space', 'compasses'])
def test_a_search_out_of_time_still_covers_x(kind):
    problem = draw(kind, 'near', 0)
    result, full = problem.estimate(time_limit=1e-9), problem.estimate()
    assert not result.exact and 0.99 * full.radius <= result.radius < np.inf
    states = states_to_try(problem, full, 8000)
    assert not outside(problem, result, states[problem.d(states) <= result.level]).any()
