"""Loggers' layouts. Each must give the readings of the plain wide file."""

import random
from datetime import timedelta

import pytest

from secest_ros import SecestError
from secest_ros.config import parse_config
from secest_ros.reading import SECOND, Reading, Rejection
from secest_ros.recordings.table import Table
from support.csv_fuzz import fuzz
from support.tables import (
    BY_SENSOR,
    DATES,
    EXPECTED,
    MOMENTS,
    NAMES,
    SAMPLES,
    SECONDS,
    found,
    long,
    read,
    rig,
    wide,
)


def per_sensor(header='time,range', row='{t},{v}'):
    return {
        f'{name}.csv': long(header, row, [each for each in SAMPLES if each[1] == sensor])
        for sensor, name in enumerate(NAMES)
    }


SHUFFLED = random.Random(0).sample(SAMPLES, len(SAMPLES))
NUMBERED = ('anchor_1', 'anchor_2', 'anchor_3')
LAYOUTS = {
    'long': (long('t,sensor,value', '{t},{name},{v}'), NAMES),
    'by sensor': (long('entity_id,state,time', '{name},{v},{t}', BY_SENSOR), NAMES),
    'newest first': (long('t,sensor,value', '{t},{name},{v}', SAMPLES[::-1]), NAMES),
    'shuffled': (long('range,where,t', '{v},{name},{t}', SHUFFLED), NAMES),
    'decimal commas': (long('t;name;value', '{t};{name};{v}').replace('.', ','), NAMES),
    'remarks': (long('t,site,sensor,value,unit,status', '{t},shed,{name},{v},m,ok'), NAMES),
    'two names': (long('t,name,sensor,value', '{t},The {name},{name},{v}'), NAMES),
    'other times': (long('t,receive time,topic,value', '{t},{t}.5,{name},{v}'), NAMES),
    'numbered': (long('t,anchor_id,range', '{t},{id},{v}', BY_SENSOR), NUMBERED),
    'in bursts': (
        long('t,anchor,value', '{t},{id},{v}', sorted(SAMPLES, key=lambda s: (s[0] // 3600, s[1]))),
        NUMBERED,
    ),
    'any name for the time': (long('name,value,updated', '{name},{v},{t}'), NAMES),
    'a time for each': (
        '\n'.join(
            map(
                ','.join,
                zip(*(per_sensor(f't_{n},{n}')[f'{n}.csv'].split() for n in NAMES), strict=True),
            )
        ),
        NAMES,
    ),
    'folder': (per_sensor(), NAMES),
    'folder with names': (per_sensor('sensor;t;value', '{name};{t};{v}'), NAMES),
    'row numbers': (wide('#,t,front,middle,rear', [f'1,{t}' for t in SECONDS]), NAMES),
    'Octave': (wide('% t,front,middle,rear'), NAMES),
}


@pytest.mark.parametrize('layout', LAYOUTS)
def test_a_layout_reads_as_the_wide_file(save, layout):
    content, columns = LAYOUTS[layout]
    path = save(content)
    assert read(path, rig(columns)) == (EXPECTED, [])
    assert sorted(found(path)) == list(columns)


@pytest.mark.parametrize(
    'content',
    [
        long('t,sensor,x,y', '{t},{name},{v},{w}', BY_SENSOR),
        long('t,sensor,axis,value', '{t},{name},x,{v}\n{t},{name},y,{w}'),
        long('t,name,value', '{t},{name}_y,{w}\n{t},{name}_x,{v}'),
        per_sensor('t,x,y', '{t},{v},{w}'),
    ],
)
def test_several_values_make_a_sensor_s_default_columns(save, content):
    settings = {'state': ['x', 'y'], 'q': 0, 'sensor_defaults.noise_stddev': 1, 'window': 3600}
    readings, _ = read(save(content), parse_config({**settings, 'sensors': list(NAMES)}))
    assert readings == [each._replace(values=(*each.values, -each.values[0])) for each in EXPECTED]


def test_quantities_in_other_units_are_never_merged(save):
    path = save(long('t,sensor,value,unit', '{t},{name},{v},m\n{t}.5,{name},3.3,V'))
    table = Table(path, (), print)
    assert table.names[:2] == ['front_m', 'front_V']
    assert (table.units[:2], table.parts[1]) == (['m', 'V'], ('front', 'V'))


@pytest.mark.parametrize(
    ('name', 'cells'),
    [
        ('status', ['ok', 'warn'] * 6),
        ('weather', ['sun'] * 3 + ['rain'] * 3 + ['sun'] * 6),
        ('device', ['old'] * 6 + ['new'] * 6),
        ('id', range(12)),
    ],
)
def test_a_wide_file_with_a_remark_stays_wide(save, name, cells):
    rows = [f'{t},{cell}' for t, cell in zip(SECONDS, cells, strict=True)]
    assert found(save(wide(f't,{name},front,middle,rear', rows)))[-3:] == list(NAMES)


def test_a_column_called_sensor_may_hold_readings(save):
    rng = random.Random(0)
    rows = [f'{t},{rng.randint(510, 513)},{rng.randint(510, 513)}' for t in range(80)]
    assert found(save('\n'.join(['t,sensor,reference', *rows]))) == ['sensor', 'reference']


def test_a_sensor_that_starts_far_down_the_file_is_found(save):
    samples = [(t, s, 1.5) for s in range(3) for t in range(2500 if s < 2 else 3)]
    assert found(save(long('t_s,sensor,value', '{t},{name},{v}', samples))) == list(NAMES)


def test_rows_that_two_exports_share_count_once(save):
    text = long('t,sensor,value', '{t},{name},{v}', SAMPLES[:20] + SAMPLES[10:])
    readings, warnings = read(save(text))
    assert readings == EXPECTED
    assert 'rows that repeat a time and its values' in warnings[-1]


def test_text_and_a_clock_that_was_set_back_are_named_with_their_lines(save):
    samples = [(t % 20, s, t + 0.5) for t in range(40) for s in range(3)]
    text = long('t_s,sensor,value', '{t},{name},{v}', samples) + '21,rear,unavailable\n'
    readings, (restart, word) = read(save(text))
    assert len(readings) == 121
    assert readings[-1] == Rejection(21 * SECOND, 2, 'not a number')
    assert 'line 62: the time of front steps back' in restart
    assert "line 122: 'unavailable' is not a number" in word


@pytest.mark.parametrize('samples', [SAMPLES, BY_SENSOR])
def test_times_of_day_pass_midnight_in_any_order_of_sensors(save, samples):
    clocks = [(f'{MOMENTS[SECONDS.index(t)]:%H:%M:%S}', s, v) for t, s, v in samples]
    readings, _ = read(save(long('time,sensor,value', '{t},{name},{v}', clocks)))
    midnight = (SECONDS[0] - 22 * 3600) * SECOND
    assert readings == [each._replace(time=each.time - midnight) for each in EXPECTED]


COLUMNS = ('column_2', 'column_3', 'column_4')


@pytest.mark.parametrize(
    ('content', 'columns'),
    [
        (wide(''), COLUMNS),
        (wide('Shed, north wall', MOMENTS), COLUMNS),
        (wide('Shed,,,\n,,,', MOMENTS), COLUMNS),
        (wide('', MOMENTS).replace(',', ' '), ('column_3', 'column_4', 'column_5')),
        (wide('').replace(',', ';').replace('.', ','), COLUMNS),
        (wide('', [f'{i},{t}' for i, t in enumerate(SECONDS)]), (*COLUMNS[1:], 'column_5')),
        (long('', '{t},{name},{v}', BY_SENSOR), NAMES),
        (long('', '{t},{id},{v}'), ('column_2_1', 'column_2_2', 'column_2_3')),
        (per_sensor(''), NAMES),
    ],
)
def test_without_a_header_the_columns_are_numbered(save, content, columns):
    readings, (warning,) = read(save(content), rig(columns))
    assert readings == EXPECTED
    assert 'there is no header' in warning


def test_a_bad_cell_in_the_first_row_does_not_make_it_a_header(save):
    readings, _ = read(save(wide('').replace('10.25', 'ERR', 1)), rig(COLUMNS))
    assert readings == [EXPECTED[0], Rejection(EXPECTED[0].time, 1, 'not a number'), *EXPECTED[2:]]


def test_one_name_in_two_spellings_is_one_sensor(save):
    text = long('t,sensor,value', '{t},{name},{v}').replace('rear', 'arrière')
    text = text.replace('è', 'e\u0300', 1).replace('middle', '\x1b[32mmiddle\x1b[0m\0', 1)
    config = rig(['front', 'middle', 'arrière'])
    assert read(save(text), config) == (EXPECTED, [])
    for count in (1, 6, 11):
        assert read(save(text.replace('front', 'Front', count)), config) == (EXPECTED, [])


def test_a_name_in_any_case_from_row_to_row_is_one_sensor(save):
    case = random.Random(0)
    header, *rows = long('t,sensor,value', '{t},{name},{v}', SHUFFLED).splitlines()
    path = save('\n'.join([header, *(case.choice([r, r.upper(), r.title()]) for r in rows)]))
    readings, warnings = read(path)
    assert (readings, warnings) == (EXPECTED, [])
    assert sorted(name.lower() for name in found(path)) == list(NAMES)


@pytest.mark.parametrize('delay', ['', '.01'])
def test_two_spellings_that_report_at_the_same_times_are_two_sensors(save, delay):
    path = save(long('t,sensor,value', '{t},{name},{v}').replace(',middle', f'{delay},Front'))
    assert found(path) == ['front', 'Front', 'rear']
    sensors = {'a': {'columns': 'Front', 'noise_stddev': 1}}
    readings, (warning,) = read(path, parse_config({'state': ['x'], 'q': 0, 'sensors': sensors}))
    assert [each[2] for each in readings] == [each[2] for each in EXPECTED[1::3]]
    assert "'front' and 'Front' are read as two sensors" in warning


@pytest.mark.parametrize('separator', " \u00a0\u2002\u2007\u2009\u200a\u202f\u3000'’ʼ´`")
@pytest.mark.parametrize('mark', '.,')
def test_a_space_or_apostrophe_between_thousands_leaves_the_other_mark_decimal(
    save, separator, mark
):
    rows = '0;1_021.569;-2_001_021.569;999.569\n1;1_021;(1_021.500);1.021\n'
    path = save('t;front;middle;rear\n' + rows.replace('_', separator).replace('.', mark))
    values = [1021.569, -2001021.569, 999.569, 1021, -1021.5, 1.021]
    assert read(path) == (
        [Reading(place // 3 * SECOND, place % 3, (value,)) for place, value in enumerate(values)],
        [],
    )


def test_commas_within_names_do_not_hide_the_semicolons(save):
    text = wide('Time, UTC;front, °C;middle, °C;rear, °C').partition('\n')
    assert read(save(f'{text[0]}\n{text[2].replace(",", ";")}')) == (EXPECTED, [])


def test_a_logger_s_header_with_commas_and_a_zone(save):
    header = '"Plot Title: shed"\n"#","Date Time, GMT+01:00","front, °C","middle, °C","rear, °C"'
    path = save(wide(header, [f'1,{moment + timedelta(hours=1)}' for moment in MOMENTS]))
    assert read(path) == (EXPECTED, [])
    assert found(path) == [f'{name}, °C' for name in NAMES]


def test_a_stray_long_row_is_left_out(save):
    readings, (warning,) = read(save(wide('t,front,middle,rear').replace('25.25', '25,25')))
    assert readings == EXPECTED[:15] + EXPECTED[18:]
    assert 'line 7: 5 cells, but the header names 4' in warning


def test_a_plotting_tool_s_export_is_read_by_topic_and_field(save):
    header = ','.join(['__time', *(f'/{n}/header/frame_id,/{n}/range' for n in NAMES)])
    rows = [f'{t}{",," * s},link,{v}{",," * (2 - s)}' for t, s, v in SAMPLES]
    path = save('\n'.join([header, *rows]))
    sensors = {name: {'topic': name, 'type': 'sensor_msgs/msg/Range'} for name in NAMES}
    assert read(path, rig(sensors=sensors)) == (EXPECTED, [])
    assert found(path) == [f'/{name}/range' for name in NAMES]


REFUSED = {
    'which is the day': wide('t,front,middle,rear', ['03/04/25 12:00', '03/05/25 12:00']),
    'no column is named rear; the columns are front, middle, back': long(
        't,sensor,value', '{t},{name},{v}'
    ).replace('rear', 'back'),
    'line 3: .* is not a time': long('t,sensor,value', '{t},{name},{v}').replace('0,m', ':x,m', 1),
    'monday ends before tuesday begins': {
        'monday.csv': wide('t,front,middle,rear', SECONDS[:6]),
        'tuesday.csv': wide('t,front,middle,rear', SECONDS[6:]),
    },
    'no column is named rear; .*rear.csv: is empty': {**per_sensor(), 'rear.csv': ''},
}


@pytest.mark.parametrize('cause', REFUSED)
def test_what_is_ambiguous_is_refused_with_the_cause(save, cause):
    with pytest.raises(SecestError, match=cause):
        read(save(REFUSED[cause]))


def test_without_a_header_a_count_before_the_time_is_refused(save):
    with pytest.raises(SecestError, match='unclear which column holds the time'):
        found(save(wide('', [f'{row},{row / 8}' for row in range(12)])))


def test_notes_in_a_folder_are_left_out(save):
    readings, (warning,) = read(save({**per_sensor(), 'README.txt': 'Taken in the shed.\n'}))
    assert readings == EXPECTED
    assert 'README.txt' in warning


def test_a_row_s_time_is_the_stamp_of_a_sensor_that_needs_one(save):
    config = rig(**{'sensors.rear.time_source': 'stamp'})
    readings, _ = read(save(wide('t,front,middle,rear')), config)
    assert [each.stamp for each in readings[:3]] == [None, None, SECONDS[0] * SECOND]


def test_the_watched_columns_follow_the_sensors_or_are_missed_aloud(save):
    path = save(wide('t,ekf,front,middle,rear', [f'{t},7' for t in SECONDS]))
    readings, _ = read(path, rig(watch={'columns': ['ekf']}))
    assert readings[3] == Reading(SECONDS[0] * SECOND, 3, (7.0,))
    readings, (warning,) = read(path, rig(watch={'columns': ['ukf']}))
    assert readings == EXPECTED
    assert 'no column is named ukf' in warning


def test_mangled_layouts_are_read_or_refused(tmp_path):
    texts = [content for content, _ in LAYOUTS.values() if isinstance(content, str)]
    texts += [wide('t,front,rear,x', [m.strftime(form) for m in MOMENTS[6:10]]) for form in DATES]
    seeds = [text[:400].replace('rear', 'rückseite').encode() for text in [*texts, wide('')]]
    outcomes = fuzz(tmp_path / 'mangled.csv', seeds, rounds=300, seed=0)
    assert min(outcomes['read'], outcomes['refused']) > 30
