"""Runs independent tasks through joblib, so that any of its backends can take them."""

import warnings
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

from secest_ros.errors import SecestError
from secest_ros.libraries import explaining_imports

T = TypeVar('T')
Progress = Callable[[int, int], None]
"""Told how many tasks are done, and how many there are."""

MOST_JOBS = 1024


def run_all(
    tasks: Sequence[Callable[[], T]], jobs: int | None, progress: Progress | None
) -> list[T]:
    """Return the tasks' results in order. `jobs` is the number of workers, by default all cores."""
    from joblib import Parallel, delayed

    if jobs is not None and not 1 <= jobs <= MOST_JOBS:
        raise SecestError(f'jobs: {jobs} is not from 1 to {MOST_JOBS:,}')
    try:
        parallel = Parallel(n_jobs=jobs or -1, return_as='generator')
    except ValueError:  # some backends, such as Dask's, hand back only everything at once
        parallel = Parallel(n_jobs=jobs or -1)
    results: list[T] = []
    stream = parallel(delayed(_run)(task) for task in tasks)
    try:
        for result in stream:
            results.append(result)
            if progress is not None:
                progress(len(results), len(tasks))
    finally:
        if isinstance(stream, Generator):
            # After Ctrl-C joblib would warn of the tasks that it cancels.
            with warnings.catch_warnings():
                warnings.simplefilter('ignore', UserWarning)
                stream.close()
    return results


def _run(task: Callable[[], T]) -> T:
    # An error comes back from a worker without the frames that show a failed import.
    with explaining_imports():
        return task()
