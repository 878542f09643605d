"""Compiling kernels with Numba, once per machine."""

import hashlib
import re
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event, sigutils

Function = TypeVar('Function', bound=Callable[..., Any])

Size = tuple[int, ...]
"""n zeros. A tuple's length is part of its type, so loops up to `len(size)` are unrolled."""

ZERO = cast(int, np.int64(0))
"""Start counters from this: given a literal 0, Numba compiles the routine called twice."""

_SCALARS = {float: 'float64', int: 'int64', bool: 'boolean'}
_OPTIONS = {'error_model': 'numpy', 'no_cfunc_wrapper': True}
_IMPORT = re.compile(rb'^from secest_ros\.([\w.]+) import', re.MULTILINE)


@cache
def _source(module: str) -> bytes:
    path = Path(__file__).parent.joinpath(*module.split('.'))
    files = sorted(path.glob('*.py')) if path.is_dir() else [path.with_suffix('.py')]
    return b''.join(file.read_bytes() for file in files)


@cache
def _digest(module: str) -> str:
    """Hash a module with all that it imports: Numba notices a change only in a kernel's file."""
    modules = [module.removeprefix('secest_ros.')]
    for each in modules:
        imported = dict.fromkeys(name.decode() for name in _IMPORT.findall(_source(each)))
        modules += [name for name in imported if name not in modules]
    return hashlib.sha256(b''.join(map(_source, modules))).hexdigest()[:8]


def _entry_point(function: Function, **options: bool) -> Function:
    function.__qualname__ += f'_{_digest(function.__module__)}'
    compiler = partial(numba.njit, function, nogil=True, **options, **_OPTIONS)
    try:
        return cast(Function, compiler(cache=True))
    except RuntimeError:
        # No folder can be written, so each process compiles for itself.
        return cast(Function, compiler())


def kernel(function: Function) -> Function:
    """Compile `function`, which Python calls. It is cached on disk and releases the GIL."""
    return _entry_point(function)


def bare_kernel(function: Function) -> Function:
    """As `kernel`, for a `function` that allocates nothing and so counts no references."""
    return _entry_point(function, _nrt=False)


def routine(function: Function) -> Function:
    """Compile `function`, which only kernels call. It cannot allocate, so calls are cheap."""
    return cast(Function, numba.njit(function, _nrt=False, no_cpython_wrapper=True, **_OPTIONS))


def inlined(function: Function) -> Function:
    """As `routine`, for a `function` in an inner loop, where even a call costs too much."""
    options = {**_OPTIONS, 'forceinline': True}
    return cast(Function, numba.njit(function, _nrt=False, no_cpython_wrapper=True, **options))


def reduction(function: Function) -> Function:
    """As `inlined`, for a `function` whose sums may be taken in any order, with SIMD."""
    options = {**_OPTIONS, 'fastmath': {'reassoc', 'contract'}, 'forceinline': True}
    return cast(Function, numba.njit(function, _nrt=False, no_cpython_wrapper=True, **options))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Speaks up the first time that a kernel is not found in the cache."""

    def __init__(self, notify: Callable[[str], object]) -> None:
        self._pending = [notify]

    def on_start(self, _: object) -> None:
        if self._pending:
            self._pending.pop()(
                'Compiling the solver for this kind of rig. '
                'That takes some seconds, and later starts use the cached result.'
            )

    def on_end(self, _: object) -> None:
        pass


def _numba_type(hint: Any, n: int) -> Any:
    if hint == Size:
        return numba.typeof((0,) * n)
    if hasattr(hint, '_fields'):
        fields = get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(each, n) for each in fields], hint)
    name = _SCALARS.get(hint) or hint.__metadata__[0]
    return sigutils.normalize_signature(f'({name},)')[0][0]


@cache
def _signature(function: Callable[..., Any], n: int) -> tuple[Any, ...]:
    hints = get_type_hints(function, include_extras=True)
    return tuple(_numba_type(hint, n) for name, hint in hints.items() if name != 'return')


def prepare(kernels: Iterable[Any], notify: Callable[[str], object], n: int = 1) -> None:
    """Load or compile each of `kernels` for the types in its annotations.

    `n` is the length of any `Size`. `notify` is told once if something has to be compiled.
    """
    with event.install_listener('numba:compile', _Announcer(notify)):
        for dispatcher in kernels:
            # With NUMBA_DISABLE_JIT set, a kernel is a plain function.
            if hasattr(dispatcher, 'py_func'):
                signature = _signature(dispatcher.py_func, n)
                if signature not in dispatcher.overloads:
                    dispatcher.compile(signature)
