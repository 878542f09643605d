"""Numbers in any of the usual spellings. A cell that could mean two numbers is never guessed."""

import re
from collections.abc import Iterable

from secest_ros.errors import SecestError
from secest_ros.text import NamedWarning, named, printable

_MISSING = frozenset(
    ('', '-', '--', '---', '.', '?', 'n/a', 'na', 'n.a.', '#n/a', '<na>', 'null', 'none', r'\n')
)
# Unicode's spaces, and all that keyboards and word processors put for an apostrophe.
_SPACES = '\u00a0\u1680\u202f\u205f\u3000' + ''.join(map(chr, range(0x2000, 0x200C)))
_RESPELT = {
    ord(each): plain
    for plain, others in ((ord('-'), '−–—'), (ord(' '), _SPACES), (ord("'"), '’‘ʼʹ′´`'))
    for each in others
}
_RESPELT |= {full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)}
_NEGATED = re.compile(r"\((\d[\d., ']*)\)|(\d[\d., ']*(?<! ))-")
_WRAPPED = re.compile(r"""="(.*)"|"(.*)"|'(.*?)'?""")
_EXPONENT = r'(?:[eE][-+]?\d+)?'
_EITHER = re.compile(r'[-+]?[1-9]\d{0,2}[.,]\d{3}')
_PLAIN = {
    mark: re.compile(rf'[-+]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}') for mark in '.,'
}
# One number has one kind of separator, so that the comma in 1 021,569 is its decimal mark.
_GROUPED = {
    mark: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?{_EXPONENT}"
    )
    for mark, other in ('.,', ',.')
}
_WORDS = re.compile(r'[-+]?(?:nan|inf|infinity)', re.IGNORECASE | re.ASCII)
_USUAL = re.compile(r'-?[0-9]{1,30}(?:\.[0-9]{1,30})?')  # Most cells need no more looking at.
# Characters: more than the largest float takes in full.
_LONGEST = 400


def tidy(cell: str) -> str:
    """Return `cell` without the spaces and quoting that mean nothing."""
    if _USUAL.fullmatch(cell):
        return cell
    text = cell.translate(_RESPELT).strip()
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[wrapped.lastindex or 0].strip()
    negated = _NEGATED.fullmatch(text)  # as spreadsheets' accounting formats have it
    return f'-{negated[1] or negated[2]}' if negated else text


def is_missing(cell: str) -> bool:
    """Return whether `cell` says that there is no reading, as an empty one or N/A does."""
    return tidy(cell).casefold() in _MISSING


def not_a_number(place: str, cell: str) -> NamedWarning:
    """Return the warning about a `cell` of text among readings, at the file and line `place`."""
    return named(
        'not-a-number',
        f"{place}: '{printable(cell, 60)}' is not a number; cells like it are left out. If it "
        'is an error code, nothing needs to be done. If it is a reading, remove the text '
        'around the number',
    )


def _marks(text: str) -> list[str]:
    """Return the decimal marks with which the text is a number."""
    if len(text) > _LONGEST:
        return []
    return [m for m in '.,' if _PLAIN[m].fullmatch(text) or _GROUPED[m].fullmatch(text)]


def is_number(cell: str) -> bool:
    """Return whether `cell` is a finite number in some spelling."""
    return bool(_USUAL.fullmatch(cell) or _marks(tidy(cell)))


class NumberStyle:
    """How one file writes its numbers, judged from a sample of its `cells` and its `delimiter`."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        texts = {tidy(cell) for cell in cells}
        proven = {marks[0] for marks in map(_marks, texts) if len(marks) == 1}
        self._mark = None
        if len(proven) == 1:
            (self._mark,) = proven
        elif not proven and not any(',' in text and _marks(text) for text in texts):
            self._mark = '.' if delimiter != ';' or any('.' in text for text in texts) else ','
        elif not proven and delimiter == ';':
            self._mark = ','  # Semicolons are there because the comma is taken.
        # Without such proof, 1,234 among decimal points may as well be a slip of the hand.
        self._grouped = any(
            (found := _GROUPED[marks[0]].fullmatch(text)) and found[1] in '.,'
            for text in texts
            if len(marks := _marks(text)) == 1
        )

    def value(self, cell: str) -> float | None:
        """Return the number in `cell`, or None if it holds none. It raises as `plain` does."""
        if self._mark == '.' and '_' not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        text = self.plain(cell)
        return None if text is None else float(text)

    def plain(self, cell: str) -> str | None:
        """Return the number in `cell` as Python spells it, or None if it holds none.

        Raises:
            SecestError: The cell is like 1,234, and the file does not show what the mark means.
        """
        text = tidy(cell)
        marks = _marks(text)
        if not marks:
            return text if _WORDS.fullmatch(text) else None
        mark = marks[0]
        if _EITHER.fullmatch(text):
            if self._mark is None or (self._mark not in text and not self._grouped):
                raise SecestError(
                    f"'{text}' may have a decimal mark or a thousands separator; "
                    'save the file with decimal points throughout, and no separators'
                )
            mark = self._mark
        return re.sub("[ ',]" if mark == '.' else "[ '.]", '', text).replace(',', '.')
