"""The tree of decisions, and the heap of its open ends with the farthest first."""

from math import inf
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Indices, Subsets, Vector
from secest_ros.jit import routine

# The columns of `Frontier.nodes`.
PARENT, SENSOR, CHOICE, SETTLED = range(4)
# What has been decided about a sensor.
OPEN, KEPT, LEFT_OUT = range(3)
# The entries of `Frontier.counts`.
NODES, ENDS = range(2)


class Frontier(NamedTuple):
    """A node stands for the subsets that agree with its decision and with those of its ancestors.

    Every subset that is not empty has been reported, or belongs to a node in the heap.
    """

    nodes: Subsets
    """Capacity by 4: the parent, a sensor, the choice for it, and a bit for each face of the
    region that the node is known not to cross. A root has no parent, and its number as sensor."""
    ends: Indices
    """The heap of nodes."""
    reaches: Vector
    """For each place in the heap, a bound on the reach of that node's subsets."""
    counts: Indices
    """How many nodes there are, and how many are in the heap."""

    @staticmethod
    def with_roots(roots: int, capacity: int) -> 'Frontier':
        """Return a tree of nothing but so many `roots`, with room for `capacity` nodes."""
        nodes = np.array([(-1, root, OPEN, 0) for root in range(roots)], np.int64)
        ends, counts = np.arange(roots, dtype=np.int64), np.array([roots, roots], np.int64)
        return Frontier(nodes, ends, np.full(roots, inf), counts).enlarged(capacity)

    def enlarged(self, capacity: int) -> 'Frontier':
        """Return the same tree with room for `capacity` nodes."""
        nodes, ends = self.counts
        larger = Frontier(
            np.empty((capacity, 4), np.int64),
            np.empty(capacity, np.int64),
            np.empty(capacity),
            self.counts,
        )
        larger.nodes[:nodes] = self.nodes[:nodes]
        larger.ends[:ends], larger.reaches[:ends] = self.ends[:ends], self.reaches[:ends]
        return larger

    @property
    def reach(self) -> float:
        """The bound for all that is in the heap."""
        return float(self.reaches[0]) if self.counts[ENDS] else 0.0


@routine
def add_node(frontier: Frontier, parent: int, sensor: int, choice: int) -> int:
    """Add to `frontier` a child of `parent` with this `choice` for `sensor`; return its index."""
    nodes, node = frontier.nodes, frontier.counts[NODES]
    frontier.counts[NODES] += 1
    nodes[node, PARENT], nodes[node, SENSOR], nodes[node, CHOICE] = parent, sensor, choice
    nodes[node, SETTLED] = nodes[parent, SETTLED]
    return int(node)


@routine
def push(frontier: Frontier, node: int, reach: float) -> None:
    """Put `node` in the heap of `frontier`, with `reach` as the bound on its subsets."""
    _, ends, reaches, counts = frontier
    place = counts[ENDS]
    counts[ENDS] += 1
    while place > 0 and reaches[(place - 1) >> 1] < reach:
        above = (place - 1) >> 1
        ends[place], reaches[place] = ends[above], reaches[above]
        place = above
    ends[place], reaches[place] = node, reach


@routine
def pop(frontier: Frontier) -> tuple[int, float]:
    """Remove the node that may reach farthest from `frontier`, and return it with its bound."""
    _, ends, reaches, counts = frontier
    top = ends[0], reaches[0]
    counts[ENDS] -= 1
    last, place = counts[ENDS], 0
    while 2 * place + 1 < last:
        below = 2 * place + 1
        below += below + 1 < last and reaches[below + 1] > reaches[below]
        if reaches[below] <= reaches[last]:
            break
        ends[place], reaches[place] = ends[below], reaches[below]
        place = below
    ends[place], reaches[place] = ends[last], reaches[last]
    return top
