"""Samples that scatter far more than the configuration explains.

The tests are in `model.scatter`, since they are compiled into the summaries. This warns of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from secest_ros.checks.interface import Check, CheckedSensor
from secest_ros.checks.warning_log import Notice
from secest_ros.text import named

if TYPE_CHECKING:
    from secest_ros.model.summaries import Summaries

_UNSTEADY = Notice(
    'unsteady',
    named(
        'unsteady',
        'unsteady on {0:,.0f} tick(s). The samples scatter far more than the configuration '
        'explains, so the radius was widened. If the state moves, set max_speed, '
        'max_acceleration, max_turn_rate or clock_error. For more noise set noise_stddev, for '
        'errors that last bias_stddev, and for glitches valid_range. secest calibrate measures '
        'these. If several publishers share a topic, set frame_id or select, or give each a '
        'topic of its own',
    ),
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
