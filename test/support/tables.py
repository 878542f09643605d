"""Three sensors' readings, and ways to write them as a table and read them back."""

from datetime import datetime, timedelta

from secest_ros.config import parse_config
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import open_recording
from secest_ros.recordings.table import Table

NAMES = ('front', 'middle', 'rear')
FIRST = datetime(2025, 3, 12, 22, 0)
MOMENTS = [FIRST + timedelta(minutes=15 * row) for row in range(12)]
SECONDS = [1_741_816_800 + 900 * row for row in range(12)]
# Seconds, sensor and value.
SAMPLES = [(t, s, 10 * s + row + 0.25) for row, t in enumerate(SECONDS) for s in range(3)]
BY_SENSOR = sorted(SAMPLES, key=lambda sample: sample[1])
EXPECTED = [Reading(t * SECOND, s, (value,)) for t, s, value in SAMPLES]
DATES = [
    *('%d %b %Y %H:%M', '"%B %d, %Y at %I:%M %p"', '%d-%b-%y %H:%M:%S', '%Y-%b-%d %H:%M'),
    *('%a %b %d %H:%M:%S %Y', '%a %b %d %H:%M:%S UTC %Y', '"%a, %d %b %Y %H:%M:%S +0000"'),
    *('%d/%b/%Y:%H:%M:%S +0000', '%d%b%Y:%H:%M:%S', '%d. März %Y %H:%M', '%d mars %Y %H:%M'),
    *('%m/%d/%y %I:%M %p', '%d/%m/%y %H:%M', '%y/%m/%d %H:%M', '%d.%m.%y %H:%M', '%I:%M%p %D'),
    *('%Y%m%dT%H%M%SZ', '%Y-%m-%d_%H-%M-%S', '%Y-%m-%d %H:%M:%S:000', '%a %d/%m/%Y %H.%M.%S'),
]


def rig(columns=NAMES, **more):
    sensors = {name: {'columns': own} for name, own in zip(NAMES, columns, strict=True)}
    settings = {'state': ['x'], 'q': 0, 'sensor_defaults.noise_stddev': 1, 'sensors': sensors}
    return parse_config({**settings, 'window': 3600, **more})


def long(header, row, samples=SAMPLES):
    rows = [row.format(t=t, name=NAMES[s], id=s + 1, v=v, w=-v) for t, s, v in samples]
    return '\n'.join([header, *rows, '']).lstrip()


def wide(header, times=SECONDS):
    rows = [f'{t},{row + 0.25},{row + 10.25},{row + 20.25}' for row, t in enumerate(times)]
    return '\n'.join([header, *rows, '']).lstrip()


def read(path, config=None):
    with open_recording(path, config or rig()) as recording:
        return list(recording), recording.warnings


def found(path):
    table = Table(path, (), lambda *_: None)
    return [table.names[column] for column in table.numeric_columns()]
