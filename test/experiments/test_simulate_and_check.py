"""`secest simulate`, and `secest check` on moving and nonlinear rigs."""

import csv
import re

import numpy as np
import pytest

from secest_ros.cli.main import main
from secest_ros.config import load_config
from secest_ros.experiments import scenario_plot


def run(capsys, command):
    code = main(command.split())
    return code, ' '.join(' '.join(capsys.readouterr()).split())


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ('name', 'out', 'options'),
    [
        ('moving_car', 'moving_car', ('', '')),
        ('three_antennas', 'bag', ('', '')),
        ('eight_anchors', 'run.csv', ('', '')),
        ('watched_filter', 'run.csv', ('', '')),
        ('watched_filter', 'bag', ('--honest', '--attack')),
    ],
)
def test_a_recorded_scenario_replays_as_it_plays(name, out, options, capsys, tmp_path):
    early = '--set attack.start=0.5'
    simulate = f'simulate {name} --out {out} --truth truth.csv --duration 2 {early} {options[0]}'
    assert run(capsys, simulate)[0] == 0
    replay = f'replay {name} {out} --truth truth.csv --out ticks.csv {early} {options[1]}'
    code, said = run(capsys, replay)
    assert code == 0 and 'misses 0 (' in said and 'warning' not in said
    *_, last = csv.DictReader((tmp_path / 'ticks.csv').read_text().splitlines())
    config = load_config(name, {'attack.start': 0.5})
    played = scenario_plot.play(config, [], 2.0)[-1]
    center = [float(last[component]) for component in config.state]
    assert center == pytest.approx(played.centers['secure'], abs=1e-3)
    assert tuple(last['suspects'].split()) == played.marked['secure']
    if config.watch:
        assert float(last['protection_level']) == pytest.approx(played.protection_level)


def test_a_table_says_what_it_cannot_hold_and_a_path_that_is_too_fast_is_warned_of(capsys):
    code, said = run(capsys, 'simulate moving_car --out a.csv --duration 1 --set max_speed=5')
    assert code == 0 and 'name a folder to get a bag' in said and 'max_speed of 15' in said


@pytest.mark.parametrize(
    ('command', 'message'),
    [
        ('simulate moving_car --out a.csv --truth a.csv', 'the other output'),
        ('simulate moving_car --out a.csv --duration 1e9', 'duration: 1e+09'),
        ('simulate moving_car --out a --truth t.csv --set attack.kind=no', 'attack.kind'),
        ('check eight_anchors --at 1', '--at takes 2 finite number(s), for x, y'),
        ('check eight_anchors --at 0 50', 'y is not within state_min and state_max'),
        ('check moving_car --rate 0', 'rate: must be above 0'),
        ('experiment five_scalars --out a --motions limit', 'limit needs max_speed'),
        ('experiment moving_car --out a --motions limt', "did you mean 'limit'"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(command, message, capsys, tmp_path):
    code, said = run(capsys, command)
    assert code == 2 and message in said
    assert not list(tmp_path.iterdir())


def test_the_expected_radius_is_near_a_simulations(capsys):
    said = run(capsys, 'check moving_car --delay 0.15')[1]
    expected = float(re.search(r'It is (\S+) m as readings arrive', said)[1])
    moments = scenario_plot.play(load_config('moving_car', {'simulation.delay': 0.15}), [], 4.0)
    assert expected == pytest.approx(np.median([each.radius for each in moments]), rel=0.2)


@pytest.mark.parametrize(
    ('setting', 'limit'),
    [
        ('sensor_defaults.bias_stddev=1', 'half the bias_stddev'),
        ('max_acceleration=null', 'max_acceleration: 3.6'),
        ('sensor_defaults.time_source=arrival', 'time_source: stamp'),
        ('sensor_defaults.resolution=0.5', 'half the resolution'),
    ],
)
def test_check_names_what_limits_the_radius(setting, limit, capsys):
    said = run(capsys, f'check moving_car --set {setting}')[1]
    assert re.search(rf'after one change: \S+ m {limit}', said)


def test_check_finds_the_mirror_image_that_a_region_rules_out(capsys, tmp_path):
    anchors = ', '.join(f'a{x}: {{anchor: [{x}, 0]}}' for x in range(0, 20, 4))
    (tmp_path / 'wall.yaml').write_text(
        'state: [x, y]\nq: 1\nwindow: 0.1\nsensor_defaults: {model: range, noise_stddev: 0.02}\n'
        f'sensors: {{{anchors}}}\n'
    )
    said = run(capsys, 'check wall.yaml --at 8 5')[1]
    assert float(re.search(r'Radius to expect: (\S+) m', said)[1]) == pytest.approx(5, abs=0.3)
    said = run(capsys, 'check wall.yaml --set state_min=[0,3] --set state_max=[16,9]')[1]
    pattern = r'expect: (\S+) m .* best place has (\S+) m, and the median is (\S+) m'
    most, least, median = map(float, re.search(pattern, said).groups())
    assert least < median < most < 0.5


def test_an_experiment_on_a_moving_rig_reports_each_motion_and_bound(capsys, tmp_path):
    options = '--kinds --rivals --samples 3 --trials 2 --jobs 1 --duration 1'
    code, said = run(capsys, f'experiment watched_filter --out out {options}')
    assert code == 0 and 'at the limits of motion' in said
    rows = list(csv.DictReader((tmp_path / 'out/results.csv').read_text().splitlines()))
    watched = {row['motion']: row['miss_rate'] for row in rows if row['estimator'] == 'watched'}
    assert watched == {'steady': '0', 'path': '0', 'limit': '0'}
    assert 'the protection level missed' in (tmp_path / 'out/report.md').read_text()
