"""A bag of any kind as one stream of serialised messages.

The storage files are the truth. metadata.yaml is written last and is often missing or stale, so it
serves only to tell a bag's files from strays and to notice losses.
"""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

import yaml

from secest_ros.errors import SecestError
from secest_ros.reading import SECOND
from secest_ros.recordings.storage import common, mcap, ros1, sqlite
from secest_ros.recordings.storage.common import Channel, Message, Storage
from secest_ros.recordings.table import table_files
from secest_ros.recordings.table.other_formats import known_format, other_format_in
from secest_ros.text import NamedWarning, errors_at, named

_METADATA = 'metadata.yaml'
_SUFFIXES = ('.db3', '.mcap', '.bag', '.active', '.zstd')


def _head(path: Path) -> bytes:
    with path.open('rb') as file:
        return file.read(16)


def is_bag(path: Path) -> bool:
    """Return whether `path` is meant as a bag, going by its name and first bytes.

    Raises:
        SecestError: It is a pipe, or a folder of other programs' logs.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise SecestError(f'{path}: is a pipe or device; save the recording to a file first')
    if path.is_dir():
        has_storage = any(each.suffix.lower() in _SUFFIXES for each in path.iterdir())
        if has_storage or any(path.glob(f'*/{_METADATA}')):
            return True
        if table_files(path):
            return False
        if what := other_format_in(path):
            raise SecestError(f'{path}: holds no bag and no CSV file. {what}')
        return True
    if path.name == _METADATA or path.suffix.lower() in _SUFFIXES:
        return True
    return _head(path).startswith((mcap.MAGIC, ros1.MAGIC, sqlite.MAGIC, common.ZSTD_MAGIC))


class Bag:
    """A ROS 1 or ROS 2 bag. Close it to remove its temporary files.

    `path` is the bag's folder, its metadata.yaml, or a single file of it. If none of it can be
    read, opening raises `SecestError`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == _METADATA else path
        self._notes: list[NamedWarning] = []
        self._scratch = tempfile.TemporaryDirectory(prefix='secest-')
        try:
            self._files = self._open_folder() if self.path.is_dir() else [self._open(self.path)]
        except BaseException:
            self.close()
            raise
        self.counts: Counter[Channel] = Counter()
        """Readable messages by channel, including the channels that have none."""
        for file in self._files:
            for key, channel in file.channels.items():
                self.counts[channel] += file.counts.get(key, 0)

    @property
    def warnings(self) -> list[NamedWarning]:
        """What is amiss with the files. Reading them may add to it."""
        return self._notes + [
            named(
                'bag-damaged',
                f'{file.path} {file.damage}; it holds at most {sum(file.counts.values()):,} '
                f'readable messages, which span {(file.end - file.start) / SECOND:.1f} s. Those '
                'are used. The recorder was probably killed, or the copy is incomplete; if you '
                'need the rest, copy the bag again',
            )
            for file in self._files
            if file.damage
        ]

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """Yield the messages of `topics`, which are named with a leading slash, in order of time.

        Each is its time of recording in nanoseconds, its `Channel`, and its serialised bytes.
        """
        if len(self._files) == 1:
            return self._files[0].messages(topics)
        return common.merge_in_time((file.start, file.messages(topics)) for file in self._files)

    def close(self) -> None:
        """Remove the decompressed and repaired copies."""
        self._scratch.cleanup()

    def _open(self, path: Path) -> Storage:
        scratch = Path(tempfile.mkdtemp(dir=self._scratch.name))
        source = path
        if _head(path).startswith(common.ZSTD_MAGIC):
            source = scratch / 'inflated'
            with path.open('rb') as packed, source.open('wb') as unpacked:
                unpacked.writelines(common.inflate_stream('zstd', packed))
        head = _head(source)
        with errors_at(path):
            if head.startswith(mcap.MAGIC):
                return mcap.McapStorage(path, source)
            if head.startswith(ros1.MAGIC):
                return ros1.Ros1Storage(path, source)
            if head.startswith(sqlite.MAGIC):
                return sqlite.SqliteStorage(path, source, scratch)
        if head:
            known = f'. It is {what}' if (what := known_format(source)) else ''
            raise SecestError(
                f'{path}: is not an MCAP file, an sqlite3 file or a ROS 1 bag (2.0){known}'
            )
        cause = 'is empty' if source == path else 'is cut short: none of it can be decompressed'
        raise SecestError(f'{path}: {cause}')

    def _open_folder(self) -> list[Storage]:
        paths = sorted(
            path
            for path in self.path.iterdir()
            if path.suffix.lower() in _SUFFIXES and path.is_file() and path.name[0] != '.'
        )
        inner = sorted(path.parent.name for path in self.path.glob(f'*/{_METADATA}'))
        if inner and not (self.path / _METADATA).exists():
            raise SecestError(
                f'{self.path}: is a folder of bags; name one of them, such as {inner[0]}'
            )
        if not paths:
            raise SecestError(
                f'{self.path}: the folder holds no .mcap, .db3 or .bag file, and no CSV file; '
                'name the folder that the recorder wrote, or a file in it'
            )
        files, failures = [], []
        for path in paths:
            try:
                files.append(self._open(path))
            except SecestError as error:
                failures.append(str(error))
        if not files:
            raise SecestError(failures[0])
        self._notes += [
            named(
                'bag-file-unreadable',
                f'{failure}; it is left out, and the rest of the bag is read. Copy that file '
                'again, or remove it if it is no part of the bag',
            )
            for failure in failures
        ]
        listed, promised = self._read_metadata()
        files = self._without_copies(files, listed)
        found = sum(sum(file.counts.values()) for file in files)
        if promised is not None and promised != found:
            self._notes.append(
                named(
                    'bag-count-differs',
                    f'{self.path / _METADATA} counts {promised:,} messages, but the storage files '
                    f'hold {found:,}; those are read. A file of the bag may be missing, or the '
                    'recorder did not stop cleanly. If no file is missing, ros2 bag reindex '
                    'rewrites the metadata',
                )
            )
        return files

    def _read_metadata(self) -> tuple[set[str], int | None]:
        """Return the files and the number of messages that the metadata speak of, if they do."""
        try:
            text = (self.path / _METADATA).read_bytes()
            info = yaml.safe_load(text)['rosbag2_bagfile_information']
            listed = {Path(name).name for name in info['relative_file_paths']}
            return listed, int(info['message_count'])
        except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
            return set(), None

    def _without_copies(self, files: list[Storage], listed: set[str]) -> list[Storage]:
        """Leave out strays that repeat another file: a sample counted twice shrinks the radius."""
        kept: list[Storage] = []
        for file in sorted(files, key=lambda f: (f.path.name not in listed, f.start - f.end)):
            original = next((other for other in kept if _repeats(file, other)), None)
            if original is None or file.path.name in listed:
                kept.append(file)
            else:
                self._notes.append(
                    named(
                        'bag-file-duplicate',
                        f'{file.path} covers the same time and topics as {original.path.name}; it '
                        'is left out, because samples that count twice would make the radius too '
                        'small. If it is another recording, move it to a folder of its own',
                    )
                )
        return sorted(kept, key=lambda file: file.start)


def _topics(file: Storage) -> set[str]:
    return {channel.topic for key, channel in file.channels.items() if file.counts.get(key)}


def _repeats(file: Storage, other: Storage) -> bool:
    middle = (file.start + file.end) // 2
    return other.start <= middle <= other.end and bool(_topics(file) & _topics(other))
