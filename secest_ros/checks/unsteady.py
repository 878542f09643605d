"""Samples that scatter far more than the configuration explains.

The tests are in `model.scatter`, since they are compiled into the summaries. This warns of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from secest_ros.checks.interface import Check, CheckedSensor
from secest_ros.checks.warning_log import Notice

if TYPE_CHECKING:
    from secest_ros.model.summaries import Summaries

_UNSTEADY = Notice(
    'unsteady',
    'unsteady on {0:,.0f} tick(s). The samples scatter far more than the configuration explains, '
    'so the radius was widened. Most often noise_stddev or bias_stddev is too small, or the state '
    'moves faster than max_speed, max_acceleration or max_turn_rate allow. secest calibrate '
    'measures these, and clock_error. For outliers, set valid_range. If several publishers share '
    'a topic, set frame_id or select, or give each a topic of its own',
    is_grave=True,
)


class UnsteadyCheck(Check):
    """Counts the ticks on which a sensor was widened for its scatter."""

    name = 'unsteady'

    def __init__(self, source: CheckedSensor) -> None:
        super().__init__(source)
        self._ticks = 0

    @classmethod
    def review(cls, checks: Sequence[UnsteadyCheck], summaries: Summaries, now: int) -> None:
        for index in summaries.unsteady:
            checks[index]._ticks += 1
            checks[index].source.warn(_UNSTEADY, now, checks[index]._ticks)
