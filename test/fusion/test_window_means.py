"""The means of a steady sensor."""

import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from secest_ros.fusion import Fusion
from secest_ros.model.history import LARGEST, MOST_SLOTS
from secest_ros.reading import SECOND, Reading
from support.configs import one_sensor


def fusion_of(window, rows=1, **settings):
    return Fusion(one_sensor(rows, {'window': window, **settings}))


def test_a_window_holds_exactly_the_samples_younger_than_it():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.integers(0, 40, 1000)).tolist()
    values = rng.normal(size=(1000, 2))
    fusion = fusion_of(500e-9, 2)
    for index, time in enumerate(times):
        fusion.add(Reading(time, 0, values[index]))
        inside = [i for i in range(index + 1) if times[i] > time - 500]
        snapshot = fusion.snapshot(time)
        assert snapshot.counts[0] == len(inside)
        np.testing.assert_allclose(snapshot.means, values[inside].mean(axis=0), atol=1e-14)
        np.testing.assert_allclose(snapshot.measurements.variances, 1 / len(inside), rtol=1e-13)


@pytest.mark.parametrize('lie', [1e13, -1e300, sys.float_info.max])
@pytest.mark.parametrize('per_window', [10, 3 * MOST_SLOTS])
def test_a_huge_sample_leaves_no_trace_once_it_has_left(lie, per_window):
    fusion = fusion_of(1.0)
    for index in range(5 * per_window // 2):
        time = index * SECOND // per_window
        fusion.add(Reading(time, 0, (lie if index == per_window else 10.001,)))
    assert fusion.snapshot(time).means[0] == pytest.approx(10.001, rel=1e-14)


@pytest.mark.parametrize('settings', [{}, {'max_speed': 1, 'max_acceleration': 1}])
@pytest.mark.parametrize('window', [0, 1])
def test_the_largest_floats_overflow_nothing(window, settings):
    fusion, largest = fusion_of(window, 2, **settings), sys.float_info.max
    for index in range(3 * MOST_SLOTS):
        fusion.add(Reading(index, 0, (largest, (-1) ** index * largest)))
    measurements = fusion.snapshot(index).measurements
    assert measurements.values[0] == LARGEST
    assert np.isfinite(measurements).all()


def test_a_long_running_mean_far_from_zero_keeps_its_digits():
    values = np.random.default_rng(1).normal(5e6, 0.01, 20_000).tolist()
    fusion = fusion_of(0)
    for time, value in enumerate(values):
        fusion.add(Reading(time, 0, (value,)))
    exact = float(sum(map(Fraction, values)) / 20_000)
    assert fusion.snapshot(time).means[0] == pytest.approx(exact, abs=1e-9)


def test_a_flooded_window_counts_what_it_averages_and_holds_nothing_stale():
    step = SECOND // 20_000
    fusion = fusion_of(1.0)
    for index in range(50_000):
        fusion.add(Reading(index * step, 0, (float(index),)))
    _, means, (count,), *_ = fusion.snapshot(index * step)
    assert 0.999 * 20_000 <= count <= 20_000
    assert means[0] == pytest.approx(49_999 - (count - 1) / 2, abs=1e-9)


@pytest.mark.parametrize('window', [0, 1])
def test_a_flood_grows_no_buffer(window):
    def held(samples):
        fusion = fusion_of(window)
        fusion.warm_up()
        tracemalloc.start()
        for index in range(samples):
            fusion.add(Reading(index, 0, (1.0,)))
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size

    assert held(20_000) < held(5_000) + 25_000
