"""What one tick hands to the solver: the carried samples under each guess at who is honest."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from secest_ros.arrays import Matrix
from secest_ros.estimation.nonlinear.row_table import WEIGHT
from secest_ros.estimation.nonlinear.terms import Terms, joined_terms
from secest_ros.odometry.archive import Blocks
from secest_ros.odometry.chain import Pose

_LEAST_VARIANCE = 1e-70


class Hypothesis(NamedTuple):
    """That one odometry is honest, and that all before it in the order lie."""

    odometry: int | None
    """The index of its sensor. None carries the samples by the motion limits alone."""
    q: int
    """How many of the other fault groups may still lie."""
    blocks: list[Blocks]
    """Without those of the groups that lie."""
    moved: float
    turned: float
    """Bounds on the motion since the odometry's newest pose, in metres and radians."""
    risk_share: float = 1.0
    """The share of the risk at which its set is taken, as a liar may have frozen its blocks."""


class Contradiction(NamedTuple):
    """A fault group's new samples did not fit the trusted ones."""

    time: int
    """Nanoseconds."""
    group: int
    of_trusted: bool
    """Whether the trusted samples did not even fit each other."""


class Carried(NamedTuple):
    """All carried samples at one moment. It shares no arrays with the buffers."""

    time: int
    """Nanoseconds."""
    hypotheses: list[Hypothesis]
    dead_reckoning: float
    """Seconds since the newest sample of the robot's place that no q liars could have made."""
    is_coasting: bool
    """Whether that is longer than it is while all goes well."""
    running: tuple[str, ...]
    """The names of the odometries that are sending."""
    contradictions: deque[Contradiction]
    """Where the solver reports back. It may run on another thread than the buffers."""
    odometry_pose: tuple[Pose, str] | None = None
    """The first odometry's newest pose in its own frame, and that frame's name. None in a gap."""


def terms_of(
    blocks: Sequence[Blocks], groups: Sequence[int], q: int
) -> tuple[Terms, list[list[int]]] | None:
    """Return the terms that `blocks` make and the sensors in each, or None if there are none.

    `groups` gives each sensor's fault group, and up to `q` groups may be left out.
    """
    shared: Counter[int] = Counter()
    by_term: dict[int, list[Blocks]] = {}
    for each in blocks:
        shared[id(each.channel)] += each.size
        by_term.setdefault(-1 if each.is_trusted else groups[each.channel.sensor], []).append(each)

    def weighted(each: Blocks) -> Matrix:
        # k times the variance of the lasting error covers any correlation between k blocks.
        noise, lasting = each.variances.T
        lines = each.lines.copy()
        lines[:, WEIGHT] = (noise + shared[id(each.channel)] * lasting + _LEAST_VARIANCE) ** -0.5
        return lines

    members = [by_term[key] for key in sorted(by_term)]
    if not members:
        return None
    terms = joined_terms(
        [np.concatenate([weighted(each) for each in term]) for term in members],
        [sum(each.size * len(each.channel.rows) for each in term) for term in members],
        -1 in by_term,
        q,
    )
    sensors = [sorted({each.channel.sensor for each in term}) for term in members]
    return (terms, sensors) if terms.degrees else None
