"""One pass over the boxes, in two halves that can each have a core."""

import os
from concurrent.futures import ThreadPoolExecutor
from math import inf
from time import monotonic

import numpy as np

from secest_ros.arrays import Subsets, Vector
from secest_ros.estimation.linear.kernels.quadratics import SLACK
from secest_ros.estimation.linear.subset_search.boxes.relaxation import Sensors
from secest_ros.estimation.linear.subset_search.boxes.splitting import (
    EVERYWHERE,
    BoxTask,
    BoxWorkspace,
    Stack,
    split_boxes,
)
from secest_ros.estimation.linear.working_set import WorkingSet

# Sensors looked at between two looks at the clock; about a third of a millisecond.
_CHUNK = 20_000
# About a minute. Beyond it even a search without a deadline settles for a wider ball.
_MOST_CHUNKS = 75_000
# Once so many subsets are outside, only those that go farther still are looked for.
_MOST_FOUND = 32


class HalfPass:
    """The boxes of one half of the first box. It shares nothing that changes with the other.

    Args:
        working: The subsets known so far.
        task: What to prove, with the positions of this half.
        sensors: This half's own copy of the sensors' quadratics.
        half: Half of each side of the first box, (n,).
    """

    def __init__(self, working: WorkingSet, task: BoxTask, sensors: Sensors, half: Vector) -> None:
        m, n, q = working.problem.m, working.problem.n, working.problem.q
        self._working, self._task, self._sensors = working, task, sensors
        self._stack, self._work = Stack.around(half, task.scales, m), BoxWorkspace.empty(n, q)
        self.depth = 1
        self.found: Subsets = working.subsets[:0]
        self._proven = self._given = task.radius

    def run(self, chunks: int, deadline: float) -> None:
        """Examine boxes for up to `chunks` calls of the kernel, or until `deadline`."""
        size = (0,) * len(self._task.scales)
        for _ in range(chunks):
            if not self.depth or self._proven == inf or monotonic() > deadline:
                break
            self.depth, count, grown = split_boxes(
                size, self._task, self._sensors, self._stack, self._work, self.depth, _CHUNK
            )
            reach = max(grown, self._take(count)) if count else grown
            if len(self.found) and not self._given:
                reach = inf
            self._proven = max(self._proven, reach)
            # Near one subset that is outside there are many more, so the radius rises to pass
            # them. After a quiet chunk it falls again, or one far subset would hide the others.
            if not count and grown == self._task.radius and len(self.found) < _MOST_FOUND:
                reach = self._given
            if reach != self._task.radius:
                self._task = self._task._replace(radius=reach)

    def _take(self, count: int) -> float:
        """Fit the subsets that the kernel reported, note the farthest, and return its reach."""
        working, task = self._working, self._task
        leaves = np.sort(self._work.leaves[:count], axis=1)
        reaches = working.reaches(working.fit_from_rows(leaves), task.level, task.region)
        farthest = reaches.argmax()
        reach = float(reaches[farthest]) * (1 + SLACK)
        if not reaches[farthest] <= task.radius:
            self.found = np.concatenate([self.found, leaves[farthest, None]])
        self._task = task._replace(known=np.append(task.known, self._work.codes[:count]))
        return reach if reach < inf else inf

    @property
    def reach(self) -> float:
        """A radius that holds all of X in this half."""
        if not self.depth:
            return self._proven
        middles, halves = self._stack.middles[: self.depth], self._stack.halves[: self.depth]
        return max(self._proven, float(self._task.region.box_reach(middles, halves).max()))

    @property
    def rim(self) -> Subsets:
        """The ranges of positions (k, 2) whose boxes a slightly smaller ball would not exclude."""
        return self._work.rim[: self._work.counts[0]]


def halves_of(wanted: Subsets) -> list[Subsets]:
    """Cut `wanted`, ranges of positions (k, 2), in two at the middle of the first box."""
    middle = EVERYWHERE[0, 1] // 2
    return [
        np.minimum(wanted[wanted[:, 0] < middle], middle),
        np.maximum(wanted[wanted[:, 1] > middle], middle),
    ]


def run_both(first: HalfPass, second: HalfPass, deadline: float) -> None:
    """Run the halves `first` and `second` to their end, or until `deadline`.

    The result does not depend on how many cores there are.
    """
    first.run(1, deadline)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, 'sched_getaffinity') else os.cpu_count()
    # Starting a thread costs about half a chunk.
    if first.depth and (cores or 1) > 1 and monotonic() < deadline:
        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(second.run, _MOST_CHUNKS, deadline)
            first.run(_MOST_CHUNKS, deadline)
            other.result()
    else:
        first.run(_MOST_CHUNKS, deadline)
        second.run(_MOST_CHUNKS, deadline)
