"""Sensors that do not follow each other, so that no configuration of them means anything."""

import re

import numpy as np

from secest_ros.calibration.discovery import names
from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.mistakes.comparison import Comparison
from secest_ros.calibration.mistakes.range_skeleton import range_skeleton
from secest_ros.calibration.mistakes.suspect import Readings, Suspect
from secest_ros.errors import SecestError
from secest_ros.text import listing

_RANGE_WORDS = re.compile('range|dist|anchor|uwb|beacon')
_WANDER, _WANDER_OF_RANGES = 12.0, 3.0
"""Times their noise by which honest sensors wander apart; less if they may be ranges."""
_APART, _APART_OF_RANGES = 50.0, 10.0
"""Times their noise by which their offsets differ at rest."""
_SHARE_OF_SWING = 0.5
"""Sensors that part by less than this share of their motion follow each other."""
_SHARE_OF_LEVEL = 0.05
"""Sensors that part by less than this share of what they read agree, as barometers do."""
_OTHER_LEVEL, _OTHER_RANGE = 0.25, 0.1
"""At rest, amounts that differ by a larger share are not one amount."""
_RECEIVER_WANDER = 30.0
"""Metres by which parked satellite receivers may drift apart, however smooth their fixes are."""
_SMOOTH = 5.0
"""Over four times the span, a motion bends 16 times as far, and a random walk only twice."""
_MOST_REFERENCES = 9
"""Sensors with which all others are compared. A majority would hardly avoid so many."""
_MOST_SAMPLES = 20_000
"""Samples that are enough to show how smooth a sensor is."""
_NEARLY_ALL = 0.05
"""The quantile of a sensor's readings that stands for its least, despite glitches."""


def refuse_unrelated(comparison: Comparison, inputs: Inputs) -> None:
    """Raise `SecestError` unless most peers of `comparison` follow one another.

    If they look like ranges, the message holds a configuration to fill in, for `inputs`.
    """
    sensors, readings = comparison.config.sensors, comparison.readings
    judge = _Judge(comparison, bool(inputs.discovered))
    references = np.unique(np.linspace(0, len(sensors) - 1, _MOST_REFERENCES).astype(int))
    halves = len(sensors) > 2 and not judge.named
    for reference in references.tolist():
        states = comparison.states_of(reference)
        others = [comparison.suspect(i, states) for i in range(len(sensors)) if i != reference]
        following = 1 + sum(judge.follows(each, readings[reference]) for each in others)
        if 2 * following > len(sensors):
            return
        at_rest = others[0].swing < _WANDER_OF_RANGES * np.linalg.norm(readings[reference].noise)
        halves = halves and 2 * following == len(sensors) and bool(at_rest)
    # Two makes at rest may differ by a lasting offset, which widens the radius and draws a warning.
    if halves:
        return
    said = (
        f'{listing(sensor.name for sensor in sensors)} do not follow each other, so they do not '
        'measure one quantity, and nothing is written. '
    )
    if judge.like_ranges:
        raise SecestError(
            f'{said}They look like ranges to several anchors. If they are not, choose those of one '
            "quantity with --only. If they are, save the lines below, fill in each anchor's place "
            'in metres, and calibrate with --config:\n' + range_skeleton(inputs)
        )
    raise SecestError(
        f'{said}Choose those of one quantity with --only, or give each its model or h in --config. '
        'If the state stood still and they only drift, give it with --truth'
    )


class _Judge:
    """Says whether two peers of `comparison` follow each other; `found` if no file names them."""

    def __init__(self, comparison: Comparison, found: bool) -> None:
        config, readings = comparison.config, comparison.readings
        self._found, self._scalar = found, len(config.state) == 1
        self._floor = _RECEIVER_WANDER if config.datum else 0.0
        lows = np.hstack([np.quantile(each.values, _NEARLY_ALL, axis=0) for each in readings])
        axes = not self._scalar and (config.position or config.state[0] in names.AXES)
        self._amounts = bool(np.mean(lows > 0) > 1 / 2) and not (axes or config.heading)
        """Whether they read something that is positive by nature, so that its size counts."""
        labels = [label for s in config.sensors for label in (s.name, *s.fields, *s.columns)]
        self.named = self._amounts and bool(_RANGE_WORDS.search(' '.join(labels).casefold()))
        unnamed = not any(names.quantity(label, '') for label in labels)
        self.like_ranges = self.named or (self._amounts and unnamed)

    def follows(self, suspect: Suspect, reference: Readings) -> bool:
        """Return whether nothing shows that `suspect` and its `reference` are unrelated."""
        if not suspect.compared:
            return True
        noise = float(np.hypot.reduce([*reference.noise, *suspect.readings.noise]) / np.sqrt(2))
        read = suspect.pairs[0]
        swing = suspect.swing
        if swing < _WANDER_OF_RANGES * noise and self._amounts and self._found:
            times, share = (
                (_APART_OF_RANGES, _OTHER_RANGE) if self.named else (_APART, _OTHER_LEVEL)
            )
            level = max(suspect.level, float(np.median(np.linalg.norm(read, axis=1))))
            if np.linalg.norm(suspect.offset) > max(times * noise, share * level):
                return False
        smooth = _smooth(reference) or _smooth(suspect.readings)
        allowed = max(
            (_WANDER_OF_RANGES if self.named or (self.like_ranges and smooth) else _WANDER) * noise,
            _SHARE_OF_SWING * swing,
            _SHARE_OF_LEVEL * suspect.level * self._scalar,
            self._floor,
        )
        if suspect.misfit() < allowed or suspect.least_misfit() < allowed:
            return True
        # Parked receivers and warming gyroscopes drift far beyond their noise, but not smoothly.
        return not (smooth or (self._found and (self._scalar or self.like_ranges)))


def _smooth(readings: Readings) -> bool:
    """Return whether the readings follow a motion, which is smoother than a drift."""
    values, bends, span = readings.values[:_MOST_SAMPLES], [], 1
    while 2 * span < len(values) / 2:
        second = values[2 * span :] - 2 * values[span:-span] + values[: -2 * span]
        bends.append(np.median(np.linalg.norm(second, axis=1)))
        span *= 2
    return any(long > _SMOOTH * short > 0 for short, long in zip(bends, bends[2:], strict=False))
