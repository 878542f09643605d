import re

import pytest

from secest_ros import SecestError
from secest_ros.config import parse_config
from secest_ros.reading import SECOND, Reading, Rejection
from secest_ros.recordings import open_recording
from secest_ros.recordings.table.csv_file import LONGEST_LINE
from support.csv_fuzz import CLEAN, CONFIG, fuzz

T = 1_700_000_000 * SECOND
EXPECTED = [
    Reading(T, 0, (10.5,)),
    Reading(T, 1, (-0.25,)),
    T,
    Reading(T + SECOND // 4, 0, (1234.125,)),
    T + SECOND // 4,
    Reading(T + SECOND, 0, (9.875,)),
    Reading(T + SECOND, 1, (3.0,)),
    T + SECOND,
]
HEADER, *ROWS = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, config=CONFIG):
        path = tmp_path / 'saved.csv'
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_recording(path, config) as recording:
            return list(recording.events()), recording.warnings

    return read


def with_times(name, *times):
    cells = [line.partition(',')[2] for line in CLEAN.splitlines()]
    return ''.join(f'{a},{b}\n' for a, b in zip([name, *times], cells, strict=True))


ENCODINGS = ('utf-8', 'utf-8-sig', 'utf-16', 'utf-16-le', 'utf-16-be', 'utf-32', 'cp1252')
SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    'crlf': CLEAN.replace('\n', '\r\n'),
    'cr': CLEAN.replace('\n', '\r'),
    'no last line end': CLEAN.strip(),
    'semicolons': CLEAN.replace(',', ';'),
    'decimal commas': CLEAN.replace(',', ';').replace('.', ','),
    'tabs and decimal commas': CLEAN.replace(',', '\t').replace('.', ','),
    'quoted decimal commas': re.sub(r'(-?\d+)\.(\d+)', r'"\1,\2"', CLEAN),
    'spaces': CLEAN.replace('125,', '125,NA').replace(',', '   '),
    'sep line': 'sep=;\n' + CLEAN.replace(',', ';'),
    'title': 'Front, and other "sensors\nTime,12:00\nStarted,2024-01-01\n,,\n' + CLEAN,
    'comments': '# logger 2\n# ' + CLEAN + '# stopped, at 12:00, by hand, twice\n',
    'units row': CLEAN.replace('\n', '\ns,m,m\n', 1),
    'blank rows': CLEAN.replace('\n', '\n\n,,\n  \n'),
    'footer': CLEAN + '3 rows exported\n',
    'header again': '\n'.join([HEADER, ROWS[0], '\ufeff' + HEADER, *ROWS[1:]]),
    'case and spaces': CLEAN.replace(HEADER, ' T ,FRONT\u00a0, Rückseite '),
    'decomposed accent': CLEAN.replace('ü', 'u\u0308'),
    'units in names': CLEAN.replace(HEADER, 'Time (s),front [m],rückseite (m)'),
    'padded cells': CLEAN.replace(',', ' , '),
    'trailing delimiters': CLEAN.replace('\n', ',,\n'),
    'row numbers': ''.join(f'{i or ""},{line}\n' for i, line in enumerate(CLEAN.splitlines())),
    'note on two lines': f'{HEADER},note\n{ROWS[0]},"door\nopen"\n{ROWS[1]},\n{ROWS[2]},\n',
    'thousands': CLEAN.replace('1234.125', '"1,234.125"'),
    'German thousands': CLEAN.translate({44: ';', 46: ','}).replace('1234', '1.234'),
    'typographic minus': CLEAN.replace('-', '−'),
    'accounting minus': CLEAN.replace('-0.25', '(0.25)'),
    'full width': CLEAN.replace('10.5', '１０．５'),
    'numbers as text': CLEAN.replace('10.5', "'10.5").replace('9.875', '="9.875"'),
    'zeros after a power loss': CLEAN + '\0' * 300,
    **{word: CLEAN.replace('125,', f'125,{word}') for word in ('N/A', '#N/A', 'null', '-', ' ')},
    'milliseconds': with_times('t', 1700000000000, 1700000000250, 1700000001000),
    'microseconds': with_times('timestamp', *(t // 1000 for t in EXPECTED if type(t) is int)),
    'nanoseconds': with_times('%time', T, T + SECOND // 4, T + SECOND),
    'ISO': with_times('t', *(f'2023-11-14T22:13:{s}Z' for s in ('20', '20.25', '21'))),
    'zone': with_times('when', *(f'2023-11-14 18:43:{s}-03:30' for s in ('20', '20.250', '21'))),
    'American': with_times('Date', *(f'11/14/2023 10:13:{s} PM' for s in ('20', '20.25', '21'))),
    'two columns': with_times('Date,Time', *(f'14.11.2023,22:13:{s}' for s in (20, 20.25, 21))),
}


@pytest.mark.parametrize('form', SAVED)
def test_a_saved_form_reads_as_the_clean_file(read, form):
    assert read(SAVED[form]) == (EXPECTED, [])


@pytest.mark.parametrize(
    ('name', 'times'),
    [
        ('t', (0, 0.25, 1)),
        ('t_ms', (0, 250, 1000)),
        ('Time [µs]', (0, 250_000, 1_000_000)),
        ('timeNs', (0, 250_000_000, '1e9')),
        ('time', ('0:00:00', '0:00:00.25', '0:00:01')),
        ('time', ('0 days 00:00:00', '0 days 00:00:00.250000', '0 days 00:00:01')),
    ],
)
def test_times_from_zero_take_their_unit_from_the_name(read, name, times):
    events, warnings = read(with_times(name, *times))
    assert ([e for e in events if type(e) is int], warnings) == ([0, SECOND // 4, SECOND], [])


REFUSED = {
    'is empty': '',
    'no column is named front, r.*; the columns are column_1': '\n'.join(ROWS),
    'no header was found': 'some words\nand more\n',
    'no rows of numbers': HEADER,
    'no column is named front; the columns are t, side, r': CLEAN.replace('front', 'side'),
    'columns 2 and 4 are both named': CLEAN.replace(HEADER, f'{HEADER},front'),
    'no column holds the time': with_times('n', 1, 2, 3),
    'unit of times such as .* is unclear': with_times('t', 0, 250_000_000, 1_000_000_000),
    'spreadsheet has rounded': with_times('t', *['1.7E+12'] * 3),
    'line 2: .* which is the day': with_times('t', *(f'01/02/2024 10:0{i}' for i in range(3))),
    "line 3: '2:x' is not a time": with_times('t', 1, '2:x', 3),
    'line 4: .* beyond the range': with_times('t_s', 1, 2, '1e999999999'),
    'count of days': with_times('time', 45352.4166666667, 45352.4166782407, 45352.5),
    'newest row comes first': '\n'.join([HEADER, *ROWS[::-1]]),
    'line 2: 5 cells, .* decimal commas': CLEAN.replace('.', ','),
    "line 2: '1,234' may have a decimal mark": 't\tfront\trückseite\n1\t1,234\t2,345\n',
    "line 4: '9,875' may have a decimal mark": CLEAN.replace('9.875', '"9,875"'),
    'line 2: a quote opens here': CLEAN.replace('10.5', '"10.5'),
    "no row holds a time and a reading; .*'1 m'": 't,front,rückseite\n1,1 m,2 m\n',
    'is a zip archive': b'PK\x03\x04',
    'neither a bag nor a text file': bytes(range(256)) * 4,
    'longer than the limit': 'x' * (LONGEST_LINE + 1),
}


@pytest.mark.parametrize('cause', REFUSED)
def test_what_is_ambiguous_or_wrong_is_refused_with_the_cause(read, cause):
    with pytest.raises(SecestError, match=f'saved.csv.*{cause}'):
        read(REFUSED[cause])


@pytest.mark.parametrize(
    ('ending', 'warning'),
    [('1700000002,1', 'line 5: the file is cut short'), ('mean,1,2\n', 'line 5: rows without')],
)
def test_a_last_row_that_is_no_reading_is_left_out_with_a_warning(read, ending, warning):
    events, (text,) = read(CLEAN + ending)
    assert events == EXPECTED
    assert warning in text


def test_whole_numbers_far_apart_may_be_milliseconds_and_draw_a_warning(read):
    _, (warning,) = read(with_times('t', 0, 20, 40))
    assert 'name the column t_ms' in warning


def test_a_row_that_is_partly_missing_or_not_a_number_is_counted_by_reason(read):
    sensors = {'s': {'noise_stddev': 1}}
    config = parse_config({'state': ['x', 'y'], 'q': 0, 'sensors': sensors})
    events, (warning,) = read('t,s_y,s_x\n0,1,2\n0,1,\n0,nan,1\n0,\x1b[2J,1\n0,,\n', config)
    reasons = [event.reason for event in events if isinstance(event, Rejection)]
    assert events[0] == Reading(0, 0, (2.0, 1.0))
    assert reasons == ['wrong length', 'not finite', 'not a number']
    assert events.count(0) == 5
    assert r"line 5: '\x1b[2J' is not a number" in warning


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SecestError, match=r'gone\.csv: No such file'):
        open_recording(tmp_path / 'gone.csv', CONFIG)


def test_mangled_files_are_read_or_refused(tmp_path):
    seeds = [form if isinstance(form, bytes) else form.encode() for form in SAVED.values()]
    outcomes = fuzz(tmp_path / 'mangled.csv', seeds, rounds=400, seed=0)
    assert min(outcomes['read'], outcomes['refused']) > 40


NEW_YEAR = 1_735_689_600
CLOCKS = {
    'days': ('time', ('45658.00000000', '45658.00001157', '45658.00002315'), NEW_YEAR, 1, 'days'),
    'named days': ('t_days', (0, 0.5, 1), 0, 43_200, ''),
    'seconds of the day': ('time', (45658.01, 45658.26, 45658.51), 45658.01, 0.25, ''),
    'tenths past the hour': ('time', ('59:59.0', '59:59.5', '00:00.0'), 3599, 0.5, ''),
    'past midnight': ('time', ('23:59:58', '23:59:59', '00:00:00'), 86_398, 1, ''),
    'named minutes': ('time [mm:ss]', ('00:00', '00:01', '00:02'), 0, 1, ''),
    'named hours': ('time (hh:mm)', ('00:00', '00:01', '00:02'), 0, 60, ''),
    'hours or minutes': ('time', ('00:00', '00:01', '00:02'), 0, 60, 'read as the former'),
    'too many for hours': ('time', ('99:58', '99:59', '100:00'), 5998, 1, 'read as the latter'),
}


@pytest.mark.parametrize('form', CLOCKS)
def test_a_spreadsheet_s_times_are_read_and_any_doubt_is_named(read, form):
    name, cells, first, step, doubt = CLOCKS[form]
    events, warnings = read(with_times(name, *cells))
    expected = [round(first * 1000 + row * step * 1000) * 10**6 for row in range(3)]
    assert [event for event in events if type(event) is int] == expected
    assert [doubt in warning for warning in warnings] == [True] * bool(doubt)


def test_a_row_of_units_gives_the_unit_of_time(read):
    content = with_times('time', 0, 250, 1000).replace('\n', '\n[ms],m,m\n', 1)
    events, warnings = read(content)
    assert ([e for e in events if type(e) is int], warnings) == ([0, SECOND // 4, SECOND], [])
    with pytest.raises(SecestError, match='make the two agree'):
        read(content.replace('time', 't_s'))
