"""The tests that sample random problems must fail when the estimator is broken.

The tests that count misses have their broken estimators beside them.
"""

import pytest
import test_estimator_laws as laws
import test_intervals as intervals
import test_nonlinear_grids as grids
import test_planning as planning
import test_verdicts as verdicts

from support import broken
from support.grids import KINDS


def each_seed(test, count):
    return lambda: [test(seed) for seed in range(count)]


def sampled_points():
    for seed in range(5):
        problem = laws.random_problem(seed, 2, 2, ['subtle'], 0)
        laws.test_sampled_points_of_the_set_lie_in_the_ball.hypothesis.inner_test(problem)


@pytest.mark.parametrize(
    ('test', 'factor'),
    [
        (sampled_points, 0.99),
        (each_seed(laws.test_no_smaller_ball_holds_the_set.hypothesis.inner_test, 1), 1.01),
        (each_seed(verdicts.test_the_trimmed_mean_holds_the_set_with_unequal_counts, 20), 0.6),
        (each_seed(planning.test_no_attack_exceeds_the_planned_worst_case, 40), 2.0),
        (
            lambda: grids.test_every_grid_point_of_x_is_in_the_ball_and_the_intervals(
                next(iter(KINDS))
            ),
            0.97,
        ),
        (
            lambda: intervals.test_intervals_hold_the_extent_and_are_within_a_hundredth_of_it(
                'tree', 2, 3, 5
            ),
            0.99,
        ),
    ],
    ids=['in_ball', 'least_ball', 'trimmed_mean', 'planned', 'grid', 'intervals'],
)
def test_a_wrong_radius_is_noticed(monkeypatch, test, factor):
    # Hypothesis does not run here, so it must not be asked to skip an example.
    monkeypatch.setattr(laws, 'assume', bool)
    test()
    with broken.small_radius(factor), pytest.raises(AssertionError):
        test()
