"""Calibrate simulated rigs on one recording, and score each result on a second one."""

import argparse
import math
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import calibration_mistakes as mistakes
import numpy as np
from calibration_rigs import START, TRAITS, Course, SimulatedRig, draw_rig
from calibration_setups import MISTAKES, WORDS

from secest_ros import SecestError
from secest_ros.calibration import calibrate
from secest_ros.config import Config
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading

RISK = 1e-3
MOST_WARNED = 0.1
MOST_RATIO = 2.5
_TICKS = 250


class Score(NamedTuple):
    """One configuration on one recording."""

    ticks: int
    balls: int
    misses: int
    radius: float


class Result(NamedTuple):
    """One rig."""

    rig: SimulatedRig
    warnings: list[str]
    calibrated: Score
    true: Score

    @property
    def excused(self) -> bool:
        """Whether the calibration warned of a cause of misses that this rig really has."""
        text, rig = ' '.join(self.warnings), self.rig
        two = len(rig.noise) - len(rig.faults) == 2
        return (bool(rig.drift) and 'errors drift' in text) or (two and 'only two sensors' in text)

    @property
    def ratio(self) -> float:
        """The radius over that of the true settings."""
        return self.calibrated.radius / self.true.radius


def score(config: Config, course: Course, readings: list[Reading], seconds: float) -> Score:
    """Tick at random times after the first tenth of the recording."""
    times = np.sort(np.random.default_rng(0).uniform(seconds / 10, seconds, _TICKS))
    fusion, radii, misses, waiting = Fusion(config), [], 0, readings[::-1]
    for second, truth in zip(times, course.at(times), strict=True):
        now = START + round(second * SECOND)
        while waiting and waiting[-1].time <= now:
            fusion.add(waiting.pop())
        estimate = fusion.tick(now).estimate
        if math.isfinite(estimate.radius):
            radii.append(estimate.radius)
            misses += math.dist(estimate.center, truth) > estimate.radius
    return Score(_TICKS, len(radii), misses, float(np.median(radii or [math.inf])))


def try_rig(seed: int) -> Result:
    """Calibrate a rig, from a file and with no option but the truth of some steady ones."""
    rig = draw_rig(seed)
    with tempfile.TemporaryDirectory() as folder:
        path = rig.save(rig.record(0)[1], Path(folder))
        try:
            result = calibrate(path, truth=rig.course.home.tolist() if rig.known else None)
        except SecestError as error:
            nothing = Score(_TICKS, 0, 0, math.inf)
            return Result(rig, [f'refused: {error}'], nothing, nothing._replace(radius=1.0))
    config = result.config
    course, readings = rig.attacked(config.q).record(1)
    places = {int(name[1:]): place for place, name in enumerate(config.sensor_names)}
    heard = [
        each._replace(sensor=places[each.sensor]) for each in readings if each.sensor in places
    ]
    # The true settings get the better of two windows, so that a poor choice shows too.
    windows = {config.window, max(config.window, rig.seconds / 20)}
    true = rig.true_config(config.q, config.window)
    best = min(
        (score(replace(true, window=w, timeout=w), course, readings, rig.seconds) for w in windows),
        key=lambda each: each.radius,
    )
    return Result(rig, result.warnings, score(config, course, heard, rig.seconds), best)


def figures(results: list[Result]) -> dict[str, float]:
    """Return the figures that the targets are about."""
    held = [each.calibrated for each in results if not each.excused]
    sound = [each for each in results if each.rig.sound]
    return {
        'rigs': len(results),
        'excused': len(results) - len(held),
        'missed': sum(s.misses for s in held) / max(1, sum(s.balls for s in held)),
        'with ball': sum(r.calibrated.balls for r in results) / (_TICKS * len(results)),
        'sound': len(sound),
        'warned': sum(bool(each.warnings) for each in sound) / max(1, len(sound)),
        'ratio': float(np.median([each.ratio for each in results])),
    }


def meets_targets(found: dict[str, float]) -> bool:
    """Return whether the results are safe, quiet and tight."""
    usable = found['with ball'] > 0.95 and found['ratio'] <= MOST_RATIO
    return usable and found['missed'] <= RISK and found['warned'] < MOST_WARNED


def _describe(result: Result) -> str:
    rig, own = result.rig, result.calibrated
    traits = ['moving' if rig.moving else 'known' if rig.known else 'steady', *sorted(rig.traits)]
    return (
        f'rig {rig.seed}: {len(rig.noise)} x {len(rig.course.home)} in a '
        f'{"bag" if rig.stamped else "table"}, {" ".join([*traits, *rig.faults.values()])}: '
        f'{own.balls} balls, {own.misses} misses{" (warned)" * result.excused}, '
        f'{result.ratio:.2f} times the radius'
    ) + ''.join(f'\n    {warning[:110]}' for warning in result.warnings)


def _print_table(rows: dict[str, dict[str, float]]) -> None:
    print(f'\n{"":18}' + ''.join(f'{name:>11}' for name in rows['all']))
    for name, row in rows.items():
        print(f'{name:18}' + ''.join(f'{value:11.4g}' for value in row.values()))


def _run_rigs(seeds: range, print_each: bool) -> bool:
    results = []
    for seed in seeds:
        results.append(result := try_rig(seed))
        odd = (
            result.calibrated.misses or result.calibrated.balls < 0.95 * _TICKS or result.ratio > 4
        )
        if print_each or odd or (result.rig.sound and result.warnings):
            print(_describe(result), flush=True)
    groups = {'all': results}
    groups['steady'] = [each for each in results if not each.rig.moving]
    groups['moving'] = [each for each in results if each.rig.moving]
    groups |= {trait: [each for each in results if trait in each.rig.traits] for trait in TRAITS}
    _print_table({name: figures(group) for name, group in groups.items() if group})
    return meets_targets(figures(results))


def _run_setups(seeds: range, print_each: bool) -> bool:
    outcomes = []
    for seed in seeds:
        outcomes.append(own := mistakes.try_setup(seed))
        wrong = not own.named if own.setup.mistake else own.accused
        if print_each or wrong or own.misses or own.balls < 0.95 * own.ticks:
            print(mistakes.describe(own), flush=True)
    groups = {'all': outcomes}
    groups |= {kind: [each for each in outcomes if each.setup.kind == kind] for kind in MISTAKES}
    groups |= {name: [each for each in outcomes if each.setup.mistake == name] for name in WORDS}
    groups['with a liar'] = [each for each in outcomes if each.setup.liar]
    _print_table({name: mistakes.figures(group) for name, group in groups.items() if group})
    return mistakes.meets_targets(mistakes.figures(outcomes), RISK)


def main() -> int:
    """Print the figures by trait and by mistake. The status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--rigs', type=int, default=200, help='how many linear rigs')
    parser.add_argument(
        '--setups', type=int, default=100, help='how many nonlinear ones, half with a mistake'
    )
    parser.add_argument('--first', type=int, default=0, help='the first seed')
    parser.add_argument(
        '--each', action='store_true', help='print every rig, not only the odd ones'
    )
    args = parser.parse_args()
    parts = (_run_rigs, args.rigs), (_run_setups, args.setups)
    met = [run(range(args.first, args.first + count), args.each) for run, count in parts if count]
    print(f'{time.process_time():.0f} s of CPU')
    return 0 if all(met) else 1


if __name__ == '__main__':
    sys.exit(main())
