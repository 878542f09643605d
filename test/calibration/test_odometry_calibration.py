"""Calibrating rigs with odometry: on one part of a drive, and then replaying the rest."""

import shlex

import numpy as np
import pytest

from secest_ros.calibration import calibrate
from secest_ros.calibration.discovery import discover
from secest_ros.cli.main import main
from secest_ros.config import load_config
from secest_ros.errors import SecestError
from secest_ros.model.motion import OdometryBounds
from support.bags import write_csv
from support.driven_rigs import (
    ANCHORS,
    DT,
    bag,
    fixes,
    radii_if_held,
    ranges,
    replayed,
    rig,
    table,
    wander,
    wheels,
)
from support.driving import mowing, odometry_of

T, POSES = wander(70)
BEACONS = {name: {'model': 'range', 'anchor': anchor} for name, anchor in ANCHORS.items()}
POSITION, ODOMETRY = {'model': 'position'}, {'model': 'odometry'}


def jumping(since):
    def change(seconds, reading):
        lies = reading.sensor == 0 and seconds >= since
        return (
            reading._replace(values=tuple(np.add(reading.values, (30, -40)))) if lies else reading
        )

    return change


def largest_share_of_bound(poses, odometry, bounds, steps):
    """Compare the true error of carrying with E, summed step by step as its definition says."""
    true, said = poses[:, 0] + 1j * poses[:, 1], odometry[:, 0] + 1j * odometry[:, 1]
    shares = []
    for now in range(steps, len(poses), 7):
        then, bound = now - steps, bounds.position_error
        for step in range(then, now):
            slip = (
                bounds.distance_error * abs(said[step + 1] - said[step]) + bounds.speed_error * DT
            )
            turn = abs(odometry[step + 1, 2] - odometry[step, 2])
            skew = bounds.turn_error * turn + bounds.turn_rate_error * DT
            bound += slip + skew * abs(said[step + 1] - said[then])
        seen = (true[then] - true[now]) * np.exp(-1j * poses[now, 2])
        shares.append(abs(seen - (said[then] - said[now]) * np.exp(-1j * odometry[now, 2])) / bound)
    return max(shares)


def test_one_receiver_is_refused_with_a_command_that_then_works(tmp_path, rng, capsys):
    topics = {
        '/fix': ('gps', fixes(POSES, rng, mount=0.6 + 0.3j)),
        '/odom': ('odom', wheels(POSES)),
    }
    path, out = bag(tmp_path / 'my drive', T, topics), tmp_path / 'my rig.yaml'
    assert main(['calibrate', str(path), '--stop', '45', '--out', str(out)]) != 0
    refusal = capsys.readouterr().err
    assert 'weaker' in refusal and 'never noticed' in refusal and not out.exists()
    assert main(shlex.split(refusal.splitlines()[-1])[1:]) == 0
    assert 'slowest drift that is noticed' in capsys.readouterr().out
    assert 'slowest drift' in ' '.join(out.read_text().replace('#', '').split())
    config = load_config(out)
    receiver, odometry = config.sensors
    assert (receiver.trust_after, odometry.trusted, config.base_frame_id) == (5, True, 'chassis')
    np.testing.assert_allclose(receiver.mount[0], (0.6, 0.3), atol=0.1)
    # Its readings err by 0.03 m, but only its covariance speaks of an error that stays.
    np.testing.assert_allclose(
        np.hypot(receiver.noise_stddev, receiver.bias_stddev), 0.2, rtol=0.05
    )
    ticks = replayed(path, config, [*range(45, 60), 60.5], jumping(60))
    assert [tick.suspects for tick in ticks] == [()] * 15 + [('fix',)]


def test_the_bounds_cover_unseen_driving_despite_a_reset_and_a_gap(tmp_path, rng):
    clean = wheels(POSES)
    sent = np.vstack([clean[:150], wheels(POSES[150:])])
    sent[250:270] = np.nan
    late = fixes(np.vstack([POSES[:2], POSES[:-2]]), rng)
    path = table(tmp_path / 'run.csv', T, gnss=late, wheels=sent)
    config = calibrate(path, None, {'sensors.gnss.trust_after': 5}, stop=45).config
    receiver, odometry = config.sensors
    assert not odometry.trusted
    assert receiver.latency == pytest.approx(2 * DT, abs=0.03)
    bounds = OdometryBounds(**odometry.options)
    for steps in (10, 50, 200):
        assert 0.2 < largest_share_of_bound(POSES[450:], clean[450:], bounds, steps) <= 1
    assert np.median(radii_if_held(path, config, POSES, np.arange(45, 70))) < 6


def test_a_mower_among_slow_beacons_needs_only_its_anchors(tmp_path, rng):
    poses = mowing(4.0, 160, DT)
    t = np.arange(len(poses)) * DT
    drift = OdometryBounds(0.01, 0.01, turn_rate_error=0.007)
    odometry = odometry_of(poses, DT, drift, 0.6, 0.7 + 0.3 * np.sin(t[1:] / 20))
    path = table(tmp_path / 'run.csv', t, **ranges(poses, rng, scale=1.07), wheels=odometry)
    given = rig(tmp_path / 'rig.yaml', BEACONS | {'wheels': ODOMETRY})
    result = calibrate(path, given, stop=120)
    assert not any(sensor.trusted or sensor.trust_after for sensor in result.config.sensors)
    assert result.config.sensors[0].scale[0] == pytest.approx(1 / 1.07, abs=0.005)
    assert '--set sensors.wheels.trusted=true' in ' '.join(result.summary)
    (tmp_path / 'out.yaml').write_text(result.text)
    for trusted, widest in ((False, 7.5), (True, 5.0)):
        config = load_config(tmp_path / 'out.yaml', {'sensors.wheels.trusted': trusted})
        assert np.median(radii_if_held(path, config, poses, np.arange(120, 160, 2))) < widest


def test_given_keys_stay_and_a_faulty_sensor_is_named(tmp_path, rng):
    sensors = {name: fixes(POSES, rng) + 8 * (name == 'b') for name in 'abc'}
    path = table(tmp_path / 'run.csv', T, **sensors, wheels=wheels(POSES))
    odometry = ODOMETRY | {'distance_error': 0.123, 'position_error': 0.0}
    given = dict.fromkeys('abc', POSITION) | {'wheels': odometry}
    result = calibrate(path, rig(tmp_path / 'rig.yaml', given, window=3, max_speed=2.5), stop=30)
    config, bounds = result.config, result.config.sensors[-1].options
    assert (config.window, config.max_speed) == (3, 2.5)
    assert (bounds['distance_error'], bounds['position_error']) == (0.123, 0)
    assert [warning.split(':')[0] for warning in result.warnings if 'faulty' in warning] == ['b']
    assert replayed(path, config, [40])[0].suspects == ('b',)


def test_a_jump_in_the_recording_is_named_since_it_widens_the_bounds(tmp_path, rng):
    path = table(
        tmp_path / 'run.csv',
        T,
        gnss=fixes(POSES, rng) + 5 * (T > 20)[:, None],
        wheels=wheels(POSES),
    )
    warnings = calibrate(path, trust_after=3, stop=30).warnings
    assert any(each.startswith('at 20.') and 'suddenly part' in each for each in warnings)


def test_a_true_trajectory_shows_the_error_that_stays(tmp_path, rng):
    path = table(
        tmp_path / 'run.csv', T, gnss=fixes(POSES, rng) + np.array([0.4, 0]), wheels=wheels(POSES)
    )
    truth = write_csv(tmp_path / 'truth.csv', T, POSES[:, :2], 'xy')
    receiver = calibrate(path, trust_after=3, truth=truth, stop=25).config.sensors[0]
    assert 0.4 <= receiver.bias_stddev[0] < 0.6 and receiver.bias_stddev[1] < 0.05


def test_odometry_that_cannot_be_measured_is_refused_or_left_out(tmp_path, rng):
    path = table(tmp_path / 'a.csv', T, gnss=fixes(POSES, rng), wheels=wheels(POSES) * [1, -1, -1])
    with pytest.raises(SecestError, match='wheels does not follow the other sensors'):
        calibrate(path, trust_after=5)
    parked = {name: fixes(0 * POSES, rng) for name in 'abc'}
    result = calibrate(table(tmp_path / 'b.csv', T, **parked, wheels=0 * POSES), stop=30)
    assert result.config.sensor_names == tuple('abc')
    assert any('the odometry is left out' in warning for warning in result.warnings)
    with pytest.raises(SecestError, match='--trust-after needs odometry'):
        calibrate(table(tmp_path / 'c.csv', T, **parked), trust_after=5)


def odometries_in(path):
    sensors = discover(path, (), lone=False)[0]['sensors']
    return {name: sensor.get('model') == 'odometry' for name, sensor in sensors.items()}


def test_odometry_is_told_from_a_pose_in_the_map(tmp_path, rng):
    t, poses, drifting = T[:200], POSES[:200], wheels(POSES[:200])
    a, b = fixes(poses, rng), fixes(poses, rng)
    path = table(tmp_path / 'run.csv', t, a=a, b=b, slam=poses, other=drifting)
    assert odometries_in(path) == {'a': False, 'b': False, 'slam': False, 'other': True}
    topics = {'/a': ('map', a), '/slam': ('map', poses), '/base': ('robot/odom', drifting)}
    assert odometries_in(bag(tmp_path / 'poses', t, topics)) == {
        'a': False,
        'slam': False,
        'base': True,
    }
    topics = {'/fix': ('gps', a), '/converted': ('odom', a), '/ekf': ('map', poses)}
    topics['/odometry/filtered'] = 'odom', drifting
    topics |= {'/vio': ('odom', drifting), '/wheels': ('odom', drifting)}
    assert odometries_in(bag(tmp_path / 'fixes', t, topics)) == {
        'fix': False,
        'vio': True,
        'wheels': True,
    }


def test_groups_are_proposed_and_set_only_where_they_work(tmp_path, rng):
    names = ['wheel_a', 'wheel_b', 'wheel_c', 'radar', 'doppler']
    path = write_csv(tmp_path / 'run.csv', T[:200], rng.normal(2, 0.02, (200, 5)), names)
    result = calibrate(path, only=names)
    assert not any(sensor.fault_group for sensor in result.config.sensors)
    options = shlex.split(result.summary[-1].partition(' add ')[2])[1::2]
    assert options == [f'sensors.{name}.fault_group=wheels' for name in names[:3]]
    assert 'too few others' in calibrate(path, only=names[:4]).summary[-1]
    topics = {f'/gps_{name}': ('gps', fixes(POSES, rng)[:250]) for name in 'ab'}
    path = bag(tmp_path / 'drive', T[:250], topics | {'/odom': ('odom', wheels(POSES)[:250])})
    config = calibrate(path, trust_after=3).config
    assert config.fault_group_names == ('receivers', 'odom')


def test_a_real_skid_steer_robot_gets_a_ball_and_an_alarm(data_dir):
    path = data_dir / 'bags/robot_localization_test1.bag'
    config = calibrate(path, trust_after=5, stop=100).config
    ticks = replayed(path, config, [*range(10, 150, 5), 149.9, 151.9], jumping(150))
    assert all(tick.estimate.radius < 25 for tick in ticks)
    assert [tick.suspects for tick in ticks] == [()] * 29 + [('fix',)]
