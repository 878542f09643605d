"""Sensors that send the very same values: one source, or a liar that copies an honest sensor."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from secest_ros.arrays import Matrix
from secest_ros.checks.equal_runs import measure_scatter
from secest_ros.checks.interface import Check, CheckedSensor
from secest_ros.checks.quantization import are_steps
from secest_ros.checks.warning_log import Notice
from secest_ros.config import Config
from secest_ros.reading import SECOND

if TYPE_CHECKING:
    from secest_ros.model.summaries import Summaries

_SHARED = 12
"""Changing samples that two sensors have in common before they are taken for copies."""
_JUDGED = 32
"""Samples in which a sensor must show noise. A few bends in the motion must not pass for it."""
_FINE = 0.3
"""With a larger chance of equal readings, the scatter may be rounding that all sensors share."""
_STRETCHES = 50
"""Of that length, at the start of a recording, since the robot may stand for the first few."""
COPIED_ADVICE = (
    'send the very same values. Either they have one source, whose errors and faults then count '
    'twice, or one of them is spoofed to copy another. The values cannot show which is the '
    'original, so remove none on this evidence. Check the topics and the wiring, and give sensors '
    'with one source the same fault_group'
)
_COPIED = Notice('twins', f'these sensors {COPIED_ADVICE}')


def _has_noise(source: CheckedSensor) -> bool:
    assert source.history
    times, values = source.history.latest_times(_JUDGED), source.history.latest_values(_JUDGED)
    rows = zip(values.T.clip(-1e100, 1e100), source.sensor.noise_stddev, strict=True)
    with np.errstate(all='ignore'):
        return any(
            measure_scatter(times, row, noise, 0.0).tie_chance < _FINE for row, noise in rows
        )


def _copies(stretches: Mapping[str, Matrix], config: Config) -> list[list[str]]:
    """Return the sets of sensors, of several fault groups, whose `stretches` are the same."""
    senders: dict[bytes, list[str]] = {}
    for name, values in stretches.items():
        if len(values) == _SHARED:
            senders.setdefault(values.tobytes(), []).append(name)
    found = []
    for names in senders.values():
        groups = {each.fault_group or each.name for each in config.sensors if each.name in names}
        changes = np.abs(np.diff(stretches[names[0]], axis=0)).max(axis=1).tolist()
        # Values that stand still or come in steps may be equal by chance.
        if len(groups) > 1 and all(changes) and not are_steps(changes, _SHARED):
            found.append(names)
    return found


def recorded_copies(config: Config, recorded: Sequence[Matrix]) -> list[list[str]]:
    """Return the names in each set of copies.

    `recorded` has the values of each sensor of `config`, shape (samples, rows).
    """
    found: list[list[str]] = []
    by_name = list(zip(config.sensor_names, recorded, strict=True))
    for start in range(0, _STRETCHES * _SHARED, _SHARED):
        stretches = {name: values[start : start + _SHARED] for name, values in by_name}
        found += [names for names in _copies(stretches, config) if names not in found]
    return found


class CopiedSensorCheck(Check):
    """Names all the sensors that are copies of each other, and drops none."""

    name = 'twins'
    pause = SECOND // 2

    @classmethod
    def review(cls, checks: Sequence[CopiedSensorCheck], summaries: Summaries, now: int) -> None:
        sources = [
            (each.source, each.source.newest.values) for each in checks if each.source.newest
        ]
        senders = Counter(values for _, values in sources)
        if len(senders) == len(sources):
            return
        stretches = {
            source.sensor.name: source.history.latest_values(_SHARED)
            for source, values in sources
            if senders[values] > 1 and source.history and source.is_sending(now)
            if not any(source.steps)
        }
        for names in _copies(stretches, checks[0].source.config):
            copies = [source for source, _ in sources if source.sensor.name in names]
            # Simulated sensors without noise agree too, and have no errors to share.
            if all(map(_has_noise, copies)):
                for source in copies:
                    source.warn(_COPIED, now)
