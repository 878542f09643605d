"""The steps of a calibration: find the sensors, measure them, and try the result."""

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from secest_ros.calibration.cautions import warn
from secest_ros.calibration.discovery import as_headings, discover
from secest_ros.calibration.report import Findings, describe, summarise
from secest_ros.calibration.settings import (
    Draft,
    Freedom,
    choose_settings,
    deviations,
    least_window,
    rounded_up,
)
from secest_ros.calibration.streams import Array, Recorded, read_streams
from secest_ros.calibration.survey import Survey, TooShortError
from secest_ros.calibration.true_state import known_state
from secest_ros.calibration.validation import Outcome, replay
from secest_ros.calibration.value_patterns import wrap_period
from secest_ros.config import Config, dump_config, load_config, parse_config
from secest_ros.config.tree import fold
from secest_ros.errors import SecestError
from secest_ros.recordings import open_recording
from secest_ros.text import listing

_TRAINING = 2 / 3
_WIDENINGS = (1.5, 2.25, 3.4)
_LEAST_WITH_BALL = 0.2
_MOST_INCONSISTENT = 0.1


@dataclass(frozen=True)
class Calibration:
    """The result, as a configuration and as the text of its commented file."""

    config: Config
    text: str
    warnings: list[str]
    summary: tuple[str, ...] = ()
    """What was found, how the result did on the recording, and what limits its radius."""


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
    path, fixed, notes = Path(path), frozenset(_keys(overrides)), list[str]()

    def parse(settings: Mapping[str, Any]) -> Config:
        return parse_config(
            {'q': 0, **settings}, str(path), overrides=overrides, require_noise=False
        )

    if config_path is None:
        found, notes = discover(path, only, lone=bool(only) or truth is not None)
        config = parse(found)
    else:
        config = load_config(config_path, overrides, require_noise=False)
    own_datum = config_path is None and 'datum' not in fixed
    known_state(truth, config, own_datum)  # Refuses a slip before a long recording is read.
    with open_recording(path, config, use_sim_time=True) as recording:
        recorded = read_streams(recording, start, stop)
        config, notes = recording.config, notes + recording.warnings
    left_open = frozenset(() if config_path else {'q', 'window', 'rate'} - fixed)
    freedom = Freedom(left_open, fixed, config_path is None, recording.use_sim_time)
    if period := _wrapping(config, recorded):
        if config_path or len(config.state) > 1:
            raise SecestError(
                f'{path}: the readings wrap around at {period:.4g}, as an angle does; give those '
                'sensors model: heading in --config, and name the angle with the key heading'
            )
        config = parse(as_headings(found, period))
    state = known_state(truth, config, own_datum)
    # NaN marks what is absent, and NumPy warns of every row that holds nothing else.
    with warnings.catch_warnings(), np.errstate(all='ignore'):
        warnings.simplefilter('ignore', RuntimeWarning)
        try:
            findings = _measure(config, recorded, state, freedom)
        except TooShortError:
            raise SecestError(
                f'{path}: the {recorded.seconds:g} s that were read hold too few readings; '
                'calibration needs at least 10 of a sensor, spread over time, and is better with '
                '1000'
            ) from None
        except SecestError as error:
            raise SecestError(f'{path}: {str(error).removeprefix(f"{path}: ")}') from None
        findings = findings._replace(name=path.absolute().name, found=config_path is None)
        doubts, summary = warn(findings, notes), summarise(findings)
    config = findings.draft.config
    text = dump_config(config, *describe(findings, summary, doubts))
    return Calibration(config, text, doubts, tuple(summary))


def _keys(overrides: Mapping[str, object], prefix: str = '') -> list[str]:
    keys = []
    for key, value in overrides.items():
        name = prefix + fold(key).casefold()
        keys += _keys(value, f'{name}.') if isinstance(value, Mapping) else [name]
    return keys


def _wrapping(config: Config, recorded: Recorded) -> float:
    """Return the period at which the linear sensors of one component wrap around, or 0."""
    rows: dict[tuple[float, ...], list[Array]] = {}
    for sensor, stream in zip(config.sensors, recorded.streams, strict=True):
        for row, values in zip(sensor.h, stream.values.T, strict=False):
            rows.setdefault(row, []).append(values)
    return max((wrap_period(each) for each in rows.values() if len(each) > 1), default=0.0)


def _measure(config: Config, recorded: Recorded, truth: Array | None, freedom: Freedom) -> Findings:
    q = None if 'q' in freedom.open else config.q
    survey = Survey(config, recorded.streams, q, truth)
    draft = choose_settings(survey, freedom)
    draft, outcome, widened = _make_it_hold(draft, survey, recorded, freedom)
    trial = None
    # Too short a part proves nothing either way.
    with suppress(SecestError):
        busy = survey.track.grid.times[survey.track.known]
        split = float(busy[int(_TRAINING * len(busy))])
        first = [stream.where(stream.arrival < split) for stream in recorded.streams]
        early = choose_settings(Survey(config, first, survey.q, truth), freedom).config
        early = _widened(early, widened, freedom)
        trial = replay(early, survey, recorded, split)
    return Findings(
        survey, draft, recorded, outcome, trial if trial and trial.ticks else None, widened
    )


def _make_it_hold(
    draft: Draft, survey: Survey, recorded: Recorded, freedom: Freedom
) -> tuple[Draft, Outcome, float]:
    """Return settings that hold on the recording, how they did, and by what they were widened."""
    first = replay(draft.config, survey, recorded)
    if not first.fails(draft.config) and first.with_ball >= _LEAST_WITH_BALL:
        return draft, first, 1.0
    for factor in _WIDENINGS if first.fails(draft.config) else ():
        config = _widened(draft.config, factor, freedom)
        outcome = replay(config, survey, recorded)
        if not outcome.fails(config) and outcome.with_ball >= _LEAST_WITH_BALL:
            return draft._replace(config=config), outcome, factor
    # Where more than q sensors glitch at once, no ball is the right answer.
    if not first.fails(draft.config, _MOST_INCONSISTENT) and first.with_ball >= _LEAST_WITH_BALL:
        return draft, first, 1.0
    raise SecestError(_why_not(draft, survey, first))


def _widened(config: Config, factor: float, freedom: Freedom) -> Config:
    if factor == 1:
        return config
    sensors = tuple(
        replace(
            sensor,
            noise_stddev=deviations(np.multiply(sensor.noise_stddev, factor)),
            bias_stddev=deviations(np.multiply(sensor.bias_stddev, factor)),
        )
        for sensor in config.sensors
    )
    limits: dict[str, Any] = {
        key: rounded_up(factor * limit)
        for key in ('max_speed', 'max_acceleration', 'max_turn_rate')
        if (limit := getattr(config, key)) and key not in freedom.fixed
    }
    return replace(config, sensors=sensors, **limits)


def _why_not(draft: Draft, survey: Survey, outcome: Outcome) -> str:
    config = draft.config
    faulty = [name for name, bad in zip(config.sensor_names, survey.faulty, strict=True) if bad]
    lead = (
        f'no configuration is written, since it would fail on this very recording (a ball on '
        f'{outcome.with_ball:.0%} of the ticks, away from the state on {outcome.missed:.0%}): '
    )
    for key, peak in zip(
        ('max_speed', 'max_acceleration', 'max_turn_rate'), survey.motion, strict=True
    ):
        if (limit := getattr(config, key)) is not None and peak.firm > limit:
            return (
                f'{lead}{key} is {limit:g}, but the state reaches {peak.seen:.3g}; leave it unset'
            )
    if len(faulty) > config.q:
        return (
            f'{lead}{len(faulty)} sensors are faulty ({listing(faulty)}), but q is {config.q}; '
            'raise q, leave them out with --only, or choose a part with --start and --stop'
        )
    if not outcome.fails(config):
        needed = rounded_up(least_window(draft, survey))
        advice = f'; it needs {needed:g} s' if needed > config.window else ''
        return f'{lead}too few sensors have a sample in a window of {config.window:g} s{advice}'
    return (
        f'{lead}more than q = {config.q} sensors go wrong at once, first '
        f'{outcome.first_failure:,.1f} s into the part that was read; choose another with --start '
        'and --stop, or raise q'
    )
