"""The sqlite3 files of ROS 2 bags."""

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path

from secest_ros.errors import SecestError
from secest_ros.recordings.storage.common import Message, Storage, make_channel
from secest_ros.recordings.storage.sqlite_salvage import is_cut_short, surviving_rows

MAGIC = b'SQLite format 3\0'
# Messages are counted in slices, because SQLite sorts everything that it is asked to group.
_ROWS_PER_QUERY = 10_000


def _connect(path: Path) -> closing[sqlite3.Connection]:
    # Immutable, or SQLite would try to put its journal files into the bag.
    uri = f'{path.absolute().as_uri()}?immutable=1'
    database = sqlite3.connect(uri, uri=True, check_same_thread=False)
    database.text_factory = lambda raw: raw.decode(errors='replace')
    # The one way to make SQLite open a file that is shorter than its header says.
    database.execute('PRAGMA writable_schema = ON')
    # Pages are read once, so a larger cache would only make memory grow with the bag.
    with suppress(sqlite3.Error):
        database.execute('PRAGMA cache_size = 64')
    return closing(database)


class SqliteStorage(Storage):
    """A .db3 file. One that needs repair is repaired in a copy in the folder `scratch`.

    `path` and `source` are as for `Storage`.
    """

    def __init__(self, path: Path, source: Path, scratch: Path) -> None:
        super().__init__(path, source)
        try:
            self._source = self._with_log_applied(scratch)
            self._read_channels()
        except sqlite3.Error as error:
            cause = 'is cut short' if is_cut_short(source) else 'is damaged or not a ROS bag'
            raise SecestError(f'{cause}: its list of topics is unreadable ({error})') from None
        with suppress(sqlite3.Error):
            if not is_cut_short(self._source):
                self._count_messages()
                return
        self._salvage(scratch / 'salvaged.db3')
        self._count_messages()

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        wanted = self.channels_of(topics)
        query = (
            'SELECT timestamp, topic_id, CAST(data AS BLOB) FROM messages '
            f"WHERE topic_id IN ({','.join(map(str, wanted))}) AND typeof(timestamp) = 'integer' "
            'ORDER BY timestamp, id'
        )
        with _connect(self._source) as database:
            try:
                for time, key, data in database.execute(query):
                    yield time, wanted[key], data or b''
            except sqlite3.Error as error:
                self.damage = f'could not be read to its end ({error})'

    def _with_log_applied(self, scratch: Path) -> Path:
        """Return the database with the messages that a crash left in its write-ahead log."""
        log = Path(f'{self._source}-wal')
        if not log.is_file() or not log.stat().st_size:
            return self._source
        copy = scratch / 'recovered.db3'
        shutil.copyfile(self._source, copy)
        shutil.copyfile(log, f'{copy}-wal')
        with closing(sqlite3.connect(copy)) as database:
            database.execute('PRAGMA wal_checkpoint(TRUNCATE)')
        self.damage = 'was not closed by its recorder'
        return copy

    def _read_channels(self) -> None:
        with _connect(self._source) as database:
            definitions = {}
            with suppress(sqlite3.Error):  # Humble and earlier store none.
                query = 'SELECT topic_type, encoded_message_definition FROM message_definitions'
                definitions = dict(database.execute(query))
            query = 'SELECT id, name, type, serialization_format FROM topics'
            for key, *names in database.execute(query):
                names.append(definitions.get(names[1], ''))
                if isinstance(key, int):
                    self.channels[key] = make_channel(*map(str, names))

    def _count_messages(self) -> None:
        query = (
            'SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages '
            "WHERE id >= ? AND id < ? AND typeof(timestamp) = 'integer' GROUP BY topic_id"
        )
        self.counts = dict.fromkeys(self.channels, 0)
        times: list[int] = []
        with _connect(self._source) as database:
            following = 'SELECT min(id) FROM messages WHERE id >= ?'
            stop = -(2**63)
            while (start := database.execute(following, (stop,)).fetchone()[0]) is not None:
                if start < stop or start > 2**62:
                    raise sqlite3.DatabaseError('rows out of order')
                stop = start + _ROWS_PER_QUERY
                for key, count, first, last in database.execute(query, (start, stop)):
                    if key in self.channels:
                        self.counts[key] += count
                        times = [min([first, *times]), max([last, *times])]
        self.start, self.end = times or (0, 0)

    def _salvage(self, copy: Path) -> None:
        with closing(sqlite3.connect(copy)) as database, database:
            database.execute(
                'CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)'
            )
            database.executemany(
                'INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?)', surviving_rows(self._source)
            )
        self._source = copy
        self.damage = 'is cut short or damaged'
