"""Warnings that point to a slip in the configuration, and stay away otherwise."""

import numpy as np
import pytest

from secest_ros.cli.main import main
from secest_ros.config import parse_config
from secest_ros.messages.outputs import header
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from support.bags import START, TYPES, write_bag, write_csv


def warnings_of(path, settings):
    config = parse_config({'q': 1, 'sensor_defaults.noise_stddev': 0.5, **settings})
    with open_recording(path, config) as recording:
        replay = Replay(recording)
        assert list(replay)
        return ' '.join(replay.warnings)


@pytest.mark.parametrize(('rows', 'warned'), [(slice(100, 105), False), (slice(None), True)])
def test_only_a_lasting_altitude_is_put_down_to_sea_level(tmp_path, rows, warned):
    values = np.random.default_rng(0).normal(0, 0.5, (300, 9))
    values[rows, 2] += 40
    columns = [f'{name}_{axis}' for name in 'abc' for axis in 'enu']
    path = write_csv(tmp_path / 'log.csv', np.arange(300) / 10, values, columns)
    rig = {'state': list('enu'), 'datum': [47, 9, 450], 'window': 0.2, 'sensors': list('abc')}
    assert ('sea level' in warnings_of(path, rig)) == warned


@pytest.mark.parametrize('third', ['c', 'C3'])
def test_a_frame_that_never_comes_is_told_with_those_that_do(tmp_path, third):
    kind = 'sensor_msgs/msg/Range'
    messages = [
        (START + i, '/sonar', TYPES.new(kind, header=header(TYPES, START + i, frame), range=1.0))
        for i, frame in enumerate('abcd')
    ]
    frames = {'left': 'a', 'middle': 'b', 'right': third}
    sensors = {name: {'topic': '/sonar', 'type': kind, 'frame_id': f} for name, f in frames.items()}
    said = warnings_of(write_bag(tmp_path / 'bag', messages), {'state': ['x'], 'sensors': sensors})
    if third == 'c':
        assert not said
    else:
        assert said.startswith('right: no message on /sonar') and "'c', 'd'. " in said
        assert said.endswith('[frame-never-seen]')


def test_an_output_may_be_named_as_a_shipped_configuration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(['simulate', 'five_scalars', '--out', 'log.csv', '--duration', '0.5']) == 0
    for _ in range(2):
        assert main(['replay', 'five_scalars', 'log.csv', '--out-bag', 'five_scalars']) == 0
