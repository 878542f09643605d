"""Columns that are named by what they hold, places in degrees, and times in several parts."""

import pymap3d
import pytest

from secest_ros import SecestError
from secest_ros.config import parse_config
from secest_ros.reading import FIX_AT_ZERO
from secest_ros.recordings import open_recording
from secest_ros.recordings.table import Table

DATUM = [37.42, -122.09, -28.0]
LOCAL = (120.0, -45.0, 3.0)
LAT, LON, ALT = (float(each) for each in pymap3d.enu2geodetic(*LOCAL, *DATUM))
RECEIVERS = {'state': ['east', 'north', 'up'], 'datum': DATUM, 'sensors': ['a', 'b']}


@pytest.fixture
def read(tmp_path):
    def read(text, settings):
        (tmp_path / 'log.csv').write_text(text)
        config = parse_config({'q': 0, 'sensor_defaults.noise_stddev': 1, **settings})
        with open_recording(tmp_path / 'log.csv', config) as recording:
            return list(recording)

    return read


def long(header, cells, names=('a', 'b')):
    return '\n'.join([header, *(f'{t},{name},{cells}' for t in range(4) for name in names), ''])


@pytest.mark.parametrize('axes', [2, 3])
@pytest.mark.parametrize('names', ['lat,lon,alt', 'LatitudeDegrees,LongitudeDegrees,Height (m)'])
def test_receivers_find_their_places_and_read_metres(read, names, axes):
    settings = RECEIVERS | {'state': RECEIVERS['state'][:axes]}
    readings = read(long(f't,receiver,{names}', f'{LAT},{LON},{ALT}'), settings)
    assert [each.values for each in readings] == [pytest.approx(LOCAL[:axes], abs=1e-3)] * 8


def test_named_columns_of_a_place_may_be_in_any_order(read):
    sensors = {'a': {'columns': ['lon1', 'lat1', 'h1']}}
    text = f't,h1,lat1,lon1\n0,{ALT},{LAT},{LON}\n1,0,0,0\n2,5,3725.2,12205.4\n'
    fix, blank, minutes = read(text, RECEIVERS | {'sensors': sensors})
    assert fix.values == pytest.approx(LOCAL, abs=1e-3)
    assert (blank.reason, minutes.reason) == (FIX_AT_ZERO, 'out of range')


def test_without_a_datum_degrees_stay_as_they_are(read):
    settings = {'state': ['u', 'v'], 'sensors': {'a': {'columns': ['lat', 'lon']}}}
    assert read(f't,lat,lon\n0,{LAT},{LON}\n', settings)[0].values == (LAT, LON)


def test_a_range_is_found_beside_other_values_unless_its_unit_differs(read):
    places = {1: [0, 0], 11: [5, 0], 2: [0, 5]}
    sensors = {f'anchor_{i}': {'model': 'range', 'anchor': at} for i, at in places.items()}
    settings = {'state': ['x', 'y'], 'sensors': sensors}
    readings = read(long('t,anchor_id,rssi,distance_m', '-80,3.5', places), settings)
    assert [(each.sensor, each.values) for each in readings] == [(i, (3.5,)) for i in range(3)] * 4
    with pytest.raises(SecestError, match='no column is named anchor_1'):
        read(long('t,anchor_id,rssi,distance_mm', '-80,3500', places), settings)


def test_a_scalar_sensor_finds_the_column_named_as_the_state(read):
    text = long('t,sensor,battery,depth', '3.3,12.5')
    readings = read(text, {'state': ['depth'], 'sensors': ['a', 'b']})
    assert [each.values for each in readings] == [(12.5,)] * 8


@pytest.mark.parametrize(
    ('header', 'cells', 'seconds'),
    [
        ('Year,Month,Day,Hour,Minute', '2025,3,12,22,{}', 60),
        ('day,month,year,hours,minutes,seconds', '12,3,25,22,0,{}.0', 1),
        ('yr,mo,dy,hr,min,sec,ms', '2025,03,12,22,00,00,{}', 0.001),
    ],
)
def test_the_time_may_have_a_column_for_each_part(read, header, cells, seconds):
    text = '\n'.join([f'{header},a', *(f'{cells.format(row)},1.5' for row in range(12)), ''])
    times = [each.time for each in read(text, {'state': ['x'], 'sensors': ['a']})]
    assert times == [1_741_816_800 * 10**9 + row * round(seconds * 1e9) for row in range(12)]


@pytest.mark.parametrize(
    ('header', 'cells', 'step'),
    [
        ('header.stamp.sec,header.stamp.nanosec', '1741816800,{}0000000', 10**7),
        ('date,time,ms', '2025-03-12,22:00:00,{}', 10**6),
        ('TIMESTAMP_START', '2025031222{:02}', 60 * 10**9),
        ('time', '202503122200{:02}', 10**9),
        ('time', '"Mar 12, 2025 @ 22:00:{:02}.000"', 10**9),
        ('time', '2025-03-12 23:00:{:02} +0100 CET', 10**9),
        ('time', 'Wed Mar 12 2025 23:00:{:02} GMT+0100 (Central European Standard Time)', 10**9),
    ],
)
def test_times_as_programs_print_them(read, header, cells, step):
    text = '\n'.join([f'{header},a', *(f'{cells.format(row)},1.5' for row in range(12)), ''])
    times = [each.time for each in read(text, {'state': ['x'], 'sensors': ['a']})]
    assert times == [1_741_816_800 * 10**9 + row * step for row in range(12)]


@pytest.mark.parametrize(
    'times', [('2025031223', '2025031300'), ('2025-03-12 23:00', '2025-03-12 24:00')]
)
def test_an_hour_runs_on_to_midnight(read, times):
    first, second = read('time,a\n{},1\n{},2\n'.format(*times), {'state': ['x'], 'sensors': ['a']})
    assert (first.time, second.time) == (1_741_820_400 * 10**9, 1_741_824_000 * 10**9)


def test_a_delay_in_milliseconds_is_no_part_of_the_time(read):
    text = 't,latency_ms,a\n0,30,1\n0,20,2\n1,40,3\n1,10,4\n'
    times = [each.time for each in read(text, {'state': ['x'], 'sensors': ['a']})]
    assert times == [0, 0, 10**9, 10**9]


@pytest.mark.parametrize(('per_second', 'names'), [(4, ['n_0', 'n_1', 'n_2', 'n_3']), (2, None)])
def test_numbers_under_any_name_are_sensors_if_all_come_at_each_time(tmp_path, per_second, names):
    rows = [f'{row // per_second},{row % 4},1.5' for row in range(40)]
    (path := tmp_path / 'log.csv').write_text('\n'.join(['t,n,temp', *rows, '']))
    assert Table(path, (), lambda *_: None).names == (names or ['t', 'n', 'temp'])


def test_axes_that_never_come_together_are_named_as_the_cause(read):
    with pytest.raises(SecestError, match='must be filled at one time'):
        read('t,a_x,a_y\n0,1,\n1,,2\n', {'state': ['x', 'y'], 'sensors': ['a']})
