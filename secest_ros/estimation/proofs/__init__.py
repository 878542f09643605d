"""Ways to show that no subset reaches outside a ball, and which rig gets which."""

from collections.abc import Callable
from functools import cache
from math import comb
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
# Roughly where branch and bound overtakes enumeration, judged from a few rigs of each size.
_BOXES_FROM = {2: 10_000, 3: 60_000, 4: 500_000}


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


def simpler(name: str, m: int, n: int, q: int) -> str:
    """Name the proof that takes over from this one while only m sensors are present."""
    count = count_subsets(m, q)
    if _is_tiny(count, n):
        return 'exhaustive'
    # Few sensors give needles for ellipsoids, which boxes fit badly.
    small = name == 'boxes' and count <= _BOXES_FROM[n] and count * q <= TABLE_LIMIT
    return 'enumeration' if small else name


def choose(model: Model, q: int) -> str:
    """Name the proof for this model with q sensors left out, or refuse with the limit."""
    m, n = model.m, model.n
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
        name, width, work = 'exhaustive', n * n, n * n * len(model.H) // 4
    limit = min(TABLE_LIMIT // (width + q), WORK_LIMIT // work)
    if m <= BOX_LIMITS.get(n, 0) and (
        count > limit or (count > _BOXES_FROM[n] and not _is_uneven(model))
    ):
        return 'boxes'
    if count > limit:
        sizes = ', '.join(f'{most} sensors with {size} states' for size, most in BOX_LIMITS.items())
        raise SecestError(
            f'leaving {q} of {m} sensors out gives {"over " * (count >= 10**18)}'
            f'{count:.3g} subsets, and with {n} states the limit is {limit:,}; '
            f'lower q or split the state. Any q works for a scalar state, and for up to {sizes}'
        )
    return name


def _exhaustive() -> 'type[Proof]':
    from secest_ros.estimation.proofs.exhaustive import Exhaustive

    return Exhaustive


def _sweep() -> 'type[Proof]':
    from secest_ros.estimation.proofs.sweep.proof import SortedSweep

    return SortedSweep


def _boxes() -> 'type[Proof]':
    from secest_ros.estimation.proofs.boxes.proof import Boxes

    return Boxes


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
    'enumeration': _enumeration,
    'low_rank': _low_rank,
}


@cache
def load(name: str) -> 'type[Proof]':
    """Import a proof. Only this brings in Numba, so building an estimator stays quick."""
    return PROOFS[name]()
