import pytest

from secest_ros import SecestError
from secest_ros.config import limits, parse_config
from support.configs import RIG


def rig(n, sensors):
    names = ', '.join(f'x{i}' for i in range(n))
    return f'state: [{names}]\nq: 1\nsensor_defaults: {{noise_stddev: 1}}\nsensors:\n' + ''.join(
        f'  s{i}: {keys}\n' for i, keys in enumerate(sensors)
    )


def test_a_thousand_three_axis_sensors_load(load):
    assert len(load(rig(3, ['{type: geometry_msgs/msg/PointStamped}'] * 1000)).sensors) == 1000


def test_a_grid_the_size_of_ieee_118_loads(load):
    config = load(rig(117, [f'{{h: {[-12.345678901234567] * 117}}}'] * 490))
    assert sum(len(row) for sensor in config.sensors for row in sensor.h) == 490 * 117


def bomb(level):
    return 'a0: &a0 {k: v}\n' + ''.join(
        f'a{i + 1}: &a{i + 1} {level.replace("@", f"*a{i}")}\n' for i in range(30)
    )


@pytest.mark.parametrize(
    ('make', 'message'),
    [
        (lambda: '#' * (limits.CHARACTERS + 1), 'limit of 8,000,000 characters'),
        (lambda: bomb('[@, @, @, @, @, @, @, @, @]'), 'limit of 1,000,000 values'),
        (lambda: bomb('{<<: [@, @, @, @, @, @, @, @, @]}'), 'limit of 1,000,000 values'),
        (lambda: 'h: [' + '1,' * 2_000_000, 'limit of 1,000,000 values or lines'),
        (lambda: bomb('[@]'), 'limit of 20 levels'),
        (lambda: 'a: &a [*a]', 'has no anchor before it'),
        (lambda: '[' * 100_000, 'limit of 20 levels'),
        (lambda: '{a: ' * 100_000, 'limit of 20 levels'),
        (lambda: RIG + 'a.' * 400 + 'a: 1', 'limit of 20 levels'),
        (lambda: RIG + 'frame_id: ' + 'a' * 201, 'limit of 200 characters'),
        (lambda: RIG + 'simulation: {seed: ' + '9' * 5000 + '}', 'expected a whole number'),
        (lambda: RIG + 'rate: 1e6', 'must be at most 10000'),
        (lambda: rig(1001, ['']), 'limit of 1,000 names'),
        (lambda: rig(1, [''] * 10_001), 'limit of 10,000 sensors'),
        (lambda: rig(1000, [''] * 5000), 'H passes the limit'),
    ],
)
def test_input_past_a_limit_is_refused(load, make, message):
    with pytest.raises(SecestError, match=message) as caught:
        load(make())
    assert len(str(caught.value)) < 500


def test_settings_that_hold_themselves_are_refused():
    settings = {}
    settings['attack'] = settings
    with pytest.raises(SecestError, match='limit of 20 levels'):
        parse_config(settings)
