import itertools
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import least_squares

from secest_ros import (
    Heading,
    Linear,
    NonlinearEstimator,
    Position,
    Range,
    SecestError,
    SecureEstimator,
    StateLayout,
)
from secest_ros.estimation.baselines import RIVALS, rival
from secest_ros.estimation.nonlinear.box_cover import BoxCoverSearch
from secest_ros.model.measurements import Measurements
from secest_ros.model.motion import MotionLimits
from support import broken

POSE = StateLayout(3, 2)
RING = [(4 * math.cos(angle), 3 * math.sin(angle)) for angle in np.arange(8) * math.pi / 4]
TAGS = [(0, 0), (0, 0.3), (0.3, 0.3)]
ANTENNAS = [(1, 0), (-0.5, 0.6), (-0.5, -0.6)]
TRUTH = np.array([1.0, -0.5, 3.1])


def trolley(**options):
    return NonlinearEstimator([Range(anchor, TAGS, POSE) for anchor in RING], 0.05, 2, **options)


@pytest.mark.parametrize(
    'sensor',
    [
        Range((1, 2, 2.5), [(0.3, -0.2, 0.1), (0, 0.4, 0)], POSE),
        Range((1, 2, 2.5), (0.3, -0.2, 0.1), StateLayout(4, 0)),
        Position((0.3, -0.2, 0.1)),
        Heading(POSE, degrees=True, clockwise=True),
        Linear([[1, 2], [3, 4]]),
    ],
)
def test_a_jacobian_is_the_derivative_and_stacks_give_stacks(sensor):
    states = np.random.default_rng(0).uniform(-2, 2, (5, sensor.layout.size))
    steps = 1e-6 * np.eye(sensor.layout.size)
    for state, reading, slopes in zip(
        states, sensor.read(states), sensor.jacobian(states), strict=True
    ):
        assert reading == pytest.approx(sensor.read(state))
        differences = [(sensor.read(state + h) - sensor.read(state - h)) / 2e-6 for h in steps]
        assert slopes == pytest.approx(np.transpose(differences), abs=1e-6)


@pytest.mark.parametrize('turn_rate', [0.0, 2.0])
@pytest.mark.parametrize('sensor', [Range((0, 0, 0.5), TAGS, POSE), Position((0.3, 0.4))])
def test_readings_change_no_faster_than_their_motion_says(sensor, turn_rate):
    gains, speed, acceleration = sensor.motion(MotionLimits(1.0, 0.5, turn_rate))
    t = np.arange(0, 13, 1e-3)
    # A circle of radius 2 through the point below the anchor, at both limits.
    path = np.column_stack([2 * np.cos(t / 2) - 2, 2 * np.sin(t / 2), turn_rate * t])
    readings, sizes = sensor.read(path), np.linalg.norm(gains, axis=1)
    assert (np.abs(np.diff(readings, axis=0)) / 1e-3 <= sizes * speed * (1 + 1e-6)).all()
    assert (np.abs(np.diff(readings, 2, axis=0)) / 1e-6 <= sizes * acceleration + 1e-6).all()
    assert math.isfinite(acceleration) == (turn_rate == 0)


def test_linear_sensors_give_the_linear_estimators_answer():
    rng = np.random.default_rng(3)
    H, counts, drift = rng.normal(size=(9, 3)), rng.integers(1, 5, 9), rng.uniform(0, 0.02, 9)
    y = H @ TRUTH + 0.05 * rng.normal(size=9) + 0.4 * (np.arange(9) < 2)
    exact = SecureEstimator(H, 0.1, 2).estimate(y, counts, drift=drift)
    ours = NonlinearEstimator([Linear(row) for row in H], 0.1, 2).estimate(y, counts, drift=drift)
    assert exact.radius <= ours.radius <= 1.01 * exact.radius and ours.low is None
    assert ours.level == pytest.approx(exact.level)
    assert np.linalg.norm(ours.center - exact.center) < 0.05 * exact.radius


def test_the_heading_may_be_anywhere_in_the_state_and_in_any_unit():
    def estimate(layout, state, deviation, **unit):
        sensors = [Position(m, layout) for m in ANTENNAS] + [Heading(layout, **unit)]
        estimator = NonlinearEstimator(sensors, [0.02] * 6 + [deviation], 1)
        return estimator.estimate(estimator.model.read(state))

    usual = estimate(POSE, TRUTH, math.radians(2))
    other = estimate(StateLayout(3, 0), np.roll(TRUTH, 1), 2.0, degrees=True, clockwise=True)
    assert usual.low[2] < 3.1 and math.pi < usual.high[2]
    assert np.roll(other.high, -1) == pytest.approx(usual.high, abs=1e-3)
    assert other.radius == pytest.approx(usual.radius, rel=0.01)


@pytest.mark.parametrize('lie', [3.0, -50.0, 1e13, -1.7e308])
def test_gross_liars_are_named_and_change_nothing(lie):
    estimator = trolley()
    y = estimator.model.read(TRUTH)
    y[3:9] += lie
    result = estimator.estimate(y)
    assert (result.status, result.suspects, result.exact) == ('ok', (1, 2), True)
    assert estimator.model.layout.distance(result.center, TRUTH) < 0.02 < result.radius < 0.2


def misses_and_honest_suspects():
    """Count both over 400 ticks, at a risk of 0.1."""
    rng, misses, accusations = np.random.default_rng(0), 0, 0
    estimator = NonlinearEstimator([Range(anchor) for anchor in RING[:6]], 0.1, 1, risk=0.1)
    for _ in range(400):
        state = rng.uniform(-2, 2, 2)
        y = estimator.model.read(state) + rng.normal(0, 0.1, 6)
        y[0] += rng.choice([0.3, 5])
        result = estimator.estimate(y)
        misses += np.linalg.norm(result.center - state) > result.radius
        accusations += bool(set(result.suspects) - {0})
    return misses, accusations


def test_misses_and_honest_suspects_stay_within_the_risk():
    misses, accusations = misses_and_honest_suspects()
    # With no miss at all, the ball would be far too wide, or missing.
    assert 0 < misses <= 40 and accusations <= 40


def test_that_count_notices_a_small_radius_and_hasty_suspicion(monkeypatch):
    sound = BoxCoverSearch.faulty_sensors
    monkeypatch.setattr(BoxCoverSearch, 'faulty_sensors', lambda self, at: sound(self, 0 * at))
    with broken.small_radius(0.5):
        misses, accusations = misses_and_honest_suspects()
    assert misses > 40 and accusations > 40


def test_drift_and_turn_widen_the_bounds_to_hold_a_state_that_moved():
    estimator = trolley()
    y = estimator.model.read(TRUTH - [0.3, 0.4, 1.0])
    assert estimator.estimate(y, 100).radius < 0.1
    result = estimator.estimate(y, 100, drift=0.5, turn=1.0)
    assert estimator.model.layout.distance(result.center, TRUTH) <= result.radius
    arc = (result.high[2] - result.low[2]) / 2
    assert abs(estimator.model.layout.difference(result.center, TRUTH)[2]) <= arc


def test_the_status_follows_the_sensors_present():
    estimator = NonlinearEstimator([Range(anchor) for anchor in RING], 0.05, 2, intervals=True)
    y = estimator.model.read(TRUTH[:2])
    results = [estimator.estimate(y, np.arange(8) < count) for count in (6, 5, 3, 2, 0)]
    assert [r.status for r in results] == ['ok', 'degraded', 'degraded', 'unbounded', 'unbounded']
    assert np.isnan(results[-1].center).all() and (results[-1].high == np.inf).all()
    for values in (y + 2 * (np.arange(8) < 4), -y, y + 1e300):
        result = estimator.estimate(values)
        assert (result.status, result.radius, result.exact) == ('inconsistent', np.inf, True)
        assert np.isfinite(result.center).all()


def test_the_status_is_that_of_the_jacobian_at_the_centre():
    rng, seen = np.random.default_rng(0), set()
    kinds = [
        Heading(POSE),
        Heading(POSE),
        Linear([1, 0, 0]),
        Linear([2, 0, 0]),
        Range((9, 0), None, POSE),
    ]
    sensors = [*kinds, *(Position(m) for m in ANTENNAS)]
    estimator = NonlinearEstimator(sensors, 0.01, 1)
    model = estimator.model
    for present in rng.random((40, 8)) < 0.7:
        result = estimator.estimate(model.read(TRUTH), present)
        if result.radius < 0.2:
            rows, kept = model.jacobian(result.center), np.flatnonzero(present)
            subsets = itertools.combinations(kept, len(kept) - 2)
            sees = all(np.linalg.matrix_rank(rows[np.isin(model.groups, s)]) == 3 for s in subsets)
            assert result.status == ('ok' if sees else 'degraded')
            seen.add(sees)
    assert seen == {True, False}


def test_a_pickled_estimator_solves_alike():
    estimator = trolley()
    y = estimator.model.read(TRUTH)
    first = estimator.estimate(y, 4)
    measurements = Measurements(y, estimator.model.variances(4), 0 * y)
    second = pickle.loads(pickle.dumps(estimator)).solve(measurements)
    assert (first.radius, *first.center) == (second.radius, *second.center)


@pytest.mark.parametrize(
    ('build', 'cause'),
    [
        (lambda: ([Range(a) for a in RING[:5]], 2), 'too few anchors.*at least 6'),
        (lambda: ([Range((1, 1))] * 5, 1), 'not observable'),
        (lambda: ([Range(a, None, POSE) for a in RING], 1), 'nothing sees the heading;'),
        (lambda: ([Range(a, (0.3, 0), POSE) for a in RING], 1), 'nothing sees the heading;'),
        (lambda: ([Heading(POSE), *(Range(a, None, POSE) for a in RING)], 1), 'without sensor 0'),
        (lambda: ([Heading()] * 4, 2), 'largest workable q is 1'),
        (lambda: ([Range(a, (0.3, 0)) for a in RING], 1), 'needs a heading'),
        (lambda: ([Heading(POSE), Linear([0, 0, 1])], 0), 'use Heading'),
        (lambda: ([Range((0, 0)), Range((0, 0, 1))], 0), 'same layout'),
        (lambda: ([Range((0, np.nan))], 0), 'finite'),
        (lambda: ([], 0), 'must be a list'),
    ],
)
def test_a_model_that_cannot_work_is_refused_with_the_cause(build, cause):
    with pytest.raises(SecestError, match=cause):
        sensors, q = build()
        NonlinearEstimator(sensors, 0.1, q)


@pytest.mark.parametrize(
    'arguments', [{'y': [1.0]}, {'counts': -1}, {'counts': [1, 2]}, {'turn': np.nan}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(SecestError, match=next(iter(arguments))):
        trolley().estimate(**{'y': np.ones(24), **arguments})


@pytest.mark.parametrize('name', RIVALS)
def test_a_rival_finds_the_fit_that_scipy_does(name):
    model = trolley().model
    y = model.read(TRUTH) + np.random.default_rng(0).normal(0, 0.05, 24) + (np.arange(24) < 3)
    rows = slice(3 * (name == 'residual_removal'), None)
    loss = {'loss': 'huber', 'f_scale': 1.345} if name == 'lasso' else {}
    fit = least_squares(lambda x: (y - model.read(x))[rows] / 0.05, TRUTH, **loss).x
    center, removed = rival(name, model)(y, 1)
    assert model.layout.difference(center, fit) == pytest.approx([0, 0, 0], abs=2e-3)
    assert removed == ((0,) if name == 'residual_removal' else ())
    assert np.isnan(rival(name, model)(y, 0).center).all()


def test_a_linear_rig_loads_none_of_this():
    program = (
        'import sys; from secest_ros.config import load_config; '
        "load_config('five_scalars').estimator().warm_up(); "
        "sys.exit(any('nonlinear' in name for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, '-c', program], check=False).returncode == 0


def test_ellipsoids_say_once_that_they_do_not_apply(caplog):
    estimator = NonlinearEstimator(
        [Range(anchor, layout=StateLayout(2)) for anchor in RING], 0.1, 1
    )
    assert not estimator.has_ellipsoids
    assert estimator.ellipsoids(np.ones(8), 9.0) == estimator.ellipsoids(np.ones(8), 9.0) == []
    assert caplog.text.count('Ellipsoids do not apply') == 1
