"""Files that are no recording of ours: what they are, by their content, and what converts them."""

import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from secest_ros.text import open_text, printable

# Enough for several messages of any receiver, even after a start in the middle of one.
_PROBE_BYTES = 16_384
# Text has next to no control characters, and binary data have about one in twelve bytes.
_PROBE_CHARACTERS, _MOST_CONTROLS, _MOST_CONTROL_SHARE = 2000, 20, 0.05
# A table is mostly digits, also where it is padded with zero bytes or saved as UTF-16.
_LEAST_DIGIT_SHARE = 0.1
# So many messages that follow each other by their stated lengths are no chance.
_CHAINED_MESSAGES = 3
# Files of a folder that are looked at, so that a wrong folder is refused quickly.
_MOST_FILES = 20


def _gpsbabel(kind: str) -> str:
    return f'convert it with GPSBabel: gpsbabel -t -i {kind} -f FILE -o unicsv,utc=0 -F track.csv'


def _mavlogdump(message: str, ending: str) -> str:
    return (
        'convert each type of message with pymavlink: '
        f'mavlogdump.py --format csv --types {message} FILE.{ending} > gps.csv'
    )


_NMEA = f'a log of NMEA sentences; {_gpsbabel("nmea")}'
_THEN_NMEA = f'Then {_gpsbabel("nmea").replace("FILE", "fixes.nmea")}'
_UBX = (
    'a u-blox UBX log; make NMEA of it with gpsd: '
    f'gpsdecode --nmea < FILE | grep "^[$]" > fixes.nmea. {_THEN_NMEA}'
)
_TLOG = f'a MAVLink telemetry log; {_mavlogdump("GPS_RAW_INT", "tlog")}'
_SPREADSHEET = 'a spreadsheet; save it as CSV, or run: libreoffice --convert-to csv FILE'
_EXPORT = 'export it as CSV with the program that wrote it'
_BINARY = f'binary, and neither a bag nor a text file; {_EXPORT}'

# Patterns for the first bytes. The first that fits counts.
_BY_BYTES = {
    rb'ULog\x01\x12\x35': 'a PX4 ULog; convert it with pyulog, and name the folder: '
    'ulog2csv -o FOLDER FILE',
    rb'.*\xa3\x95\x80..FMT\0': f'an ArduPilot binary log; {_mavlogdump("GPS", "bin")}',
    rb'[\x0c\x0e].{7}\.FIT': f'a Garmin FIT file; {_gpsbabel("garmin_fit")}',
    rb'PK\x03\x04.*(xl/|opendocument\.spreadsheet|\[Content_Types\])': _SPREADSHEET,
    rb'\xd0\xcf\x11\xe0': _SPREADSHEET,
    rb'PK\x03\x04.{26}[\w -]+\.kml': f'a KMZ file; unzip it, and {_gpsbabel("kml")}',
    rb'PK\x03\x04': 'a zip archive; unpack it: unzip FILE',
    rb'.{257}ustar[\0 ]': 'a tar archive; unpack it: tar -xf FILE',
    rb'\x1f\x8b': 'compressed with gzip; unpack it: gunzip FILE, or tar -xf FILE for an archive',
    rb'BZh\d1AY': 'compressed with bzip2; unpack it: bunzip2 FILE, or tar -xf FILE for an archive',
    rb'\xfd7zXZ\0': 'compressed with xz; unpack it: unxz FILE, or tar -xf FILE for an archive',
    rb'7z\xbc\xaf\x27\x1c': 'a 7-Zip archive; unpack it: 7z x FILE',
    rb'Rar!\x1a\x07': 'a RAR archive; unpack it: unrar x FILE',
    rb'PAR1[\0-\x1f]': 'a Parquet file; convert it with pandas: read_parquet, then to_csv',
    rb'MATLAB \d\.\d MAT-file': 'a MATLAB file; save it as CSV with writetable',
    rb'\x89HDF\r\n': f'an HDF5 file; {_EXPORT}',
    rb'%PDF-\d': f'a PDF document; {_EXPORT}',
}
_XML = r'\s*(?=<).*<(\w+:)?'
# Patterns for the first characters, in whichever encoding.
_BY_TEXT = {
    rf'{_XML}gpx[\s>]': f'a GPX file; {_gpsbabel("gpx")}',
    rf'{_XML}kml[\s>]': f'a KML file; {_gpsbabel("kml")}',
    rf'{_XML}TrainingCenterDatabase[\s>]': f'a Garmin TCX file; {_gpsbabel("gtrnctr")}',
    rf'{_XML}(Workbook|office:document)[\s>]': _SPREADSHEET,
    r'(?i)\s*<(\?xml|!DOCTYPE|html)': f'an XML or HTML file; {_EXPORT}',
    r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:(?!.*\n[-\d"][^\n]*\n[-\d"])': (
        'a JSON file; convert it with pandas: read_json, then to_csv'
    ),
    r'(.*\n)?FMT, ?\d+, ?\d+, ?\w+,': f'an ArduPilot text log; {_mavlogdump("GPS", "log")}',
    r'[^\n]{60}C?RINEX VERS': 'a RINEX file, which holds no positions; compute them with RTKLIB: '
    f'rnx2rtkp -p 0 -n -o fixes.nmea OBSERVATIONS NAVIGATION. {_THEN_NMEA}',
}
# A logger may put its own time or a tag before each sentence.
_SENTENCE = re.compile(r'[^$!",;\t]{0,40}[,;\t]? ?[$!](?:[A-Z]{5}|P[A-Z]{3,6}\d{0,3}),')


def other_format(path: Path) -> str:
    """Return what the file at `path` is and how to convert it, or '' if it may be a table.

    The text goes on from "is", as in "a GPX file; convert it with ...". Bags count as binary.
    """
    return known_format(path) or (_BINARY if _is_binary(*_probe(path)) else '')


def known_format(path: Path) -> str:
    """Return what `other_format` does for `path`, but '' for binary data of no known format."""
    head, text = _probe(path)
    for pattern, what in _BY_BYTES.items():
        if re.match(pattern, head, re.DOTALL):
            return what
    if _is_chain(head, 0, _tlog_size):
        return _TLOG
    if any(_is_chain(head, found.start(), _ubx_size) for found in re.finditer(b'\xb5b', head)):
        return _UBX
    for text_pattern, what in _BY_TEXT.items():
        if re.match(text_pattern, text, re.DOTALL):
            return what
    return _NMEA if _is_nmea(text) else ''


def other_format_in(folder: Path) -> str:
    """Return the name and `other_format` of the first file in `folder` of a known format, or ''."""
    files = (path for path in sorted(folder.iterdir()) if path.is_file() and path.name[0] != '.')
    for path in islice(files, _MOST_FILES):
        if what := known_format(path):
            return f'{printable(path.name)} is {what}'
    return ''


def _probe(path: Path) -> tuple[bytes, str]:
    with path.open('rb') as binary, open_text(path) as text:
        return binary.read(_PROBE_BYTES), text.read(_PROBE_BYTES)


def _is_chain(head: bytes, start: int, size_of: Callable[[bytes], int]) -> bool:
    """Return whether messages follow each other from `start`. `size_of` gives 0 for no message."""
    for _ in range(_CHAINED_MESSAGES):
        if not (size := size_of(head[start:])):
            return False
        if (start := start + size) == len(head):
            break
    return True


def _tlog_size(data: bytes) -> int:
    """Eight bytes of microseconds, of which the first is 0, precede a MAVLink 1 or 2 packet."""
    if not re.match(rb'\0.{7}[\xfe\xfd]..', data, re.DOTALL):
        return 0
    frame = 8 if data[8] == 0xFE else 12 + 13 * (data[10] & 1)  # A signature takes 13 bytes.
    return 8 + frame + data[9]


def _ubx_size(data: bytes) -> int:
    """A receiver may send NMEA sentences between its own messages."""
    if not data.startswith(b'\xb5b'):
        return 0
    size = 8 + int.from_bytes(data[4:6], 'little')
    sentences = re.match(rb'(\$[ -~]+\r\n)*', data[size:])
    return size + sentences.end() if sentences else size


def _is_nmea(text: str) -> bool:
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith('#')]
    if 2 * sum(bool(_SENTENCE.match(line)) for line in lines) <= len(lines):
        return False
    # Sentences of one type below a header that names their fields are a table.
    names = lines[0].split(',')
    is_header = all(re.match(r'\s*[^\W\d]', name) for name in names)
    return not (is_header and len(names) == lines[1].count(',') + 1)


def _is_binary(head: bytes, text: str) -> bool:
    probe = text[:_PROBE_CHARACTERS]
    controls = len(re.findall('[\x01-\x08\x0e-\x19]', probe))
    if controls > min(_MOST_CONTROLS, _MOST_CONTROL_SHARE * len(probe)):
        return True
    has_mark = head.startswith((b'\xff\xfe', b'\xfe\xff', b'\0\0\xfe\xff'))
    digits, filled = len(re.findall('[0-9]', text)), len(text) - text.count('\0')
    return b'\0' in head and not has_mark and digits <= _LEAST_DIGIT_SHARE * filled
