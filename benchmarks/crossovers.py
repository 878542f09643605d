"""Time each search on the same rigs, to find where one should take over from another.

Prints Markdown: the median CPU time of calls without an attack, with the chosen search in bold.
"""

import os
from time import process_time

os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

import numpy as np
from rigs import identical, readings, unit_rows
from solve import row, show, table

from secest_ros import SecureEstimator
from secest_ros.estimation.linear import subset_search

SEARCHES = ('exhaustive', 'enumeration', 'low_rank', 'sweep', 'tree', 'boxes')
SIZES = {
    2: [(10, 2), (20, 2), (30, 3), (20, 6), (200, 2), (30, 6), (40, 15)],
    3: [(10, 2), (20, 2), (30, 3), (20, 6), (200, 2), (30, 6), (30, 12), (100, 6)],
    4: [(10, 2), (20, 2), (30, 3), (30, 4), (20, 7), (200, 2), (30, 6), (30, 12), (100, 6)],
    6: [(12, 1), (12, 2), (30, 3), (30, 4), (20, 6), (200, 2), (30, 6)],
    8: [(20, 4), (30, 3), (30, 4), (20, 5), (30, 5)],
    24: [(100, 2)],
}
WHOLE_STATE = [
    (1000, 1, 300),
    (10, 3, 2),
    (20, 3, 4),
    (30, 3, 6),
    (60, 3, 20),
    (20, 6, 4),
    (40, 6, 12),
]
# Slower searches are not waited for.
LIMIT = 0.5


def median_time(arguments: dict, search: str) -> float:
    estimator = SecureEstimator(**arguments, time_limit=None if search in SEARCHES[:3] else LIMIT)
    estimator._search_name = search
    estimator.warm_up()
    times = []
    for y, counts in list(readings(estimator.model, 21, 'noisy'))[::3]:
        start = process_time()
        exact = estimator.estimate(y, counts).exact
        times.append(process_time() - start if exact else np.inf)
    return float(np.median(times))


def main() -> None:
    table('Calls without an attack', ['Rig', 'Subsets', *(f'`{name}`' for name in SEARCHES)])
    rigs = [(f'{m} rows', unit_rows(m, n, q)) for n, sizes in SIZES.items() for m, q in sizes]
    rigs += [(f'{m} whole-state sensors', identical(m, n, q)) for m, n, q in WHOLE_STATE]
    for name, arguments in rigs:
        estimator = SecureEstimator(**arguments)
        m, n, q = estimator.model.m, estimator.model.n, estimator.model.q
        count = subset_search.count_subsets(m, q)
        able = (
            count < 1000,
            subset_search.table_seconds(m, n, q) < LIMIT,
            n >= 8 and count < 200_000,
            n == 1,
            True,
            n in subset_search.BOX_LIMITS,
        )
        cells = []
        for search, runs in zip(SEARCHES, able, strict=True):
            seconds = median_time(arguments, search) if runs else None
            cell = '' if seconds is None else show(seconds) if seconds < np.inf else 'slow'
            cells.append(f'**{cell}**' if estimator._search_name.endswith(search) else cell)
        row([f'{name}, n = {n}, q = {q}', f'{count:.2g}' if count > 1e6 else f'{count:,}', *cells])


if __name__ == '__main__':
    main()
