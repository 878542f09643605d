"""Faults that only real messages have: their own limits, covariance types and clocks."""

import numpy as np
import pytest

from secest_ros.config import parse_config
from secest_ros.messages.outputs import header
from secest_ros.reading import SECOND
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from support.bags import TYPES, write_bag
from support.streams import at, rig

RANGE, FIX = 'sensor_msgs/msg/Range', 'sensor_msgs/msg/NavSatFix'


def replayed(path, messages, config):
    with open_recording(write_bag(path / 'bag', messages), config) as recording:
        run = Replay(recording)
        return list(run), {each.kind: each.text for each in run.fusion.warnings()}


def sonar(value, stamp=0):
    return TYPES.new(RANGE, header=header(TYPES, stamp, ''), range=value, min_range=1, max_range=4)


@pytest.mark.parametrize(('distance', 'scale'), [(3.99, 1), (4.02, 1), (1.01, 1), (3.99, 100)])
def test_sonars_at_their_own_limit_get_a_wider_ball_or_none(tmp_path, distance, scale):
    values = np.random.default_rng(0).normal(distance, 0.02, (100, 3))
    values[values > 4], values[values < 1] = np.inf, -np.inf
    messages = [
        (at(i / 10), f'/sensors/{"abc"[j]}', sonar(x)) for (i, j), x in np.ndenumerate(values)
    ]
    config = rig(3, 1, {'type': RANGE, 'noise_stddev': 0.02 * scale, 'scale': scale}, window=5)
    ticks, said = replayed(tmp_path, messages, config)
    assert not any(abs(t.estimate.center[0] - distance * scale) > t.estimate.radius for t in ticks)
    limit = '1, which is the min_range' if distance < 2 else '4, which is the max_range'
    assert f'close to the value {limit}' in said['range']


def test_echoes_that_are_missed_far_from_the_limit_cost_nothing(tmp_path):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((100, 3)) < 0.5, np.inf, rng.normal(2, 0.02, (100, 3)))
    messages = [
        (at(i / 10), f'/sensors/{"abc"[j]}', sonar(x)) for (i, j), x in np.ndenumerate(values)
    ]
    ticks, said = replayed(
        tmp_path, messages, rig(3, 1, {'type': RANGE, 'noise_stddev': 0.02}, window=5)
    )
    assert not said and all(tick.estimate.radius < 0.025 for tick in ticks[50:])


@pytest.mark.parametrize(('kind', 'is_used'), [(0, False), (1, True)])
def test_a_covariance_of_unknown_type_is_not_used(tmp_path, kind, is_used):
    fix = TYPES.new(FIX, latitude=47.0, longitude=9.0, position_covariance_type=kind)
    fix.position_covariance = 100 * np.eye(3).ravel()
    sensors = {'type': FIX, 'noise_stddev': 0.1, 'use_covariance': True}
    config = parse_config(
        {'state': ['east', 'north'], 'q': 1, 'datum': [47, 9, 0], 'sensors': list('abc')}
        | {'sensor_defaults': sensors}
    )
    ticks, _ = replayed(tmp_path, [(at(0), f'/sensors/{name}', fix) for name in 'abc'], config)
    assert (ticks[-1].estimate.radius > 10) == is_used


@pytest.mark.parametrize('liars', ['a', 'ade'])
def test_a_liar_s_early_flood_does_not_choose_the_clock(tmp_path, liars):
    def clock(time):
        return TYPES.new('rosgraph_msgs/msg/Clock', clock=header(TYPES, time, '').stamp)

    messages = [(at(0), '/clock', clock(100 * SECOND))]
    messages += [
        (at(0) + i, f'/sensors/{liars[i % len(liars)]}', sonar(3.0, at(0) + i))
        for i in range(1, 1200)
    ]
    for index, values in enumerate(np.random.default_rng(0).normal(2, 0.02, (20, 2)), 1):
        wall, simulated = at(index / 2), 100 * SECOND + index * SECOND // 10
        messages.append((wall, '/clock', clock(simulated)))
        messages += [
            (wall + 1, f'/sensors/{n}', sonar(x, simulated))
            for n, x in zip('bc', values, strict=True)
        ]
    sensors = {name: {'fault_group': 'front'} for name in liars} | {'b': {}, 'c': {}}
    keys = {'type': RANGE, 'noise_stddev': 0.02, 'time_source': 'stamp'}
    ticks, _ = replayed(tmp_path, messages, rig(3, 1, keys, sensors=sensors, window=1))
    assert ticks[-1].absent == tuple(liars) and ticks[-1].time < 200 * SECOND
