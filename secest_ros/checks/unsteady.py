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
    'unsteady in {0:,.0f} estimate(s). The samples scatter far more than the configuration '
    'explains, so the radius was widened. Most often noise_stddev, bias_stddev, clock_error or a '
    'limit on the motion (max_speed, max_acceleration, max_turn_rate) is too small: measure them '
    'with secest calibrate. Rarer causes are outliers (set valid_range) and several publishers on '
    'one topic (set the key frame_id or select)',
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
