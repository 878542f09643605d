"""Runs independent tasks through joblib, so that any of its backends can take them."""

import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import TypeVar

from secest_ros.experiments.plan import check_range
from secest_ros.libraries import explaining_imports

T = TypeVar('T')
Progress = Callable[[int, int], None]
"""Told how many tasks are done, and how many there are."""

MOST_JOBS = 1024
"""Each job is a process, so a slip of the finger must not start more."""


def run_all(
    tasks: Sequence[Callable[[], T]], jobs: int | None, progress: Progress | None
) -> list[T]:
    """Return the tasks' results in order.

    Args:
        tasks: Functions without arguments, which can be pickled.
        jobs: The number of worker processes; None for one per core.
        progress: Is told of each result.
    """
    from joblib import Parallel, delayed

    check_range('jobs', [] if jobs is None else [jobs], 1, MOST_JOBS)
    try:
        parallel = Parallel(n_jobs=jobs or -1, return_as='generator')
    except ValueError:  # some backends, such as Dask's, hand back only everything at once
        parallel = Parallel(n_jobs=jobs or -1)
    stream = parallel(delayed(_run)(task) for task in tasks)
    try:
        return collect(stream, len(tasks), progress)
    finally:
        if isinstance(stream, Generator):
            # After Ctrl-C joblib would warn of the tasks that it cancels.
            with warnings.catch_warnings():
                warnings.simplefilter('ignore', UserWarning)
                stream.close()


def collect(stream: Iterable[T], total: int, progress: Progress | None) -> list[T]:
    """Return the `total` results of `stream` as a list, and tell `progress` of each."""
    results = []
    for result in stream:
        results.append(result)
        if progress is not None:
            progress(len(results), total)
    return results


def _run(task: Callable[[], T]) -> T:
    # An error comes back from a worker without the frames that show a failed import.
    with explaining_imports():
        return task()
