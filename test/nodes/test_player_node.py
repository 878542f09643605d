"""Recordings played into a live graph."""

import math
import signal

import numpy as np
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

from secest_ros.config import dump_config
from secest_ros.reading import SECOND
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from support.bags import START, five_config, five_readings, float_messages, write_bag
from support.graph import holds, nanoseconds

SIMULATED = {'use_sim_time': True, 'time_limit': 60}


def test_the_live_node_agrees_with_the_offline_replay(graph, tmp_path):
    # After a second, c lies; after two, e falls silent. Sensor a falls exactly on the ticks.
    readings = [
        each._replace(values=(each.values[0] + 0.5 * (each.sensor == 2 and index > 250),))
        for index, each in enumerate(five_readings(200))
        if each.sensor != 4 or index < 500
    ]
    bag = write_bag(tmp_path / 'bag', float_messages(readings))
    config = five_config({'window': 0.5, 'max_speed': 0.01})
    (path := tmp_path / 'rig.yaml').write_text(dump_config(config))
    with open_recording(bag, config) as recording:
        offline = {tick.time: tick for tick in Replay(recording)}

    reports = graph.reports()
    estimator = graph.start('estimator', {'config': path} | SIMULATED)
    player = graph.start('player', {'config': path, 'recording': bag, 'speed': 2})
    assert player.exit_code() == 0, player.log
    estimator.until(lambda: reports and reports[-1].time >= max(offline))

    # A busy machine skips ticks, and may discover the player a little late.
    live = [each for each in reports if each.time in offline and each.time >= START + SECOND]
    assert len(live) >= 10
    for report in live:
        tick = offline[report.time]
        assert (report.center, report.radius) == ([*tick.estimate.center], tick.estimate.radius)
        assert (report.status, report.suspects) == (tick.estimate.status, [*tick.suspects])
    assert (live[-1].suspects, live[-1].absent) == (['c'], ['e'])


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
    player = graph.start('player', rig | fields | {'recording': path, 'loop': True})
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
    playing = {'recording': data_dir / 'imu_array_gyro.csv', 'speed': 5}
    assert graph.start('player', rig | behind | playing).exit_code() == 0

    for reports, suspects in ((plain, []), (attacked, ['imu2', 'imu7'])):
        ticks = [report for report in reports if report.time > 2 * SECOND]
        assert len(ticks) > 50
        assert all(holds(report, [0, 0, 0]) for report in ticks)
        assert np.median([report.radius for report in ticks]) < 5
        assert ticks[-1].suspects == suspects
