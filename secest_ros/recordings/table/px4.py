"""What pyulog's ulog2csv makes of a PX4 log: a file LOG_TOPIC_INSTANCE.csv for each topic.

The first column is `timestamp`, in microseconds since boot. Its size cannot show that unit, since
from the 11th to the 68th minute it looks like seconds since 1970. So PX4's field names must.
"""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from secest_ros.errors import SecestError
from secest_ros.recordings.table.header import normalized_name
from secest_ros.text import open_text

# Each entry is the fields that, beside a first column of whole timestamps, only PX4 writes.
_OWN_FIELDS = [
    set(fields.split())
    for fields in (
        *('timestamp_sample', 'ref_timestamp', 'time_utc_usec', 'gyro_integral_dt', 'noutputs'),
        *('device_id error_count', 'current_distance min_distance', 'baro_alt_meter', 'nav_state'),
        *('indicated_airspeed_m_s', 'magnetometer_ga[0]', 'discharged_mah', 'delta_q_reset[0]'),
        *('rollspeed q[0]', 'lat_lon_reset_counter'),
    )
]
_FILE_NAME = re.compile(r'(.+)_\d+')
# Characters. The widest topics have a few hundred fields.
_LONGEST_LINE = 100_000
# The topics of devices that an autopilot may have several of, with the fields of their readings.
_DEVICES = {
    'sensor_accel': '[xyz]',
    'sensor_gyro': '[xyz]',
    'sensor_baro': 'pressure',
    'distance_sensor': 'current_distance',
}


def is_px4_topic(path: Path) -> bool:
    """Return whether the file at `path` shows by itself that it is a topic of a PX4 log."""
    return _are_own(_fields(path))


def px4_topics(paths: Sequence[Path]) -> dict[Path, list[str]]:
    """Return the fields of those of a folder's `paths` that are topics of a PX4 log.

    One such file vouches for all that are named and headed as ulog2csv does it.
    """
    fields = {path: own for path in paths if (own := _fields(path))}
    if not any(map(_are_own, fields.values())):
        return {}
    return {p: own for p, own in fields.items() if _FILE_NAME.fullmatch(p.stem) or _are_own(own)}


def unused_topics(topics: dict[Path, list[str]], columns: Sequence[str]) -> set[Path]:
    """Return the `topics` that hold none of the `columns`, which are names or shell patterns.

    If no topic holds any, the set is empty, so that an error can list all that there is.
    """

    def holds(path: Path, column: str) -> bool:
        names = [path.stem, *(f'{path.stem}_{field}' for field in topics[path])]
        return f'{normalized_name(column)}_'.startswith(f'{normalized_name(path.stem)}_') or any(
            fnmatchcase(name.casefold(), column.casefold()) for name in names
        )

    unused = {path for path in topics if not any(holds(path, column) for column in columns)}
    return unused if len(unused) < len(topics) else set()


def redundant_columns(topics: dict[Path, list[str]]) -> list[str]:
    """Return shell patterns for the readings of devices that have several `topics`."""
    counts = Counter(found[1] for path in topics if (found := _FILE_NAME.fullmatch(path.stem)))
    return [
        f'*_{device}_?_{field}'
        for device, field in _DEVICES.items()
        if any(name.endswith(f'_{device}') and count > 1 for name, count in counts.items())
    ]


def _are_own(fields: Sequence[str]) -> bool:
    return any(own.issubset(fields) for own in _OWN_FIELDS)


def _fields(path: Path) -> list[str]:
    """Return the names after `timestamp`, if that comes first and starts with a whole number."""
    with suppress(SecestError), open_text(path) as file:
        header, row = (
            [cell.strip('" \r\n') for cell in re.split('[,;\t| ]', file.readline(_LONGEST_LINE))]
            for _ in range(2)
        )
        if header[0] == 'timestamp' and row[0].isdecimal():
            return list(filter(None, header[1:]))
    return []
