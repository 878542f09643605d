"""What a search asks of a proof."""

from abc import ABC, abstractmethod
from time import monotonic
from typing import Any, ClassVar

from secest_ros.arrays import Flags, Subsets, Vector
from secest_ros.estimation.problem import Problem
from secest_ros.estimation.working_set import WorkingSet


def halfway(deadline: float) -> float:
    """Return the time at which half of what is left will have gone."""
    return 0.5 * (monotonic() + deadline)


class Proof(ABC):
    """Shows, for one problem, that no subset reaches outside a ball. Points are in z."""

    kernels: ClassVar[tuple[Any, ...]] = ()
    """What this proof needs compiled, besides the kernels of every rig."""
    margins: ClassVar[tuple[float, ...]] = ()
    """Under a deadline, the wider balls that are worth proving first."""
    working: WorkingSet

    @abstractmethod
    def __init__(self, problem: Problem) -> None:
        """Start `working` with a subset that fits well."""

    @abstractmethod
    def outside(
        self, level: float, center: Vector, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        """Return subsets that may poke out of the ball, and a radius that holds all of X(level).

        The working set may be taken to be inside. With a radius of 0, any subset that is not empty
        pokes out. If the radius returned is larger than that given and no subset is, time ran out.
        """

    def improve(self, subsets: Subsets) -> bool:
        """Take in subsets that may fit better than any so far, and say whether any was new."""
        return self.working.add(subsets)

    def explore(self) -> None:  # noqa: B027
        """Look, without proof, for a better fit far from the best so far."""

    def guess(self, level: float, center: Vector, radius: float, deadline: float) -> bool:
        """Add subsets that poke out, found cheaply and without proof. Say whether any was."""
        return False

    def suspects(self, level: float, limits: Vector) -> Flags | None:
        """Return the sensors that no subset clears, or None if the subsets are not listed."""
        return None
