"""Calibrate nonlinear rigs as a user would: read what is said, follow it, and try the result."""

import math
import re
import shlex
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from calibration_rigs import Course
from calibration_setups import WORDS, SimulatedSetup, draw_setup

from secest_ros import SecestError
from secest_ros.calibration import calibrate
from secest_ros.config import Config
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import open_recording

LEAST_NAMED, MOST_ACCUSED = 0.9, 0.05
_TICKS = 40
_NEAR = 0.3
"""An anchor's place is right within this share of how far it was moved."""
_OPTION = re.compile(r"--set (?:'[^']*'|\S+?(?=\.?(?:\s|$)))")


class Outcome(NamedTuple):
    """One rig."""

    setup: SimulatedSetup
    said: str
    """The first calibration's warnings, or its refusal."""
    named: bool
    """Whether it gave the right mistake, with keys for the right sensors and no others."""
    balls: int
    misses: int
    """On a second recording, of the first file that was written, and of the mended one."""
    ticks: int

    @property
    def accused(self) -> bool:
        """Whether any mistake was named."""
        return '--set sensors.' in self.said or "--set 'sensors." in self.said


def advised_keys(setup: SimulatedSetup, said: str) -> dict[str, object]:
    """Return the overrides that `said` offers for the true mistake of `setup`, or none."""
    for answer in re.split(r'(?m)^(?=If .* right:)', said):
        settings = (shlex.split(option)[1].split('=') for option in _OPTION.findall(answer))
        keys = {key: yaml.safe_load(value) for key, value in settings if key.startswith('sensors.')}
        right = {key.split('.')[1] for key in keys} == set(setup.mistaken)
        if setup.mistake and right and WORDS[setup.mistake] in answer:
            if setup.mistake != 'anchor elsewhere':
                return keys
            name = setup.mistaken[0]
            true, found = setup.anchors[name], keys[f'sensors.{name}.anchor']
            moved = math.dist(true, setup.given[name]['anchor'])
            return (
                keys if len(found) == len(true) and math.dist(true, found) < _NEAR * moved else {}
            )
    return {}


def _score(config: Config, path: Path, course: Course, seconds: float) -> tuple[int, int]:
    """Return the balls and the misses on ticks after the first tenth of the recording."""
    with open_recording(path, config) as recording:
        waiting = [item for item in recording if isinstance(item, Reading)][::-1]
    start, fusion, balls, misses = waiting[-1].time, Fusion(config), 0, 0
    times = np.linspace(seconds / 10, seconds - 1, _TICKS)
    for second, truth in zip(times, course.at(times), strict=True):
        now = start + round(second * SECOND)
        while waiting and waiting[-1].time <= now:
            fusion.add(waiting.pop())
        estimate = fusion.tick(now).estimate
        if math.isfinite(estimate.radius):
            balls += 1
            misses += config.layout.distance(estimate.center, truth) > estimate.radius
    return balls, misses


def try_setup(seed: int) -> Outcome:
    """Calibrate a rig, again with the advice if that is right, and score each file."""
    setup, configs = draw_setup(seed), []
    with tempfile.TemporaryDirectory() as folder:
        _, log, rig = setup.save(0, Path(folder))
        try:
            result = calibrate(log, str(rig))
            said = '\n'.join(result.warnings)
            configs.append(result.config)
        except SecestError as error:
            said = f'refused: {error}'
        files = len(configs) or not setup.mistake
        if keys := advised_keys(setup, said):
            files += 1
            try:
                configs.append(calibrate(log, str(rig), keys).config)
            except SecestError as error:
                said += f'\nrefused again: {error}'
        course, log, _ = setup.save(1, Path(folder))
        scores = [_score(config, log, course, setup.seconds) for config in configs]
    balls, misses = np.sum([(0, 0), *scores], axis=0).tolist()
    return Outcome(setup, said, bool(keys), balls, misses, files * _TICKS)


def figures(outcomes: list[Outcome]) -> dict[str, float]:
    """Return the figures that the targets are about."""
    wrong = [each for each in outcomes if each.setup.mistake]
    sound = [each for each in outcomes if not each.setup.mistake]
    balls = sum(each.balls for each in outcomes)
    return {
        'mistaken': len(wrong),
        'named': sum(each.named for each in wrong) / len(wrong) if wrong else math.nan,
        'sound': len(sound),
        'accused': sum(each.accused for each in sound) / len(sound) if sound else math.nan,
        'with ball': balls / max(1, sum(each.ticks for each in outcomes)),
        'missed': sum(each.misses for each in outcomes) / max(1, balls),
    }


def meets_targets(found: dict[str, float], risk: float) -> bool:
    """Return whether mistakes are named, sound rigs are left alone, and the files hold."""
    names = not (found['named'] < LEAST_NAMED or found['accused'] >= MOST_ACCUSED)
    return names and found['with ball'] > 0.95 and found['missed'] <= risk


def describe(outcome: Outcome) -> str:
    """Return a few lines on one rig."""
    setup = outcome.setup
    fault = f'{setup.mistake} of {", ".join(setup.mistaken)}' if setup.mistake else 'sound'
    return (
        f'set-up {setup.seed}: {len(setup.given)} sensors, {setup.kind}, {fault}'
        f'{" but for a liar" * bool(setup.liar)}{", named" * outcome.named}: '
        f'{outcome.balls} balls of {outcome.ticks}, {outcome.misses} misses'
    ) + ''.join(f'\n    {line[:150]}' for line in outcome.said.splitlines())
