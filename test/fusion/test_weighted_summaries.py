"""A moving sensor's summary, against slow computations from docs/motion-proof.md."""

import numpy as np
import pytest
from scipy.optimize import linprog

from secest_ros.fusion import Fusion
from secest_ros.fusion.expected_snapshot import expected_snapshot
from secest_ros.model.history import MOST_SLOTS
from secest_ros.reading import SECOND, Reading
from support.configs import one_sensor
from support.sensitivity import notices_faults
from support.streams import rig, score

NOW = 1_700_000_000 * SECOND
STEP = 0.01


def weighed(ages, settings, **sensor):
    """Return the snapshot of a sensor whose row j is 1 in sample j only: its means are weights."""
    rows = len(ages)
    config = one_sensor(1, {'window': 10, **settings}, h=[1] * rows, **sensor)
    fusion = Fusion(config)
    for age, values in sorted(zip(ages, np.eye(rows).tolist(), strict=True), reverse=True):
        fusion.add(Reading(NOW - round(age * SECOND), 0, tuple(1e-9 * value for value in values)))
    return fusion.snapshot(NOW)


def worst_drift(weights, ages, speed, acceleration):
    """The farthest that any path on a fine grid takes the weighted state from the present one."""
    # The unknowns are the speeds between grid points. Each acts on the samples that are older.
    older = np.round(np.divide(ages, STEP)) > np.arange(round(max(ages) / STEP) + 2)[:, None]
    changes = np.diff(np.eye(len(older)), axis=0)
    limits = np.full(2 * len(changes), acceleration * STEP)
    rules = np.vstack([changes, -changes])
    return -STEP * linprog(older @ weights, rules, limits, bounds=(-speed, speed)).fun


@pytest.mark.parametrize('seed', range(40))
def test_no_path_drifts_further_than_the_bound_and_one_comes_close(seed):
    rng = np.random.default_rng(seed)
    # No two are equal: samples that come at once are a burst, whose times are in doubt.
    ages = (rng.integers(0, 30) + rng.choice(90, rng.integers(1, 14), replace=False)) * STEP
    speed, acceleration, noise = 10 ** rng.uniform([-1, -1, -2], [1.5, 1.5, 1])
    limits = {'max_speed': speed, 'max_acceleration': acceleration}
    snapshot = weighed(ages, limits, noise_stddev=noise, bias_stddev=0.01)
    weights, drift = 1e9 * snapshot.means, snapshot.drift[0]
    assert weights.sum() == pytest.approx(1)
    worst = worst_drift(weights, ages, speed, acceleration)
    assert 0.6 * drift <= worst <= drift * (1 + 1e-6) + 1e-9

    grid = np.linspace(0, ages.max(), 20_001)
    kernel = np.maximum(ages - grid[:, None], 0) @ weights
    curved = speed * abs(weights @ ages) + acceleration * np.abs(kernel).mean() * ages.max()
    assert drift == pytest.approx(min(curved, speed * abs(weights) @ ages), rel=1e-3, abs=1e-9)
    gaussian = noise**2 * weights @ weights + 0.01**2
    np.testing.assert_allclose(snapshot.measurements.variances, gaussian + drift**2, rtol=1e-6)


@pytest.mark.parametrize('seed', range(10))
def test_the_bounded_error_covers_every_displacement_timing_error_and_rounding(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(1, 6)
    n = min(rows, 3)
    h, noise, steps = rng.normal(size=(rows, n)), rng.uniform(0.1, 1, rows), rng.uniform(0, 1, rows)
    keys = {'h': h.tolist(), 'noise_stddev': noise.tolist(), 'resolution': steps.tolist()}
    fusion = Fusion(one_sensor(n, {'max_speed': 2}, clock_error=0.05, **keys))
    fusion.add(Reading(0, 0, (0.0,) * rows))
    _, variances, bounded = fusion.snapshot(SECOND // 4).measurements
    moves = rng.normal(size=(2000, n))
    errors = 2 * (0.25 + 0.05) * moves / np.linalg.norm(moves, axis=1, keepdims=True) @ h.T
    lengths = np.linalg.norm((abs(errors) + steps / 2) / np.sqrt(variances), axis=1)
    allowed = np.linalg.norm(bounded / np.sqrt(variances))
    assert 0.7 * allowed < lengths.max() <= allowed * (1 + 1e-12)
    assert (variances >= noise**2).all()


def test_three_axes_share_one_displacement():
    fusion = Fusion(one_sensor(3, {'max_speed': 2}))
    fusion.add(Reading(0, 0, (0.0, 0.0, 0.0)))
    _, variances, bounded = fusion.snapshot(SECOND).measurements
    assert variances == pytest.approx([1 + 4 / 3] * 3)
    assert np.linalg.norm(bounded) == pytest.approx(2)


@pytest.mark.parametrize('acceleration', [None, 0.01])
def test_merged_samples_still_bound_an_extreme_path(acceleration):
    limits = {'max_speed': 0.1, 'max_acceleration': acceleration}
    fusion = Fusion(one_sensor(1, {'window': 2, **limits}, noise_stddev=10, time_source='stamp'))
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 3, 5 * MOST_SLOTS))
    for time, taken in zip(times, times - rng.uniform(0, 0.2, len(times)), strict=True):
        value = 0.1 * (taken - 3) + 0.005 * (taken - 3) ** 2
        fusion.add(Reading(NOW + round(time * SECOND), 0, (value,), NOW + round(taken * SECOND)))
    snapshot = fusion.snapshot(NOW + 3 * SECOND)
    assert snapshot.counts[0] > 2 * MOST_SLOTS
    assert 0.5 * snapshot.drift[0] < abs(snapshot.means[0]) <= snapshot.drift[0]


def circle(seconds):
    """15 m/s, with an acceleration of 2.8."""
    return 80 * np.array([np.cos(seconds * 15 / 80), np.sin(seconds * 15 / 80), 0])


@pytest.mark.parametrize(
    ('delay', 'noise', 'bias', 'radius'),
    [(0.0, 0.02, 0.01, 0.12), (0.15, 0.02, 0.01, 0.43), (0.15, 0.5, 0.3, 2.8)],
)
@notices_faults()
def test_three_receivers_on_a_car_give_a_tight_radius(delay, noise, bias, radius):
    sensors = {'noise_stddev': noise, 'bias_stddev': bias, 'time_source': 'stamp'}
    config = rig(3, 3, sensors, window=2, max_speed=18, max_acceleration=3)
    rng = np.random.default_rng(0)
    offsets = rng.normal(0, bias, (3, 3)) + np.outer([1, 0, 0], [20, 0, 0])

    def stream(index):
        taken = index / 10 + 0.05 - delay
        for sensor, values in enumerate(circle(taken) + offsets + rng.normal(0, noise, (3, 3))):
            yield sensor, index / 10 + 0.05, values, {'stamp': taken}

    result = score(config, stream, circle, 300)
    assert (result.balls, result.misses, result.doubts) == (1, 0, {})
    assert result.radius < 1.3 * radius
    outlook = expected_snapshot(config, 10, delay, [0, 0, 0]).measurements
    np.testing.assert_allclose(outlook[1:], result.last.snapshot.measurements[1:], rtol=1e-6)
