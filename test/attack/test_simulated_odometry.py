"""Simulated odometry, sensors with rates of their own, and attacks on fault groups."""

from collections import Counter

import numpy as np
import pytest

from secest_ros.attack import Attacker, Simulator
from secest_ros.attack.attacker import choose_liars
from secest_ros.config import Attack, load_config, parse_config
from secest_ros.errors import SecestError
from secest_ros.experiments.timeline import Timeline
from secest_ros.model.sensors.layout import wrapped

SECONDS = np.arange(1400) / 20
BOUNDS = {'distance_error': 0.02, 'speed_error': 0.01, 'turn_error': 0.03, 'turn_rate_error': 0.004}
WHEELS = ['left', 'right']
GROUPED = {
    'state': ['speed'],
    'q': 1,
    'sensor_defaults': {'noise_stddev': 0.01},
    'sensors': {name: {'fault_group': 'wheels'} for name in WHEELS}
    | {'radar': {}, 'receiver': {}, 'survey': {'trusted': True}},
    'simulation': {'state': [2.0]},
}


def rover(errors='plausible', **bounds):
    wheels = dict.fromkeys([*BOUNDS, 'position_error'], 0.0) | bounds
    changes = {f'sensors.wheels.{key}': value for key, value in wheels.items()}
    return load_config('rover', changes | {'simulation.odometry_errors': errors})


def true_and_reported(config):
    simulator = Simulator(config)
    return np.array([simulator.truth(t) for t in SECONDS]), simulator.stream(SECONDS)[1]


def steps_of(poses):
    steps = np.diff(poses[:, 0] + 1j * poses[:, 1]) * np.exp(-1j * poses[:-1, 2])
    return steps, wrapped(np.diff(poses[:, 2]))


@pytest.mark.parametrize(('errors', 'least'), [('plausible', 0.2), ('worst', 1 - 1e-6)])
def test_each_step_errs_within_its_bounds_or_at_them(errors, least):
    true, reported = true_and_reported(rover(errors, **BOUNDS))
    (steps, turns), (told_steps, told_turns) = steps_of(true), steps_of(reported)
    slips = (told_steps - steps) / (0.02 * np.abs(steps) + 0.01 / 20)
    skews = (told_turns - turns) / (0.03 * np.abs(turns) + 0.004 / 20)
    for shares in (np.abs(slips), np.abs(skews)):
        assert least < shares.max() < 1 + 1e-6
        assert errors == 'plausible' or shares.min() > least
    if errors == 'worst':
        assert skews == pytest.approx(skews[0], abs=1e-6)
        assert slips[:799] == pytest.approx(slips[0] * np.repeat([1, -1], [399, 400]), abs=1e-6)
    assert np.abs(reported[0] - true[0]).min() > 0.01


def test_the_position_error_does_not_add_up():
    true, reported = true_and_reported(rover('worst', position_error=0.1))
    ways = [(p[:, 0] + 1j * p[:, 1]) * np.exp(-1j * p[0, 2]) for p in (true, reported)]
    errors = ways[1] - ways[0]
    assert np.abs(errors[:, None] - errors).max() == pytest.approx(0.1)


def test_odometry_is_the_same_step_by_step_as_at_once():
    config = rover('worst', **BOUNDS)
    simulator = Simulator(config)
    single = [simulator.stream(SECONDS[i : i + 1])[1][0] for i in range(50)]
    assert single == pytest.approx(Simulator(config).stream(SECONDS[:50])[1])


@pytest.mark.parametrize('path', ['line', 'circle', 'eight'])
def test_a_robot_with_odometry_faces_along_its_path(path):
    changes = {'simulation.path': path, 'simulation.velocity': [-0.5, 1.0, 0.0]}
    steps = steps_of(true_and_reported(load_config('rover', changes))[0][:200])[0]
    assert np.abs(np.angle(steps)).max() < 0.01


def test_slow_sensors_take_turns_at_their_own_rate():
    steps = [step.readings for step in Timeline(load_config('slow_beacons'), 10.0)][1:]
    assert Counter(r.sensor for step in steps for r in step) == {0: 10, 1: 10, 2: 10, 3: 10, 4: 200}
    assert max(map(len, steps)) == 2


def test_slipping_odometry_reports_longer_and_bent_steps_without_a_jump():
    slip = {'sensors': ['wheels'], 'kind': 'slip', 'magnitude': 0.5, 'options': {'bend': 0.1}}
    config = load_config('slow_beacons', {'attack': None, 'attacks.ice': slip | {'start': 1.0}})
    (steps, turns), (told_steps, told_turns) = (
        steps_of(np.array([step.readings[-1].values for step in Timeline(each, 3.0)]))
        for each in (load_config('slow_beacons'), config)
    )
    assert told_steps == pytest.approx(np.r_[steps[:20], 1.5 * steps[20:]])
    assert told_turns - turns == pytest.approx(np.r_[np.zeros(20), 0.1 * np.abs(steps[20:])])
    assert Attacker(config).warnings == [
        'trusted sensors (wheels) lie: the radius then guarantees nothing. Attack other '
        'sensors, or set trusted: false for these. [trusted-liar]'
    ]


def test_a_named_group_slips_as_one_liar():
    config = parse_config(GROUPED | {'attack': {'sensors': ['wheels'], 'kind': 'slip'}})
    assert config.attacks[0].sensors == tuple(WHEELS)
    timeline = Timeline(config, 1.0)
    speeds = [reading.values[0] for reading in next(iter(timeline)).readings]
    assert speeds == pytest.approx([4, 4, 2, 2, 2], abs=0.1)
    assert timeline.attacker.warnings == []
    both = parse_config(GROUPED | {'attack': {'sensors': ['wheels', 'left', 'radar']}})
    assert '3 sensors (left, right, radar) in 2 fault groups' in Attacker(both).warnings[0]


def test_a_count_draws_whole_groups_and_no_trusted_sensor():
    config = parse_config(GROUPED)
    drawn = {choose_liars(config, Attack(count=1, seed=seed)) for seed in range(30)}
    assert drawn == {(0, 1), (2,), (3,)}


@pytest.mark.parametrize(
    ('attack', 'message'),
    [
        ({'count': 4}, '4 is more than the 3 fault groups that are not trusted'),
        ({'sensors': ['wheel']}, 'no sensor or fault group is named .*wheels'),
    ],
)
def test_liars_that_the_rig_lacks_are_refused(attack, message):
    with pytest.raises(SecestError, match=message):
        parse_config(GROUPED | {'attack': attack})
