"""What the storage formats share."""

import bz2
import heapq
import io
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import lz4.frame  # type: ignore[import-untyped]
import zstandard

from secest_ros.errors import SecestError

LARGEST_RECORD = 2**30
"""Bytes. A longer chunk or message is taken for damage."""
ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'


class Channel(NamedTuple):
    """A topic as one file recorded it."""

    topic: str
    """With one leading slash."""
    type: str
    """As in ROS 2: package/msg/Name."""
    encoding: str
    """'cdr', 'ros1', or whatever else the file says."""
    definition: str
    """The type's .msg or IDL text; empty if the file has none."""


Message = tuple[int, Channel, bytes]
"""The time of recording in nanoseconds, the channel, and the serialised message."""


def absolute_topic(topic: str) -> str:
    """Return `topic` as it is named in the root namespace, with one leading slash."""
    return '/' + topic.strip('/')


def make_channel(topic: str, type_name: str, encoding: str, definition: str) -> Channel:
    """Return a `Channel` with `topic` and `type_name` spelled as current ROS 2 spells them.

    `encoding` and `definition` are kept as they are.
    """
    if type_name.count('/') == 1:
        type_name = type_name.replace('/', '/msg/')
    return Channel(absolute_topic(topic), type_name, encoding, definition)


class Storage(ABC):
    """One file of a bag. Constructing it reads the table of contents and leaves nothing open.

    `path` is the file as the user knows it. `source` is the file to read: the same, or a
    decompressed copy. Times are in nanoseconds.
    """

    def __init__(self, path: Path, source: Path) -> None:
        self.path = path
        """The file as the user knows it."""
        self._source = source  # that file, or its decompressed or repaired copy
        self.channels: dict[int, Channel] = {}
        self.counts: dict[int, int] = {}
        """Readable messages by channel."""
        self.start = 0
        self.end = 0
        """The times of the first and last message."""
        self.damage = ''
        """What is wrong with the file, if anything."""

    @abstractmethod
    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """Yield the messages of `topics` in order of time. Any damage is noted in `damage`."""

    def channels_of(self, topics: Collection[str]) -> dict[int, Channel]:
        """Return the channels that carry any of `topics`, by their number in this file."""
        return {key: each for key, each in self.channels.items() if each.topic in topics}


def merge_in_time(parts: Iterable[tuple[int, Iterator[Message]]]) -> Iterator[Message]:
    """Merge `parts`: sorted streams, each given with a time that none of its messages precedes.

    Unlike heapq.merge this starts a stream only when it is due, so that only those which overlap in
    time are in memory together.
    """
    heap: list[tuple[int, int, Message | None, Iterator[Message]]]
    heap = [(start, order, None, stream) for order, (start, stream) in enumerate(parts)]
    heapq.heapify(heap)
    while heap:
        _, order, message, stream = heap[0]
        if message is not None:
            yield message
        message = next(stream, None)
        if message is None:
            heapq.heappop(heap)
        else:
            heapq.heapreplace(heap, (message[0], order, message, stream))


def inflate_stream(compression: str, source: io.BufferedIOBase) -> Iterator[bytes]:
    """Yield decompressed pieces of `source` until the data end or stop making sense.

    `compression` is 'zstd', 'lz4' or 'bz2'. Any other raises `SecestError`.
    """
    reader: Any
    if compression == 'zstd':
        reader = zstandard.ZstdDecompressor().stream_reader(
            cast(IO[bytes], source), read_across_frames=True
        )
    elif compression == 'lz4':
        reader = lz4.frame.open(source)
    elif compression == 'bz2':
        reader = bz2.open(source)  # noqa: SIM115 (the caller owns the source)
    else:
        raise SecestError(f'the compression {compression!r} is not supported')
    try:
        while piece := reader.read1(2**16):
            yield piece
    except (EOFError, OSError, RuntimeError, zstandard.ZstdError):
        return


def inflate(compression: str, data: bytes) -> bytes:
    """Decompress as much of `data` as is intact. A `compression` of '' or 'none' keeps it as is."""
    if compression in ('', 'none'):
        return data
    result = io.BytesIO()
    for piece in inflate_stream(compression, io.BytesIO(data)):
        result.write(piece)
        if result.tell() > LARGEST_RECORD:
            break
    return result.getvalue()
