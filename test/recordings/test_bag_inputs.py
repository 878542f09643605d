"""Which messages of a bag reach which input, and by which clock."""

import pytest

from secest_ros.config import parse_config
from secest_ros.messages import outputs
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from support.bags import FLOAT64, START, TYPES, write_bag

RANGE = 'sensor_msgs/msg/Range'
STEP = SECOND // 20


def rig(**more):
    defaults = {'type': RANGE, 'noise_stddev': 0.01}
    sensors = {name: {'topic': f'/{name}'} for name in 'abc'}
    settings = {'state': ['x'], 'q': 1, 'sensor_defaults': defaults, 'sensors': sensors}
    return parse_config(settings | {'window': 0.2}, overrides=more)


def sonar(value, stamp, frame=''):
    return TYPES.new(RANGE, header=outputs.header(TYPES, stamp, frame), range=value, max_range=99.0)


def clock(now):
    return TYPES.new('rosgraph_msgs/msg/Clock', clock=outputs.header(TYPES, now, '').stamp)


def simulation(path, times, wall_stamps=''):
    """A state that equals the simulated seconds, recorded five times slower than it ran."""
    messages = [(START - 1, '/a', sonar(50.0, 1))]
    for index, now in enumerate(times):
        wall = START + 5 * STEP * index
        messages.append((wall, '/clock', clock(now)))
        for name in 'abc':
            stamp = wall if name in wall_stamps else now
            messages.append((wall + 1000, f'/{name}', sonar(now / SECOND, stamp)))
    return write_bag(path / 'run', messages)


def read(path, config, **more):
    with open_recording(path, config, **more) as recording:
        return list(recording), recording.warnings


TIMES = [SECOND + STEP * index for index in range(20)]
STAMPS = {'sensor_defaults.time_source': 'stamp', 'max_speed': 1.1}


@pytest.mark.parametrize(
    ('settings', 'asked', 'wall_stamps', 'simulated'),
    [
        (STAMPS, None, '', True),
        (STAMPS, None, 'a', True),
        (STAMPS, True, 'ab', False),
        (STAMPS, False, '', False),
        ({'max_speed': 1.1, 'max_acceleration': 1}, None, '', True),
        ({}, None, '', False),
        ({}, True, '', True),
    ],
)
def test_the_bag_s_clock_is_used_where_the_rig_needs_it_and_most_stamps_follow_it(
    tmp_path, settings, asked, wall_stamps, simulated
):
    path = simulation(tmp_path, TIMES, wall_stamps)
    readings, warnings = read(path, rig(**settings), use_sim_time=asked)
    assert [each.time for each in readings[-3:]] == [
        TIMES[-1] if simulated else START + 95 * STEP + 1000
    ] * 3
    assert len(readings) == 60 + (not simulated)
    assert ['use_sim_time:=true' in text for text in warnings] == [True] * simulated


def test_a_moving_rig_on_the_recorder_s_time_hears_of_the_other_clock(tmp_path):
    _, (warning,) = read(simulation(tmp_path, TIMES), rig(max_speed=1.1))
    assert '--use-sim-time' in warning


def test_a_simulation_that_is_reset_holds_the_truth_before_and_after(tmp_path):
    with open_recording(simulation(tmp_path, TIMES * 2), rig(**STAMPS)) as recording:
        replay = Replay(recording)
        ticks = list(replay)
    assert [tick.time for tick in ticks] == [*range(SECOND, 2 * SECOND + 1, 2 * STEP)] * 2
    for tick in ticks:
        assert abs(tick.estimate.center[0] - tick.time / SECOND) <= tick.estimate.radius < 0.5
    assert any('steps back 1 time' in text for text in replay.warnings)


def test_sensors_share_a_topic_by_frame_and_the_watched_estimator_follows_them(tmp_path):
    sent = [('/sonar-1', sonar(value, 7, frame)) for value, frame in enumerate('cab')]
    sent.append(('/ekf', TYPES.new(FLOAT64, data=9.0)))
    path = write_bag(tmp_path / 'run', [(START + i, *each) for i, each in enumerate(sent)])
    shared = {f'sensors.{name}.topic': '/sonar-1' for name in 'abc'}
    shared |= {f'sensors.{name}.frame_id': name for name in 'abc'}
    readings, warnings = read(path, rig(**shared, watch={'topic': '/ekf'}))
    expected = [(2, 0), (0, 1), (1, 2), (3, 9)]
    assert readings == [Reading(START + i, s, (v,)) for i, (s, v) in enumerate(expected)]
    assert (readings[0].claims[::2], warnings) == ((7, 'c'), [])
    readings, (warning,) = read(path, rig(**shared, watch={'topic': '/ukf'}))
    assert len(readings) == 3
    assert 'no topic /ukf' in warning and 'protection level is infinite' in warning
