"""Saying which library cannot be imported, and what to do about it.

A library beside a package too old for it can raise anything on import, so such a failure is told
from others by where it was raised. This module must import nothing but the standard library.
"""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from secest_ros.errors import SecestError

_NUMERICAL = ('cvxpy', 'joblib', 'numba', 'numpy', 'osqp', 'pymap3d', 'scipy', 'scs')
_INPUT_OUTPUT = ('lz4', 'matplotlib', 'mcap', 'rich', 'rosbags', 'zstandard')
_NAMED_OTHERWISE = {'dateutil': 'python-dateutil', 'yaml': 'PyYAML'}
DISTRIBUTIONS = {name: name for name in (*_NUMERICAL, *_INPUT_OUTPUT)} | _NAMED_OTHERWISE
"""The name that pip knows each imported library by."""

_ROS = ('rclpy', 'rcl_interfaces', 'builtin_interfaces', 'ament_index_python', 'std_srvs')
_ROS_REMEDY = (
    'Source a ROS installation and use the Python that it was built for, or install the extra '
    '"ros" into a virtual environment: pip install ".[ros]"'
)


@contextmanager
def explaining_imports() -> Iterator[None]:
    """Turn a library's failure to import into a `SecestError`, and let other errors pass."""
    try:
        yield
    except Exception as error:
        if message := import_failure(error):
            raise SecestError(message) from error
        raise


def import_failure(error: BaseException) -> str | None:
    """Return the library, the cause and the remedy if `error` arose in an import; else None."""
    library = None if isinstance(error, SecestError) else _library(error)
    if library is None:
        return None
    cause = ' '.join(f'{type(error).__name__}: {error}'.split())
    cause = cause if len(cause) <= 300 else f'{cause[:300]}...'
    if library not in DISTRIBUTIONS:
        return f'ROS 2 is not available: {library} cannot be imported ({cause}).\n{_ROS_REMEDY}'
    name = DISTRIBUTIONS[library]
    if isinstance(error, ModuleNotFoundError) and error.name == library:
        return f'the library {name} is not installed.\n{_remedy()}'
    return f'the library {name} cannot be imported ({cause}).\n{_remedy()}'


def _library(error: BaseException) -> str | None:
    """Return the innermost of our libraries that was being imported, if any was."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    names = [_module_being_run(frame) for frame in frames]
    if isinstance(error, ImportError):
        # A missing module, a missing name and a binary that will not load leave no frame.
        names.append(error.name or '')
    elif isinstance(error, SyntaxError) and error.filename:
        # Nor does a file that was written for a later Python.
        file = Path(error.filename)
        names += [file.parent.name, file.stem]
    packages = (name.partition('.')[0] for name in reversed(names))
    return next(
        (p for p in packages if p in DISTRIBUTIONS or p in _ROS or p.endswith('_msgs')), None
    )


def _module_being_run(frame: FrameType) -> str:
    return str(frame.f_globals.get('__name__', '')) if frame.f_code.co_name == '<module>' else ''


def _remedy() -> str:
    # The messages of ROS from apt are built for NumPy 1 on Humble and Jazzy.
    command = "pip install 'numpy<2' -r requirements.txt"
    if sys.version_info >= (3, 13):
        command = 'pip install -r requirements.txt'
    if sys.prefix == sys.base_prefix:
        return (
            f'{sys.executable} is in no virtual environment. Make one with '
            f'"python3 -m venv --system-site-packages .venv", activate it, and run "{command}" '
            'with the file of secest_ros. Then build again with "python -m colcon build".'
        )
    return (
        f'In the folder of secest_ros, run: {sys.executable} -m {command}\n'
        # colcon declares a conflict with a later setuptools, which osqp would bring.
        "If the error stays, run that command again and add: --force-reinstall 'setuptools<80'"
    )
