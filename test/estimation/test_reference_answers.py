"""Answers on which two unrelated solvers agree, and the paper's curves recomputed."""

import json
from pathlib import Path

import numpy as np
import pytest

from secest_ros import SecureEstimator

CASES = json.loads((Path(__file__).parents[1] / 'reference/cases.json').read_text())


@pytest.mark.parametrize('case', CASES, ids=lambda case: case['name'])
def test_reference_problem(case):
    result = SecureEstimator(**case['model']).estimate(case['y'], case['counts'])
    assert np.linalg.norm(result.center - case['center']) <= 1e-3 * case['radius']
    assert result.radius == pytest.approx(case['radius'], rel=1e-4, abs=0)
    assert result.level == pytest.approx(case['level'], rel=1e-4, abs=0)
    assert result.risk == pytest.approx(case['risk'], rel=1e-3, abs=0)
    assert result.exact


def test_radius_against_level(paper, figures):
    curve, estimator = figures['radius_against_level'], paper()
    radii = [estimator.ball(curve['y'], level).radius for level in curve['level']]
    assert radii == pytest.approx(curve['exact'], abs=1e-4)
    assert estimator.ball(curve['y'], curve['printed_residues'][0] - 1e-4) is None


@pytest.mark.parametrize('delta', [1, 3])
@pytest.mark.parametrize(('method', 'tolerance'), [('chebyshev', 1e-3), ('sdp', 1e-2)])
def test_error_against_bias(paper, figures, method, tolerance, delta):
    curve, estimator = figures['error_against_bias'], paper(delta=delta, method=method)
    errors = []
    for bias in curve['bias']:
        result = estimator.estimate(curve['z'] + bias * np.eye(4)[curve['attacked_row']])
        assert result.radius <= delta
        errors.append(np.linalg.norm(result.center - curve['x']))
    assert errors == pytest.approx(curve[f'exact_delta_{delta}'], abs=tolerance)
