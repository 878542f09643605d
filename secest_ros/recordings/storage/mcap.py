"""MCAP files. The mcap package parses the records; the framing is here, to save a cut chunk."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile
from mcap.opcode import Opcode

from secest_ros.recordings.storage.chunked import Chunk, ChunkedStorage, DamageError, Entry
from secest_ros.recordings.storage.common import LARGEST_RECORD, inflate, make_channel

MAGIC = b'\x89MCAP0\r\n'
_RECORD = struct.Struct('<BQ')  # opcode, length
_MESSAGE = struct.Struct('<H4xQ8x')  # channel, time of recording
_CHUNK = struct.Struct('<16xQII')  # size and checksum when inflated, length of compression's name
_FOOTER = struct.Struct('<B8xQ12x8s')  # opcode, offset of the summary, magic
# Bytes of a file without chunks that are read and sorted at a time.
_UNCHUNKED_RUN = 2**18


def _split_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(data):
        opcode, length = _RECORD.unpack_from(data, position)
        position += _RECORD.size + length
        if not opcode or position > len(data):
            raise DamageError
        yield opcode, data[position - length : position]


class McapStorage(ChunkedStorage):
    """An MCAP file, chunked or not. `path` and `source` are as for `Storage`."""

    first_record = len(MAGIC)
    library_error = EndOfFile

    def __init__(self, path: Path, source: Path) -> None:
        self._schemas: dict[int, tuple[str, str]] = {}
        super().__init__(path, source)

    def _read_index(self, file: BinaryIO) -> list[Chunk]:
        footer = file.seek(max(0, self._size - _FOOTER.size))
        opcode, summary, magic = _FOOTER.unpack(file.read())
        if (opcode, magic) != (Opcode.FOOTER, MAGIC) or not 0 < summary < footer:
            raise DamageError
        file.seek(summary)
        chunks = []
        for opcode, body in _split_records(file.read(min(footer - summary, LARGEST_RECORD))):
            chunks += self._note(opcode, body)
        if not chunks or not self.counts or not self.counts.keys() <= self.channels.keys():
            raise DamageError  # Each part of the summary is optional.
        return [chunk._replace(channels=chunk.channels or self.channels) for chunk in chunks]

    def _note(self, opcode: int, body: bytes) -> list[Chunk]:
        """Take in a record that describes messages, and return the chunk it points to, if any."""
        stream = ReadDataStream(io.BytesIO(body))
        if opcode == Opcode.SCHEMA:
            schema = records.Schema.read(stream)
            self._schemas[schema.id] = (schema.name, schema.data.decode(errors='replace'))
        elif opcode == Opcode.CHANNEL:
            channel = records.Channel.read(stream)
            name, definition = self._schemas.get(channel.schema_id, ('', ''))
            self.channels[channel.id] = make_channel(
                channel.topic, name, channel.message_encoding, definition
            )
        elif opcode == Opcode.STATISTICS:
            self.counts = records.Statistics.read(stream).channel_message_counts
        elif opcode == Opcode.CHUNK_INDEX:
            index = records.ChunkIndex.read(stream)
            times = index.message_start_time, index.message_end_time
            if index.chunk_start_offset >= self._size:
                raise DamageError
            return [Chunk(index.chunk_start_offset, *times, tuple(index.message_index_offsets))]
        return []

    def _read_chunk(self, file: BinaryIO, entries: list[Entry]) -> bool:
        limit = file.tell() + _UNCHUNKED_RUN
        while file.tell() < limit:
            opcode, length = _RECORD.unpack(file.read(_RECORD.size))
            if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                return False
            body = file.read(min(length, self._size - file.tell(), LARGEST_RECORD))
            if opcode == Opcode.CHUNK:
                self._take_chunk(body, len(body) == length, entries)
                break
            if not opcode or len(body) < length:
                raise DamageError
            self._take(opcode, body, entries)
        return True

    def _take_chunk(self, body: bytes, whole: bool, entries: list[Entry]) -> None:
        size, checksum, name_length = _CHUNK.unpack_from(body)
        name_end = _CHUNK.size + name_length
        data = inflate(body[_CHUNK.size : name_end].decode(), body[name_end + 8 :])
        if whole and checksum and zlib.crc32(data) != checksum:
            raise DamageError
        for opcode, record in _split_records(data):
            self._take(opcode, record, entries)
        if len(data) != size:
            raise DamageError

    def _take(self, opcode: int, body: bytes, entries: list[Entry]) -> None:
        if opcode == Opcode.MESSAGE:
            channel, time = _MESSAGE.unpack_from(body)
            entries.append((time, channel, body[_MESSAGE.size :]))
        elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
            self._note(opcode, body)
