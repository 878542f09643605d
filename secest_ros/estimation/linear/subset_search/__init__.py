"""Ways to show that no subset reaches outside a ball, and which rig gets which."""

from functools import cache
from math import comb, inf
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from secest_ros.errors import SecestError
from secest_ros.model.rig import Model

if TYPE_CHECKING:
    from secest_ros.estimation.linear.subset_search.interface import SubsetSearch

SEARCHES = {
    'exhaustive': 'exhaustive:Exhaustive',
    'sweep': 'sweep:SortedSweep',
    'boxes': 'boxes.box_search:Boxes',
    'guarded_boxes': 'boxes.guarded:GuardedBoxes',
    'tree': 'tree.tree_search:Tree',
    'enumeration': 'enumeration:Enumeration',
    'low_rank': 'low_rank:LowRank',
}
"""Each search's module and class, by name."""
TABLE_LIMIT = 16_000_000
"""The most numbers in a table of subsets, which bounds its memory."""
WORK_LIMIT = 2_000_000_000
"""The most multiplications in one pass over a table."""
BOX_LIMITS = {2: 20_000, 3: 5_000, 4: 200}
"""The most sensors for branch and bound, by the size of the state."""
TREE_LIMITS = 6, 40
"""Up to so many components and sensors, any q works."""
# Measured by benchmarks/crossovers.py, by the size of the state: from how many subsets the tree
# beats a table, and from which q boxes beat the tree.
_TREE_FROM = {2: 20_000, 3: 20_000, 4: 25_000, 5: 30_000, 6: 30_000, 7: 100_000, 8: 150_000}
_BOXES_FROM = {2: 6, 3: 7, 4: 9}
# With four components and so few rows, the tree is the faster for any q.
_FEW_ROWS = 32
# With four components, up to this q and so many subsets, the tree is 4 to 10 times as fast as boxes
# on noisy readings. Beyond them it gains less, and is far slower on readings without any noise.
_SHALLOW_Q, _SHALLOW_SUBSETS = 6, 2_000_000_000
# Up to so many sensors, boxes have the tree to fall back on.
_GUARDED_UP_TO = 64


class _Table(NamedTuple):
    """A way to list every subset."""

    name: str
    width: int
    """Numbers per subset."""
    work: int
    """Multiplications per subset."""

    @staticmethod
    def dense(n: int) -> '_Table':
        return _Table('enumeration', (n + 1) * (n + 2) // 2, n**3)

    def limit(self, q: int) -> int:
        return min(TABLE_LIMIT // (self.width + q), WORK_LIMIT // self.work)

    def seconds(self, count: int, q: int) -> float:
        """Estimate its set-up, which is not interrupted, at about twice what was measured."""
        each = 60 + 6 * (self.width + q) + 0.6 * self.work
        return count * each * 1e-9 if count <= self.limit(q) else inf


def count_subsets(m: int, q: int) -> int:
    """Return the number of ways to leave `q` of `m` sensors out, or 1e18 if it is more."""
    return min(comb(m, q), 10**18) if min(q, m - q) <= 32 else 10**18


def _is_tiny(count: int, m: int, n: int) -> bool:
    """Say whether fitting every subset beats any search."""
    return count <= 1 or count * n <= (500 if m <= 24 and n <= 6 else 200)


def _is_uneven(model: Model) -> bool:
    """Say whether a sensor that sees part of the state is so precise that X has thin parts."""
    gains = np.linalg.norm(model.H, axis=1) / model.noise_stddev
    partial = model.sizes[model.groups] < model.n
    return bool(gains[partial].max(initial=0.0) > 30 * gains[gains > 0].min(initial=np.inf))


def table_seconds(m: int, n: int, q: int) -> float:
    """Estimate the seconds that `enumeration` takes to set up; inf if its table is too large.

    It has `m` sensors with `q` left out, and `n` components.
    """
    return _Table.dense(n).seconds(count_subsets(m, q), q)


def simpler(name: str, m: int, n: int, q: int, time_limit: float = inf) -> str:
    """Name the search that takes over from `name` while only `m` sensors are present.

    It needs no kernel that `name` does not. `n` is the size of the state, `q` the most liars, and
    `time_limit` the seconds left.
    """
    count = count_subsets(m, q)
    if _is_tiny(count, m, n):
        return 'exhaustive'
    if not name.endswith('boxes'):
        return name
    # Few sensors give needles for ellipsoids, which boxes fit badly.
    if name == 'guarded_boxes' and m <= 2 * q + n:
        return 'tree'
    few = count <= _TREE_FROM[n] * (25 if m < _GUARDED_UP_TO else 1)
    return 'enumeration' if few and 2 * table_seconds(m, n, q) < time_limit else name


def choose(model: Model, q: int, time_limit: float = inf) -> str:
    """Name the search for `model` with `q` sensors left out and `time_limit` seconds per call.

    Raises:
        SecestError: The rig is too large for every search. The message gives the limit.
    """
    m, n, rows = model.m, model.n, len(model.H)
    count = count_subsets(m, q)
    if _is_tiny(count, m, n):
        return 'exhaustive'
    if n == 1:
        return 'sweep'
    rank = int(np.sort(model.sizes)[-q:].sum())
    if n >= 8 and 2 * rank <= n:
        table = _Table('low_rank', n + 1, n * (rank + 2) ** 2)
    else:
        table = _Table.dense(n) if n <= 32 else _Table('exhaustive', n * n, n * n * rows // 4)
    limit = table.limit(q)
    if m <= BOX_LIMITS.get(n, 0) and count > _TREE_FROM[n]:
        suited = q >= _BOXES_FROM[n] and not (n == 4 and rows <= _FEW_ROWS)
        shallow = n == 4 and q <= _SHALLOW_Q and count <= _SHALLOW_SUBSETS
        if shallow or (count <= limit and (_is_uneven(model) or not suited)):
            return 'tree'
        return 'boxes' if m > _GUARDED_UP_TO else 'guarded_boxes' if suited else 'tree'
    if count > limit and (n > TREE_LIMITS[0] or m > TREE_LIMITS[1]):
        sizes = ', '.join(
            f'{most} {model.noun}s with {size} states' for size, most in BOX_LIMITS.items()
        )
        raise SecestError(
            f'the problem is too large to solve: leaving {q} of {m} {model.noun}s out gives '
            f'{"over " * (count >= 10**18)}{count:.3g} subsets, and with {n} states the limit is '
            f'{limit:,}. You can lower q or split the state between several estimators. Any q '
            f'works for a scalar state, and for up to {sizes}, or {TREE_LIMITS[1]} {model.noun}s '
            f'with 5 or {TREE_LIMITS[0]} states'
        )
    # The tree can stop at any time, but each of its steps costs about as much as a fit.
    late = table.seconds(count, q) > max(time_limit / 2, 3e-9 * rows * n * n)
    return 'tree' if late or count > _TREE_FROM.get(n, inf) else table.name


@cache
def load(name: str) -> 'type[SubsetSearch]':
    """Import the search called `name`. Only this brings in Numba, so building stays quick."""
    search: type[SubsetSearch] = resolve_name(f'{__name__}.{SEARCHES[name]}')
    return search
