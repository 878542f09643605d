"""The terms of d on one tick, and the bounds on the set X that they define."""

from collections.abc import Sequence
from functools import lru_cache
from time import monotonic
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from secest_ros.arrays import Flags, Matrix, Vector
from secest_ros.estimation.levels import level_at, level_rule
from secest_ros.estimation.nonlinear.box_cover import BoxCoverSearch, Cover
from secest_ros.estimation.nonlinear.kernels.rows import Rows
from secest_ros.estimation.nonlinear.row_table import TRUSTED, TURN
from secest_ros.model.sensors.layout import wrapped
from secest_ros.model.sensors.mounted import FARTHEST

# The cover misses with this much less than the risk, which is left for naming an honest sensor.
_SUSPICION_SHARE = 0.01
# Υ is sought to within this share of the level's margin, which barely moves the radius.
_FIT_GAP = 0.005


class Terms(NamedTuple):
    """The rows of one tick. A *term* is the rows that are kept or left out together."""

    rows: Rows
    sizes: tuple[int, ...]
    """Per term, how many Gaussian errors it has."""
    trusted: bool
    """Whether the first term is never left out. It holds all trusted rows."""
    bounded: float = 0.0
    """B: the most that bounded errors add to the length of the whitened ones."""
    own_bounded: Vector | float = 0.0
    """The same for each term alone."""

    @property
    def degrees(self) -> int:
        """ν: the sizes of all terms, but for the q smallest that are not trusted."""
        sizes, trusted = self.sizes, self.trusted
        return sum(sizes[:trusted]) + sum(sorted(sizes[trusted:])[self.rows[2] :])


def joined_terms(lines: Sequence[Matrix], sizes: Sequence[int], trusted: bool, q: int) -> Terms:
    """Return terms from each one's `lines` of the row table and its entry in `sizes`.

    If `trusted`, the first is never left out. Up to `q` of the others are.
    """
    table = np.concatenate(lines)
    starts = np.cumsum([0, *map(len, lines)], dtype=np.int64)
    table[0, TRUSTED] = trusted
    return Terms((table, starts, min(q, len(lines) - trusted)), tuple(sizes), trusted)


class Bounds(NamedTuple):
    """What a search has shown of X."""

    cover: Cover | None
    """None if X is empty or unbounded."""
    best_fit: Vector | None
    """Only if X is empty: the point (x, y, z, θ) that fits best."""
    level: float
    exact: bool
    faulty: Flags
    """Per term, whether no state in X explains it."""


def bound_states(
    terms: Terms, limits: Matrix, risk: float, n: int, accuracy: tuple[float, bool], deadline: float
) -> Bounds:
    """Enclose the states that fit all but q of the `terms`.

    Args:
        terms: With at least one degree of freedom.
        limits: The low and the high end of a point (x, y, z, θ), (2, 4).
        risk: The chance that the true state may be outside.
        n: The number of components of the state.
        accuracy: The `tolerance` and `intervals` of `BoxCoverSearch.cover`.
        deadline: The `time.monotonic` at which to settle for what is known, in seconds.
    """
    degrees, nobody = terms.degrees, np.zeros(len(terms.sizes), dtype=bool)
    rule = level_rule(risk, degrees, n, terms.bounded)
    search = BoxCoverSearch(terms.rows, limits.copy(), deadline)
    settled = search.minimise(rule.ceiling, rule.good_fit, _FIT_GAP * rule.margin)
    level = rule.level(search.lowest)
    if not search.lowest <= rule.ceiling * (1 + 1e-9):
        best = np.append(search.best[:TURN], wrapped(search.best[TURN]))
        return Bounds(None, best, level, settled, nobody)
    widened = max(level, level_at(risk * (1 - _SUSPICION_SHARE), degrees, terms.bounded))
    cover = search.cover(widened, *accuracy)
    if not cover.radius < 0.1 * FARTHEST:
        return Bounds(None, None, level, monotonic() <= deadline, nobody)
    honest = _honest_residuals(terms.sizes, risk) + terms.own_bounded
    faulty = search.faulty_sensors(0.5 * honest**2)
    return Bounds(cover, None, level, settled and cover.exact, faulty)


def is_refuted(terms: Terms, limits: Matrix, chance: float, deadline: float) -> bool:
    """Return whether no state within `limits` (2, 4) fits all but q of the `terms`.

    If those are honest, this is true with at most this `chance`. A search that is still undecided
    at `deadline`, in seconds of `time.monotonic`, refutes nothing.
    """
    ceiling = level_at(chance, terms.degrees, terms.bounded)
    search = BoxCoverSearch(terms.rows, limits.copy(), deadline)
    return search.minimise(ceiling, ceiling, 0.0) and search.lowest > ceiling


@lru_cache(maxsize=256)
def _honest_residuals(sizes: tuple[int, ...], risk: float) -> Vector:
    """Return, per term, the whitened residual beyond which it is a suspect."""
    return np.asarray(np.sqrt(chdtri(sizes, _SUSPICION_SHARE * risk / len(sizes))))
