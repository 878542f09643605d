"""Growing the tree: take the node that may reach farthest, and keep or leave out one sensor."""

from math import inf
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Subsets, Vector
from secest_ros.estimation.linear.kernels.quadratics import deflation_for
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.subset_search.tree.factor import EMPTY, Factor, TreeTask
from secest_ros.estimation.linear.subset_search.tree.frontier import (
    CHOICE,
    ENDS,
    KEPT,
    LEFT_OUT,
    NODES,
    OPEN,
    PARENT,
    SENSOR,
    SETTLED,
    Frontier,
    add_node,
    pop,
    push,
)
from secest_ros.estimation.linear.subset_search.tree.kept_bound import (
    cannot_join,
    keep_sensor,
    kept_reach,
    room_left,
    unseen_scores,
)
from secest_ros.estimation.linear.subset_search.tree.leverage_bound import (
    MARKED_FACES,
    Leverage,
    add_up,
    forget,
    leverage_reach,
    set_faces,
)
from secest_ros.jit import ZERO, bare_kernel, routine

# Within this factor of the radius, the leverage bound is left to work alone.
_NEAR = 1.5
# How much more a sensor of the root's own half is worth as the next one to decide.
_OWN_HALF = 100.0


class TreeWorkspace(NamedTuple):
    """The scratch space of `grow`, and what it needs to know of the problem."""

    allowances: Indices
    """Per root, the most that it leaves out of the sensors whose number has its parity.

    One root allows q. Two allow q - 1 together, so that each subset belongs to exactly one.
    """
    deflation: float
    floors: Vector
    """n: small against each column."""
    emphasis: Vector
    """m: factors on the scores outside the own half, so that no strong liar overrides it."""
    choices: Indices
    """m: the decisions of the node in hand."""
    scores: Vector
    """m: how much keeping each sensor would help."""
    kept: Factor
    leverage: Leverage

    @staticmethod
    def empty(problem: Problem, roots: int) -> 'TreeWorkspace':
        """Return room for a tree over `problem` that has 1 or 2 `roots`."""
        rows, m, n, q = len(problem.rows), problem.m, problem.n, problem.q
        strengths = problem.by_sensor(np.square(problem.rows[:, :-1]).sum(axis=1))
        usual = max(float(np.partition(strengths, m - q - 1)[m - q - 1]), 1e-300)
        return TreeWorkspace(
            np.array([q] if roots == 1 else [q // 2, (q - 1) // 2], np.int64),
            deflation_for(problem),
            1e-9 * np.abs(problem.rows[:, :-1]).max(axis=0),
            usual / np.maximum(strengths, usual),
            np.empty(m, np.int64),
            np.empty(m),
            Factor.empty(rows, n),
            Leverage.empty(problem),
        )


@routine
def _recall(frontier: Frontier, node: int, q: int, work: TreeWorkspace) -> tuple[int, int, int]:
    """Fill in `choices`, with those that are forced.

    Return the root, how many more sensors go, and how many stay open. The second is negative if
    the node has no subset.
    """
    nodes, choices = frontier.nodes, work.choices
    for sensor in range(len(choices)):
        choices[sensor] = OPEN
    while nodes[node, PARENT] >= 0:
        choices[nodes[node, SENSOR]] = nodes[node, CHOICE]
        node = nodes[node, PARENT]
    root = nodes[node, SENSOR]
    r, allowance, undecided = q, work.allowances[root], 0
    for sensor in range(len(choices)):
        r -= choices[sensor] == LEFT_OUT
        allowance -= choices[sensor] == LEFT_OUT and (sensor & 1) == root
    for sensor in range(len(choices)):
        if choices[sensor] == OPEN and (r == 0 or (allowance == 0 and (sensor & 1) == root)):
            choices[sensor] = KEPT
        undecided += choices[sensor] == OPEN
    if allowance < 0 or undecided < r:
        return root, -1, 0
    if undecided > r:
        return root, r, undecided
    for sensor in range(len(choices)):
        if choices[sensor] == OPEN:
            choices[sensor] = LEFT_OUT
    return root, 0, 0


@routine
def _next_sensor(work: TreeWorkspace, favoured: int) -> int:
    """Return the open sensor with the highest score, leaning to those of one parity."""
    choices, best, highest = work.choices, -1, 0.0
    for sensor in range(len(choices)):
        score = work.scores[sensor]
        if favoured >= 0:
            score *= _OWN_HALF if (sensor & 1) == favoured else work.emphasis[sensor]
        if choices[sensor] == OPEN and (best < 0 or score > highest):
            best, highest = sensor, score
    return best


@routine
def _expand(
    task: TreeTask, frontier: Frontier, q: int, work: TreeWorkspace, budget: int
) -> tuple[bool, int]:
    """Replace the farthest node by a chain: each link keeps a sensor, and its sibling does not.

    Return whether the node is instead one subset that may be outside, and the bounds computed.
    """
    choices, scores, kept, faces = work.choices, work.scores, work.kept, work.leverage.faces
    n, radius = len(kept.center), task.radius
    node, reach = pop(frontier)
    # Going further would spend time on this node while others are worse.
    goal = 0.5 * (radius + min(reach, 20 * radius))
    root, r, undecided = _recall(frontier, node, q, work)
    if r < 0:
        return False, 1
    levered, cost = 0.0, 1
    # The leverages of the rows add up to n, so many sensors to go rule that bound out.
    if r * n <= task.starts[len(choices)]:
        add_up(task, choices, work.deflation, work.leverage)
        levered = set_faces(task, choices, r, frontier.nodes[node, SETTLED], work.leverage)
        cost += 3
    if levered == EMPTY:
        return False, cost
    misfit = -1.0
    while True:
        cost += 1
        bound = leverage_reach(task, r, work.leverage, scores) if levered else inf
        for face in range(min(2 * len(task.region.normals), MARKED_FACES) if levered else 0):
            frontier.nodes[node, SETTLED] |= (faces.reaches[face] <= radius) << face
        reach, favoured = min(reach, bound), -1
        if r and reach >= goal and not bound < _NEAR * radius:
            if misfit < 0:
                misfit = _factor_kept(task, choices, kept)
            room = room_left(task, kept, misfit)
            if room < inf:
                reach = min(reach, kept_reach(task, kept, room, scores))
                if reach == EMPTY:
                    return False, cost
                before = node
                for sensor in range(len(choices)):
                    if choices[sensor] == OPEN and cannot_join(task, kept, room, sensor):
                        r -= 1
                        if r < 0:
                            return False, cost
                        node = add_node(frontier, node, sensor, LEFT_OUT)
                if node != before:
                    break
            else:
                unseen_scores(task, kept, work.floors, scores)
            favoured = root if len(work.allowances) > 1 else -1
        if r == 0 and reach > radius:
            return True, cost
        if reach < goal or reach <= radius or undecided == r or cost > budget + 5:
            break
        sensor = _next_sensor(work, favoured)
        push(frontier, add_node(frontier, node, sensor, LEFT_OUT), reach)
        node = add_node(frontier, node, sensor, KEPT)
        choices[sensor] = KEPT
        undecided -= 1
        forget(faces, sensor)
        if misfit >= 0:
            misfit += keep_sensor(task, kept, sensor)
    push(frontier, node, reach)
    return False, cost


@routine
def _factor_kept(task: TreeTask, choices: Indices, kept: Factor) -> float:
    """Factor the kept sensors, and return twice their residue."""
    for j in range(len(kept.triangle)):
        for k in range(len(kept.triangle)):
            kept.triangle[j, k] = 0.0
    misfit = 0.0
    for sensor in range(len(choices)):
        if choices[sensor] == KEPT:
            misfit += keep_sensor(task, kept, sensor)
    return misfit


@bare_kernel
def grow(
    task: TreeTask, frontier: Frontier, work: TreeWorkspace, budget: int, leaves: Subsets
) -> tuple[int, int]:
    """Expand nodes until all are within the radius, or about `budget` bounds have been computed.

    Single subsets that may be outside leave the tree for `leaves` (any number by q). It also
    stops when that or the frontier is full. Return the number of leaves, and the bounds computed.

    `frontier` is the tree, `task` says what to prove, and `work` is scratch space.
    """
    m, q = len(work.choices), leaves.shape[1]
    count = spent = ZERO
    while spent < budget and count < len(leaves):
        if frontier.counts[ENDS] == 0 or frontier.reaches[0] <= task.radius:
            break
        if frontier.counts[NODES] + 2 * m > len(frontier.nodes):
            break
        is_leaf, cost = _expand(task, frontier, q, work, budget)
        spent += cost
        if is_leaf:
            at = 0
            for sensor in range(m):
                if work.choices[sensor] == LEFT_OUT:
                    leaves[count, at] = sensor
                    at += 1
            count += 1
    return count, spent
