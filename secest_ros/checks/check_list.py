"""Which checks there are, and in what order they run."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, isfinite
from typing import TYPE_CHECKING

from secest_ros.checks.blank_fix import BlankFixCheck
from secest_ros.checks.bursts import BurstCheck
from secest_ros.checks.copied_sensors import CopiedSensorCheck
from secest_ros.checks.degrees import DegreesCheck
from secest_ros.checks.frame_changes import FrameCheck
from secest_ros.checks.frozen_sensor import FrozenSensorCheck, HoldsAtRest
from secest_ros.checks.held_values import HeldValueCheck
from secest_ros.checks.interface import Check, CheckedSensor, Sample
from secest_ros.checks.quantization import QuantizationCheck
from secest_ros.checks.range_limits import CutOffCheck, ValidRange
from secest_ros.checks.repeated_messages import RepeatedMessageCheck
from secest_ros.checks.reported_covariance import CovarianceCheck, UseCovariance
from secest_ros.checks.sample_times import SampleTimes
from secest_ros.checks.saturation import SaturationCheck
from secest_ros.checks.stamp_delay import DelayCheck
from secest_ros.checks.stuck_stamp import StuckStampCheck
from secest_ros.checks.sudden_zero import SuddenZeroCheck
from secest_ros.checks.unsteady import UnsteadyCheck
from secest_ros.reading import Reading, Rejection

if TYPE_CHECKING:
    from secest_ros.model.summaries import Summaries

Kinds = Sequence[type[Check]]

OF_STAMPS: Kinds = (RepeatedMessageCheck, StuckStampCheck, SampleTimes, DelayCheck)
"""All that a watched estimator gets."""
OF_TIMES: Kinds = (*OF_STAMPS, BurstCheck)
"""All that an odometry gets: on a parked robot it repeats itself, and may read zero."""
OF_SENSORS: Kinds = (
    *(BlankFixCheck, FrameCheck, DegreesCheck, CutOffCheck, ValidRange),
    *OF_STAMPS,
    *(SuddenZeroCheck, HeldValueCheck, QuantizationCheck, SaturationCheck, FrozenSensorCheck),
    *(HoldsAtRest, UseCovariance, CovarianceCheck, BurstCheck, CopiedSensorCheck, UnsteadyCheck),
)
"""A check sees only the samples that those before it have kept."""


def _overrides(kind: type[Check], method: str) -> bool:
    ours, usual = getattr(kind, method), getattr(Check, method)
    return getattr(ours, '__func__', ours) is not getattr(usual, '__func__', usual)


class CheckList:
    """Runs those `kinds` of check that are on, and that apply, on the messages of a `source`."""

    def __init__(self, source: CheckedSensor, kinds: Kinds) -> None:
        self.source, self._rows = source, source.sensor.rows
        is_on = source.config.checks.get
        self._kinds = [kind for kind in kinds if is_on(kind.name, True) and kind.applies_to(source)]
        self.clear()

    def clear(self) -> None:
        """End every state that a check keeps."""
        self.source.clear()
        self.checks = [kind(self.source) for kind in self._kinds]
        inspecting = [each for each in self.checks if _overrides(type(each), 'inspect')]
        self._all_steps = [each.inspect for each in inspecting]
        self._steps = [each.inspect for each in inspecting if not each.reads_header]

    def screen(self, item: Reading | Rejection) -> tuple[Sample | None, str | None]:
        """Return `item` as a sample, if it has usable values, and any reason to drop it."""
        if isinstance(item, Rejection):
            for check in self.checks:
                check.inspect_rejection(item)
            return None, str(item.reason)
        sample = Sample(item)
        if len(sample.values) != self._rows:
            return None, 'wrong length'
        if not all(map(isfinite, sample.values)):
            return None, 'not finite'
        self.source.heard = sample.arrival
        if self._steps is not self._all_steps and (item.stamp or item.frame or item.variances):
            self._steps = self._all_steps
        for inspect in self._steps:
            if reason := inspect(sample):
                return sample, reason
        self.source.newest = sample
        return sample, None


class RigChecks:
    """Runs the parts of the checks that need all sensors, given each one's entry in `lists`.

    Make a new one after clearing those.
    """

    def __init__(self, lists: Sequence[CheckList]) -> None:
        by_kind: dict[type[Check], list[Check]] = {kind: [] for kind in OF_SENSORS}
        row = 0
        for index, each in enumerate(lists):
            each.source.index, each.source.first_row = index, row
            row += each.source.sensor.rows
            for check in each.checks:
                by_kind[type(check)].append(check)
        used = [(kind, checks) for kind, checks in by_kind.items() if checks]
        self._before = [(kind.compare, own) for kind, own in used if _overrides(kind, 'compare')]
        self._after = [(kind, own) for kind, own in used if _overrides(kind, 'review')]
        self._reviewed: dict[type[Check], float] = {}

    def before_summaries(self, now: int) -> None:
        """Let the checks compare the sensors at `now` nanoseconds."""
        for compare, checks in self._before:
            compare(checks, now)

    def after_summaries(self, summaries: Summaries, now: int) -> None:
        """Let the checks warn of what the `summaries` at `now` nanoseconds show."""
        for kind, checks in self._after:
            if not kind.pause or abs(now - self._reviewed.get(kind, -inf)) >= kind.pause:
                self._reviewed[kind] = now
                kind.review(checks, summaries, now)
