"""Wrong arguments, rigs that cannot survive q liars, and rigs beyond the limits."""

import json
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest

from secest_ros import SecestError, SecureEstimator
from secest_ros.estimation.observability import Observability
from secest_ros.model.rig import Model

FIVE = {'H': np.ones((5, 1)), 'noise_stddev': 0.1, 'q': 1}


@pytest.mark.parametrize(
    ('change', 'message'),
    [
        ({'H': [1, 1, 1]}, 'H must have one row per reading'),
        ({'H': [[1], [1, 2]]}, 'H must be a regular array'),
        ({'H': [['1']] * 5}, 'H must be a regular array'),
        ({'H': [[1], [np.nan], [1]]}, 'row 1 of H'),
        ({'H': np.ones((2, 1001))}, 'the limit is 1000 states'),
        ({'noise_stddev': 0}, 'noise_stddev must be positive'),
        ({'noise_stddev': [1, 1]}, r'one per row of H \(5\)'),
        ({'bias_stddev': -1}, 'bias_stddev must be non-negative'),
        ({'q': 1.5}, 'q must be a whole number'),
        ({'q': -1}, 'q must be a whole number'),
        ({'q': True}, 'q must be a whole number'),
        ({'q': 10**30}, 'largest workable q is 2'),
        ({'groups': [0, 1, 2, 3, 5]}, 'skip none'),
        ({'groups': [0, 1]}, 'each of the 5 rows'),
        ({'risk': 0.1, 'delta': 1}, 'not both'),
        ({'risk': 1}, 'risk must be a number'),
        ({'delta': np.nan}, 'delta must be a number'),
        ({'time_limit': 0}, 'time_limit must be a number'),
        ({'time_limit': np.ones(2)}, 'time_limit must be a number'),
        ({'names': 5}, 'one name for each of the 5 sensors'),
        ({'method': 'median'}, 'one of chebyshev, sdp, trimmed_mean'),
        ({'method': 'trimmed_mean', 'noise_stddev': [1, 1, 1, 1, 2]}, 'identical scalar'),
        ({'method': 'sdp', 'H': np.ones((40, 1)), 'q': 6}, 'at most 10,000 subsets'),
        ({'H': [[1, 1]] * 5}, 'not observable even with every sensor'),
    ],
)
def test_a_wrong_argument_is_named(change, message):
    with pytest.raises(SecestError, match=message):
        SecureEstimator(**{**FIVE, **change})


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'y': [1, 2]}, r'y must have one mean per row of H \(5\)'),
        ({'counts': [1, 2]}, r'one per sensor \(5\)'),
        ({'counts': -1}, 'not negative'),
        ({'counts': np.nan}, 'must be finite'),
        ({'drift': np.inf}, 'must be finite'),
    ],
)
def test_wrong_readings_are_named(arguments, message):
    with pytest.raises(SecestError, match=message):
        SecureEstimator(**FIVE).estimate(**{'y': np.zeros(5), **arguments})


def test_the_only_sensor_of_a_component_is_named():
    with pytest.raises(SecestError, match='without sensor e; the largest workable q is 0'):
        SecureEstimator([[1, 0]] * 4 + [[0, 1]], 1, 1, names='abcde')


def test_a_rig_that_no_search_can_take_is_refused_with_the_limit():
    H = np.random.default_rng(0).standard_normal((200, 6))
    with pytest.raises(SecestError, match='with 6 states the limit is'):
        SecureEstimator(H, 1, 20)


@pytest.mark.parametrize('n', [1, 2, 3, 5, 9])
def test_cuts_agree_with_trying_every_removal(n):
    rng = np.random.default_rng(n)
    for _ in range(25):
        m = n + int(rng.integers(1, 6))
        groups = np.repeat(np.arange(m), rng.integers(1, 3, m) if rng.random() < 0.5 else 1)
        sparse = rng.integers(-1, 2, (len(groups), n)) * (rng.random((len(groups), n)) < 0.7)
        # Turned and rescaled, so that neither zeros nor units give the answer away.
        H = sparse @ np.linalg.qr(rng.standard_normal((n, n)))[0] * 10 ** rng.uniform(-4, 4, n)
        observability = Observability(Model(H, 1, 0, groups=groups))

        def blinds(cut, sparse=sparse, groups=groups):
            rest = sparse[~np.isin(groups, cut)]
            return len(rest) < n or np.linalg.matrix_rank(rest) < n

        for size in range(4):
            cut = observability.cut(size)
            if cut is None:
                assert not any(map(blinds, combinations(range(m), min(size, m))))
            else:
                assert len(cut) <= size and blinds(cut)


def test_ieee_118_survives_one_liar_and_not_two(data_dir):
    grid = json.loads((data_dir / 'ieee118.json').read_text())
    y = np.array(grid['H']) @ grid['x_true'] + 0.5 * (np.arange(490) == 7)
    result = SecureEstimator(grid['H'], 0.01, 1).estimate(y)
    assert result.center == pytest.approx(grid['x_true'], abs=1e-6)
    assert (result.status, result.suspects) == ('ok', (7,))
    with pytest.raises(SecestError, match='largest workable q is 1'):
        SecureEstimator(grid['H'], 0.01, 2)


def test_a_small_rig_loads_neither_ros_nor_cvxpy_nor_other_searches():
    code = (
        'import sys; from secest_ros import SecureEstimator\n'
        'SecureEstimator([[1]] * 3, 1, 1).estimate([0, 0, 0]); print(*sys.modules)'
    )
    run = subprocess.run([sys.executable, '-c', code], capture_output=True, text=True, check=True)
    loaded = {name.rpartition('.')[2] for name in run.stdout.split()}
    assert 'enclosing_ball' in loaded
    assert not loaded & {'rclpy', 'cvxpy', 'branching', 'sweep', 'low_rank'}
