"""Five scalar sensors, q = 1, truth 10, noise 0.1, against one estimator process."""

import itertools
import math
import signal
import sys

import numpy as np
import pytest
from std_msgs.msg import Float32, Float64, Float64MultiArray
from std_srvs.srv import Trigger

from secest_ros.reading import SECOND
from support.graph import holds, upcoming
from support.lockstep import WINDOW_TICKS, Lockstep

NAMES = ['s1', 's2', 's3', 's4', 's5']
TRUTH = [10.0]


def reading(value):
    return Float64(data=float(value))


@pytest.fixture(scope='module')
def started(shared_graph):
    honest = dict(zip(NAMES, map(reading, [9.98, 10.01, 10.0, 10.02, 9.99]), strict=True))
    return Lockstep(shared_graph, {'config': 'five_scalars'}, honest)


@pytest.fixture(scope='module')
def connected(started):
    return started.connect()


@pytest.fixture
def rig(connected):
    connected.window()
    return connected


def test_without_a_clock_it_says_what_it_waits_for(started):
    assert 'use_sim_time' in started.process.logged('waits for /clock')[0]
    status = upcoming(started.process, started.diagnostics)['estimator']
    assert (status.level, status.message) == (1, 'waiting for /clock')
    assert not started.reports


def test_best_effort_and_reliable_sensors_all_count(rig):
    report = rig.tick()
    assert (report.status, report.absent, report.suspects) == ('ok', [], [])
    assert holds(report, TRUTH)
    diagnosis = rig.diagnosis()
    for name in NAMES:
        assert (diagnosis[name].verdict, diagnosis[name].samples) == ('ok', '10')
        assert float(diagnosis[name].age) == pytest.approx(0.1 / 3, rel=1e-3)


def test_the_plain_topics_repeat_the_report_and_no_estimate_goes_out_unbounded(rig):
    heard = {
        'estimate': rig.graph.listen(Float64MultiArray, 'estimator/estimate', lambda m: [*m.data]),
        'radius': rig.graph.listen(Float64, 'estimator/radius', lambda m: m.data),
        'risk': rig.graph.listen(Float64, 'estimator/risk', lambda m: m.data),
    }
    rig.process.until(lambda: rig.tick() and all(heard.values()))
    report = rig.tick()
    latest = [report.center, report.radius, 0.001]
    rig.process.until(lambda: [each[-1] for each in heard.values()] == latest)

    report = rig.window(**{name: [] for name in NAMES})
    assert (report.status, report.radius, report.absent) == ('unbounded', math.inf, NAMES)
    assert rig.diagnosis()['estimator'].level == 2
    rig.process.until(lambda: heard['radius'][-1] == math.inf)
    assert np.isfinite(heard['estimate']).all()


def test_a_sensor_that_stops_is_absent_and_returns(rig):
    report = rig.window(s2=[])
    assert (report.status, report.absent) == ('ok', ['s2'])
    assert holds(report, TRUTH)
    assert rig.diagnosis()['s2'].verdict == 'absent'
    assert rig.window(s1=[], s2=[], s3=[]).status == 'degraded'
    assert rig.tick().absent == []


def test_a_publisher_of_another_type_is_named_with_both_types(rig):
    # One participant cannot give a topic two types.
    with type(rig.graph)(rig.graph.environment, rig.graph.namespace) as other:
        other.publisher(Float32, 'sensors/s4')
        seen = upcoming(rig.process, rig.diagnostics, lambda each: each['s4'].level == 2)
        (line,) = rig.process.logged('is published as')
    for text in (seen['s4'].message, line):
        assert 'std_msgs/msg/Float32' in text
        assert 'std_msgs/msg/Float64' in text


def test_what_is_no_number_is_dropped_and_counted_by_reason(rig):
    before = rig.tick()
    junk = [*map(reading, [math.nan, math.inf, -math.inf]), b'\x00\x01\x00\x00\x01']
    after = rig.tick(s1=[*junk, rig.honest['s1']])
    assert (after.center, after.radius) == (before.center, before.radius)
    assert rig.rejected()['s1'] == {'not finite': 6, 'malformed message': 2}


@pytest.mark.parametrize('lie', [sys.float_info.max, -sys.float_info.max, 1e13])
def test_huge_values_decide_nothing_and_leave_with_the_window(rig, lie):
    before = rig.tick()
    for _ in range(3):
        report = rig.tick(s3=reading(lie))
        assert report.suspects == ['s3']
        assert holds(report, TRUTH)
        assert report.radius < 0.2
    after = rig.window()
    assert (after.center, after.radius, after.suspects) == (before.center, before.radius, [])


@pytest.mark.parametrize('deviations', [0.01, 0.1, -1.0])
def test_a_ramp_never_takes_the_truth_out_of_the_ball(rig, deviations):
    values = itertools.count(10.0, 0.1 * deviations)
    for _ in range(30):
        report = rig.tick(samples=10, s5=lambda: reading(next(values)))
        assert holds(report, TRUTH)
    assert report.suspects == ['s5']


def test_a_liar_gains_nothing_by_publishing_a_hundred_times_faster(rig):
    for lie in (10.03, 10.1, 11.0):
        rig.window(samples=1, s5=reading(lie))
        report = rig.window(samples=1, s5=[reading(lie)] * 100)
        assert holds(report, TRUTH)
        assert report.radius < 0.2


def test_the_estimate_follows_a_step_of_all_sensors(rig):
    reports = [rig.tick(**dict.fromkeys(NAMES, reading(12))) for _ in range(WINDOW_TICKS)]
    assert [report.status for report in reports] == ['ok'] * WINDOW_TICKS
    assert reports[-1].center == pytest.approx([12.0], abs=1e-3)


def test_three_times_the_configured_noise_widens_the_ball_with_a_hint(rig):
    rng = np.random.default_rng(0)
    noisy = dict.fromkeys(NAMES, lambda: reading(rng.normal(10, 0.3)))
    reports = [rig.tick(**noisy) for _ in range(40)]
    assert all(holds(each, TRUTH) or each.status == 'inconsistent' for each in reports)
    diagnosis = rig.diagnosis()
    assert diagnosis['estimator'].level >= 1
    for name in ('estimator', 's1'):
        assert 'secest calibrate' in diagnosis[name].message
    rig.process.logged('secest calibrate')


def test_more_liars_than_q_are_inconsistent_with_a_hint(rig):
    report = rig.window(s1=reading(11), s2=reading(8))
    assert (report.status, report.radius) == ('inconsistent', math.inf)
    status = rig.diagnosis()['estimator']
    assert status.level == 2
    assert 'the sensors disagree too much' in status.message


def test_a_clock_that_jumps_back_clears_the_means_once(rig):
    rig.now -= 100 * SECOND
    assert rig.tick(**dict.fromkeys(NAMES, reading(12))).center == pytest.approx([12], abs=1e-3)
    assert rig.tick().center == pytest.approx([11.0], abs=0.01)
    assert len(rig.process.logged('jumped back')) == 1


def test_reset_clears_the_means(rig):
    assert rig.graph.call(Trigger, 'estimator/reset').success
    assert rig.tick(**dict.fromkeys(NAMES, reading(12))).center == pytest.approx([12], abs=1e-3)


@pytest.mark.parametrize(
    ('name', 'shown', 'wanted'),
    [
        ('q', 1, 2),
        ('rate', 10.0, 20.0),  # It was given as a whole number.
        ('sensors.s1.noise_stddev', 0.1, 0.001),
        ('use_sim_time', True, False),
        ('delta', None, 1.0),
    ],
)
def test_the_model_can_be_read_but_not_changed(connected, name, shown, wanted):
    result = connected.graph.set('estimator', name, wanted)
    assert not result.successful
    assert 'read-only' in result.reason or shown is None
    assert repr(connected.graph.get('estimator', name)) == repr(shown)


def test_two_interrupts_at_once_end_it_cleanly(connected):
    connected.process.ends_cleanly(signal.SIGINT, signal.SIGINT)
