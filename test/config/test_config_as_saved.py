"""A file as people type and save it gives the clean file's configuration, or names its fault."""

import pytest

from secest_ros import SecestError
from support.configs import RIG, wrapped

ACCENTED = '# Temperatur in °C\n' + RIG + '  Küche:\n'


@pytest.mark.parametrize('end', ['\n', '\r\n', '\r'])
@pytest.mark.parametrize(
    'encoding', ['utf-8-sig', 'utf-16', 'utf-16-le', 'utf-16-be', 'utf-32', 'cp1252']
)
def test_encodings_and_line_ends(load, encoding, end):
    config = load(ACCENTED.replace('\n', end).encode(encoding))
    assert config == load(ACCENTED)
    assert config.sensor_names[3] == 'Küche'


@pytest.mark.parametrize('encoding', ['shift_jis', 'gbk', 'cp1251'])
def test_comments_in_any_code_page(load, encoding):
    assert load(('# Датчики\n' + RIG).encode(encoding)) == load(RIG)


@pytest.mark.parametrize(
    'text',
    [
        wrapped(RIG),
        wrapped(RIG, '/robot/estimator'),
        wrapped(RIG).replace('  ', '\t'),
        wrapped(RIG).replace('ros__parameters', 'ROS__Parameters'),
        RIG.replace(': ', ':\t'),
        RIG.replace('\n', '  \n\t\n'),
        RIG.replace(' ', '\xa0'),
        f'---\n{RIG}...\n',
        f'```yaml\n{RIG}```\n',
        RIG.replace('noise_stddev', 'Noise Stddev').replace('q:', 'Q :'),
        RIG.replace('0.1', '1e-1').replace('q: 1', 'q: 1.0').replace('0.5', '"+.5"'),
        RIG.replace('[x]', 'x'),
        RIG.replace('[x]', '[“x”]'),
        RIG.replace('[x]', '[" x "]'),
        RIG + 'method: Chebyshev\nattack:\nuse_sim_time: true',
    ],
)
def test_other_spellings_of_one_rig(load, text):
    assert load(text) == load(RIG)


def test_names_in_another_letter_case(load):
    typed = load(RIG + '    type: SENSOR_MSGS/range\n    fields: Range\nattack: {sensors: [B]}')
    clean = RIG + '    type: sensor_msgs/msg/Range\n    fields: [range]\nattack: {sensors: [b]}'
    assert typed == load(clean)


def test_names_that_yaml_takes_for_booleans_or_numbers_stay_names(load):
    config = load(
        'state: [x, y, n]\nq: 1\nsensor_defaults: {noise_stddev: 1}\nframe_id: off\n'
        'sensors: {no: , on: , 007: , 1e3: , null: }\nattack: {sensors: [no, 007]}'
    )
    assert (config.state, config.frame_id) == (('x', 'y', 'n'), 'off')
    assert config.sensor_names == ('no', 'on', '007', '1e3', 'null')
    assert config.attacks[0].sensors == ('no', '007')


def test_aliases_and_merges(load):
    config = load(RIG + '  d: &d {offset: &o 2, bias_stddev: 3}\n  e: {<<: *d, bias_stddev: *o}')
    assert (config.sensors[4].offset, config.sensors[4].bias_stddev) == ((2,), (2,))


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('', 'but it is empty'),
        ('t,a,b\n1,2,3', "but it holds 't,a,b 1,2,3'"),
        (b'\x89MCAP0\r\n\x01\x00', 'line 2: the character \\x01 does not belong'),
        (RIG + 'q: 0', 'line 11: q is given twice, first on line 2'),
        (RIG + 'Q: 0', 'line 11: q: given twice'),
        (RIG + '  a:', 'line 11: a is given twice, first on line 6'),
        (RIG + 'sensors.b.offset: 1', 'line 11: sensors.b.offset: given twice'),
        (RIG + '---\n' + RIG, 'line 12: a second YAML document'),
        (RIG + 'rate: !!python/name:os.getcwd', 'line 11: the tag'),
        (RIG + 'rate: *fast', 'the alias *fast has no anchor'),
        (RIG + 'datum: 59.3, 18.0, 5', 'in square brackets'),
        (RIG + '    fields: [data[0]]', 'such as "data[0]" in quotes'),
        (RIG + '  topic: /c', "line 11: sensors.topic: indent it below a sensor's name"),
        (RIG + '  front.left:', "use no dot in a sensor's name"),
        (RIG + '  front left:', 'cannot hold a space'),
        (RIG + '  "\\e[31m":', 'sensors.\\x1b[31m'),
        (RIG + '  d:\n\toffset:', 'line 12: the meaning depends on the width of a tab'),
        (RIG.replace('q: 1', 'q:1'), 'with a space after the colon'),
        ('state: [x]\nq: 0\nsensors:\n- name: a', "make each sensor's name a key"),
        (wrapped(RIG).replace('ros__', 'ros_'), 'with two underscores'),
        (wrapped(RIG, 'estimator').replace('ros__', 'ros_'), 'with two underscores'),
        (wrapped(RIG) + '  rate: 5', 'line 13: rate: must be indented below ros__parameters'),
    ],
)
def test_a_slip_is_named_in_one_line(load, text, message):
    with pytest.raises(SecestError) as caught:
        load(text)
    assert message in str(caught.value)
    assert str(caught.value).isprintable()
