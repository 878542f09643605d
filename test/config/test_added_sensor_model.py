"""A model from outside the package works wherever a built-in one does."""

import csv
import math
import os
import runpy
import subprocess
import sys
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
import yaml
from rosbags.typesys import Stores, get_typestore

from secest_ros import (
    Linear,
    NonlinearEstimator,
    Position,
    Range,
    SecestError,
    SensorModel,
    StateLayout,
    register_sensor_model,
)
from secest_ros.attack.simulator import Simulator
from secest_ros.calibration import calibrate
from secest_ros.cli.main import main
from secest_ros.config import dump_config, load_config, parse_config, values
from secest_ros.messages.codec import Codec
from secest_ros.messages.types import BagTypes
from secest_ros.model.sensors.base import SearchRow
from secest_ros.model.sensors.known_models import MODELS
from secest_ros.nodes.runtime.parameters import config_parameters
from secest_ros.recordings import open_recording


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    """Keep what these tests register from the others."""
    monkeypatch.setattr(MODELS, 'loaded', dict(MODELS.loaded))
    runpy.run_path(GAUGE)


GAUGE = str(Path(__file__).parents[1] / 'support/depth_gauge.py')
STATE = [3.0, 2.0, -4.0]
HEIGHTS = {'top': 0.5, 'middle': 0.0, 'keel': -0.25}
NOISE = 0.2


def submarine(**overrides):
    """Three receivers that are poor in height, and three gauges that read 10 kPa a metre."""
    gauges = {
        name: {'model': 'depth', 'mount': [0, 0, z], 'noise_stddev': NOISE}
        for name, z in HEIGHTS.items()
    }
    settings = {
        'state': ['x', 'y', 'z'],
        'q': 1,
        'sensor_defaults': {'model': 'position', 'noise_stddev': [0.02, 0.02, 2], 'per_metre': 10},
        'sensors': {'a': {}, 'b': {}, 'c': {}, **gauges},
        'simulation': {'state': STATE, 'seed': 1},
    }
    return parse_config(settings, overrides={k.replace('__', '.'): v for k, v in overrides.items()})


def record(folder, config, ticks, lie=0.0):
    samples = np.hstack(Simulator(config).samples(np.array(STATE), ticks))
    samples[:, -1] += lie
    header = ','.join(['t', *(column for each in config.sensors for column in each.columns)])
    rows = np.column_stack([np.arange(ticks) / 10, samples])
    np.savetxt(folder / 'dive.csv', rows, delimiter=',', header=header, comments='')
    (folder / 'rig.yaml').write_text(dump_config(config))
    return str(folder / 'dive.csv'), str(folder / 'rig.yaml')


def test_its_keys_survive_a_file_and_ros_parameters():
    config = submarine(sensors__keel__per_metre=9.81)
    keel = config.sensors[-1]
    assert keel.options == {'mount': (0, 0, -0.25), 'per_metre': 9.81}
    assert (keel.rows, keel.fields, keel.columns) == (1, ('fluid_pressure',), ('keel',))
    assert parse_config(yaml.safe_load(dump_config(config))) == config
    assert parse_config(config_parameters(config)) == config != submarine()


@pytest.mark.parametrize(
    ('overrides', 'cause'),
    [
        ({'sensors__top__per_metre': -1}, 'top.per_metre: must be above 0'),
        ({'sensor_defaults__per_metre': None}, 'top.per_metre: missing'),
        ({'sensors__top__per_meter': 1}, "did you mean 'per_metre'"),
        ({'sensors__a__per_metre': 1}, 'belongs to model: depth, but the model is position'),
        ({'sensors__top__mount': [1, 0, 0]}, 'top.model: a mount turns with the robot'),
        ({'sensors__top__model': 'dept'}, "did you mean 'depth'"),
    ],
)
def test_a_mistake_in_its_keys_is_refused_with_the_cause(overrides, cause):
    with pytest.raises(SecestError, match=cause):
        submarine(**overrides)


def test_the_simulator_draws_its_readings():
    gauges = np.hstack(Simulator(submarine()).samples(np.array(STATE), 4000)[3:])
    assert gauges.mean(axis=0) == pytest.approx([35, 40, 42.5], abs=0.02)
    assert gauges.std(axis=0) == pytest.approx(NOISE, rel=0.05)


def test_a_replay_takes_the_depth_from_the_gauges_and_names_the_one_that_lies(tmp_path):
    recording, rig = record(tmp_path, submarine(), 20, lie=30.0)
    assert not main(['replay', rig, recording, '--out', str(tmp_path / 'out.csv')])
    ticks = list(csv.DictReader((tmp_path / 'out.csv').read_text().splitlines()))
    assert len(ticks) == 20
    for tick in ticks:
        # The receivers alone would leave several metres.
        assert math.dist([float(tick[axis]) for axis in 'xyz'], STATE) < float(tick['radius']) < 0.3
        assert tick['suspects'] == 'keel'


def test_calibration_measures_its_noise_and_offset_and_keeps_its_keys(tmp_path):
    recording, rig = record(tmp_path, submarine(sensors__top__offset=1.5), 300)
    guess = submarine(**{f'sensors__{name}__noise_stddev': 5 for name in HEIGHTS})
    (tmp_path / 'rig.yaml').write_text(dump_config(guess))
    (tmp_path / 'found.yaml').write_text(calibrate(recording, rig, truth=STATE).text)
    gauges = load_config(tmp_path / 'found.yaml').sensors[3:]
    assert [each.options for each in gauges] == [each.options for each in guess.sensors[3:]]
    assert [each.offset[0] for each in gauges] == pytest.approx([1.5, 0, 0], abs=0.1)
    assert all(0.8 * NOISE < each.noise_stddev[0] < 1.6 * NOISE for each in gauges)


def test_a_command_finds_it_through_the_environment(tmp_path):
    (tmp_path / 'rig.yaml').write_text(dump_config(submarine()))
    code = 'from secest_ros.config import load_config; load_config("rig.yaml")'
    for files, fails in (('', True), (GAUGE, False)):
        env = {**os.environ, 'SECEST_SENSOR_MODELS': files}
        run = subprocess.run(
            [sys.executable, '-c', code], cwd=tmp_path, env=env, capture_output=True
        )
        assert (b"'depth' is unknown" in run.stderr) == bool(run.returncode) == fails


def test_the_search_refuses_rows_that_are_not_what_a_model_reads():
    class Clipped(Range):
        def read(self, state):
            return np.minimum(super().read(state), 1000.0)

    class Mistaken(Range):
        def search_rows(self, layout):
            return [SearchRow('distance', -self.anchor)]

    for model, cause in ((Clipped, 'must define search_rows'), (Mistaken, 'disagree')):
        with pytest.raises(SecestError, match=f'sensor 0 .*{cause}'):
            NonlinearEstimator([model(at) for at in [(1, 0), (8, 0), (8, 6), (0, 6)]], 0.1, 0)


def test_a_gain_on_a_swinging_mount_leaves_the_ball_as_it_is():
    class Millimetres(Position):
        def read(self, state):
            return 1000 * super().read(state)

        def jacobian(self, state):
            return 1000 * super().jacobian(state)

        def search_rows(self, layout):
            return [row._replace(vector=1000 * row.vector) for row in super().search_rows(layout)]

    results = []
    for model, unit in ((Position, 1), (Millimetres, 1000)):
        mounts = [(1, 0), (-1, 1), (-1, -1), (0, 2)]
        estimator = NonlinearEstimator([model(mount) for mount in mounts], 0.1 * unit, 1)
        results.append(estimator.estimate(estimator.model.read([1.0, 2.0, 2.5])))
    assert results[1].radius == pytest.approx(results[0].radius, rel=0.02)


def test_a_model_cannot_take_over_a_name_a_key_or_the_linear_estimator():
    with pytest.raises(SecestError, match='built-in'):
        register_sensor_model('range', Position)
    greedy = type('Greedy', (Position,), {'keys': {'offset': values.real}})
    for model, cause in (
        (greedy, 'has a key offset'),
        (type('Bent', (Linear,), {}), 'has a key h'),
    ):
        register_sensor_model('other', model)
        with pytest.raises(SecestError, match=cause):
            submarine(sensors__top__model='other')


class Pose(SensorModel):
    """Two plain rows and an angle."""

    rows = 3
    periods = (0.0, 0.0, math.tau)
    keys: ClassVar = {'slip': values.non_negative}
    shared_defaults = ('latency',)
    needs_noise = False
    default_type = 'nav_msgs/msg/Odometry'
    jacobian = motion = None

    def __init__(self, layout, slip=0.0):
        self.layout = layout

    def column_suffixes(self, axes):
        return 'x', 'y', 'yaw'

    def read(self, state):
        return state


@pytest.fixture
def wheels():
    register_sensor_model('pose', Pose)
    defaults = {'model': 'range', 'type': 'Range', 'noise_stddev': 1, 'latency': 0.1}
    sensors = {'wheels': {'model': 'pose', 'slip': 0.01}}
    settings = {'state': ['e', 'n', 'a'], 'heading': 'a', 'q': 0, 'sensor_defaults': defaults}
    return parse_config({**settings, 'sensors': sensors})


def test_a_model_may_ignore_defaults_and_have_an_angle_among_its_rows(wheels):
    (sensor,) = wheels.sensors
    assert (sensor.noise_stddev, sensor.latency) == ((0, 0, 0), 0.1)
    assert sensor.fields == (
        'pose.pose.position.x',
        'pose.pose.position.y',
        'pose.pose.orientation',
    )
    assert parse_config(yaml.safe_load(dump_config(wheels))) == wheels
    types = BagTypes(get_typestore(Stores.ROS2_JAZZY))
    codec, message = Codec(wheels, sensor, types), types.new(sensor.type)
    codec.write(message, (7.0, 8.0, 4.0))
    assert abs(message.pose.pose.orientation.z) == pytest.approx(math.sin(2.0))
    assert codec.read(message) == pytest.approx((7.0, 8.0, 4.0 - math.tau))
    residual = Pose(StateLayout(3, 2)).residual(np.array([7.0, 8.0, 6.0]), np.zeros(3))
    assert residual == pytest.approx([7.0, 8.0, 6.0 - math.tau])


def test_a_table_is_checked_for_the_unit_of_that_angle(wheels, tmp_path):
    path = tmp_path / 'wheels.csv'
    path.write_text('t,wheels_x,wheels_y,wheels_yaw\n0,1,2,3\n')
    with open_recording(path, wheels) as recording:
        assert next(recording.events()).values == (1, 2, 3)
    path.write_text('t,wheels_x,wheels_y,wheels_yaw [deg]\n0,1,2,3\n')
    with pytest.raises(SecestError, match='is in degrees'):
        open_recording(path, wheels)


def test_a_model_keeps_a_key_that_sensors_have_gained_since():
    class Scaled(Position):
        keys: ClassVar = {'scale': values.positive}
        sensor_fields = ()

        def __init__(self, scale, layout):
            super().__init__(None, layout)

        @classmethod
        def check_keys(cls, keys, space):
            return keys

    register_sensor_model('scaled', Scaled)
    sensors = {'a': {'model': 'scaled', 'scale': 2, 'noise_stddev': 1}}
    config = parse_config({'state': ['x', 'y'], 'q': 0, 'sensors': sensors})
    assert (config.sensors[0].scale, config.sensors[0].options) == (None, {'scale': 2.0})
    assert parse_config(yaml.safe_load(dump_config(config))) == config
