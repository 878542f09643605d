"""Other programs' logs get their format's name and a converter, whatever they are called."""

import bz2
import gzip
import io
import lzma
import random
import struct
import tarfile
import zipfile

import pytest

from secest_ros import SecestError
from secest_ros.calibration.discovery import discover
from secest_ros.reading import SECOND
from secest_ros.replay.truth import Truth
from support.tables import EXPECTED, read, rig, wide

TABLE = wide('t,front,middle,rear')
GGA = '$GNGGA,111942.00,4718.0000,N,00830.0000,E,1,09,0.9,402.0,M,45.0,M,,*72\r\n'
GPX = '<?xml version="1.0"?>\n<gpx version="1.1"><trkpt lat="47.3" lon="8.5"/></gpx>'
UBX = b'\xb5b\x01\x07' + struct.pack('<H', 92) + bytes(94)
STAMP = struct.pack('>Q', 1_741_816_800_000_000)


def zipped(name):
    with zipfile.ZipFile(data := io.BytesIO(), 'w') as archive:
        archive.writestr(name, TABLE)
    return data.getvalue()


def tarred():
    with tarfile.open(fileobj=(data := io.BytesIO()), mode='w') as archive:
        archive.addfile(tarfile.TarInfo('log.csv'))
    return data.getvalue()


FORMATS = [
    (GPX, 'GPX file.*gpsbabel -t -i gpx'),
    (GPX.encode('utf-16'), 'GPX file'),
    ('<kml xmlns="x"><Document/></kml>', 'KML file.*-i kml'),
    (GGA * 5, 'NMEA.*gpsbabel -t -i nmea'),
    (GGA[30:] + GGA * 5, 'NMEA'),
    (f'1741816800.25 {GGA}' * 5, 'NMEA'),
    ('FMT, 128, 89, FMT, BBnNZ, Type,Length\nGPS, 1, 2\n', 'ArduPilot text log.*mavlogdump'),
    (b'\xa3\x95\x80\x80YFMT\0BBnNZ' + bytes(75), 'ArduPilot binary log.*mavlogdump'),
    ((STAMP + b'\xfe\x09' + bytes(15)) * 4, 'MAVLink telemetry log.*mavlogdump'),
    ((STAMP + b'\xfd\x09\x01' + bytes(31)) * 4, 'MAVLink telemetry log'),
    (b'ULog\x01\x12\x35\x01' + bytes(8), 'PX4 ULog.*ulog2csv'),
    (UBX[40:] + (UBX + GGA.encode()) * 4, 'u-blox UBX log.*gpsdecode'),
    (f'{"     3.04           OBSERVATION DATA":60}RINEX VERSION / TYPE\n', 'RINEX.*rnx2rtkp'),
    ('{"t": 1, "front": 2}\n' * 3, 'JSON'),
    (zipped('xl/workbook.xml'), 'spreadsheet; save it as CSV'),
    (zipped('doc.kml'), 'KMZ'),
    (zipped('log.csv'), 'zip archive'),
    (tarred(), 'tar archive'),
    (gzip.compress(TABLE.encode()), 'gzip'),
    (bz2.compress(TABLE.encode()), 'bzip2'),
    (lzma.compress(TABLE.encode()), 'xz'),
    (random.Random(0).randbytes(100), 'is binary'),
    (struct.pack('<50d', *range(32, 82)), 'is binary'),
]


@pytest.mark.parametrize(('content', 'answer'), FORMATS, ids=[answer for _, answer in FORMATS])
def test_each_reader_names_the_format_by_its_content(tmp_path, content, answer):
    path = tmp_path / 'log.csv'
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    for reader in (read, lambda p: discover(p, (), lone=False), lambda p: Truth(p, rig())):
        with pytest.raises(SecestError, match=answer):
            reader(path)


@pytest.mark.parametrize('name', ['a.gpx', 'a.txt', 'a.bag'])
def test_a_folder_of_such_files_gets_the_same_answer(save, name):
    with pytest.raises(SecestError, match=f'{name}.*GPX file.*gpsbabel'):
        read(save({name: GPX}))


@pytest.mark.parametrize(
    'text',
    [
        TABLE,
        f'<drive 3>\n{TABLE}',
        f'{{"firmware": 3}}\n{TABLE}',
        f'{GGA}{TABLE}',
        'kind,' + TABLE.strip().replace('\n', '\n$PSONR,'),
    ],
    ids=['plain', 'title', 'settings', 'one sentence', 'sentences with a header'],
)
def test_a_table_is_read_whatever_its_ending_or_title(save, text):
    assert read(save({'log.gpx': text}) / 'log.gpx') == (EXPECTED, [])


def px4_log(start):
    """Three barometers at 10 Hz, and a topic at 50 Hz whose fields are not PX4's alone."""
    noise = random.Random(1)
    files = {
        f'log_sensor_baro_{n}.csv': 'timestamp,timestamp_sample,device_id,pressure,temperature\n'
        + ''.join(
            f'{t},{t - 9},{77 + n},{noise.gauss(1000, 0.1):.3f},{noise.gauss(30, 1):.2f}\n'
            for t in range(start + n, start + 5_000_000, 100_000)
        )
        for n in range(3)
    }
    rows = (f'{t},0.{t % 7},0.5\n' for t in range(start + 9, start + 5_000_000, 20_000))
    return {**files, 'log_cpuload_0.csv': 'timestamp,load,ram_usage\n' + ''.join(rows)}


BAROMETERS = [f'log_sensor_baro_{n}_pressure' for n in range(3)]


@pytest.mark.parametrize('start', [20_000_000, 1_700_000_000, 5_000_000_000])
def test_the_times_of_a_px4_log_are_microseconds_since_boot(save, start):
    folder = save(px4_log(start))
    readings, warnings = read(folder, rig([*BAROMETERS[:2], 'log_cpuload_0_load']))
    assert [r.time for r in readings[:3]] == [1000 * (start + late) for late in (0, 1, 9)]
    assert not warnings
    alone, _ = read(folder / 'log_sensor_baro_0.csv', rig(['device_id', 'pressure', 'temperature']))
    assert alone[0].time == 1000 * start


def test_files_that_are_only_named_like_px4_topics_keep_their_seconds(save):
    files = {f'log_sensor_{n}.csv': 'timestamp,range\n1700000000,1\n' for n in range(3)}
    readings, _ = read(save(files), rig([name[:-4] for name in files]))
    assert readings[0].time == 1_700_000_000 * SECOND


def test_calibration_asks_which_columns_of_a_px4_log_are_meant(save):
    folder = save(px4_log(20_000_000))
    with pytest.raises(SecestError, match=r"PX4 log.*--only '\*_sensor_baro_\?_pressure'"):
        discover(folder, (), lone=False)
    settings, _ = discover(folder, ['*_sensor_baro_?_pressure'], lone=False)
    assert [sensor['columns'][0] for sensor in settings['sensors'].values()] == BAROMETERS
