"""Writing results so that a failed run leaves nothing half-written and destroys nothing."""

import os
import shutil
import signal
import stat
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from secest_ros.errors import SecestError


@contextmanager
def atomic_output(path: str | Path, *, folder: bool = False) -> Iterator[Path]:
    """Yield a scratch path of the same name, and move it to `path` if the block succeeds.

    With `folder`, the scratch path is an empty folder. If `path` is a folder already, the new files
    replace their namesakes in it and all others stay. A device or pipe is written directly.
    An unwritable `path` is refused on entry, before any work is done.
    """
    path = Path(path)
    if not folder and _is_stream(path):
        yield path
        return
    target = Path(os.path.realpath(path))
    scratch = _make_scratch(path, target, folder)
    try:
        draft = scratch / path.absolute().name if not folder else scratch / 'draft'
        if folder:
            draft.mkdir()
        yield draft
        _publish(draft, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Raise `SecestError` if one of `outputs` lies in another, or in one of `inputs`.

    Both may name files or folders. An entry of None is skipped.
    """
    taken = [
        # A bag may be named by its metadata file.
        (path.parent if path.name == 'metadata.yaml' else path, 'the input')
        for path in inputs
        if path is not None and path.exists()
    ]
    for output in outputs:
        if output is None or _is_stream(output):
            continue
        for other, role in taken:
            if Path(os.path.realpath(output)).is_relative_to(os.path.realpath(other)):
                raise SecestError(
                    f'{output}: would write over or into {role} {other}. Choose another path'
                )
        taken.append((output, 'the other output'))


@contextmanager
def cleanup_on_termination() -> Iterator[None]:
    """Let SIGTERM unwind the block as Ctrl-C does, so that it leaves no scratch files behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def is_standard_output(path: Path | None) -> bool:
    """Return whether `path` asks for the standard output, as - does."""
    return str(path) in ('-', '/dev/stdout')


def _is_stream(path: Path) -> bool:
    if path.parent == Path('/dev') and path.name in ('stdout', 'stderr'):
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


def _make_scratch(path: Path, target: Path, folder: bool) -> Path:
    """Make a folder on the target's file system, since only there is a rename atomic."""
    if target.exists():
        if target.is_dir() != folder:
            found, needed = ('file', 'folder') if folder else ('folder', 'file')
            raise SecestError(
                f'{path}: is a {found}, but this output is a {needed}; choose another name'
            )
        if not os.access(target, os.W_OK):
            raise SecestError(f'{path}: cannot be written: it is read-only')
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        home = target if target.is_dir() else target.parent
        return Path(tempfile.mkdtemp(prefix='.secest-', dir=home))
    except OSError as error:
        raise SecestError(f'{path}: cannot be written: {error.strerror}') from None


def _publish(draft: Path, target: Path) -> None:
    if draft.is_dir() and target.is_dir():
        for child in sorted(draft.iterdir()):
            _publish(child, target / child.name)
        return
    if draft.is_file():
        # Without this a power cut after the rename can leave an empty file under the old name.
        with draft.open('rb') as file:
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
    draft.replace(target)
