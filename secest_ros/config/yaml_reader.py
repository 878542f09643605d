"""YAML to dictionaries, lists and text, with the types left for the schema to decide.

PyYAML's own loaders read `y` or `no` as a boolean and `1e-3` as text, let a duplicate key win,
and overflow the stack on deep nesting. So only its parser is used.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from secest_ros.errors import SecestError
from secest_ros.model import limits
from secest_ros.model.values import Plain
from secest_ros.text import printable

_LOADER = getattr(yaml, 'CSafeLoader', yaml.SafeLoader)
_NULLS = ('', '~', 'null', 'Null', 'NULL')
_TAGS = {f'tag:yaml.org,2002:{name}' for name in ('str', 'int', 'float', 'bool', 'seq', 'map')}
_TAB_INDENT = re.compile(r'^ *\t[ \t]*(?=[^\s#])', re.MULTILINE)
_UNPRINTABLE = re.compile('[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]')
# What a word processor or a web page leaves in pasted text.
_PASTED = str.maketrans({'\xa0': ' ', '\u202f': ' ', '\u200b': None, '\ufeff': None})
_FENCE = re.compile(r'^```\w*[ ]*$', re.MULTILINE)
# The usual slips behind the parser's complaints, which libyaml and PyYAML word differently.
_HINTS = {
    'nesting depth': f'it passes the limit of {limits.NESTING} levels',
    'simple key': 'write key: value, with a space after the colon',
    'block mapping': 'check the indentation',
    'mapping values': 'check the indentation, and the colon of the line above',
    'flow sequence': 'close the list, and put a path such as "data[0]" in quotes',
}


class Key(str):
    """A mapping's key, which remembers where it stood."""

    line: int


def read_yaml(text: str, source: str) -> object:
    """Return the one document in `text`; None if it is empty. `source` names it in messages."""
    # Counting is quick, where parsing up to the limit takes seconds.
    if text.count(',') + text.count('\n') > limits.VALUES:
        raise SecestError(f'{source}: more than the limit of {limits.VALUES:,} values or lines')
    text = _FENCE.sub('', text.translate(_PASTED).rstrip('\x1a'))
    if found := _UNPRINTABLE.search(text):
        cause = (
            f'the character {printable(found[0])} does not belong in a YAML file; remove it, or '
            'check that this is the configuration and not a recording'
        )
        raise _error(source, _line_of(found), cause)
    if found := _TAB_INDENT.search(text):
        return _read_tabbed(text, source, _line_of(found))
    return _read(text, source)


def _read_tabbed(text: str, source: str, line: int) -> object:
    """YAML forbids indenting with tabs. Allow it where their width makes no difference."""
    documents, errors = [], []
    for width in (2, 4, 8):
        lines = (_expand_indent(each, width) for each in text.split('\n'))
        try:
            documents.append(_read('\n'.join(lines), source))
        except SecestError as error:
            errors.append(error)
    if not documents:
        raise SecestError(f'{errors[0]} (line {line} is indented with a tab)')
    if any(document != documents[0] for document in documents):
        raise _error(source, line, 'the meaning depends on the width of a tab; indent with spaces')
    return documents[0]


def _expand_indent(line: str, width: int) -> str:
    content = line.lstrip(' \t')
    return line[: len(line) - len(content)].expandtabs(width) + content


def _read(text: str, source: str) -> object:
    # libyaml refuses a tab even before a comment or on a blank line.
    text = re.sub(r'^[ \t]+(?=#|$)', '', text, flags=re.MULTILINE)
    try:
        return _Builder(yaml.parse(text, _LOADER), source).document()
    except yaml.MarkedYAMLError as error:
        cause = f'not valid YAML: {error.problem}'
        if error.context and error.context_mark:
            cause += f' {error.context} from line {error.context_mark.line + 1}'
        cause += next((f'; {hint}' for sign, hint in _HINTS.items() if sign in cause), '')
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise _error(source, line, cause) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise SecestError(f'{source}: not valid YAML: {printable(str(error))}') from None


def _line_of(found: re.Match[str]) -> int:
    return found.string.count('\n', 0, found.start()) + 1


def _error(source: str, line: int, cause: str) -> SecestError:
    return SecestError(f'{source}, line {line}: {cause}')


class _Builder:
    """Builds values from parser events, within the limits on size and nesting."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._size = 0
        self._deepest = 0
        self._anchors: dict[str, tuple[object, int, int]] = {}

    def document(self) -> object:
        document = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = _or_none(self._value(event, 0))
                if value is not None and document is not None:
                    raise self._fail(event, 'a second YAML document begins; keep only one')
                document = document if value is None else value
        return document

    def _value(self, event: Any, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag is not None and event.tag not in _TAGS:
            raise self._fail(
                event,
                f'the tag {printable(event.tag)} is not supported; remove it, and write the value '
                'as plain YAML',
            )
        size, deepest, self._deepest = self._size, self._deepest, depth
        self._count(event, 1, depth)
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else Plain(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._children()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor is not None:
            self._anchors[event.anchor] = value, self._size - size, self._deepest - depth
        self._deepest = max(deepest, self._deepest)
        return value

    def _alias(self, event: Any, depth: int) -> object:
        if event.anchor not in self._anchors:
            raise self._fail(
                event,
                f'the alias *{printable(event.anchor)} has no anchor before it; define '
                f'&{printable(event.anchor)} above this line, or put the text in quotes',
            )
        value, size, height = self._anchors[event.anchor]
        self._count(event, size, depth + height)
        return value

    def _mapping(self, depth: int) -> dict[Key, object]:
        own: dict[Key, object] = {}
        merged: dict[Key, object] = {}
        for event in self._children():
            key = self._key(event, depth)
            value = self._value(next(self._events), depth)
            if key == '<<':
                merged = self._merged(event, value) | merged
            elif key in own:
                first = next(other.line for other in own if other == key)
                raise self._fail(
                    event,
                    f'{printable(key)} is given twice, first on line {first}; remove one of the '
                    'two',
                )
            else:
                own[key] = _or_none(value)
        return {key: value for key, value in merged.items() if key not in own} | own

    def _key(self, event: Any, depth: int) -> Key:
        text = self._value(event, depth)
        if not isinstance(text, str):
            raise self._fail(event, 'a key must be text, not a list or a mapping')
        key = Key(text.strip())
        key.line = event.start_mark.line + 1
        return key

    def _merged(self, event: Any, value: object) -> dict[Key, object]:
        merged: dict[Key, object] = {}
        for part in value if isinstance(value, list) else [value]:
            if not isinstance(part, dict):
                raise self._fail(event, '<< takes a mapping or a list of mappings')
            for key, item in part.items():
                merged.setdefault(key, item)
        return merged

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _count(self, event: Any, size: int, depth: int) -> None:
        self._size += size
        if self._size > limits.VALUES:
            raise self._fail(event, f'more than the limit of {limits.VALUES:,} values')
        if depth > limits.NESTING:
            raise self._fail(event, f'nested deeper than the limit of {limits.NESTING} levels')
        self._deepest = max(self._deepest, depth)

    def _fail(self, event: Any, cause: str) -> SecestError:
        return _error(self._source, event.start_mark.line + 1, cause)


def _or_none(value: object) -> object:
    return None if isinstance(value, Plain) and value in _NULLS else value
