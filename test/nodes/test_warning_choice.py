"""Each situation gets the warning whose remedy fits it."""

import pytest

from secest_ros.cli.main import main
from secest_ros.config import parse_config
from secest_ros.fusion import Fusion
from secest_ros.messages.status_advice import status_warning
from secest_ros.nodes import node_warnings
from secest_ros.reading import SECOND, Reading

NOW = 100 * SECOND
RIG = {'state': ['x'], 'q': 1} | {f'sensors.{name}.noise_stddev': 0.1 for name in 'abc'}
WATCH = {'watch': {'topic': 'filtered', 'type': 'std_msgs/msg/Float64'}, 'position': True}


def tick_of(values, **keys):
    config = parse_config(RIG | keys)
    fusion = Fusion(config)
    for index, value in enumerate(values):
        fusion.add(Reading(NOW, index, (value,)))
    return config, fusion.tick(NOW)


@pytest.mark.parametrize(
    ('values', 'keys', 'name', 'remedy'),
    [
        ((0.0, 0.0), {}, 'degraded', 'Bring back the absent sensors, such as sensor c'),
        ((0.0,), {}, 'unbounded', 'raise timeout and window'),
        ((0.0, 5.0, 9.0), {}, 'inconsistent', 'If the state moves, set max_speed'),
        (
            (0.0, 5.0, 9.0),
            {'max_speed': 2.0, 'window': 1.0, 'position': True},
            'inconsistent',
            'faster than max_speed (2 m/s)',
        ),
    ],
)
def test_a_status_is_explained_for_the_rig_at_hand(values, keys, name, remedy):
    config, tick = tick_of(values, **keys)
    warning = status_warning(config, tick)
    assert warning.startswith(f'{tick.estimate.status}: ') and warning.endswith(f'[{name}]')
    assert remedy in warning


def test_a_suspect_leaves_the_status_without_a_warning():
    assert status_warning(*tick_of((0.0, 0.0, 9.0))) is None


def test_an_absent_sensor_is_named_with_its_topic():
    config, tick = tick_of((0.0, 0.0), **{'sensors.c.topic': '/sonar/rear'})
    warning = node_warnings.absent(config, tick.absent)
    assert warning.startswith('absent: c.') and '/sonar/rear' in warning


@pytest.mark.parametrize(
    ('values', 'limit', 'name'),
    [
        ((0.0, 0.0, 0.0), 2.0, 'filter-silent'),
        ((0.0, 0.0, 0.0, 5.0), 2.0, 'filter-too-far'),
        ((0.0, 0.0, 0.0, 0.0), 0.01, 'radius-above-limit'),
        ((0.0, 5.0, 9.0, 0.0), 2.0, 'no-guarantee'),
    ],
)
def test_an_alert_blames_the_filter_only_if_the_radius_is_small_enough(values, limit, name):
    warning = node_warnings.alert(*tick_of(values, alert_limit=limit, **WATCH))
    assert warning.startswith('not safe: ') and warning.endswith(f'[{name}]')
    assert (f'alert_limit, {limit:g} m.' in warning) == ('exceeds' in warning)


def test_the_replay_gives_units_and_explains_only_the_statuses_that_occur(tmp_path, capsys):
    (rig := tmp_path / 'rig.yaml').write_text(
        'state: [x]\nposition: true\nq: 1\nsensor_defaults: {noise_stddev: 0.1}\n'
        'sensors: {a: {}, b: {}, c: {}}\n'
    )
    (table := tmp_path / 'run.csv').write_text('t,a,b,c\n0,0.01,0.02,\n1,0.03,0.01,\n')
    assert main(['replay', str(rig), str(table)]) == 0
    lines = capsys.readouterr().out.splitlines()
    (radius,) = (line for line in lines if line.startswith('radius   median '))
    assert radius.endswith(' m') and 'state should be within' in lines[lines.index(radius) + 1]
    (note,) = (line for line in lines if line.startswith('note '))
    assert note.startswith('note     degraded means that') and note.endswith('[degraded]')
