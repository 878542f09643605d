"""Reading text files as people save them, and keeping users' text harmless where it is written."""

import codecs
import difflib
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from typing import NewType

from secest_ros.errors import SecestError

NamedWarning = NewType('NamedWarning', str)
"""The text of a warning that `named` made. Only such text is printed or logged as a warning."""

# The UTF-32 marks come first, because the little-endian one starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
)
_LEGACY = 'secest_ros.windows-1252'


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode('cp1252', 'replace'), error.end


codecs.register_error(_LEGACY, _as_windows_1252)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that accompanies each ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return 'utf-16-be' if even > odd else 'utf-16-le'
    return 'utf-8-sig'


def open_text(path: str | PathLike[str]) -> io.TextIOWrapper:
    """Open the text file at `path` for streaming, with its line ends as `csv` wants them.

    UTF-8, UTF-16 and UTF-32 are recognised. Bytes that are not UTF-8 are read as Windows-1252, so
    decoding never fails; digits and ASCII names are the same in every legacy code page.
    """
    try:
        binary = open(path, 'rb')  # noqa: SIM115 - closed with the wrapper
    except OSError as error:
        raise SecestError(f'{printable(str(path))}: {error.strerror}') from None
    except ValueError:
        raise SecestError(f'{printable(str(path))}: not a possible file name') from None
    encoding = _encoding(binary.peek(512)[:512])
    errors = _LEGACY if encoding == 'utf-8-sig' else 'replace'
    return io.TextIOWrapper(binary, encoding, errors, newline='')


def read_text(path: str | PathLike[str], limit: int) -> str:
    """Return the text at `path`, with every line end as a line feed.

    A file of more than `limit` characters raises `SecestError`.
    """
    with open_text(path) as file:
        text = file.read(limit + 1)
    if len(text) > limit:
        raise SecestError(f'{printable(str(path))}: longer than the limit of {limit:,} characters')
    return text.replace('\r\n', '\n').replace('\r', '\n')


def printable(text: str, limit: int = 200) -> str:
    """Return `text` cut to `limit` characters, unable to forge a log line or steer a terminal."""
    shown = ''.join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:limit])
    return shown + '...' if len(text) > limit else shown


def named(name: str, text: str) -> NamedWarning:
    """Return the warning `text`, ending with the short `name` of its entry in the manual."""
    return NamedWarning(f'{text.rstrip(".")}. [{name}]')


def csv_text(text: str) -> str:
    """Return `text` as a CSV cell that a spreadsheet will not run as a formula."""
    risky = text.startswith(('\t', '\r')) or text.lstrip().startswith(('=', '+', '-', '@'))
    return "'" + text if risky else text


def listing(names: Iterable[str], limit: int = 20) -> str:
    """Join the first `limit` of `names` for a message, and count the rest."""
    every = list(names)
    shown = ', '.join(printable(name, 80) for name in every[:limit])
    return f'{shown} and {len(every) - limit} more' if len(every) > limit else shown


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Say which of `choices` the mistyped `word` resembles, or else list them."""
    folded = {choice.casefold(): choice for choice in choices}
    typed = word[:100].casefold()
    nearest = difflib.get_close_matches(typed, folded, n=1) or [
        choice for choice in folded if len(typed) > 2 and typed in choice
    ]
    if nearest:
        return f"did you mean '{printable(folded[nearest[0]])}'?"
    return f'the choices are {listing(folded.values())}' if folded else 'there are none'


@contextmanager
def errors_at(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a key, before the text of any `SecestError` in the block."""
    try:
        yield
    except SecestError as error:
        raise type(error)(f'{place}: {error}') from None
