"""Finding a subset that fits well, quickly, but with no guarantee that it is the best."""

from math import ceil, comb, log
from time import monotonic

import numpy as np

from secest_ros.arrays import Subsets
from secest_ros.estimation.linear.kernels.concentration import concentrate
from secest_ros.estimation.linear.kernels.subset_fit import Fits, fit
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.working_set import WorkingSet

# The chance that no start is free of liars, and the most starts that are spent on that.
_UNLUCKY, _MOST_STARTS = 1e-12, 2000
# Multiplications between two looks at the clock; about half a millisecond.
_CHUNK = 200_000


def _steps(problem: Problem) -> int:
    """Allow fewer steps where each is dear, since a descent is not interrupted."""
    return min(max(5 * _CHUNK // (problem.rows.size * (problem.n + 1)), 2), 12)


def descend(problem: Problem, subsets: Subsets | None = None) -> tuple[Subsets, Fits]:
    """Alternate fitting with leaving out the q worst sensors of `problem`.

    Start from `subsets` (any number by q), or else from least squares. Return the best subset
    reached (1, q), and its fit.
    """
    if subsets is None:
        orders = np.arange(problem.m, dtype=np.int64)[None]
    else:
        kept = np.ones((len(subsets), problem.m), dtype=bool)
        np.put_along_axis(kept, subsets, False, axis=1)
        orders = kept.nonzero()[1].astype(np.int64).reshape(len(subsets), -1)
    best = np.empty((1, problem.q), np.int64)
    concentrate(problem.rows, problem.starts, orders, False, _steps(problem), best[0])
    return best, fit(problem, best)


def descend_into(working: WorkingSet, subsets: Subsets) -> bool:
    """Move `working` to a better fit if `subsets` lead to one, and else add them to it.

    Return whether it changed.
    """
    if not len(subsets):
        return False
    best, fits = descend(working.whole, subsets[:8])
    if not fits.residues[0] < working.lowest:
        return working.add(subsets)
    working.move_to(best, fits)
    return True


def explore(working: WorkingSet, cap: float, deadline: float) -> Subsets:
    """Descend from a few random sensors at a time, and return a better subset, or none.

    Liars with many samples can capture least squares, but not a start that holds none of them.
    After the first few starts, this goes on only while the best residue is above `cap`. The draws
    are the same on every call.

    The subset (1, q) fits better than any in `working`. The search ends at `deadline`, in seconds
    of `time.monotonic`.
    """
    problem = working.whole
    m, n, q = problem.m, problem.n, problem.q
    drawn = min(n, m - q)
    clean = comb(m - q, drawn) / comb(m, drawn)
    starts = min(ceil(-log(_UNLUCKY) / max(clean, 1e-9)), _MOST_STARTS)
    batch = min(max(_CHUNK // (3 * problem.rows.size * (n + 1)), 1), 32)
    rng, lowest = np.random.default_rng(0), working.lowest
    best = working.subsets[:0]
    for done in range(batch, starts + batch, batch):
        orders = rng.permuted(np.tile(np.arange(m, dtype=np.int64), (batch, 1)), axis=1)
        subsets = np.empty((1, q), np.int64)
        value = concentrate(problem.rows, problem.starts, orders, True, 3, subsets[0])
        if value < lowest:
            best, lowest = subsets, value
        if (lowest <= cap and done * clean >= 4) or monotonic() > deadline:
            break
    return best
