"""The steps of a calibration, and the choices that it makes where no configuration does."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from statistics import median

import numpy as np

from secest_ros.calibration.discovery import discover
from secest_ros.calibration.errors import FAULTY_SHARE, Errors, measure_errors
from secest_ros.calibration.report import Findings, apply_errors, describe, warn
from secest_ros.calibration.windows import Array, Windows, cut_into_windows
from secest_ros.config import Config, dump_config, limits, load_config, parse_config
from secest_ros.config.tree import fold
from secest_ros.errors import SecestError
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import Recording, open_recording
from secest_ros.recordings.progress import show_progress

_FEWEST_WINDOWS = 8
_SAMPLES_PER_WINDOW = 5
_PEEKED_PER_SENSOR = 100


@dataclass(frozen=True)
class Calibration:
    """The result, as a configuration and as the text of its commented file."""

    config: Config
    text: str
    warnings: list[str]


def calibrate(
    path: Path,
    config_path: str | None = None,
    overrides: Mapping[str, object] = {},
    *,
    only: Sequence[str] = (),
    truth: Sequence[float] | None = None,
    start: float = 0.0,
    stop: float = math.inf,
) -> Calibration:
    """Measure the sensors of a configuration, or those found among the topics or columns `only`.

    `truth` is the state, if it is known and steady. `start` and `stop` are seconds after the first
    reading.
    """
    if not 0 <= start < stop:
        raise SecestError(f'--start ({start:g}) must be 0 or more, and before --stop ({stop:g})')
    if config_path is None:
        found, warnings = discover(path, only)
        config = parse_config(
            {'q': 0, **found}, str(path), overrides=overrides, require_noise=False
        )
        open_keys = {'q', 'window', 'rate', 'max_speed'} - set(map(fold, overrides))
    else:
        config = load_config(config_path, overrides, require_noise=False)
        warnings, open_keys = [], set()
    state = _known_state(truth, config)
    with open_recording(path, config) as recording:
        part = _Part(recording, start, stop)
        config, windows = _read_windows(part, open_keys)
        warnings = recording.warnings + warnings
    most = (len(config.sensors) - 1) // 2
    try:
        errors = measure_errors(windows, config, most if 'q' in open_keys else config.q, state)
    except SecestError as error:
        raise SecestError(f'{path}: {error}') from None
    config = _choose_tolerances(config, errors, open_keys)
    findings = Findings(path.absolute().name, part.seconds, len(windows.time), state, open_keys)
    config = apply_errors(config, errors, findings)
    warnings += warn(config, errors, findings)
    config.estimator()  # Refuses a rig that cannot survive q liars, before it is written.
    return Calibration(config, dump_config(config, *describe(config, errors, findings)), warnings)


def _known_state(truth: Sequence[float] | None, config: Config) -> Array | None:
    if truth is None:
        return None
    if len(truth) != len(config.state) or not all(abs(x) < limits.MAGNITUDE for x in truth):
        raise SecestError(f'--truth needs one finite number for each of {", ".join(config.state)}')
    return np.array(truth, dtype=float)


class _Part:
    """The readings from `start` to `stop` seconds, on a clock that starts there and never falls."""

    def __init__(self, recording: Recording, start: float, stop: float) -> None:
        self.recording = recording
        self.seconds = 0.0
        """How much the latest iteration has covered."""
        self._start, self._stop = round(min(start, limits.SECONDS) * SECOND), stop * SECOND

    def __iter__(self) -> Iterator[Reading]:
        elapsed, previous = 0, None
        for item in show_progress(self.recording, self.recording):
            if previous is not None:
                elapsed += max(0, item.time - previous)
            previous = item.time
            if elapsed > self._stop:
                return
            if elapsed >= self._start and isinstance(item, Reading):
                self.seconds = (elapsed - self._start) / SECOND
                yield item._replace(time=elapsed - self._start)

    def usual_interval(self) -> float:
        """Return the seconds between the readings of a sensor on the slow side of the median."""
        times: dict[int, list[int]] = {}
        for reading in islice(self, _PEEKED_PER_SENSOR * len(self.recording.config.sensors)):
            times.setdefault(reading.sensor, []).append(reading.time)
        steps = ([b - a for a, b in pairwise(own) if b > a] for own in times.values())
        intervals = sorted(median(own) / SECOND for own in steps if own)
        return intervals[len(intervals) * 3 // 4] if intervals else 1.0


def _round_up(value: float) -> float:
    """Return the next of 1, 2, 5, 10, 20 and so on, allowing for a clock's jitter."""
    power = math.floor(math.log10(value))
    return next(x for step in (1, 2, 5, 10) if (x := float(f'{step}e{power}')) >= value * 0.95)


def _read_windows(part: _Part, open_keys: set[str]) -> tuple[Config, Windows]:
    config = part.recording.config
    interval = part.usual_interval()
    fitting = _round_up(max(1.0, _SAMPLES_PER_WINDOW * interval))
    if 'window' in open_keys:
        follows = config.timeout == (config.window or 5.0)
        config = replace(config, window=fitting, timeout=fitting if follows else config.timeout)
    if 'rate' in open_keys:
        config = replace(config, rate=min(10.0, _round_up(1 / interval)))
    windows = cut_into_windows(part, config, config.window or fitting)
    if len(windows.time) < _FEWEST_WINDOWS and part.seconds:
        # Means over less time stray more, so this errs towards a larger bias.
        windows = cut_into_windows(part, config, part.seconds / (_FEWEST_WINDOWS - 0.01))
    if len(windows.time) < _FEWEST_WINDOWS // 2 or windows.count.sum(axis=0).max() < 10:
        raise SecestError(
            f'{part.recording.path}: the {part.seconds:g} s that were read hold too few readings; '
            'calibration needs at least 10 of a sensor, spread over time, and is better with 1000'
        )
    return config, windows


def _choose_tolerances(config: Config, errors: Errors, open_keys: set[str]) -> Config:
    if 'q' in open_keys:
        sensors = len(config.sensors)
        faulty = int(np.sum(errors.fault_share > FAULTY_SHARE))
        config = replace(config, q=min((sensors - 1) // 2, max(1, sensors // 4, faulty)))
    if 'max_speed' in open_keys and errors.speed:
        # Averaging over a window flattens the peaks.
        config = replace(config, max_speed=_round_up(1.5 * errors.speed))
    return config
