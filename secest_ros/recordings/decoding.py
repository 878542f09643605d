"""Serialised messages to objects, by the best definition of their type that can be found."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from secest_ros.errors import SecestError
from secest_ros.recordings.storage import Channel
from secest_ros.recordings.storage.common import ZSTD_MAGIC, inflate
from secest_ros.text import printable

ENCODINGS = ('cdr', 'ros1')

# Humble and earlier record no definitions. Of two eras' layouts, only one fits a message's length.
_ERAS = (Stores.ROS2_KILTED, Stores.ROS2_HUMBLE, Stores.ROS2_FOXY, Stores.ROS2_DASHING)
_TYPE = re.compile(r'[A-Za-z]\w*/(msg|srv|action)/[A-Za-z]\w*', re.ASCII)
_IDL_PART = re.compile(r'^={80}\nIDL: .*\n', re.MULTILINE)


def unknown_encoding(encoding: str) -> str:
    """Return the end of an error message about the serialisation format `encoding`."""
    return (
        f"is serialised as '{printable(encoding)}'; only "
        f'{" and ".join(ENCODINGS)} can be read. Record the bag again with the default '
        'serialisation'
    )


class Decoder:
    """Decodes the messages of one `channel`, or raises SecestError if its type is unknown."""

    def __init__(self, channel: Channel) -> None:
        self._type = channel.type
        self._is_cdr = channel.encoding == 'cdr'
        if channel.encoding not in ENCODINGS:
            raise SecestError(unknown_encoding(channel.encoding))
        self._untried = _stores(channel) if _TYPE.fullmatch(channel.type) else iter(())
        self._known: list[Typestore] = []
        if not self._load_another():
            raise SecestError(
                f'has the type {printable(channel.type)}, of which the bag holds no usable '
                'definition; source the workspace that defines it'
            )

    @property
    def store(self) -> Typestore:
        """The definitions that fitted the latest message, or that will be tried first."""
        return self._known[0]

    def decode(self, data: bytes) -> Any:
        """Return the message that is serialised in `data`, or None if no definition fits."""
        if self._is_cdr and data.startswith(ZSTD_MAGIC):
            data = inflate('zstd', data)
        index = 0
        while index < len(self._known) or self._load_another():
            store = self._known[index]
            decode = store.deserialize_cdr if self._is_cdr else store.deserialize_ros1
            try:
                message = decode(data, self._type)
            except Exception:  # The generated decoders raise whatever bad bytes lead them into.
                index += 1
                continue
            if index:
                self._known.insert(0, self._known.pop(index))
            return message
        return None

    def _load_another(self) -> bool:
        for store in self._untried:
            with suppress(KeyError, RecursionError):  # It, or a type within it, is not defined.
                store.get_msgdef(self._type)
                self._known.append(store)
                return True
        return False


def _stores(channel: Channel) -> Iterator[Typestore]:
    if channel.definition.strip() and (own := _store_of(lambda: _recorded_types(channel))):
        yield own
    if channel.encoding == 'ros1':
        yield get_typestore(Stores.ROS1_NOETIC)
        return
    yield from map(get_typestore, _ERAS)
    if installed := _store_of(lambda: _installed_types(channel.type)):
        yield installed


def _store_of(parse: Callable[[], dict[str, Any]]) -> Typestore | None:
    store = get_typestore(Stores.EMPTY)
    try:
        store.register({k: v for k, v in parse().items() if k not in store.fielddefs})
    except Exception:  # The parser has no one error for text that it cannot take.
        return None
    return store


def _recorded_types(channel: Channel) -> dict[str, Any]:
    if not re.search(r'^\s*module\s+\w+\s*\{', channel.definition, re.MULTILINE):
        return get_types_from_msg(channel.definition, channel.type)
    types: dict[str, Any] = {}
    for part in filter(str.strip, _IDL_PART.split(channel.definition)):
        types |= get_types_from_idl(part)
    return types


def _installed_types(name: str) -> dict[str, Any]:
    """Return a type and those within it, from the .msg files of the sourced workspaces."""
    prefixes = [
        *filter(None, os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep)),
        sys.prefix,
    ]
    standard = get_typestore(_ERAS[0]).fielddefs
    types: dict[str, Any] = {}
    needed = [name]
    while needed:
        name = needed.pop()
        if name in types:
            continue
        files = (Path(prefix, 'share', f'{name}.msg') for prefix in prefixes)
        file = next(filter(Path.is_file, files), None)
        types |= (
            get_types_from_msg(file.read_text('utf-8'), name) if file else {name: standard[name]}
        )
        for _, (kind, detail) in types[name][1]:
            if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                kind, detail = detail[0]
            if kind == Nodetype.NAME:
                needed.append(detail)
    return types
