"""Plot set-up that every picture shares. Needs no display and leaves pyplot's state alone."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from secest_ros.errors import SecestError

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_FORMATS: dict[str, dict[str, None]] = {
    # Without a date, the same data give the same bytes.
    '.png': {},
    '.pdf': {'CreationDate': None},
    '.svg': {'Date': None},
}


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure of `width` by `height` inches, laid out so that nothing overlaps."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=120, layout='constrained')


def legend_below(figure: Figure, handles: Sequence[Artist], columns: int) -> None:
    """Add a legend of `handles` in so many `columns` under all panels of `figure`.

    From matplotlib 3.7 on, `loc='outside ...'` does the same.
    """
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    legend = figure.legend(handles=handles, loc='lower center', ncols=columns, frameon=False)
    top = legend.get_window_extent().y1 / figure.bbox.height
    figure.set_layout_engine(ConstrainedLayoutEngine(rect=(0, top, 1, 1 - top)))


def literal(text: str) -> str:
    """Return a label that shows a user's `text` as typed, never as mathtext."""
    return ''.join(c if c.isprintable() else '?' for c in text).replace('$', r'\$')


def check_picture_name(path: Path) -> None:
    """Raise `SecestError` unless `path` ends in a format that `save_figure` can write."""
    if path.suffix.lower() not in _FORMATS:
        raise SecestError(f'{path}: a plot must be named *{", *".join(_FORMATS)}')


def save_figure(figure: Figure, path: Path) -> None:
    """Write `figure` to `path`, in the format that the name ends in."""
    import matplotlib

    check_picture_name(path)
    with matplotlib.rc_context({'svg.hashsalt': 'secest'}), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which says as much.
        warnings.filterwarnings('ignore', 'Glyph .* missing')
        figure.savefig(path, metadata=_FORMATS[path.suffix.lower()])
