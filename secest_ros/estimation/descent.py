"""Finding a subset that fits well, quickly and without proof."""

import numpy as np

from secest_ros.arrays import Matrix, Subsets
from secest_ros.estimation.kernels.fitting import Fits, fit
from secest_ros.estimation.problem import Problem
from secest_ros.estimation.working_set import WorkingSet


def descend(problem: Problem, subsets: Subsets | None = None) -> tuple[Subsets, Fits]:
    """Alternate fitting with leaving out the q worst, and return the best subset reached.

    Starts from the given subsets, or else from least squares.
    """
    if subsets is None:
        subsets = problem.worst(fit(problem, np.empty((1, 0), dtype=np.int64)).centers)
    fits = fit(problem, subsets)
    for _ in range(30):
        following = problem.worst(fits.centers)
        if np.array_equal(following, subsets):
            break
        better = fit(problem, following)
        if not better.residues.min() < fits.residues.min():
            break
        subsets, fits = following, better
    best = fits.residues.argmin(axis=0, keepdims=True)
    return subsets[best], fits.take(best)


def descend_into(working: WorkingSet, subsets: Subsets) -> bool:
    """Move the working set to a better fit if these subsets lead to one, and else add them.

    Return whether it changed.
    """
    if not len(subsets):
        return False
    best, fits = descend(working.whole, subsets)
    if not fits.residues[0] < working.lowest:
        return working.add(subsets)
    working.move_to(best, fits)
    return True


def scattered_starts(problem: Problem) -> Subsets:
    """Return good subsets among those suggested by n sensors at a time.

    Liars with many samples can capture least squares, but few such groups.
    """
    m, n = problem.m, problem.n
    picks = np.random.default_rng(0).integers(m, size=(4 * 2**n, n))
    sizes = np.diff(problem.starts)[picks][..., None]
    rows = problem.starts[picks][..., None] + np.arange(min(sizes.max(), 2 * n)) % sizes
    groups = problem.rows[rows.reshape(len(picks), -1)]
    points: Matrix = (np.linalg.pinv(groups[..., :-1]) @ groups[..., -1:])[..., 0]
    keep = m - problem.q
    with np.errstate(over='ignore', invalid='ignore'):
        values = np.partition(problem.terms(points), keep - 1, axis=1)[:, :keep].sum(axis=1)
    return problem.worst(points[np.argsort(values)[:8]])
