"""Files that keep their messages in chunks, with an index at the end that a crash never writes."""

import struct
from abc import abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple

from secest_ros.errors import SecestError
from secest_ros.recordings.storage.common import Channel, Message, Storage, merge_in_time

Entry = tuple[int, int, bytes]
"""A message's time, channel number and data."""


class DamageError(Exception):
    """Bytes that are not what the format prescribes."""


_DAMAGE_ERRORS = (DamageError, struct.error, UnicodeDecodeError, KeyError, OverflowError)


class Chunk(NamedTuple):
    """Where a run of messages lies in the file, and what is in it."""

    offset: int
    start: int
    end: int
    channels: Collection[int]


class ChunkedStorage(Storage):
    """Reads by the index where there is one, and otherwise finds the chunks by walking the file.

    `path` and `source` are as for `Storage`.
    """

    first_record: int
    """The offset just after the format's magic bytes."""
    library_error: type[Exception]
    """What the format's library raises on damaged bytes."""

    def __init__(self, path: Path, source: Path) -> None:
        super().__init__(path, source)
        self._size = source.stat().st_size
        with source.open('rb') as file:
            try:
                self._chunks = self._read_index(file)
            except (*_DAMAGE_ERRORS, self.library_error):
                self._chunks = self._walk(file)
        self.start = min((chunk.start for chunk in self._chunks), default=0)
        self.end = max((chunk.end for chunk in self._chunks), default=0)

    @abstractmethod
    def _read_index(self, file: BinaryIO) -> list[Chunk]:
        """Fill in `channels` and `counts` from the index, or raise DamageError."""

    @abstractmethod
    def _read_chunk(self, file: BinaryIO, entries: list[Entry]) -> bool:
        """Append the next run of messages, note new channels, and return whether more follow.

        On damage it raises, with the messages before the damage appended.
        """

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        wanted = self.channels_of(topics)
        with self._source.open('rb') as file:
            yield from merge_in_time(
                (chunk.start, self._chunk_messages(file, chunk, wanted))
                for chunk in self._chunks
                if any(key in wanted for key in chunk.channels)
            )

    def _chunk_messages(
        self, file: BinaryIO, chunk: Chunk, wanted: dict[int, Channel]
    ) -> Iterator[Message]:
        entries: list[Entry] = []
        file.seek(chunk.offset)
        try:
            self._read_chunk(file, entries)
        except (*_DAMAGE_ERRORS, self.library_error):
            self.damage = self.damage or f'is damaged in the chunk at byte {chunk.offset:,}'
        except SecestError as error:
            raise SecestError(f'{self.path}: {error}') from None
        entries = sorted((entry for entry in entries if entry[1] in wanted), key=itemgetter(0))
        for time, key, data in entries:
            yield time, wanted[key], data

    def _walk(self, file: BinaryIO) -> list[Chunk]:
        chunks = []
        counts: Counter[int] = Counter()
        file.seek(self.first_record)
        more = True
        while more:
            offset = file.tell()
            entries: list[Entry] = []
            try:
                more = self._read_chunk(file, entries)
            except (*_DAMAGE_ERRORS, self.library_error):
                self.damage = 'is cut short or damaged'
                more = False
            if entries:
                times, keys, _ = zip(*entries, strict=True)
                counts.update(keys)
                chunks.append(Chunk(offset, min(times), max(times), frozenset(keys)))
        self.counts = {key: counts[key] for key in self.channels}
        return chunks
