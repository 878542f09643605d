"""Telling the user, on standard error, how a long piece of work goes."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

from secest_ros.text import NamedWarning, printable

T = TypeVar('T')

_REDRAW_SECONDS = 0.2
_LINE_SECONDS = 10.0


class Source(Protocol):
    """Something that is being read."""

    @property
    def progress(self) -> float:
        """The share that has been read, from 0 to 1."""


def tell(text: str) -> None:
    """Print `text` on standard error, where it stays apart from the results."""
    print(text, file=sys.stderr, flush=True)


def show_warnings(warnings: Iterable[NamedWarning]) -> None:
    """Print each of `warnings` on a line of standard error."""
    for warning in warnings:
        tell(f'warning: {printable(warning, 2000)}')


@contextmanager
def progress_display(what: str, *, quiet: bool = False) -> Iterator[Callable[[float, float], None]]:
    """Yield a function of (done, total) that moves a bar, or off a terminal prints rare lines.

    `what` names the work. `quiet` asks for no bar, as when results go to the same terminal.
    """
    if sys.stderr.isatty() and not quiet:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(
            console=Console(stderr=True),
            refresh_per_second=1 / _REDRAW_SECONDS,
            transient=True,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(what, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    due = time.monotonic() + _LINE_SECONDS

    def report(done: float, total: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LINE_SECONDS
            tell(f'{what}: {done / total:.0%}')

    yield report


def show_progress(items: Iterable[T], source: Source, *, quiet: bool = False) -> Iterator[T]:
    """Yield `items`, and display how much of their `source` is read; with `quiet`, not as a bar."""
    with progress_display('reading', quiet=quiet) as report:
        due = time.monotonic() + _REDRAW_SECONDS
        for item in items:
            yield item
            # Moving the bar costs more than most items do.
            if time.monotonic() >= due:
                due = time.monotonic() + _REDRAW_SECONDS
                report(source.progress, 1.0)
