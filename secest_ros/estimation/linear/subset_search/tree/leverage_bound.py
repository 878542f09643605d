"""The bound from all the sensors that a node has not left out, of which r more will go.

Let Q be the sum of their 2t, and let g(x) ≥ 0 mark the outside of the region, or of one face. For
a multiplier μ ≥ 0, write Q - 2φ - μg as ‖u‖² + b. By Cauchy-Schwarz a sensor's 2t is at most
(E/b + G)(‖u‖² + b), where E is its 2t at u = 0 and G, its leverage, is the largest eigenvalue of
ZZᵀ. So no subset reaches outside if the r largest E/b + G add up to at most 1. The least such b
fixes the radius, on which b depends through g.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import EPSILON, Indices, Matrix, Vector
from secest_ros.estimation.kernels.dense_algebra import distance_squared
from secest_ros.estimation.linear.kernels.selection import mark_lowest
from secest_ros.estimation.linear.kernels.simd import (
    LANES,
    load,
    padded,
    spread,
    store,
    total,
    weighted_sum,
)
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.subset_search.tree.factor import (
    EMPTY,
    Factor,
    TreeTask,
    aim,
    invert,
    largest_variance,
    misfits,
    offset_along,
    project,
)
from secest_ros.estimation.linear.subset_search.tree.frontier import LEFT_OUT, OPEN
from secest_ros.jit import routine

# Any multiplier gives a valid bound, and this many tries come close enough to the best.
_TRIES = 3
MARKED_FACES = 62
"""Only so many faces have a bit that says that they are settled."""


class Faces(NamedTuple):
    """A box has 2n, each of reach (constant + b)/multiplier. For a ball's one, that is squared."""

    constants: Vector
    multipliers: Vector
    reaches: Vector
    """The least bound so far on each."""
    misfits: Matrix
    """Faces by m: E, or 0 for a sensor that is decided."""
    leverages: Vector
    """m: G, or 0 likewise."""


class Ranking(NamedTuple):
    """Room for choosing the r largest of m scores."""

    scores: Vector
    marks: Vector
    spare: Matrix


class Leverage(NamedTuple):
    """The arrays of this bound."""

    gram: Matrix
    """n + 1 by n + 1: the upper triangle of Q."""
    present: Vector
    """Per row: 1 unless it is left out."""
    products: Matrix
    """Rows of the largest sensor by rows: |z·z′| for each row and the one so many after it."""
    factor: Factor
    faces: Faces
    ranking: Ranking

    @staticmethod
    def empty(problem: Problem) -> 'Leverage':
        """Return room for this bound on `problem`."""
        rows, m, n = len(problem.rows), problem.m, problem.n
        products = np.zeros((int((problem.starts[1:] - problem.starts[:-1]).max()), padded(rows)))
        constants, multipliers, reaches = np.empty((3, 2 * n))
        faces = Faces(constants, multipliers, reaches, np.empty((2 * n, m)), np.empty(m))
        ranking = Ranking(np.empty(m), np.empty(m), np.empty((3, padded(m))))
        gram = np.empty((n + 1, n + 1))
        return Leverage(
            gram, np.zeros(padded(rows)), products, Factor.empty(rows, n), faces, ranking
        )


@routine
def add_up(task: TreeTask, choices: Indices, deflation: float, work: Leverage) -> None:
    """Fill `work.gram` from the sensors of `task` that `choices` (m,) has not left out.

    Its diagonal is lowered by the share `deflation`, like that of a packed quadratic.
    """
    columns, gram, present = task.columns, work.gram, work.present
    for sensor in range(len(choices)):
        for row in range(task.starts[sensor], task.starts[sensor + 1]):
            present[row] = choices[sensor] != LEFT_OUT
    for j in range(len(gram)):
        for k in range(j, len(gram)):
            part = spread(0.0)
            for first in range(0, len(present) - LANES, LANES):
                part += load(present, first) * load(columns[j], first) * load(columns[k], first)
            gram[j, k] = total(part)
        gram[j, j] *= 1 - deflation


@routine
def _factorise(gram: Matrix, multiplier: float, center: Vector, factor: Factor) -> float:
    """Factor Q - multiplier·‖x - center‖², and return its least value, or -inf if it has none."""
    triangle, n = factor.triangle, len(center)
    least = gram[n, n]
    for j in range(n):
        for k in range(j, n + 1):
            rest = gram[j, k] - multiplier * (1.0 if k == j else center[j] if k == n else 0.0)
            for i in range(j):
                rest -= triangle[i, j] * triangle[i, k]
            if k == j:
                if not rest > 0:
                    return -inf
                factor.pivots[j] = 1 / sqrt(rest)
            triangle[j, k] = rest * factor.pivots[j]
        least -= multiplier * center[j] * center[j] + triangle[j, n] * triangle[j, n]
    return float(least)


@routine
def _measure(starts: Indices, choices: Indices, work: Leverage) -> None:
    """Fill in G, by Gershgorin's theorem or the trace, and the first face's E."""
    seen, products, faces = work.factor.seen, work.products, work.faces
    n, rows = len(seen) - 1, starts[len(choices)]
    for apart in range(len(products)):
        for first in range(0, rows - apart, LANES):
            part = spread(0.0)
            for j in range(n):
                part += load(seen[j], first) * load(seen[j], first + apart)
            store(products[apart], first, abs(part))
    for sensor in range(len(choices)):
        misfit = trace = largest = 0.0
        first, stop = starts[sensor], starts[sensor + 1]
        for row in range(first, stop if choices[sensor] == OPEN else first):
            misfit += seen[n, row] * seen[n, row]
            trace += products[0, row]
            line = 0.0
            for other in range(first, stop):
                line += products[abs(other - row), min(other, row)]
            largest = max(largest, line)
        faces.misfits[0, sensor], faces.leverages[sensor] = misfit, min(largest, trace)


@routine
def least_constant(
    misfits: Vector, leverages: Vector, r: int, ranking: Ranking
) -> tuple[float, float]:
    """Return the least b such that any r sensors have Σ(E + bG) ≤ b, and the largest ΣG of r.

    b is infinite if there is none. `ranking.scores` is left at -(E + bG). Dinkelbach's iteration
    starts from the r with the most leverage, and raises b to what the worst r need until they
    need no more.

    `misfits` and `leverages` (m,) hold E and G, and `r` sensors are still to go.
    """
    scores, marks, spare = ranking
    constant = most = 0.0
    for attempt in range(30 if r else 0):
        for sensor in range(len(scores)):
            score = misfits[sensor] + constant * leverages[sensor]
            scores[sensor] = -score if attempt else -leverages[sensor]
        mark_lowest(scores, r, spare, marks)
        misfit = leverage = 0.0
        for sensor in range(len(scores)):
            misfit += marks[sensor] * misfits[sensor]
            leverage += marks[sensor] * leverages[sensor]
        most = max(most, leverage)
        if attempt and misfit + constant * leverage <= constant:
            return constant, most
        # A little more than enough, so that rounding cannot fail the same r again.
        rest = 1 - leverage - 8 * EPSILON
        if not rest > 0:
            break
        constant = (misfit + 1e-100) / rest
    return inf if r else 0.0, most


@routine
def _try(
    task: TreeTask, choices: Indices, r: int, multiplier: float, work: Leverage
) -> tuple[float, float]:
    """Set up the ball's face with this multiplier. Return constant + b, and ΣG."""
    factor, faces = work.factor, work.faces
    least = _factorise(work.gram, multiplier, task.region.center, factor)
    faces.constants[0], faces.multipliers[0] = 2 * task.level - least, multiplier
    if not least > -inf:
        return inf, inf
    if r == 0:
        return faces.constants[0], 0.0
    project(task.columns, factor.triangle, factor.pivots, factor.seen)
    _measure(task.starts, choices, work)
    constant, leverage = least_constant(faces.misfits[0], faces.leverages, r, work.ranking)
    return faces.constants[0] + constant, leverage


@routine
def _tune_ball(
    task: TreeTask, choices: Indices, r: int, work: Leverage, plain: float, leverage: float
) -> float:
    """Choose the multiplier, given what `_try` returned for 0, and return the reach.

    The squared reach is modelled as (a + weight/(pole - μ))/μ, where ΣG is 1 at the pole. The
    model is exact for spheres, and each try corrects it.
    """
    factor = work.factor
    gain = 1 / largest_variance(factor.inverse)
    pole = gain * (1 - leverage)
    weight = (plain - work.faces.constants[0]) * leverage * pole
    weight += pole * pole * distance_squared(factor.center, task.region.center)
    best, chosen, multiplier = inf, 0.0, 0.0
    for attempt in range(_TRIES + 1):
        ratio = min(sqrt(plain * pole / weight), 1e9)
        following = pole * ratio / (1 + ratio)
        hope = sqrt((plain + weight / (pole - following) - weight / pole) / following)
        if attempt == _TRIES or (best < inf and not best - hope > 0.1 * (best - task.radius)):
            if multiplier != chosen:
                _try(task, choices, r, chosen, work)
            break
        multiplier = following
        needed, grown = _try(task, choices, r, multiplier, work)
        if needed < 0:
            return 0.0
        if sqrt(needed / multiplier) < best:
            best, chosen = sqrt(needed / multiplier), multiplier
        if best <= task.radius:
            break
        if grown == inf:
            pole = 0.8 * multiplier
        elif grown > leverage > 0:
            pole = multiplier * grown * (1 - leverage) / (grown - leverage)
        if not needed < inf:
            pole = min(pole, multiplier)
        elif needed > plain and pole > multiplier:
            weight = (needed - plain) * pole * (pole - multiplier) / multiplier
    return best


@routine
def _tune_box(task: TreeTask, choices: Indices, settled: int, step: float, work: Leverage) -> None:
    """Set up each face that is not settled, with its minimiser `step` along u towards it.

    For g = a·(x - c) - radius, the matrix does not depend on the multiplier, so G is shared.
    """
    center, normals = task.region
    factor, faces = work.factor, work.faces
    room = faces.constants[0]
    for face in range(2 * len(normals)):
        faces.reaches[face] = 0.0 if face < MARKED_FACES and settled >> face & 1 else inf
    for axis in range(len(normals)):
        if faces.reaches[2 * axis] == 0 and faces.reaches[2 * axis + 1] == 0:
            continue
        rate = aim(factor.inverse, normals[axis], factor.direction)
        offset = offset_along(normals[axis], factor.center, center)
        weighted_sum(factor.seen, factor.direction, factor.along)
        for face in range(2 * axis, 2 * axis + 2):
            sign = 1 - 2 * (face & 1)
            faces.multipliers[face] = 2 * step / rate
            faces.constants[face] = room + step * step + sign * offset * 2 * step / rate
            if faces.reaches[face] > 0:
                misfits(factor.seen, factor.along, sign * step, task.starts, faces.misfits[face])
                for sensor in range(len(choices)):
                    if choices[sensor] != OPEN:
                        faces.misfits[face, sensor] = 0.0


@routine
def set_faces(task: TreeTask, choices: Indices, r: int, settled: int, work: Leverage) -> float:
    """Fill in `work.faces` for a node, after `add_up`.

    Return 1, or 0 if they are of no use, or EMPTY if the node is.

    The node of `task` has these `choices` (m,), and `r` sensors still to go. `settled` has a bit
    for each face that it is known not to cross.
    """
    plain, leverage = _try(task, choices, r, 0.0, work)
    if not 0 <= plain < inf:
        return EMPTY if plain < 0 else 0.0
    work.faces.reaches[0] = inf
    if task.radius > 0:
        invert(work.factor)
        if len(task.region.normals):
            _tune_box(task, choices, settled, sqrt(plain * (1 - leverage)) + 1e-100, work)
        else:
            work.faces.reaches[0] = _tune_ball(task, choices, r, work, plain, leverage)
    return 1.0


@routine
def leverage_reach(task: TreeTask, r: int, work: Leverage, scores: Vector) -> float:
    """Return a bound on the reach, and fill `scores` (m) with E + bG on the farthest face.

    It may be called again after `forget`.

    The bound is for the region of `task`, from the faces in `work`, with `r` sensors still to go.
    """
    faces = work.faces
    count = max(2 * len(task.region.normals), 1)
    reach = EMPTY
    for face in range(count):
        # A face that was nearer than one just measured cannot be the farthest.
        if faces.reaches[face] > max(reach, task.radius):
            constant = least_constant(faces.misfits[face], faces.leverages, r, work.ranking)[0]
            bound = (faces.constants[face] + constant) / faces.multipliers[face]
            if bound < faces.reaches[face] ** (1 + (count == 1)):
                faces.reaches[face] = max(bound, 0.0) ** (0.5 if count == 1 else 1.0)
            if faces.reaches[face] > reach:
                for sensor in range(len(scores)):
                    scores[sensor] = -work.ranking.scores[sensor]
        reach = max(reach, faces.reaches[face])
    return reach


@routine
def forget(faces: Faces, sensor: int) -> None:
    """Take `sensor`, which has been kept, out of those in `faces` that can go."""
    faces.leverages[sensor] = 0.0
    for face in range(len(faces.misfits)):
        faces.misfits[face, sensor] = 0.0
