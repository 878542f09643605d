"""What `EnclosureSearch` asks of a subset search."""

from abc import ABC, abstractmethod
from time import monotonic
from typing import Any, ClassVar

from secest_ros.arrays import Flags, Subsets, Vector
from secest_ros.estimation.linear.problem import Problem
from secest_ros.estimation.linear.region import Region
from secest_ros.estimation.linear.working_set import WorkingSet

Extent = tuple[Vector, Vector]
"""Each component's least and greatest value, in x less the working set's origin."""


def share_of(deadline: float, share: float) -> float:
    """Return the time at which this `share` of what is left until `deadline` will have gone."""
    return (1 - share) * monotonic() + share * deadline


class SubsetSearch(ABC):
    """Shows, for one `problem`, that no subset reaches outside a region.

    Points are in z, the working set's coordinates. Subsets are rows of the q sensors left out. A
    deadline is in seconds of `time.monotonic`.
    """

    kernels: ClassVar[tuple[Any, ...]] = ()
    """What this search needs compiled, besides the kernels of every rig."""
    margins: ClassVar[tuple[float, ...]] = ()
    """Under a deadline, by what shares the balls that are worth proving first are wider."""
    complete: ClassVar[bool] = False
    """Whether the working set holds every subset from the start."""
    working: WorkingSet

    @abstractmethod
    def __init__(self, problem: Problem) -> None:
        """Start `working` with a subset that fits well."""

    @abstractmethod
    def outside(
        self, level: float, region: Region, radius: float, deadline: float
    ) -> tuple[Subsets, float]:
        """Return subsets that may reach beyond `radius`, and a radius that holds X(`level`).

        The working set may be taken to be inside. With a radius of 0, any subset that is not empty
        is outside. If the radius returned is larger than that given and no subset is, `deadline`
        has passed. `region` is a ball, except where a search's own `extent` asks.
        """

    @abstractmethod
    def extent(self, level: float, deadline: float) -> Extent:
        """Return bounds (n,) on each component over X(`level`); infinite if `deadline` passed."""

    def admit(self, subsets: Subsets) -> bool:
        """Add `subsets` to the working set, and say whether any was new."""
        return self.working.add(subsets)

    def improve(self, subsets: Subsets) -> bool:
        """Take in `subsets` that may fit better than any so far, and say whether any was new."""
        return self.working.add(subsets)

    def explore(self, cap: float, deadline: float) -> None:  # noqa: B027
        """Look until `deadline` for a better fit far from the best; hard, if it is above `cap`."""

    def guess(self, level: float, region: Region, radius: float, deadline: float) -> bool:
        """Add subsets that a quick local search finds outside, and say whether it found any.

        This proves nothing. `level`, `region`, `radius` and `deadline` are as in `outside`.
        """
        return False

    def suspects(self, level: float, limits: Vector) -> Flags | None:
        """Return which sensors are beyond their `limits` (m,) in every fit up to `level`.

        Return None if the subsets are not listed.
        """
        return None

    def suspects_by_table(self, level: float, limits: Vector, deadline: float) -> Flags | None:
        """As `suspects` for `level` and `limits`, if the subsets can be listed by `deadline`."""
        return None
