"""Runs independent tasks on a Dask cluster."""

import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from importlib import import_module
from itertools import islice
from typing import Any, TypeVar

from secest_ros.errors import SecestError
from secest_ros.experiments.parallel import Progress, collect
from secest_ros.libraries import explaining_imports
from secest_ros.text import printable

T = TypeVar('T')

CONNECT_SECONDS = 10.0
# Enough to keep a large cluster busy, and few enough that the longest sweep fits in memory.
_IN_FLIGHT = 4096


def run_on_cluster(
    tasks: Sequence[Callable[[], T]],
    address: str,
    progress: Progress | None,
    notify: Callable[[str], None] | None,
) -> list[T]:
    """Return the tasks' results in order. The scheduler gives a lost worker's tasks to others.

    Args:
        tasks: Functions without arguments, which can be pickled.
        address: The Dask scheduler's, such as tcp://127.0.0.1:8786.
        progress: Is told of each result.
        notify: Is told if the cluster has no workers yet.

    Raises:
        SecestError: Dask is missing, the scheduler cannot be reached, or the workers fail.
    """
    place = f'scheduler {printable(address, 200)}'
    with _connect(address, place) as client:
        try:
            if notify and not client.nthreads():
                notify(f'{place} has no workers yet; waiting for one')
            return collect(_results(client, tasks), len(tasks), progress)
        except import_module('distributed').KilledWorker as error:
            raise SecestError(
                f'{place}: one batch of trials crashed every worker that ran it. The workers may '
                'have run out of memory: read their logs, and try fewer samples'
            ) from error
        except ImportError as error:
            raise SecestError(
                f'{place}: {error}; the scheduler and the workers need this version of secest_ros, '
                'and any package that offers an attack'
            ) from error
        except Exception as error:
            # Dask has many ways to say that the scheduler has gone.
            if client.status == 'running' and not isinstance(error, CancelledError | OSError):
                raise
            raise SecestError(
                f'{place}: the connection was lost, or the work cancelled. Check that the '
                'scheduler still runs, and start the experiment again'
            ) from error


def _connect(address: str, place: str) -> Any:
    # Without an address, Dask would start a cluster of its own.
    if not address.strip():
        raise SecestError('scheduler: expected an address, such as tcp://127.0.0.1:8786')
    try:
        dask = import_module('distributed')
        return dask.Client(address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    except ImportError as error:
        remedy = 'install the extra "dask": pip install ".[dask]"'
        raise SecestError(f'scheduler: Dask cannot be imported ({error}); {remedy}') from error
    except (OSError, ValueError, RuntimeError) as error:
        raise SecestError(
            f'{place}: cannot connect: {error}. Check the address, and that `dask scheduler` runs '
            'there'
        ) from error


def _results(client: Any, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    dumps = import_module('cloudpickle').dumps
    # As bytes, so that the scheduler need not load a user's strategy.
    waiting = (client.submit(_run_pickled, dumps(task), pure=False) for task in tasks)
    running = deque(islice(waiting, _IN_FLIGHT))
    while running:
        yield running.popleft().result()
        running.extend(islice(waiting, 1))


def _run_pickled(task: bytes) -> Any:
    with explaining_imports():
        return pickle.loads(task)()
