"""The bounds behind `secest check`."""

from itertools import combinations

import numpy as np
import pytest

from secest_ros import SecureEstimator
from secest_ros.cli.main import main
from secest_ros.estimation.planning import Planner, tolerance
from secest_ros.model.rig import Model
from support.problems import random_problem


@pytest.mark.parametrize(
    ('m', 'n', 'q'), [(4, 2, 1), (12, 1, 3), (9, 3, 2), (19, 2, 3), (14, 9, 1)]
)
def test_strength_is_the_least_over_all_removals(m, n, q):
    H = np.random.default_rng(m).standard_normal((m, n))
    kept = H[np.array(list(combinations(range(m), m - 2 * q)))]
    least = np.linalg.eigvalsh(kept.transpose(0, 2, 1) @ kept)[:, 0].min()
    strength = Planner(Model(H, 0.5, q), print).strength(10)
    assert strength.value == pytest.approx(0.5 * least * 10 / 0.25, rel=1e-5)
    seen = np.delete(H, strength.left_out, axis=0) @ strength.direction
    assert seen @ seen == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize('seed', range(40))
def test_no_attack_exceeds_the_planned_worst_case(seed):
    model, y, counts, _ = random_problem(seed, 1 + seed % 3, 2, ['subtle', 'collude'], 0)
    estimator = SecureEstimator(**model)
    result, planner = estimator.estimate(y, counts), Planner(estimator.model, print)
    if estimator.delta is None:
        assert result.radius <= planner.worst_radius(counts.min(), estimator.risk)
    else:
        assert result.risk <= planner.worst_risk(counts.min(), estimator.delta) * (1 + 1e-4)


def test_samples_needed_are_the_fewest_and_bias_can_forbid_any():
    planner = Planner(Model(np.ones((5, 1)), 1, 1), print)
    # ū = 3k/2, so 2φ = 3k/4 must reach 18.47.
    assert planner.samples_needed(0.5, 1e-3) == 25
    assert planner.exponent(0.5) == pytest.approx((0.375, 0.375))
    assert Planner(Model(np.ones((5, 1)), 1, 1, 0.3), print).samples_needed(0.5, 1e-3) is None


def test_tolerance_names_the_smallest_cut():
    H = [[1, 1]] * 20 + [[1, -1]] * 5
    assert tolerance(Model(H, 1, 0)) == (2, (20, 21, 22, 23, 24))


def test_check_reports_on_the_papers_example(capsys):
    assert main(['check', 'paper_example', '--theory']) == 0
    out = capsys.readouterr().out
    assert 'Largest workable q: 1.' in out
    assert 'without s1, s4' in out
    assert 'between 0.03217 and 0.04289' in out
    assert 'reach risk 0.001: 253' in out


def test_check_gives_the_floor_from_bias(capsys):
    options = ['--set', 'sensor_defaults.bias_stddev=0.5', '--risk', '0.001']
    assert main(['check', 'five_scalars', *options]) == 0
    # sqrt((18.47 + 10.83) · 0.5² / 3)
    assert 'bias floor 1.56' in ' '.join(capsys.readouterr().out.split())


def test_check_refuses_a_rig_that_cannot_survive(capsys):
    assert main(['check', 'paper_example', '--set', 'q=2']) == 2
    assert 'largest workable q is 1' in capsys.readouterr().err
