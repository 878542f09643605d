"""Bags and tables as ranging drivers, autopilots and odometries write them."""

import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from secest_ros.config import parse_config
from secest_ros.errors import SecestError
from secest_ros.messages import BagTypes, Codec, TopicCodec
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import open_recording
from secest_ros.recordings.table_cells import TableCells
from support.bags import START, write_bag

DEFINITIONS = {
    'Echo': 'uint16 id\nint32 mm',
    'Echoes': 'beacon/Echo[] echoes',
    'Lists': 'uint8[] ids\nfloat32[] ranges',
    'Slots': 'uint8[2] ids\nuint32[2] ranges',
    'FixedEchoes': 'beacon/Echo[2] echoes',
    'Named': 'string ID\nfloat64 mm',
    'Gps': 'int32 lon\nint32 lat',
}
FORMS = {
    'Echo': lambda i: {'fields': 'mm', 'select': {'id': i}},
    'Named': lambda i: {'fields': 'mm', 'select': {'id': f'0C{i}F'}},
    'Echoes': lambda i: {'fields': f'echoes[id={i}].mm'},
    'FixedEchoes': lambda i: {'fields': f'echoes[id={i}].mm'},
    'Lists': lambda i: {'fields': f'ranges[ids={i}]'},
    'Slots': lambda i: {'fields': f'ranges[ids={i}]'},
}
IDS = (0, 255, 7)
ROUNDS = [[(2, 3.5), (0, 1.5), (1, 2.5)], [(1, 2.25)], [(0, 1.25), (2, 3.25)]]
READINGS = [
    Reading(START + step * SECOND, sensor, (value,))
    for step, sent in enumerate(ROUNDS)
    for sensor, value in sent
]


def ranging(kind='Echoes', form=None, **defaults):
    defaults = {'model': 'range', 'noise_stddev': 0.03, 'scale': 0.001, 'topic': 'uwb'} | defaults
    sensors = {
        name: {'anchor': [number, number % 2], 'type': f'beacon/msg/{kind}'}
        | (form or FORMS[kind])(number)
        for name, number in zip('abc', IDS, strict=True)
    }
    return rig(sensors, defaults)


def rig(sensors, defaults, state=('x', 'y'), **more):
    return parse_config(
        {'state': state, 'q': 0, 'sensor_defaults': defaults, 'sensors': sensors, **more}
    )


def read(path, config):
    with open_recording(path, config) as recording:
        return sorted(recording), recording.warnings


@pytest.fixture(scope='module', params=['sqlite3', 'ros1'])
def record(request):
    """Returns a function that writes readings through the codec into a bag."""
    store = get_typestore(Stores.ROS1_NOETIC if request.param == 'ros1' else Stores.ROS2_JAZZY)
    for name, text in DEFINITIONS.items():
        store.register(get_types_from_msg(text, f'beacon/msg/{name}'))
    types = BagTypes(store)

    def write(folder, config, readings):
        topic, first = TopicCodec(config, 'topic'), config.sensors[0]
        for index, sensor in enumerate(config.sensors):
            topic.add(index, Codec(config, sensor, types), 'rig')
        messages = [
            (time, f'/{first.topic}', topic.write_readings(types.new(first.type), batch))
            for time in sorted({each.time for each in readings})
            for batch in topic.batches(each for each in readings if each.time == time)
        ]
        return write_bag(folder / 'run.bag', messages, request.param, store=store)

    return write


@pytest.mark.parametrize('kind', FORMS)
def test_ranges_with_ids_come_back_from_a_bag(record, tmp_path, kind):
    config = ranging(kind)
    assert read(record(tmp_path, config, READINGS), config) == (sorted(READINGS), [])


def test_a_bag_tells_of_indices_units_and_ids_that_do_not_fit(record, tmp_path):
    bag = record(tmp_path, ranging(), READINGS)
    by_index = ranging(form=lambda i: {'fields': f'echoes[{IDS.index(i)}].mm'}, scale=1)
    indices, unit = read(bag, by_index)[1]
    assert 'a: "echoes[id=7].mm", b: "echoes[id=0].mm", c: "echoes[id=255].mm"' in indices
    assert 'Set scale: 0.001' in unit
    with pytest.raises(SecestError, match='a: no message on /uwb has id=1; they have id=7, id=0'):
        read(bag, ranging(form=lambda i: FORMS['Echoes'](i + 1)))


def test_a_missing_range_among_whole_numbers_is_no_sample(record, tmp_path):
    config = ranging(form=lambda i: {'fields': f'data[{IDS.index(i)}]', 'type': 'Int32MultiArray'})
    items, _ = read(record(tmp_path, config, READINGS), config)
    assert [each for each in items if isinstance(each, Reading)] == sorted(READINGS)


def test_longitude_may_come_first_if_it_is_named(record, tmp_path):
    keys = {'type': 'beacon/msg/Gps', 'scale': 1e-7, 'geodetic': True, 'noise_stddev': 1}
    lon_first, lat_first = (
        rig({'a': {'fields': fields}}, keys, datum=[47, 9, 450])
        for fields in (['lon', 'lat'], ['lat', 'lon'])
    )
    (reading,), _ = read(record(tmp_path, lon_first, [Reading(START, 0, (30, -40))]), lat_first)
    assert reading.values == pytest.approx((30, -40), abs=0.01)


def test_odometry_comes_back_from_a_bag(record, tmp_path):
    wheels = {'model': 'odometry', 'speed_error': 0.1}
    config = rig({'wheels': wheels}, {}, ('x', 'y', 'yaw'), heading='yaw')
    (reading,), _ = read(record(tmp_path, config, [Reading(START, 0, (1, 2, 4), START)]), config)
    assert reading.values == pytest.approx((1, 2, 4 - math.tau))
    assert reading.stamp == START


def long_file(path, header, rows):
    lines = [f'{time // SECOND},{IDS[sensor]},{value * 1000:g}' for time, sensor, (value,) in rows]
    path.write_text('\n'.join([header, *lines, f'{START // SECOND},99,5', lines[0], '']))
    return path


@pytest.mark.parametrize(
    ('kind', 'header', 'keys'),
    [
        ('Echo', 't,id,mm', {}),
        ('Echo', 'time,/uwb/id,/uwb/mm', {}),
        ('Echo', 't,ID,Distance [mm]', {}),
        ('Echoes', 't,id,mm', {}),
        ('Lists', 't,id,range', {}),
        ('Echoes', 't,id,tof', {'columns': 'tof'}),
    ],
)
def test_a_long_file_in_any_order_is_read_by_id(tmp_path, kind, header, keys):
    path = long_file(tmp_path / 'log.csv', header, sorted(READINGS, key=lambda each: each.sensor))
    config = ranging(kind, **keys)
    assert read(path, config) == (sorted(READINGS), [])
    with open_recording(path, config) as recording:
        assert sum(isinstance(event, int) for event in recording.events()) == len(ROUNDS)


def test_a_table_that_cannot_tell_the_sensors_apart_is_refused(tmp_path):
    path = long_file(tmp_path / 'log.csv', 't,anchor,mm', READINGS)
    with pytest.raises(SecestError, match='no column is named id, so nothing tells which rows'):
        read(path, ranging('Echo', columns='mm'))
    with pytest.raises(SecestError, match='needs a column named as the field of the id'):
        read(path, ranging('Echo'))
    with pytest.raises(SecestError, match='no row has anchor=1; the rows have anchor=7'):
        read(path, ranging('Echo', lambda i: {'fields': 'mm', 'select': {'anchor': i + 1}}))


def test_columns_of_their_own_need_no_id(tmp_path):
    (path := tmp_path / 'log.csv').write_text('t,id,a,b,c\n0,7,1000,2000,3000\n')
    assert read(path, ranging('Echo')) == ([(0, i, (i + 1.0,)) for i in range(3)], [])


def test_a_lone_id_takes_only_its_own_rows(tmp_path):
    path = long_file(tmp_path / 'log.csv', 't,id,mm', READINGS)
    lone = {'type': 'beacon/msg/Echoes', 'fields': 'echoes[id=7].mm', 'columns': 'mm'}
    items, _ = read(path, rig({'c': lone}, {'noise_stddev': 1}, ['x']))
    assert [each.values for each in items] == [(3500.0,), (3250.0,)]


def test_select_filters_the_rows_of_a_wide_file(tmp_path):
    (path := tmp_path / 'log.csv').write_text('t,a,a_fix,b,b_fix\n0,1,3,2,0\n1,3,0,4,3\n')
    config = rig(['a', 'b'], {'noise_stddev': 1, 'select': {'fix': 3}}, ['x'])
    assert read(path, config)[0] == [(0, 0, (1.0,)), (SECOND, 1, (4.0,))]


@pytest.mark.parametrize(
    'config',
    [
        ranging(),
        ranging('Named', columns='mm'),
        ranging('Lists', columns='range'),
    ],
)
def test_written_cells_read_back(tmp_path, config):
    cells = TableCells(config, config.sensors)
    rows = [['t', *cells.names]] + [
        [time // SECOND, *row]
        for time in sorted({each.time for each in READINGS})
        for row in cells.rows(each for each in READINGS if each.time == time)
    ]
    (path := tmp_path / 'log.csv').write_text(''.join(','.join(map(str, r)) + '\n' for r in rows))
    assert read(path, config) == (sorted(READINGS), [])


def test_columns_of_whole_degrees(tmp_path):
    (path := tmp_path / 'log.csv').write_text('t,a_x,a_y\n0,470001000,90000000\n')
    keys = {'noise_stddev': 1, 'scale': 1e-7, 'geodetic': True}
    config = rig(['a'], keys, datum=[47, 9, 0])
    (reading,), _ = read(path, config)
    assert reading.values == pytest.approx((0, 11.117), abs=0.002)
    (cells,) = TableCells(config, config.sensors).rows([reading])
    assert np.round(cells).tolist() == [470001000, 90000000]


def test_minus_one_is_no_range(tmp_path):
    (path := tmp_path / 'log.csv').write_text('t,a,b,c\n0,-1,2.5,-0.01\n')
    assert [item[2] for item in read(path, ranging(scale=1))[0]] == [
        'negative range',
        (2.5,),
        (-0.01,),
    ]


@pytest.mark.parametrize(
    ('header', 'keys', 'advice'),
    [
        ('a [mm],b [mm],c [mm]', {'model': 'range'}, 'for sensors a, b, c. Set scale: 0.001'),
        ('a (m),b (ft),c', {'model': 'range'}, 'for sensor b. Set scale: 0.3048'),
        ('a,b,c\ns,m,m,cm', {'model': 'range'}, 'for sensor c. Set scale: 0.01'),
        ('a [m],b,c', {'model': 'range', 'scale': 0.001}, 'for sensor a. Set scale: 1,'),
        ('a_range_cm,b_range_cm,c_range_cm', {'model': 'range', 'scale': 0.001}, 'scale: 0.01,'),
        ('a [mm],b [mm],c [mm]', {'model': 'range', 'scale': 0.00095}, None),
        ('a [mm],b [mm],c [mm]', {}, None),
        ('a [mm],b [mm],c [m]', {}, 'for sensor c. Set scale: 1000'),
        ('a [km/h],b [m/s],c [m/s]', {}, 'for sensor a. Set scale: 0.277777778'),
        ('a [°C],b [K],c [kg]', {}, None),
    ],
)
def test_a_unit_that_the_scale_contradicts_is_named(tmp_path, header, keys, advice):
    (path := tmp_path / 'log.csv').write_text(f't,{header}\n0,1,2,3\n0.1,1,2,3\n', 'utf-8')
    sensors = {name: {'anchor': [i, i % 2]} if keys else {} for i, name in enumerate('abc')}
    config = rig(sensors, {'noise_stddev': 1} | keys, ['x', 'y'] if keys else ['x'])
    assert [advice in text for text in read(path, config)[1]] == [True] * bool(advice)


def test_a_warning_that_is_cut_short_keeps_its_name(tmp_path):
    folder = tmp_path.joinpath(*['\x01' * 150] * 14)
    folder.mkdir(parents=True)
    (folder / 'run.csv').write_text('t,a [mm],b [m],c [m]\n0,1,1,1\n0.1,2,2,2\n')
    config = rig({name: {} for name in 'abc'}, {'noise_stddev': 1}, ['x'])
    [said] = read(folder / 'run.csv', config)[1]
    assert '\x01' not in said and said.endswith('... [unit-mismatch]')
