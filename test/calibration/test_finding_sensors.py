"""Which columns and topics are taken for sensors, in the files that loggers write."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.calibration import calibrate
from secest_ros.calibration.discovery import discover
from secest_ros.reading import SECOND
from support.bags import FLOAT64, START, TYPES, write_bag, write_csv
from support.broken_calibration import notices, scaled

PLACES = ('north', 'east', 'south', 'west', 'roof')
ROWS = 60
T = np.arange(ROWS) / 10
DATES = [datetime(2025, 3, 12, 18) + timedelta(minutes=15 * row) for row in range(ROWS)]
CELLS = (np.random.default_rng(0).normal(18, 0.1, (ROWS, 5)) + np.eye(5)[1] * 6).round(2).tolist()


def wide(head, start=lambda row: str(DATES[row])):
    return [*head, *(','.join([start(row), *map(str, CELLS[row])]) for row in range(ROWS))]


def plotter():
    fields = ('header/stamp/sec', 'max_range', 'range')
    yield ','.join(['__time', *(f'/{place}/{field}' for place in PLACES for field in fields)])
    for row, index in np.ndindex(ROWS, 5):
        time = 1.7e9 + row / 10 + index / 100
        own = f'{int(time)},30.0,{CELLS[row][index]}'
        yield ','.join([f'{time:.2f}', *(own if i == index else ',,' for i in range(5))])


HEAD = ['time,' + ','.join(PLACES)]
LOGGERS = {
    'long': [
        'entity_id,state,last_changed',
        *(
            f'sensor.{PLACES[i]},{CELLS[r][i]},{DATES[r].isoformat()}Z'
            for i, r in np.ndindex(5, ROWS)
        ),
    ],
    'station': wide(
        ['TIMESTAMP,RECORD,BattV,' + ','.join(f'Temp_{place}' for place in PLACES)],
        lambda row: f'{DATES[row]},{row},{12.7 - row / 100:.2f}',
    ),
    'plotter': list(plotter()),
    'hash_header': wide(
        [
            '"Plot Title: shed"',
            '"#","Date Time, GMT+01:00",' + ','.join(f'"{p}, °C"' for p in PLACES),
        ],
        lambda row: f'{row + 1},{DATES[row]}',
    ),
    'month_names': wide(HEAD, lambda row: f'{DATES[row]:%d %b %Y %H:%M}'),
    'short_year': wide(HEAD, lambda row: f'{DATES[row]:%m/%d/%y %I:%M %p}'),
    'ragged': [line + ',7' * (number == 30) for number, line in enumerate(wide(HEAD))],
    'no_header': wide([]),
    'title_like_a_header': wide(['TOA5,shed,CR1000,1,1,T', *HEAD]),
}


def assert_five_of_which_east_is_faulty(result):
    names = result.config.sensor_names
    (east,) = [name for name in names if 'east' in name or name == 'column_3']
    assert (len(names), result.config.q, result.config.max_speed) == (5, 1, 0)
    assert [w.split(':')[0] for w in result.warnings if 'faulty' in w] == [east]
    assert np.median([s.noise_stddev for s in result.config.sensors]) == pytest.approx(0.1, 0.2)


@pytest.mark.parametrize('layout', LOGGERS)
@notices(scaled('noise_stddev', 0.6))
def test_a_logger_s_file_gives_its_five_sensors(tmp_path, layout):
    (tmp_path / 'log.csv').write_text('\n'.join(LOGGERS[layout]) + '\n', 'utf-8')
    result = calibrate(tmp_path / 'log.csv')
    assert_five_of_which_east_is_faulty(result)
    said = {
        'station': 'RECORD (a counter); BattV (a voltage)',
        'plotter': '/roof/max_range (a setting)',
        'ragged': 'line 31',
        'no_header': 'no header',
    }
    assert said.get(layout, 'faulty') in result.warnings[0]


@notices(scaled('noise_stddev', 0.6))
def test_a_folder_gives_a_sensor_for_each_file(tmp_path):
    for index, place in enumerate(PLACES):
        rows = (
            f'{DATES[r] + timedelta(seconds=7 * index)},{CELLS[r][index]}\n' for r in range(ROWS)
        )
        (tmp_path / f'{place}.csv').write_text('time,temperature\n' + ''.join(rows))
    assert_five_of_which_east_is_faulty(calibrate(tmp_path))


def near(level, noise=0.1):
    return lambda rng: rng.normal(level, noise, ROWS)


@pytest.mark.parametrize(
    ('columns', 'state', 'sensors', 'left_out'),
    [
        (
            {'n': lambda _: np.arange(ROWS), 'clock': lambda _: T * 1000, 'k': near(7, 0)}
            | dict.fromkeys(('left', 'mid', 'right'), near(2)),
            'value',
            'left mid right',
            'n (a counter); clock (a time); k (constant)',
        ),
        (
            dict.fromkeys(('front_left', 'front_right', 'rear_left', 'rear_right'), near(8)),
            'value',
            'front_left front_right rear_left rear_right',
            '',
        ),
        (
            dict.fromkeys(('T1', 'T2', 'T3', 'ref'), near(20)) | {'wind': near(3), 'RH': near(50)},
            'value',
            'T1 T2 T3 ref',
            'wind (unlike the sensors); RH (a humidity)',
        ),
        (
            {f'cell{i}_voltage': near(3.7) for i in range(4)} | {'pack_current': near(3.7)},
            'value',
            'cell0_voltage cell1_voltage cell2_voltage cell3_voltage',
            'pack_current (a current)',
        ),
        (
            {
                f'/imu{i}/{part}/{axis}': near(0)
                for i in range(3)
                for part in ('linear_acceleration', 'angular_velocity', 'orientation')
                for axis in 'xyz'
            },
            'x y z',
            'imu0 imu1 imu2',
            '(an acceleration)',
        ),
        (
            {f'{axis}{i}': near(0) for axis in 'xy' for i in (1, 2, 3)},
            'x y',
            '1 2 3',
            '',
        ),
        (
            {
                f'{p}_{f}': near(5)
                for p in ('pixel', 'mi8', 's20')
                for f in ('east', 'north', 'accuracy')
            },
            'east north',
            'pixel mi8 s20',
            '(a status)',
        ),
    ],
)
def test_readings_are_told_from_other_columns(tmp_path, rng, columns, state, sensors, left_out):
    values = np.column_stack([make(rng) for make in columns.values()])
    found, warnings = discover(write_csv(tmp_path / 'log.csv', T, values, columns), (), lone=False)
    assert (found['state'], list(found['sensors'])) == (state.split(), sensors.split())
    assert left_out in ''.join(warnings) and len(warnings) == bool(left_out)


def test_without_redundancy_that_is_said_first(tmp_path, rng):
    names = [f'{part}.{axis}' for part in ('linear', 'angular') for axis in 'xyz']
    path = write_csv(tmp_path / 'twist.csv', T, rng.normal(0, 0.02, (ROWS, 6)), names)
    with pytest.raises(SecestError, match=r'twist.csv: there is no redundancy'):
        calibrate(path)
    assert calibrate(path, only=['linear*']).warnings[0].startswith('there is no redundancy')
    pair = write_csv(tmp_path / 'pair.csv', T, rng.normal(0, 0.02, (ROWS, 3)), ['seq', 'a', 'b'])
    assert calibrate(pair).warnings[0].startswith('there is no redundancy to outvote a liar')


def test_a_force_and_a_torque_are_no_redundancy(tmp_path, rng):
    names = ['Fx', 'Fy', 'Fz', 'Tx', 'Ty', 'Tz']
    with pytest.raises(SecestError, match='there is no redundancy'):
        calibrate(write_csv(tmp_path / 'log.csv', T, rng.normal(0, 0.1, (ROWS, 6)), names))


@notices(scaled('noise_stddev', 0.6))
def test_latitudes_and_longitudes_are_measured_in_metres(tmp_path, rng):
    names = [f'{phone}_{part}' for phone in 'abc' for part in ('lat', 'lon')]
    values = rng.normal([60, 11] * 3, [1e-5, 2e-5] * 3, (ROWS, 6))
    config = calibrate(write_csv(tmp_path / 'log.csv', T, values, names)).config
    assert config.state == ('east', 'north') and config.datum == pytest.approx((60, 11, 0))
    assert np.median([s.noise_stddev for s in config.sensors]) == pytest.approx(1.11, 0.2)


def test_sensors_that_a_column_called_id_numbers_are_no_counters(tmp_path):
    rows = (f'{row},{index + 1},{CELLS[row][index]}' for row, index in np.ndindex(ROWS, 5))
    (tmp_path / 'log.csv').write_text('\n'.join(['t,id,temp', *rows, '']))
    result = calibrate(tmp_path / 'log.csv')
    assert result.config.sensor_names == tuple(f'id_{number}' for number in range(1, 6))
    assert result.warnings[0].startswith('id_2: faulty')


def test_units_in_the_cells_are_named_as_the_cause(tmp_path):
    (tmp_path / 'log.csv').write_text('t,a,b,c\n' + '1,18.1 °C,18 °C,18.2 °C\n' * 20, 'utf-8')
    with pytest.raises(SecestError, match=r"'18\.1 °C' is no number; put the unit in the header"):
        calibrate(tmp_path / 'log.csv')


@pytest.mark.parametrize('stem', ['range', 'a'])
def test_ranges_to_several_anchors_are_not_fused_in_silence(tmp_path, rng, stem):
    values = np.abs(2 * np.exp(1j * T)[:, None] - 5 * 1j ** np.arange(4))
    names = [f'{stem}{index}' for index in range(4)]
    path = write_csv(tmp_path / 'log.csv', T, values + rng.normal(0, 0.02, (ROWS, 4)), names)
    with pytest.raises(SecestError, match='do not follow each other'):
        calibrate(path)


def test_copies_of_one_sensor_draw_a_warning(tmp_path, rng):
    values = rng.normal(5, 0.1, (ROWS, 4))[:, [0, 1, 2, 3, 1]]
    warnings = calibrate(write_csv(tmp_path / 'log.csv', T, values)).warnings
    assert warnings[0].startswith('b, e send the very same values')


def record(tmp_path, senders):
    """Each sender is a topic, a type, a frame and a function that fills in a message."""
    rng, messages = np.random.default_rng(0), []
    for row, (index, (topic, kind, frame, fill)) in (
        (row, each) for row in range(ROWS) for each in enumerate(senders)
    ):
        message = TYPES.new(kind)
        if frame:
            message.header.frame_id = frame
        fill(message, rng.normal(2, 0.02, 3))
        messages.append((START + row * SECOND // 10 + index, topic, message))
    return write_bag(tmp_path / 'run', messages)


def sonar(topic, frame='sonar'):
    return topic, 'sensor_msgs/msg/Range', frame, lambda m, v: setattr(m, 'range', v[0])


def number(topic, scale=1):
    return topic, FLOAT64, '', lambda m, v: setattr(m, 'data', scale * v[0])


def vector(topic, kind, part):
    def fill(message, values):
        part(message).x, part(message).y, part(message).z = values

    return topic, kind, 'map', fill


POINT = 'geometry_msgs/msg/PointStamped', lambda message: message.point
POSE = 'geometry_msgs/msg/PoseStamped', lambda message: message.pose.position
TWIST = 'geometry_msgs/msg/TwistStamped', lambda message: message.twist.linear
ODOMETRY = 'nav_msgs/msg/Odometry', lambda message: message.twist.twist.linear


@pytest.mark.parametrize(
    ('senders', 'names'),
    [
        ([sonar('/sonars', f'sonar_{i}') for i in range(5)], [f'sonar_{i}' for i in range(5)]),
        ([sonar(f'/sonar-{name}') for name in 'abc'], ['sonar-a', 'sonar-b', 'sonar-c']),
        (
            [vector('/uwb', *POINT), vector('/tag', *POINT), vector('/slam', *POSE)],
            ['slam', 'tag', 'uwb'],
        ),
        ([sonar('/a'), sonar('/b'), number('/laser'), number('/battery', 6)], ['a', 'b', 'laser']),
        (
            [
                vector('/a', *TWIST),
                vector('/b', *TWIST),
                vector('/cmd_vel', *TWIST),
                vector('/odom', *ODOMETRY),
            ],
            ['a', 'b', 'odom'],
        ),
    ],
)
@notices(scaled('noise_stddev', 0.6))
def test_topics_are_split_by_frame_and_joined_by_quantity(tmp_path, senders, names):
    result = calibrate(record(tmp_path, senders))
    assert (list(result.config.sensor_names), result.config.q) == (names, 1)
    assert len(result.warnings) == len(senders) - len(names)
    assert np.median([s.noise_stddev for s in result.config.sensors]) == pytest.approx(0.02, 0.2)


def test_only_takes_two_types_of_one_quantity_and_says_when_they_are_not(tmp_path):
    path = record(tmp_path, [vector('/uwb', *POINT), vector('/slam', *POSE), sonar('/a')])
    assert list(discover(path, ['/uwb', '/slam'], lone=True)[0]['sensors']) == ['slam', 'uwb']
    with pytest.raises(SecestError, match=r'no redundancy.*a position: /uwb; a distance: /a'):
        discover(path, ['/uwb', '/a'], lone=True)
