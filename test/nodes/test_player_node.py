"""Recordings played into a live graph."""

import itertools
import math
import signal

import numpy as np
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

from secest_ros.config import dump_config
from secest_ros.reading import SECOND
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from support.bags import five_config, five_readings, float_messages, write_bag
from support.graph import holds, nanoseconds

SIMULATED = {'use_sim_time': True, 'time_limit': 60}


def passes(reports):
    """Split a looping run's reports where the clock jumped back, and drop the unfinished pass."""
    starts = [i for i in range(1, len(reports)) if reports[i].time <= reports[i - 1].time]
    return [reports[start:end] for start, end in itertools.pairwise([0, *starts])]


def test_the_live_node_agrees_with_the_offline_replay_to_the_last_bit(graph, tmp_path):
    # After half a second, c lies; after one, e falls silent. Sensor a falls exactly on the ticks.
    readings = [
        each._replace(values=(each.values[0] + 0.5 * (each.sensor == 2 and index > 125),))
        for index, each in enumerate(five_readings(100))
        if each.sensor != 4 or index < 250
    ]
    bag = write_bag(tmp_path / 'bag', float_messages(readings))
    config = five_config({'window': 0.5, 'max_speed': 0.01})
    (path := tmp_path / 'rig.yaml').write_text(dump_config(config))
    with open_recording(bag, config) as recording:
        offline = [
            (x.time, [*x.estimate.center], x.estimate.radius, x.estimate.status, [*x.suspects])
            for x in Replay(recording)
        ]
    assert {x[3] for x in offline[1:]} == {'ok'}
    assert (offline[2][4], offline[-1][4]) == ([], ['c'])

    reports = graph.reports()
    estimator = graph.start('estimator', {'config': path} | SIMULATED)
    graph.start('player', {'config': path, 'recording': bag, 'speed': 2, 'loop': True})

    # A busy machine skips ticks and may lose a best-effort message, so one whole pass must agree.
    def agrees(run):
        live = [(x.time, x.center, x.radius, x.status, x.suspects) for x in run]
        live = [tick for tick in live if offline[1][0] <= tick[0] <= offline[-1][0]]
        return len(live) >= 15 and all(tick in offline for tick in live)

    estimator.until(lambda: any(map(agrees, passes(list(reports)))), 'a pass that agrees')


def test_the_player_ends_with_its_recording(graph, tmp_path):
    (path := tmp_path / 'run.csv').write_text('t,s1,s2,s3,s4,s5\n0,1,2,3,4,5\n0.1,1,2,3,4,5\n')
    player = graph.start('player', {'config': 'five_scalars', 'recording': path, 'wait': 0})
    player.ends_cleanly()
    assert 'the recording has ended' in player.log


def test_a_csv_loops_with_sensors_that_share_a_topic_in_one_message(graph, tmp_path):
    (path := tmp_path / 'pair.csv').write_text('t,a,b\n5.0,1,2\n5.05,3,\n')
    heard = graph.listen(Float64MultiArray, 'pair', lambda message: list(message.data))
    clock = graph.listen(Clock, 'clock', lambda message: nanoseconds(message.clock))
    rig = {
        'state': ['x'],
        'q': 0,
        'sensor_defaults.noise_stddev': 1,
        'sensor_defaults.topic': 'pair',
    }
    fields = {'sensors.a.fields': ['data[0]'], 'sensors.b.fields': ['data[1]']}
    player = graph.start('player', rig | fields | {'recording': path, 'loop': True, 'wait': 0})
    player.until(lambda: len(heard) >= 5 and clock.count(5 * SECOND) >= 2)
    player.ends_cleanly(signal.SIGINT)
    start = heard.index([1.0, 2.0])
    np.testing.assert_equal(heard[start : start + 4], [[1, 2], [3, math.nan]] * 2)
    assert 5.05 * SECOND < max(clock) < 5.2 * SECOND


def test_real_gyroscopes_at_rest_read_zero_also_with_two_attacked(graph, data_dir):
    rig = {'config': data_dir / 'imu_array_gyro.yaml'} | SIMULATED
    behind = {'input_prefix': 'attacked'}
    attack = {'attack.sensors': ['imu2', 'imu7'], 'attack.kind': 'collude', 'attack.magnitude': 30}
    plain, attacked = graph.reports('plain'), graph.reports('attacked')
    graph.start('estimator', rig, '-r', '__node:=plain').logged('fusing')
    graph.start('attacker', rig | attack)
    graph.start('estimator', rig | behind, '-r', '__node:=attacked')
    playing = {'recording': data_dir / 'imu_array_gyro.csv', 'speed': 5, 'loop': True}
    player = graph.start('player', rig | behind | playing)
    player.until(lambda: passes(list(plain)) and passes(list(attacked)), 'the whole recording')

    for reports, suspects in ((plain, []), (attacked, ['imu2', 'imu7'])):
        ticks = [report for report in reports if not report.absent]
        assert len(ticks) > 20
        assert all(holds(report, [0, 0, 0]) for report in ticks)
        assert np.median([report.radius for report in ticks]) < 5
        assert all(report.suspects == suspects for report in ticks)
