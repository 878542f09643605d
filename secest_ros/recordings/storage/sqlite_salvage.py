"""Messages from the surviving pages of a damaged sqlite3 bag.

SQLite finds rows through a tree whose upper pages may lie anywhere in the file, so losing the tail
can hide every row. The leaf pages stand on their own and are read here directly.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

Row = tuple[int, int, int, bytes]
"""The columns id, topic_id, timestamp and data."""

# These are fixed by SQLite's file format.
_TABLE_LEAF = 13
_PAGE_OVERHEAD = 35  # A row that leaves less of its page free goes on in overflow pages.
_EMPTY_BLOB = 12  # A blob's serial type is this plus twice its length.
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type


def _page_size_and_count(path: Path) -> tuple[int, int]:
    with path.open('rb') as file:
        size, count = struct.unpack('>16xH10xI', file.read(32).ljust(32, b'\0'))
    return (size if size >= 512 else 65536), count


def is_cut_short(path: Path) -> bool:
    """Return whether the sqlite3 file at `path` is shorter than its header says."""
    size, count = _page_size_and_count(path)
    return path.stat().st_size < size * count


def surviving_rows(path: Path) -> Iterator[Row]:
    """Yield every row of the file at `path` that is shaped like a message and fits in one page."""
    size, _ = _page_size_and_count(path)
    with path.open('rb') as file:
        while len(page := file.read(size)) == size:
            if page[0] != _TABLE_LEAF:
                continue
            with suppress(struct.error, IndexError):
                (cells,) = struct.unpack_from('>H', page, 3)
                for position in struct.unpack_from(f'>{cells}H', page, 8):
                    if row := _message_row(page, position):
                        yield row


def _varint(page: bytes, position: int) -> tuple[int, int]:
    value = 0
    for end in range(position, position + 8):
        value = value << 7 | page[end] & 0x7F
        if page[end] < 0x80:
            return value, end + 1
    raise IndexError('no size or row number in a bag takes nine bytes')


def _message_row(page: bytes, position: int) -> Row | None:
    length, position = _varint(page, position)
    row_id, position = _varint(page, position)
    if length > len(page) - _PAGE_OVERHEAD:
        return None
    end = position + length
    kinds = []
    for _ in range(5):  # the header's own length, then a serial type for each column
        kind, position = _varint(page, position)
        kinds.append(kind)
    numbers = []
    for kind in kinds[2:4]:
        if kind not in _INTEGER_BYTES:
            return None
        raw = page[position : position + _INTEGER_BYTES[kind]]
        numbers.append(int.from_bytes(raw, 'big', signed=True) if raw else kind - 8)
        position += len(raw)
    if kinds[1] != 0 or kinds[4] != _EMPTY_BLOB + 2 * (end - position):
        return None
    return row_id, numbers[0], numbers[1], page[position:end]
