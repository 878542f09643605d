import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from secest_ros.fusion import ClockWatch, format_seconds, next_tick
from secest_ros.fusion.means import EXACT_SAMPLES, RunningMean, WindowMean
from secest_ros.reading import SECOND

LARGEST = sys.float_info.max


def test_a_window_holds_exactly_the_samples_younger_than_it():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.integers(0, 40, 1000)).tolist()
    values = rng.normal(size=(1000, 2))
    mean = WindowMean(2, 500)
    for index, time in enumerate(times):
        mean.add(time, values[index].tolist())
        inside = [i for i in range(index + 1) if times[i] > time - 500]
        assert (mean.count, mean.time_sum) == (len(inside), sum(times[i] for i in inside))
        np.testing.assert_allclose(mean.mean(), values[inside].mean(axis=0), atol=1e-14)


@pytest.mark.parametrize('lie', [1e13, -1e300, LARGEST])
@pytest.mark.parametrize('per_window', [10, 3 * EXACT_SAMPLES])
def test_a_huge_sample_leaves_no_trace_once_it_has_left(lie, per_window):
    mean = WindowMean(1, SECOND)
    for index in range(5 * per_window // 2):
        mean.add(index * SECOND // per_window, [lie if index == per_window else 10.001])
    assert mean.mean() == [pytest.approx(10.001, rel=1e-14)]


@pytest.mark.parametrize('mean', [RunningMean(2), WindowMean(2, SECOND)])
def test_the_largest_floats_overflow_nothing(mean):
    for index in range(3 * EXACT_SAMPLES):
        mean.add(index, [LARGEST, -LARGEST])
    assert mean.mean() == pytest.approx([LARGEST, -LARGEST])


def test_a_long_running_mean_far_from_zero_keeps_its_digits():
    values = np.random.default_rng(1).normal(5e6, 0.01, 20_000).tolist()
    mean = RunningMean(1)
    for value in values:
        mean.add(0, [value])
    assert mean.mean()[0] == pytest.approx(float(sum(map(Fraction, values)) / 20_000), abs=1e-9)


def test_a_flooded_window_counts_what_it_averages_and_holds_nothing_stale():
    step = SECOND // 20_000
    mean = WindowMean(1, SECOND)
    for index in range(50_000):
        mean.add(index * step, [float(index)])
    assert 0.999 * 20_000 <= mean.count <= 20_000
    assert mean.mean() == [pytest.approx(49_999 - (mean.count - 1) / 2, abs=1e-9)]


@pytest.mark.parametrize('make', [lambda: RunningMean(1), lambda: WindowMean(1, SECOND)])
def test_a_flood_grows_no_buffer(make):
    def held(samples):
        tracemalloc.start()
        mean = make()
        for index in range(samples):
            mean.add(index, [1.0])
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size

    assert held(30_000) < held(5_000) + 25_000


def test_ticks_fall_on_multiples_of_the_period():
    times = (-1, 0, 1, SECOND // 4)
    assert [next_tick(time, 4.0) for time in times] == [0, 0, SECOND // 4, SECOND // 4]


def test_a_jump_back_is_noticed_once():
    watch = ClockWatch()
    assert [watch.jumped_back(t) for t in (5, 5, 9, 2, 3)] == [False, False, False, True, False]


def test_seconds_are_written_exactly():
    times = (0, -SECOND // 2, 1_700_000_000_000_000_001, 10 * SECOND)
    assert list(map(format_seconds, times)) == ['0.0', '-0.5', '1700000000.000000001', '10.0']
