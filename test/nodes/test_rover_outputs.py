"""What is published and said of a rover with one receiver, which is spoofed and then jammed."""

import json
import math

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from secest_ros.cli.main import main
from secest_ros.config import dump_config, parse_config
from secest_ros.fusion import Fusion
from secest_ros.messages import BagTypes, InstalledTypes, tick_messages
from secest_ros.messages.fixes import rig_frame
from secest_ros.messages.transforms import transform_message, why_no_transform
from secest_ros.model.motion import OdometryBounds
from secest_ros.nodes.diagnostics import Diagnostics, NodeState
from secest_ros.nodes.markers import tick_markers
from secest_ros.nodes.tick_log import TickLog
from secest_ros.reading import SECOND, Reading
from secest_ros.replay.bags import STORE
from support.driving import drive, odometry_of, readings_of, ticks_of

DT = 0.1
BOUNDS = OdometryBounds(0.02, 0.0, 0.01, 0.001, 0.01)
GNSS = {'model': 'position', 'noise_stddev': 0.02, 'bias_stddev': 0.01, 'trust_after': 2.0}
CONFIG = parse_config(
    {
        'state': ['x', 'y', 'yaw'],
        'heading': 'yaw',
        'q': 1,
        'window': 20.0,
        'max_speed': 2.0,
        'max_turn_rate': 0.4,
        'datum': [59.0, 18.0, 50.0],
        'publish_tf': True,
        'sensors': {
            'gnss': GNSS | {'fault_group': 'satellites'},
            'wheels': {'model': 'odometry', 'trusted': True, **BOUNDS._asdict()},
        },
    }
)
PARKED, SPOOFED, WHEELS_STOP = 4.0, 14.0, 20.0
TIMES = np.arange(220) * DT
MOVES = TIMES > PARKED
POSES = drive(1.5 * MOVES, 0.2 * MOVES, DT, (30, -20, 2.0))
ODOMETRY = odometry_of(POSES, DT, BOUNDS, slip=MOVES, skew=MOVES)


def mishaps(seconds, reading):
    if reading.sensor == 1:
        framed = Reading(reading.time, 1, reading.values, None, None, '/odom')
        return seconds < WHEELS_STOP and framed
    x, y = reading.values
    return reading._replace(values=(x + 50 * (seconds > SPOOFED), y))


@pytest.fixture(scope='module')
def ticks():
    """By the half second."""
    _, found = ticks_of(
        CONFIG, POSES, DT, {'wheels': ODOMETRY}, change=mishaps, every=1, tick_every=5
    )
    return {round(seconds, 1): tick for seconds, tick, _ in found}


def diagnosis(config, *ticks):
    """Return the log lines, and the estimator's status, after one second's ticks."""
    log = TickLog()
    for tick in ticks:
        log.add(tick, 0.0, 0.0)
    diagnostics = Diagnostics(config, '/estimator', InstalledTypes())
    state = NodeState(tick.time - 10 * SECOND, [], {}, log.summary(0), [], 0.0)
    lines = '\n'.join(diagnostics.warnings(state).values())
    (status,) = diagnostics.message(state).status
    return lines, status.message, {pair.key: pair.value for pair in status.values}


def matrix(x, y, yaw):
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]])


def test_the_pose_and_the_fix_hold_the_truth_also_while_the_heading_is_unknown(ticks):
    yaw_variances = {}
    for seconds, tick in ticks.items():
        messages = tick_messages(CONFIG, tick, InstalledTypes())
        assert ('pose' in messages) == ('fix' in messages) == (tick.dead_reckoning < math.inf)
        if 'pose' not in messages:
            assert seconds <= 2.5
            continue
        truth, pose, fix = POSES[round(seconds / DT)], messages['pose'].pose, messages['fix']
        place, turn = pose.pose.position, pose.pose.orientation
        turned = math.remainder(2 * math.atan2(turn.z, turn.w) - truth[2], math.tau)
        errors = np.array([place.x - truth[0], place.y - truth[1], turned])
        assert (errors**2 <= pose.covariance[[0, 7, 35]]).all()
        expected = rig_frame(CONFIG).to_geodetic([place.x, place.y])
        assert (fix.latitude, fix.longitude) == pytest.approx(expected[:2], abs=1e-9)
        assert (errors[:2] ** 2 <= fix.position_covariance[[0, 4]]).all()
        yaw_variances[seconds] = pose.covariance[35]
    assert yaw_variances[3.5] >= 1e6 and yaw_variances[13.0] < 0.1


def test_the_transform_and_the_odometry_add_up_to_the_estimate(ticks):
    published = []
    for seconds, tick in ticks.items():
        if message := transform_message(CONFIG, tick, BagTypes(STORE)):
            (sent,) = message.transforms
            assert (sent.header.frame_id, sent.child_frame_id) == ('map', 'odom')
            place, turn = sent.transform.translation, sent.transform.rotation
            correction = matrix(place.x, place.y, 2 * math.atan2(turn.z, turn.w))
            if seconds < WHEELS_STOP:
                chained = correction @ matrix(*ODOMETRY[round(seconds / DT)])
                np.testing.assert_allclose(chained, matrix(*tick.estimate.center), atol=1e-9)
            published.append(seconds)
    assert PARKED < published[0] < 8 and published[-1] <= WHEELS_STOP + 0.5
    assert published == [x for x in ticks if published[0] <= x <= published[-1]]
    assert 'no guarantee' in why_no_transform(CONFIG, ticks[1.0])
    assert 'because the heading is not known' in diagnosis(CONFIG, ticks[3.5])[1]
    assert 'because the odometry wheels is silent' in diagnosis(CONFIG, ticks[21.5])[1]


@pytest.mark.parametrize('frame', ['', 'map', 'base_link'])
def test_an_odometry_without_a_frame_of_its_own_gives_no_transform(ticks, frame):
    snapshot = ticks[13.0].snapshot
    carried = snapshot.carried._replace(odometry_pose=((1.0, 2.0, 0.0), frame))
    tick = ticks[13.0]._replace(snapshot=snapshot._replace(carried=carried))
    assert transform_message(CONFIG, tick, BagTypes(STORE)) is None
    assert 'such as odom' in why_no_transform(CONFIG, tick)


def test_the_markers_show_no_heading_until_there_is_one(ticks):
    def drawn(seconds):
        message = tick_markers(CONFIG, ticks[seconds], CONFIG.estimator(), InstalledTypes())
        return {marker.ns: marker for marker in message.markers}

    assert 'ball' not in drawn(1.0)
    assert {'ball', 'arc'} <= set(drawn(3.5)) and 'heading' not in drawn(3.5)
    assert 'heading' in drawn(13.0) and 'dead-reckoning' not in drawn(13.0)['status'].text
    assert 'dead-reckoning for' in drawn(19.0)['status'].text


def test_diagnostics_tell_of_trust_dead_reckoning_and_the_fault_group(ticks):
    awaited = diagnosis(CONFIG, ticks[1.0])[1]
    assert 'no sample of sensor gnss is trusted yet. That takes 2 s' in awaited
    _, message, values = diagnosis(CONFIG, ticks[13.0])
    assert (message, values['suspect_groups']) == ('ok', '[]')
    assert 'the guarantee is weaker' in values['premise']
    lines, message, values = diagnosis(CONFIG, ticks[19.0])
    assert 'suspects: gnss (fault group satellites)' in lines
    assert json.loads(values['suspect_groups']) == ['satellites']
    assert 6 < float(values['dead_reckoning']) < 8
    assert f'degraded: dead-reckoning for {float(values["dead_reckoning"]):.1f} s' in message


def test_the_replay_says_the_same(tmp_path, capsys):
    rows = ['t,gnss_x,gnss_y,wheels_x,wheels_y,wheels_yaw']
    for step, (fix, wheels) in readings_of(CONFIG, POSES[:191], DT, {'wheels': ODOMETRY}, every=1):
        cells = step * DT, *mishaps(step * DT, fix).values, *wheels.values
        rows.append(','.join(map(repr, cells)))
    (recording := tmp_path / 'drive.csv').write_text('\n'.join(rows))
    (rig := tmp_path / 'rover.yaml').write_text(dump_config(CONFIG))
    out, bag = tmp_path / 'out.csv', tmp_path / 'bag'
    assert main(['replay', *map(str, [rig, recording, '--out', out, '--out-bag', bag])]) == 0
    summary = capsys.readouterr().out
    for text in ('gnss (fault group satellites)', 'is trusted yet', 'the guarantee is weaker'):
        assert text in summary
    assert 'too few sensors' not in summary
    header, *_, last = out.read_text().splitlines()
    assert header.endswith('suspects,x_low,x_high,y_low,y_high,yaw_low,yaw_high,dead_reckoning')
    assert f'dead reckoning for up to {float(last.rpartition(",")[2]):.1f} s' in summary
    with AnyReader([bag]) as reader:
        assert reader.topics['/estimator/pose'].msgcount > 150


@pytest.mark.parametrize(('error', 'blamed'), [(0.0, True), (1.7, True), (4.0, False)])
def test_an_alert_says_when_the_age_of_the_watched_message_causes_it(error, blamed):
    watch = {'topic': 'filtered', 'type': 'nav_msgs/msg/Odometry'}
    rig = {'state': ['x', 'y'], 'q': 0, 'max_speed': 18.0, 'window': 1.0, 'alert_limit': 1.5}
    config = parse_config(rig | {'sensors.a.noise_stddev': 0.02, 'watch': watch})
    fusion = Fusion(config)
    fusion.add(Reading(100 * SECOND - SECOND // 10, 1, (error, 0.0)))
    fusion.add(Reading(100 * SECOND, 0, (0.0, 0.0)))
    message = diagnosis(config, unsafe := fusion.tick(100 * SECOND))[1]
    assert 'exceeds alert_limit' in message
    assert ('up to 0.1 s old' in message) == ('predict_to_current_time' in message) == blamed

    fusion.add(Reading(100 * SECOND, 1, (0.0, 0.0)))
    lines, _, values = diagnosis(config, unsafe, fusion.tick(100 * SECOND))
    assert values['safe'] == 'true' and 'exceeds alert_limit' in lines
