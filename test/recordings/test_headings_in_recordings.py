import pytest

from secest_ros import SecestError
from secest_ros.config import parse_config
from secest_ros.recordings import open_recording


@pytest.fixture
def warnings(tmp_path):
    def warnings(header, sensor, state=('value',)):
        path = tmp_path / 'run.csv'
        path.write_text(f't,{header}\n0.5' + ',359.5' * len(state) + '\n')
        sensors = {'a': {'noise_stddev': 1, **sensor}}
        config = parse_config({'state': list(state), 'q': 0, 'sensors': sensors})
        with open_recording(path, config) as recording:
            assert len(list(recording)) == 1
            return recording.warnings

    return warnings


@pytest.mark.parametrize(
    'name', ['yaw1', 'a_yaw', 'Heading [deg]', 'imu2Yaw', 'yaw_front', 'roll_2', 'orientation.z']
)
def test_a_column_of_headings_is_refused(warnings, name):
    with pytest.raises(SecestError, match='wraps around'):
        warnings(name, {'columns': [name]})


@pytest.mark.parametrize(
    'name', ['yaw_rate1', 'yawRate', 'yaw [deg/s]', 'gyro_yaw', 'bearing_temp', 'controller']
)
def test_rates_and_other_quantities_are_read(warnings, name):
    assert warnings(name, {'columns': [name]}) == []


def test_a_component_named_yaw_draws_a_warning_only_if_it_is_read_directly(warnings):
    assert 'wrap around' in warnings('a', {}, ['yaw'])[0]
    assert warnings('a_x,a_yaw', {'h': [[1, 0.2], [1, -0.2]]}, ['x', 'yaw']) == []


def test_a_compass_reads_a_column_of_headings(tmp_path):
    (tmp_path / 'run.csv').write_text('t,a_yaw\n0,359\n')
    sensors = {'a': {'noise_stddev': 1, 'model': 'heading', 'unit': 'degrees', 'columns': 'a_yaw'}}
    config = parse_config({'state': ['yaw'], 'heading': 'yaw', 'q': 0, 'sensors': sensors})
    with open_recording(tmp_path / 'run.csv', config) as recording:
        assert (list(recording), recording.warnings) == ([(0, 0, (359.0,))], [])


@pytest.mark.parametrize(
    ('header', 'unit', 'right'),
    [('t,a [deg]', 'radians', 'degrees'), ('t,a\ns,rad', 'degrees', 'radians')],
)
def test_a_compass_s_column_in_the_other_unit_is_refused(tmp_path, header, unit, right):
    (tmp_path / 'run.csv').write_text(f'{header}\n0,1\n')
    sensors = {'a': {'noise_stddev': 1, 'model': 'heading', 'unit': unit}}
    config = parse_config({'state': ['yaw'], 'heading': 'yaw', 'q': 0, 'sensors': sensors})
    with pytest.raises(SecestError, match=f'give it unit: {right}'):
        open_recording(tmp_path / 'run.csv', config)
