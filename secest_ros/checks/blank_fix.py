"""Fixes at exactly 0° N, 0° E, which `messages.rules` drops. This says why."""

from secest_ros.checks.interface import Check
from secest_ros.checks.warning_log import Notice
from secest_ros.reading import FIX_AT_ZERO, Rejection

_BLANK = Notice(
    'zero',
    'a fix at exactly 0° N, 0° E was ignored, since drivers send that before they have a fix. '
    "Wait for the receiver's first fix. If the robot really is there, set datum near it",
)


class BlankFixCheck(Check):
    """Warns of blank fixes."""

    def inspect_rejection(self, rejection: Rejection) -> None:
        if rejection.reason == FIX_AT_ZERO:
            self.source.warn(_BLANK, rejection.time)
