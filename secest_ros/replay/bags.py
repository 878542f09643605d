"""Writing a ROS 2 bag that appears only once it is whole."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from secest_ros.errors import SecestError
from secest_ros.output import atomic_output

STORE = get_typestore(Stores.ROS2_JAZZY)
"""The definitions of the messages that can be written."""

Write = Callable[[str, int, Any], None]
"""Takes a topic, a time in nanoseconds and a message."""

_SUFFIXES = {'mcap': '.mcap', 'sqlite3': '.db3'}
# The last in which a topic's QoS profiles are text, which is all that Humble can parse.
_METADATA_VERSION: Final = 8


@contextmanager
def new_bag(
    path: Path, storage: str = 'mcap', name: str = 'estimates', topics: Mapping[str, str] = {}
) -> Iterator[Write]:
    """Open a bag for writing, and yield the function that writes a message.

    Args:
        path: The bag's folder. Only a bag that was written with the same `name` is ever replaced.
        storage: `mcap` or `sqlite3`.
        name: The storage file's name, without its number and its suffix.
        topics: The types of topics that the bag lists even if they get no message.
    """
    # `ros2 bag reindex` finds only files that end in a number. Earlier releases wrote none.
    stem = f'{name}_0'
    replaceable = [each + suffix for each in (stem, name) for suffix in _SUFFIXES.values()]
    found = set(os.listdir(path)) if path.is_dir() else set()
    if found and all(found != {file, 'metadata.yaml'} for file in replaceable):
        raise SecestError(f'{path}: the folder holds other files; name a new one for the bag')
    with atomic_output(path, folder=True) as draft, _scratch(draft) as scratch:
        # The writer insists on making its own folder, and names the storage file after it.
        inner = Path(scratch, stem)
        plugin = StoragePlugin[storage.upper()]
        with Writer(inner, version=_METADATA_VERSION, storage_plugin=plugin) as writer:
            connections = {
                topic: writer.add_connection(topic, kind, typestore=STORE)
                for topic, kind in topics.items()
            }

            def write(topic: str, time: int, message: Any) -> None:
                if time < 0:
                    raise SecestError(f'{path}: a bag cannot hold times before 0')
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
                writer.write(connections[topic], time, STORE.serialize_cdr(message, kind))

            yield write
        for file in list(inner.iterdir()):
            shutil.move(file, draft / file.name)
    for stale in found - {stem + _SUFFIXES[storage], 'metadata.yaml'}:
        (path / stale).unlink()


def _scratch(draft: Path) -> tempfile.TemporaryDirectory[str]:
    # rosbags hands the path to sqlite as a URI, in which these characters lead elsewhere.
    return tempfile.TemporaryDirectory(dir=None if set(str(draft)) & set('?#%') else draft)
