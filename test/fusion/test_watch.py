"""The protection level of a watched estimator, and the risk per period."""

import math

import pytest

from secest_ros import SecestError
from secest_ros.config import dump_config, load_config
from secest_ros.fusion import Fusion
from secest_ros.reading import Rejection
from support.streams import at, reading, rig

WATCH = {'topic': '/filter', 'type': 'Odometry', 'offset': [1, 0], 'time_source': 'stamp'}


def watching(**settings):
    settings = {'window': 1, 'max_speed': 2, 'alert_limit': 10, 'watch': WATCH} | settings
    return Fusion(rig(3, 2, {'noise_stddev': 0.1}, **settings))


def tick_at(fusion, seconds, present=3):
    for sensor in range(present):
        fusion.add(reading(sensor, seconds, [0, 0]))
    return fusion.tick(at(seconds))


def test_the_level_is_distance_plus_radius_plus_what_the_state_may_have_moved():
    fusion = watching()
    fusion.add(reading(3, 0.2, [4, 4], {'stamp': 0.1}))
    tick = tick_at(fusion, 0.35)
    assert tick.protection_level == pytest.approx(5 + tick.estimate.radius + 2 * 0.25)
    assert (tick.safe, tick.watched.tolist()) == (True, [3, 4])
    assert tick.estimate.radius == tick_at(watching(), 0.35).estimate.radius
    fusion.add(reading(3, 0.4, [11, 0], {'stamp': 0.4}))
    assert tick_at(fusion, 0.4).safe is False


@pytest.mark.parametrize('timeout', [1.0, math.inf])
@pytest.mark.parametrize('fault', ['silent', 'stale', 'repeating', 'nan', 'broken', 'blind'])
def test_nothing_is_safe_without_a_fresh_output_and_a_guarantee(fault, timeout):
    fusion = watching(timeout=timeout, alert_limit=1e9)
    now = 6.0 if fault in ('stale', 'repeating') else 0.5
    if fault != 'silent':
        fusion.add(reading(3, 0, [1, 0], {'stamp': 0}))
    if fault in ('repeating', 'nan'):
        fusion.add(reading(3, now, [1 if fault == 'repeating' else math.nan, 0], {'stamp': 0}))
    if fault == 'broken':
        fusion.add(Rejection(at(now), 3, 'malformed message'))
    tick = tick_at(fusion, now, 1 if fault == 'blind' else 3)
    assert (tick.protection_level, tick.safe) == (math.inf, False)


@pytest.mark.parametrize(
    ('settings', 'safe'), [({}, True), ({'alert_limit': 0.1}, False), ({'delta': 0.05}, False)]
)
def test_without_a_watch_the_radius_decides_unless_its_risk_is_high(settings, safe):
    tick = tick_at(watching(watch=None, **settings), 0)
    assert (tick.protection_level, tick.safe) == (None, safe)


def test_the_ticks_of_a_period_share_its_risk():
    fusion = watching(risk=1e-6, risk_period=3600, rate=50)
    assert tick_at(fusion, 0).estimate.risk == pytest.approx(1e-6 / 180_000, rel=1e-12, abs=0)
    assert tick_at(watching(risk_period=0.01), 0).estimate.risk == 1e-3


def test_the_keys_survive_being_written(tmp_path):
    sensors = {'noise_stddev': 1, 'type': 'PointStamped', 'valid_range': [[-1, 1], [0, math.inf]]}
    sensors |= {'resolution': 0.5, 'latency': 0.1, 'clock_error': 0.01, 'use_covariance': True}
    settings = {'max_speed': 1, 'max_acceleration': 0, 'risk_period': 60, 'alert_limit': 2}
    config = rig(3, 2, sensors | {'qos': 'latched'}, watch=WATCH, intervals=True, **settings)
    (path := tmp_path / 'rig.yaml').write_text(dump_config(config))
    assert load_config(path) == config


@pytest.mark.parametrize(
    ('sensors', 'settings', 'cause'),
    [
        ({}, {'max_acceleration': 1}, 'needs max_speed'),
        ({}, {'risk_period': 1, 'delta': 1}, 'cannot go with delta'),
        ({}, {'watch': {'topic': 'sensors/a'}}, 'already read'),
        ({}, {'watch': {'noise_stddev': 1}}, 'unknown key'),
        ({'valid_range': [4, -4]}, {}, 'must be below'),
        ({'valid_range': [1, 2, 3]}, {}, 'one such pair per row'),
        ({'latency': -1}, {}, 'at least 0'),
    ],
)
def test_keys_that_cannot_work_are_refused(sensors, settings, cause):
    with pytest.raises(SecestError, match=cause):
        rig(3, 1, {'noise_stddev': 1, **sensors}, **settings)
