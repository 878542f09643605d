"""The steps of a calibration, and the choices that it makes where no configuration does."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from statistics import median

import numpy as np

from secest_ros.calibration.discovery import discover
from secest_ros.calibration.errors import FAULTY_SHARE, SAMPLES_PER_WINDOW, Errors, measure_errors
from secest_ros.calibration.report import Findings, apply_errors, describe, motion_dominates, warn
from secest_ros.calibration.windows import Array, Windows, cut_into_windows
from secest_ros.config import Config, dump_config, limits, load_config, parse_config
from secest_ros.config.tree import fold
from secest_ros.errors import SecestError
from secest_ros.model.geodesy import local_frame
from secest_ros.progress import show_progress
from secest_ros.reading import SECOND, Reading
from secest_ros.recordings import Recording, open_recording

_FEWEST_WINDOWS = 8
_FEWEST_SAMPLES = 2
_NEAR_DEGREES = 0.1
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

    `truth` is the state, if it is known and steady; with a datum, it may be a latitude, longitude
    and altitude. `start` and `stop` are seconds after the first reading.
    """
    if not 0 <= start < stop:
        raise SecestError(f'--start ({start:g}) must be 0 or more, and before --stop ({stop:g})')
    if config_path is None:
        found, warnings = discover(path, only)
        config = parse_config(
            {'q': 0, **found}, str(path), overrides=overrides, require_noise=False
        )
        open_keys = {'q', 'window', 'rate', 'max_speed', 'datum'} - set(map(fold, overrides))
    else:
        config = load_config(config_path, overrides, require_noise=False)
        warnings, open_keys = [], set()
    state = _known_state(truth, config, 'datum' in open_keys)
    with open_recording(path, config) as recording:
        part = _Part(recording, start, stop)
        config, windows = _read_windows(part, open_keys)
        q = (len(config.sensors) - 1) // 2 if 'q' in open_keys else config.q
        errors = _measure(path, windows, config, q, state)
        config = _choose_tolerances(config, errors, open_keys)
        if 'window' in open_keys and (window := _short_window(config, errors, windows)):
            config = _with_window(config, window)
            windows = cut_into_windows(part, config, window)
            errors = _measure(path, windows, config, q, state)
            config = _choose_tolerances(config, errors, open_keys)
        warnings = recording.warnings + warnings
    findings = Findings(path.absolute().name, part.seconds, len(windows.time), state, open_keys)
    config = apply_errors(config, errors, findings)
    warnings += warn(config, errors, findings)
    config.estimator()  # Refuses a rig that cannot survive q liars, before it is written.
    return Calibration(config, dump_config(config, *describe(config, errors, findings)), warnings)


def _measure(path: Path, windows: Windows, config: Config, q: int, truth: Array | None) -> Errors:
    try:
        return measure_errors(windows, config, q, truth)
    except SecestError as error:
        raise SecestError(f'{path}: {error}') from None


def _known_state(truth: Sequence[float] | None, config: Config, own_datum: bool) -> Array | None:
    if truth is None:
        return None
    if config.datum and config.position:
        truth = _in_metres(truth, config.datum, len(config.state), own_datum)
    if len(truth) != len(config.state) or not all(abs(x) < limits.MAGNITUDE for x in truth):
        raise SecestError(f'--truth needs one finite number for each of {", ".join(config.state)}')
    return np.array(truth, dtype=float)


def _in_metres(
    truth: Sequence[float], datum: tuple[float, float, float], size: int, own_datum: bool
) -> Sequence[float]:
    """Convert a place near the datum. Metres from a datum that the user never saw mean nothing."""
    if size <= len(truth) <= 3 and all(abs(x) < limits.MAGNITUDE for x in truth):
        apart = max(abs(truth[0] - datum[0]), abs((truth[1] - datum[1] + 180) % 360 - 180))
        # Around 0° N 0° E, as in simulators, a few centimetres look like a place.
        if apart < _NEAR_DEGREES and (own_datum or max(map(abs, datum[:2])) > 1):
            return local_frame(datum).to_local(*(*truth, datum[2])[:3])[:size]
    if own_datum:
        raise SecestError(
            f'--truth needs the latitude, longitude{" and altitude" * (size > 2)} of the '
            f'receivers, which are near {" ".join(f"{x:g}" for x in datum[:size])}; '
            'for metres, give their origin with --set datum=[...]'
        )
    return truth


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


def _with_window(config: Config, window: float) -> Config:
    follows = config.timeout == (config.window or 5.0)
    return replace(config, window=window, timeout=window if follows else config.timeout)


def _short_window(config: Config, errors: Errors, windows: Windows) -> float | None:
    """Return a shorter window if motion outweighs the errors, and no sensor would miss it."""
    heard = windows.count[:, windows.count.any(axis=0)]
    interval = np.diff(windows.time).min() / np.median(heard, axis=0).clip(min=1).min()
    shortest, window = _round_up(_FEWEST_SAMPLES * interval), config.window
    while window > shortest and motion_dominates(replace(config, window=window), errors):
        window = _round_up(window / 2.5)
    return window if window < config.window else None


def _read_windows(part: _Part, open_keys: set[str]) -> tuple[Config, Windows]:
    config = part.recording.config
    interval = part.usual_interval()
    fitting = _round_up(max(1.0, SAMPLES_PER_WINDOW * interval))
    if 'window' in open_keys:
        config = _with_window(config, fitting)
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
        speed = float(f'{1.6 * errors.speed:.2g}')
        config = replace(config, max_speed=max(config.max_speed, speed))
    return config
