"""The stages of a calibration, in order. The docstring of the package says how to add one."""

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from secest_ros.calibration.cautions import collect_warnings
from secest_ros.calibration.drift import allow_for_drift
from secest_ros.calibration.faults import screen_samples
from secest_ros.calibration.inputs import Inputs, Request, Setup, find_sensors, read_recording
from secest_ros.calibration.lags import align_in_time, place_in_time
from secest_ros.calibration.mistakes import check_setup
from secest_ros.calibration.motion_limits import measure_motion
from secest_ros.calibration.odometry.drive_report import describe_drive, summarise_drive
from secest_ros.calibration.odometry.drive_stages import calibrate_drive
from secest_ros.calibration.odometry.drive_warnings import warn_of_drive
from secest_ros.calibration.odometry.premise import settle_trust
from secest_ros.calibration.prepared_samples import FEWEST_READINGS, TooShortError, prepare_samples
from secest_ros.calibration.recording_statistics import RecordingStatistics
from secest_ros.calibration.reference_track import fit_track
from secest_ros.calibration.report import Findings, describe, summarise
from secest_ros.calibration.scales import correct_scales
from secest_ros.calibration.sensor_errors import measure_errors
from secest_ros.calibration.sensor_kinds import propose_groups
from secest_ros.calibration.settings import choose_settings
from secest_ros.calibration.static_frames import apply_static_frames
from secest_ros.calibration.true_state import add_true_state, known_state
from secest_ros.calibration.validation import ReplayOutcome, replay, validate, widened_by
from secest_ros.calibration.wrapping_angles import recognize_angles
from secest_ros.config import Config, dump_config
from secest_ros.errors import SecestError
from secest_ros.text import NamedWarning, named

_TRAINING = 2 / 3
"""The share of the recording from which trial settings are made. The rest tests them."""


@dataclass(frozen=True)
class Calibration:
    """The result, as a configuration and as the text of its commented file."""

    config: Config
    text: str
    warnings: list[NamedWarning]
    """What the user must know before trusting it, the gravest first."""
    summary: tuple[str, ...] = ()
    """What was found, how the result did on the recording, and what limits its radius."""


def calibrate(
    path: Path,
    config_path: str | None = None,
    overrides: Mapping[str, object] = {},
    *,
    only: Sequence[str] = (),
    truth: Sequence[float] | str | Path | None = None,
    start: float = 0.0,
    stop: float = math.inf,
    trust_after: float | None = None,
) -> Calibration:
    """Measure a rig's errors, delays and motion in a recording, and return its configuration.

    Args:
        path: A bag, a CSV file, or a folder of CSV files.
        config_path: A configuration that describes the sensors. Without it they are discovered.
        overrides: Keys to set, as with `--set`. The calibration does not choose these.
        only: Patterns of the topics or columns among which sensors are discovered.
        truth: The state, if it is known and steady, with one number for each component. With a
            datum it may be a latitude and longitude in degrees and an altitude in metres. Or a CSV
            file with the state over time, as `secest replay --truth` takes.
        start: Seconds after the first reading at which to begin.
        stop: Seconds after the first reading at which to end.
        trust_after: Seconds. Accepts a weaker premise, which a robot with one receiver needs: a fix
            that the odometry has not contradicted for so long is honest, and so is the odometry.

    Returns:
        The configuration, the text of its file, and what the user should know about it.

    Raises:
        SecestError: The recording cannot be calibrated, or the result would fail on it.
    """
    if not 0 <= start < stop:
        raise SecestError(f'--start ({start:g}) must be 0 or more, and before --stop ({stop:g})')
    request = Request(Path(path), config_path, overrides, only, truth, start, stop, trust_after)
    setup = settle_trust(find_sensors(request))
    try:
        return _calibrate(setup)
    except SecestError as error:
        if not _can_spare_odometry(setup):
            raise
        cause = str(error).removeprefix(f'{request.path}: ')
    setup = find_sensors(request, odometry=False)
    note = named(
        'odometry-left-out',
        'the odometry is left out, so there is no dead reckoning between fixes. Calibrating with '
        f'it failed: {cause}',
    )
    return _calibrate(replace(setup, notes=(note, *setup.notes)))


def _can_spare_odometry(setup: Setup) -> bool:
    """Return whether odometry was merely found, beside sensors that can check each other."""
    config = setup.config
    if not (setup.discovered and config.odometries):
        return False
    is_asked = any(s.trusted or s.trust_after or s.options for s in config.sensors)
    return not is_asked and len(config.sensors) - len(config.odometries) > 1


def _calibrate(setup: Setup) -> Calibration:
    inputs, path = prepare(setup), setup.request.path
    # NaN marks what is absent, and NumPy warns of every row that holds nothing else.
    with warnings.catch_warnings(), np.errstate(all='ignore'):
        warnings.simplefilter('ignore', RuntimeWarning)
        try:
            return _with_odometry(inputs) if inputs.config.odometries else _without_odometry(inputs)
        except TooShortError:
            raise SecestError(
                f'{path}: the {inputs.recorded.seconds:g} s that were read hold too few readings. '
                f'Calibration needs at least {FEWEST_READINGS} of a sensor, spread over time, and '
                'is better with 1000. Record for longer, and check any --start and --stop'
            ) from None
        except SecestError as error:
            raise SecestError(f'{path}: {str(error).removeprefix(f"{path}: ")}') from None


def _without_odometry(inputs: Inputs) -> Calibration:
    findings = decide(inputs, measure(inputs))
    config, cautions = findings.draft.config, collect_warnings(findings)
    summary = [*summarise(findings), *propose_groups(config)]
    text = dump_config(config, *describe(findings, summary, cautions))
    return Calibration(config, text, cautions, tuple(summary))


def _with_odometry(inputs: Inputs) -> Calibration:
    findings = calibrate_drive(inputs)
    config, cautions = findings.trial.config, warn_of_drive(findings)
    summary = [*summarise_drive(findings), *propose_groups(config)]
    text = dump_config(config, *describe_drive(findings, summary, cautions))
    return Calibration(config, text, cautions, tuple(summary))


def prepare(setup: Setup) -> Inputs:
    """Run the stages that read and correct the sensors of `setup`, and return what they read."""
    known_state(setup)  # Refuses a slip in the truth before a long recording is read.
    inputs = read_recording(setup)
    inputs = recognize_angles(inputs)
    inputs = apply_static_frames(inputs)
    inputs = add_true_state(inputs)
    inputs = check_setup(inputs)
    inputs = correct_scales(inputs)
    return inputs


def measure(inputs: Inputs) -> RecordingStatistics:
    """Run the stages that measure the samples of `inputs`, and return their records."""
    samples = prepare_samples(inputs)
    alignment = align_in_time(samples)
    screening = screen_samples(samples, alignment)
    track = fit_track(samples, alignment, screening)
    errors = measure_errors(samples, screening, track)
    motion = measure_motion(samples, track, errors)
    errors = allow_for_drift(samples, screening, track, errors, motion)
    latencies = place_in_time(samples, alignment, screening.sound)
    return RecordingStatistics(samples, screening, track, errors, motion, latencies)


def decide(inputs: Inputs, stats: RecordingStatistics) -> Findings:
    """Run the stages that choose settings from `stats` and try them on `inputs`."""
    draft = choose_settings(stats, inputs.choices)
    draft, outcome, widened = validate(draft, stats, inputs)
    return Findings(inputs, stats, draft, outcome, _holdout(inputs, stats, widened), widened)


def _holdout(inputs: Inputs, stats: RecordingStatistics, widened: float) -> ReplayOutcome | None:
    """Calibrate on the first part of the recording, and return how that does on the rest."""
    busy = stats.track.grid.times[stats.track.known]
    split, choices = float(busy[int(_TRAINING * len(busy))]), inputs.choices
    first = [stream.where(stream.arrival < split) for stream in inputs.recorded.streams]
    early = replace(inputs, recorded=inputs.recorded._replace(streams=first), q=stats.screening.q)
    # Too short a part proves nothing either way.
    with suppress(SecestError):
        config = widened_by(
            choose_settings(measure(early), choices).config, widened, choices, inputs.config
        )
        outcome = replay(config, stats, inputs.recorded, split)
        return outcome if outcome.ticks else None
    return None
