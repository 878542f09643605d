import pytest

from secest_ros.config import dump_config, load_config, shipped_config
from support.configs import RIG

SHIPPED = ['paper_example', 'five_scalars', 'seven_positions', 'three_gps']
SHIPPED += ['moving_car', 'watched_filter', 'eight_anchors', 'three_antennas']
SHIPPED += ['rover', 'slow_beacons']
AWKWARD = (
    RIG.replace('[x]', '[y, "a: #b"]')
    + '  no: {columns: ["=1+1", "ü\\"\'"], h: [1e-7, 1e22, 3, 4]}\n  "7":\n'
    + 'time_limit: .inf\nattack: {sensors: []}\nattacks: {on: {options: {delay: 2}}}\n'
)


@pytest.mark.parametrize('name', SHIPPED)
def test_a_shipped_rig_survives_its_q_and_attacks_that_many(name):
    config = load_config(name)
    assert config.estimator().model.q == len(config.attacks[0].sensors) > 0


@pytest.mark.parametrize('name', SHIPPED)
def test_ros_reads_a_shipped_file_as_the_loader_does(name, through_ros):
    assert through_ros(shipped_config(name)) == load_config(name)


@pytest.mark.parametrize('name', [*SHIPPED, None])
def test_a_written_file_reads_back_in_the_loader_and_in_ros(name, load, through_ros, tmp_path):
    config = load_config(name) if name else load(AWKWARD)
    assert load(dump_config(config)) == config
    assert through_ros(tmp_path / 'rig.yaml') == config


def test_comments_cannot_become_settings(load):
    text = dump_config(load(RIG), 'first\nrate: 1', {'sensors.a': 'note\nq: 0\u2028q: 2'})
    assert text.startswith('# first\n# rate: 1\n')
    assert 'a:  # note' in text
    assert load(text) == load(RIG)


@pytest.mark.parametrize(
    ('name', 'sensors'),
    [('uwb_static', 8), ('imu_array_gyro', 8), ('pm25_blank', 40), ('intel_lab_temperature', 9)],
)
def test_the_public_recordings_configurations_load(name, sensors, data_dir):
    assert len(load_config(data_dir / f'{name}.yaml').sensors) == sensors
