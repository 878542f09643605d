"""Telling the user, on standard error, how the reading of a recording goes."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from secest_ros.recordings.recording import Recording
from secest_ros.text import printable

T = TypeVar('T')

_REDRAW_SECONDS = 0.2
_LINE_SECONDS = 10.0


def show_progress(items: Iterable[T], recording: Recording, *, quiet: bool = False) -> Iterator[T]:
    """Yield the items, with a bar on a terminal and otherwise a line every ten seconds.

    `quiet` asks for no bar, as when results go to the same terminal.
    """
    from rich.console import Console
    from rich.progress import Progress

    bar = sys.stderr.isatty() and not quiet
    pause = _REDRAW_SECONDS if bar else _LINE_SECONDS
    due = time.monotonic() + pause
    display = Progress(
        console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
    )
    task = display.add_task('reading', total=1.0)
    try:
        if bar:
            display.start()
        for item in items:
            yield item
            if time.monotonic() >= due:
                due = time.monotonic() + pause
                if bar:
                    display.update(task, completed=recording.progress, refresh=True)
                else:
                    print(f'read {recording.progress:.0%}', file=sys.stderr, flush=True)
    finally:
        if bar:
            display.stop()


def show_warnings(warnings: Iterable[str]) -> None:
    """Print each warning on a line of its own."""
    for warning in warnings:
        print(f'warning: {printable(warning, 2000)}', file=sys.stderr)
