"""Ways to show that no subset reaches outside a ball, and which rig gets which."""

from collections.abc import Callable
from functools import cache
from math import comb, inf
from typing import TYPE_CHECKING

import numpy as np

from secest_ros.errors import SecestError
from secest_ros.model.rig import Model

if TYPE_CHECKING:
    from secest_ros.estimation.proofs.proof import Proof

TABLE_LIMIT = 16_000_000
"""The most numbers in a table of subsets, which bounds its memory."""
WORK_LIMIT = 2_000_000_000
"""The most multiplications in one pass over a table."""
BOX_LIMITS = {2: 20_000, 3: 5_000, 4: 200}
"""The most sensors for branch and bound, by the size of the state."""
TREE_LIMITS = 6, 40
"""Up to so many components and sensors, any q works."""
# Measured by benchmarks/crossovers.py: the numbers of subsets from which these are the faster.
_TREE_FROM = 20_000
_BOXES_FROM = {2: 1_000, 3: 20_000, 4: 500_000}
_TREE_UP_TO = 8
# Up to so many sensors, boxes have the tree to fall back on.
_GUARDED_UP_TO = 64


def count_subsets(m: int, q: int) -> int:
    """Return C(m, q), or 1e18 if it is more."""
    return min(comb(m, q), 10**18) if min(q, m - q) <= 32 else 10**18


def _is_tiny(count: int, n: int) -> bool:
    """Say whether fitting every subset outright beats any search."""
    return count <= 1 or count * n <= 200


def _is_uneven(model: Model) -> bool:
    """Say whether a sensor that sees part of the state is so precise that X has thin parts."""
    gains = np.linalg.norm(model.H, axis=1) / model.noise_stddev
    partial = model.sizes[model.groups] < model.n
    return bool(gains[partial].max(initial=0.0) > 30 * gains[gains > 0].min(initial=np.inf))


def table_seconds(m: int, n: int, q: int, rank: int = 0) -> float:
    """Estimate the time of a table's passes, which are not interrupted. inf if it is too large.

    `rank` is that of a table of low-rank changes.
    """
    count = count_subsets(m, q)
    width, work = (n + 1, n * (rank + 2) ** 2) if rank else ((n + 1) * (n + 2) // 2, n**3)
    if count > min(TABLE_LIMIT // (width + q), WORK_LIMIT // work):
        return inf
    return count * (100 + 10 * (width + q) + work) * 1e-9


def simpler(name: str, m: int, n: int, q: int, time_limit: float = inf) -> str:
    """Name the proof that takes over from this one while only m sensors are present."""
    count = count_subsets(m, q)
    if _is_tiny(count, n):
        return 'exhaustive'
    # Few sensors give needles for ellipsoids, which boxes fit badly.
    few = name.endswith('boxes') and count <= _BOXES_FROM[n]
    if few and 2 * table_seconds(m, n, q) < time_limit:
        return 'enumeration'
    return 'tree' if few and name == 'guarded_boxes' else name


def choose(model: Model, q: int, time_limit: float = inf) -> str:
    """Name the proof for this model with q sensors left out, or refuse with the limit."""
    m, n, rows = model.m, model.n, len(model.H)
    count = count_subsets(m, q)
    if _is_tiny(count, n):
        return 'exhaustive'
    if n == 1:
        return 'sweep'
    rank = int(np.sort(model.sizes)[-q:].sum())
    if n >= 8 and 2 * rank <= n:
        name, width, work = 'low_rank', n + 1, n * (rank + 2) ** 2
    elif n <= 32:
        name, width, work = 'enumeration', (n + 1) * (n + 2) // 2, n**3
    else:
        name, width, work = 'exhaustive', n * n, n * n * rows // 4
    limit = min(TABLE_LIMIT // (width + q), WORK_LIMIT // work)
    if m <= BOX_LIMITS.get(n, 0) and (
        count > limit or (count > _BOXES_FROM[n] and not _is_uneven(model))
    ):
        return 'guarded_boxes' if m <= _GUARDED_UP_TO else 'boxes'
    if count > limit and (n > TREE_LIMITS[0] or m > TREE_LIMITS[1]):
        sizes = ', '.join(f'{most} sensors with {size} states' for size, most in BOX_LIMITS.items())
        raise SecestError(
            f'leaving {q} of {m} sensors out gives {"over " * (count >= 10**18)}'
            f'{count:.3g} subsets, and with {n} states the limit is {limit:,}; '
            f'lower q or split the state. Any q works for a scalar state, and for up to {sizes}, '
            f'{TREE_LIMITS[1]} sensors with 5 or {TREE_LIMITS[0]} states'
        )
    if count > limit or (n <= _TREE_UP_TO and count > _TREE_FROM):
        return 'tree'
    # The tree can stop at any time, but each of its steps costs about as much as a fit.
    seconds = count * (100 + 10 * (width + q) + work) * 1e-9
    return 'tree' if seconds > max(time_limit / 2, 10e-9 * rows * n * n) else name


def _exhaustive() -> 'type[Proof]':
    from secest_ros.estimation.proofs.exhaustive import Exhaustive

    return Exhaustive


def _sweep() -> 'type[Proof]':
    from secest_ros.estimation.proofs.sweep.proof import SortedSweep

    return SortedSweep


def _boxes() -> 'type[Proof]':
    from secest_ros.estimation.proofs.boxes.proof import Boxes

    return Boxes


def _guarded_boxes() -> 'type[Proof]':
    from secest_ros.estimation.proofs.boxes.guarded import GuardedBoxes

    return GuardedBoxes


def _tree() -> 'type[Proof]':
    from secest_ros.estimation.proofs.tree.proof import Tree

    return Tree


def _enumeration() -> 'type[Proof]':
    from secest_ros.estimation.proofs.enumeration.proof import Enumeration

    return Enumeration


def _low_rank() -> 'type[Proof]':
    from secest_ros.estimation.proofs.low_rank.proof import LowRank

    return LowRank


PROOFS: 'dict[str, Callable[[], type[Proof]]]' = {
    'exhaustive': _exhaustive,
    'sweep': _sweep,
    'boxes': _boxes,
    'guarded_boxes': _guarded_boxes,
    'tree': _tree,
    'enumeration': _enumeration,
    'low_rank': _low_rank,
}


@cache
def load(name: str) -> 'type[Proof]':
    """Import a proof. Only this brings in Numba, so building an estimator stays quick."""
    return PROOFS[name]()
