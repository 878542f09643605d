"""ROS 1 bags. The reader in rosbags needs the index, and holds an entry for every message."""

import io
import struct
from collections import Counter
from typing import BinaryIO

from rosbags.rosbag1.reader import Header, ReaderError, RecordType, read_bytes, read_uint32

from secest_ros.errors import SecestError
from secest_ros.recordings.storage.chunked import Chunk, ChunkedStorage, DamageError, Entry
from secest_ros.recordings.storage.common import LARGEST_RECORD, inflate, make_channel

MAGIC = b'#ROSBAG V2.0\n'


class Ros1Storage(ChunkedStorage):
    """A bag of format 2.0, indexed or not."""

    first_record = len(MAGIC)
    library_error = ReaderError

    def _read_index(self, file: BinaryIO) -> list[Chunk]:
        file.seek(self.first_record)
        header = Header.read(file)
        if header.get('encryptor'):
            raise SecestError('is encrypted; run `rosbag decrypt` first')
        if not 0 < header.get_uint64('index_pos') <= self._size:
            raise DamageError
        file.seek(header.get_uint64('index_pos'))
        for _ in range(header.get_uint32('conn_count')):
            self._take_record(file, [])
        counts: Counter[int] = Counter()
        chunks = [self._chunk_info(file, counts) for _ in range(header.get_uint32('chunk_count'))]
        self.counts = {key: counts[key] for key in self.channels}
        return chunks

    def _chunk_info(self, file: BinaryIO, counts: Counter[int]) -> Chunk:
        header = Header.read(file)
        within = dict(struct.iter_unpack('<II', read_bytes(file, read_uint32(file))))
        counts.update(within)
        if header.get_uint64('chunk_pos') >= self._size:
            raise DamageError
        times = header.get_time('start_time'), header.get_time('end_time')
        return Chunk(header.get_uint64('chunk_pos'), *times, tuple(within))

    def _read_chunk(self, file: BinaryIO, entries: list[Entry]) -> bool:
        # A file is walked only if it lacks its index, so there its end counts as damage too.
        header = Header.read(file)
        length = read_uint32(file)
        if header.get_uint8('op') != RecordType.CHUNK:
            file.seek(length, io.SEEK_CUR)
            return True
        # The recorder fills in a chunk's length on closing it, so after a crash it is 0.
        body = file.read(min(length or self._size, LARGEST_RECORD))
        data = inflate(header.get_string('compression'), body)
        records = io.BytesIO(data)
        while records.tell() < len(data):
            self._take_record(records, entries)
        if len(data) != header.get_uint32('size'):
            raise DamageError
        return True

    def _take_record(self, source: BinaryIO, entries: list[Entry]) -> None:
        header = Header.read(source)
        if header.get_uint8('op') == RecordType.MSGDATA:
            data = read_bytes(source, read_uint32(source))
            entries.append((header.get_time('time'), header.get_uint32('conn'), data))
        else:
            details = Header.read(source)
            self.channels[header.get_uint32('conn')] = make_channel(
                header.get_string('topic'),
                details.get_string('type'),
                'ros1',
                details['message_definition'].decode(errors='replace'),
            )
