"""Writing results as CSV and Markdown, with users' text kept as text."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from secest_ros.text import csv_text, printable

# An underscore within a word, and a colon before a space, mean nothing to Markdown.
_MARKUP = re.compile(r'[\\`*\[\]<>|&~$#@]|:(?=\S)|(?<![^\W_])_|_(?![^\W_])')


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write `header` and `rows` to `path`: reals to six digits, None and NaN as empty cells."""
    with path.open('w', encoding='utf-8', newline='') as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return '' if math.isnan(value) else f'{value:.6g}'
    return csv_text(value) if isinstance(value, str) else value


def markdown(text: str) -> str:
    """Return `text`, escaped where Markdown would see a link, a tag, emphasis or a column."""
    return _MARKUP.sub(r'\\\g<0>', printable(text, 1000))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return the plain text of `header` and `rows` as a table that also lines up unrendered."""
    cells = [[markdown(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ['-' * width for width in widths])
    return '\n'.join('| ' + ' | '.join(map(str.ljust, row, widths)) + ' |' for row in cells)
