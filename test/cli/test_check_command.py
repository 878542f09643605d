"""`secest check` on fault groups, odometry and measured rates, against running the rig."""

import math
import re

import numpy as np
import pytest
import yaml

from secest_ros.cli.main import main
from secest_ros.config import load_config
from secest_ros.estimation.baselines import RIVALS, rival
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading
from support.driving import START, drive, ticks_of

WHEELS = {
    'state': ['speed'],
    'q': 1,
    'window': 0.5,
    'max_speed': 0.2,
    'sensor_defaults': {'noise_stddev': 0.03},
    'sensors': {name: {'fault_group': 'wheels'} for name in 'abcd'} | {'e': {}, 'f': {}},
}
ODOMETRY = {'model': 'odometry', 'trusted': True, 'distance_error': 0.02, 'turn_rate_error': 0.001}
PLANAR = {'state': ['x', 'y', 'yaw'], 'heading': 'yaw', 'q': 1, 'max_turn_rate': 0.4}
RECEIVER = {'model': 'position', 'noise_stddev': 0.02, 'trust_after': 5.0, 'expected_rate': 5.0}
ROVER = PLANAR | {
    'window': 20.0,
    'max_speed': 2.0,
    'sensors': {'gnss': RECEIVER, 'wheels': ODOMETRY | {'expected_rate': 10.0}},
}
CORNERS = {'a': [-30, -30], 'b': [30, -30], 'c': [30, 30], 'd': [-30, 30], 'e': [0, 40]}
RANGES = {k: {'model': 'range', 'noise_stddev': 0.1, 'anchor': at} for k, at in CORNERS.items()}
MOWER = PLANAR | {'window': 10.0, 'max_speed': 2.0, 'sensors': {'wheels': ODOMETRY} | RANGES}


@pytest.fixture
def saved(tmp_path):
    def save(rig):
        (tmp_path / 'rig.yaml').write_text(yaml.safe_dump(rig, sort_keys=False))
        return str(tmp_path / 'rig.yaml')

    return save


@pytest.fixture
def check(saved, capsys):
    def run(rig, *options, code=0):
        assert main(['check', saved(rig), *options]) == code
        return ' '.join(' '.join(capsys.readouterr()).split())

    return run


def figure(said, before='Radius to expect:'):
    return float(re.search(rf'{before} ([\d.]+)', said)[1])


def test_four_spinning_wheels_are_one_fault(saved):
    fusion, rng = Fusion(load_config(saved(WHEELS))), np.random.default_rng(0)
    for step in range(200):
        now, speed, slip = START + step * SECOND // 10, 1 + 0.01 * step, 0.8 * (80 <= step < 140)
        # One wheel's encoder drops out in the middle of the slip.
        for sensor in range(step >= 100, 6):
            fusion.add(Reading(now, sensor, (speed + slip * (sensor < 4) + rng.normal(0, 0.03),)))
        tick = fusion.tick(now)
        assert abs(tick.estimate.center[0] - speed) <= tick.estimate.radius < 0.2, step
        if 85 <= step < 100 or 110 <= step < 140:
            assert tick.suspects == tuple('abcd' if step < 100 else 'bcd'), step
        assert not tick.suspects or 80 <= step < 146, step


def test_check_counts_fault_groups(check):
    said = check(WHEELS)
    assert said.startswith('Radius to expect') and 'ū' not in said and 'exponent' not in said
    assert 'Any 1 of its 3 fault groups' in said and 'Largest workable q: 1.' in said
    assert 'without wheels, ' in said
    # ν is 6 - 1, and one sensor is left: sqrt((20.515 + 10.828) · 0.03²).
    assert 'risk 0.001 1 0.168 ' in said
    assert 'ν = 5 degrees' in check(WHEELS, '--theory')
    assert 'not without fault groups wheels, e, f' in check(WHEELS, '--set', 'q=2', code=2)


def test_check_counts_the_groups_of_ranges(check):
    rig = {'state': ['x', 'y'], 'q': 0, 'window': 0.1, 'sensors': RANGES}
    options = [f'--set=sensors.{name}.fault_group=north' for name in 'cde']
    assert 'Largest workable q: 1.' in check(rig, '--at', '3', '4')
    assert 'Largest workable q: 1.' in check(rig, '--at', '3', '4', *options[:2])
    assert 'Largest workable q: 0.' in check(
        rig,
        '--at',
        '3',
        '4',
        *options[:2],
        '--set=sensors.a.fault_group=b',
        '--set=sensors.e.fault_group=b',
    )


def test_a_trusted_sensor_needs_no_others(check):
    sensors = {'a': {'noise_stddev': 0.1, 'trusted': True}, 'b': {'noise_stddev': 0.1}}
    said = check({'state': ['level'], 'q': 1, 'window': 0.02, 'sensors': sensors})
    assert 'Trusted never to lie: a.' in said and 'Largest workable q: 1,' in said
    assert 0.3 < figure(said) < 0.4


def test_the_figures_of_a_lone_receiver_are_those_of_a_noisy_drive(check, saved):
    said, config = check(ROVER), load_config(saved(ROVER))
    assert 'The premise is weaker' in said and 'drive at 1 m/s' in said
    poses = drive(np.ones(500), np.zeros(500), 0.1)

    def ticks(change):
        def between_poses(seconds, reading):
            if reading.sensor == 0:
                x, y = reading.values
                reading = Reading(reading.time - SECOND // 20, 0, (x - 0.05, y))
            return change(seconds, reading)

        odometry = {'wheels': poses}
        return ticks_of(config, poses, 0.1, odometry, change=between_poses, tick_every=5)[1]

    def drifting(speed):
        def change(seconds, reading):
            x, y, *yaw = reading.values
            return (
                reading if yaw else reading._replace(values=(x, y + speed * max(seconds - 35, 0)))
            )

        return ticks(change)

    slowest = figure(said, 'Slowest drift that is noticed:')
    assert any(tick.suspects for _, tick, _ in drifting(1.3 * slowest))
    unnoticed = drifting(0.6 * slowest)
    assert not any(tick.suspects for _, tick, _ in unnoticed)
    assert any(error > tick.estimate.radius for _, tick, error in unnoticed)

    silent = ticks(lambda seconds, reading: reading if reading.sensor or seconds < 35 else None)
    radii = [tick.estimate.radius for seconds, tick, _ in silent if 30 < seconds < 35]
    assert figure(said) == pytest.approx(np.median(radii), rel=0.35)
    later = float(re.search(r'(\S+) m after 15 s', said)[1])
    assert later == pytest.approx(silent[-1][1].estimate.radius, rel=0.35)


def test_a_rate_on_the_command_line_leaves_the_odometry_alone(check):
    said = check(MOWER, '--rate', '2', '--speed', '0.5')
    assert 'send 2 to 50 readings a second' in said and 'drive at 0.5 m/s, in a circle' in said
    assert 'premise' not in said and 'Largest workable q: 1.' in said
    assert figure(said) < 1


@pytest.mark.parametrize(
    ('rig', 'options', 'code', 'message'),
    [
        (ROVER, ['--speed', '3'], 2, 'from 0 to the limit of 2'),
        (ROVER, ['--speed', 'nan'], 2, 'from 0 to the limit of 2'),
        (WHEELS, ['--speed', '0.1'], 2, '--speed is for a rig with odometry'),
        (ROVER, ['--set', 'sensors.gnss.trust_after=5000'], 0, 'takes too long'),
    ],
)
def test_a_drive_that_cannot_be_made_is_explained(check, rig, options, code, message):
    assert message in check(rig, *options, code=code)


@pytest.mark.parametrize('topic', [True, False])
def test_measured_rates_and_delays_give_the_radius_of_a_run(check, saved, topic):
    timing = {'a': (5.0, 0.15), 'b': (5.0, 0.15), 'c': (10.0, 0.1)}
    sensors = {
        name: {'expected_rate': rate, 'expected_delay': delay} | ({'topic': name} if topic else {})
        for name, (rate, delay) in timing.items()
    }
    rig = WHEELS | {'max_speed': 3.0, 'window': 1.0, 'sensors': sensors}
    rig['sensor_defaults'] = {'noise_stddev': 0.03, 'time_source': 'stamp'}
    fusion, rng, radii = Fusion(load_config(saved(rig))), np.random.default_rng(0), []
    for step in range(300):
        now = START + step * SECOND // 100
        for index, (rate, delay) in enumerate(timing.values()):
            if step % round(100 / rate) == 0:
                value = step / 100 - delay + rng.normal(0, 0.03)
                fusion.add(Reading(now, index, (value,), now - round(delay * SECOND)))
        # A node ticks at any time, and the replay of a table at its rows.
        if topic or step % 20 == 0:
            radii.append(fusion.tick(now).estimate.radius)
    assert figure(check(rig)) == pytest.approx(np.median(radii), rel=0.15)
    assert figure(check(rig, '--rate', '100', '--delay', '0')) < np.median(radii) / 3


@pytest.mark.parametrize('name', RIVALS)
@pytest.mark.parametrize('rig', [WHEELS, ROVER, MOWER], ids=['wheels', 'rover', 'mower'])
def test_the_rivals_run_with_groups_and_ignore_odometry(saved, rig, name):
    config = load_config(saved(rig))
    state = np.array([3.0, -4.0, 1.0])[: len(config.state)]
    means = [
        model.read(state) + 100 * model.is_odometry * math.pi for model in config.sensor_models()
    ]
    center = rival(name, config.estimator().model)(np.concatenate(means), 1).center
    assert center[:2] == pytest.approx(state[:2], abs=1e-4) and np.isfinite(center).all()
