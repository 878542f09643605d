"""What was given as --truth, as a steady state or a trajectory."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from secest_ros.calibration.inputs import Inputs, Setup
from secest_ros.calibration.prepared_samples import FEWEST_READINGS
from secest_ros.calibration.streams import Array
from secest_ros.calibration.true_trajectory import TrueTrajectory
from secest_ros.config import Config, limits
from secest_ros.errors import SecestError
from secest_ros.model.geodesy import local_frame
from secest_ros.reading import SECOND
from secest_ros.replay.truth import Truth
from secest_ros.text import listing, named

_NEAR_DEGREES = 0.1
"""Numbers within this of the datum, about 10 km, are a latitude and longitude."""
_MOSTLY_COVERED = 0.9
"""A truth that covers a smaller share of the readings is worth a warning."""


def add_true_state(inputs: Inputs) -> Inputs:
    """Return `inputs` with the state or trajectory that the user gave as the truth, if any.

    Raises:
        SecestError: It is no state of this rig, or is not of the recording's time.
    """
    given = inputs.request.truth
    if not isinstance(given, str | Path):
        return replace(inputs, truth=known_state(inputs))
    truth = Truth(Path(given), inputs.config)
    if inputs.config.datum and _chose_datum(inputs) and not truth.geodetic:
        raise SecestError(
            f'{truth.path}: the truth is in metres, but their origin is unknown. Give it with '
            '--set datum=[...], or give the truth as columns of latitude and longitude'
        )
    trajectory = _on_recording_clock(truth, inputs)
    _require_heading(trajectory, inputs.config)
    arrivals = np.concatenate([stream.arrival for stream in inputs.recorded.streams])
    known = np.isfinite(trajectory.at(arrivals)[:, inputs.config.ball_components[0]])
    if arrivals.size and known.sum() < FEWEST_READINGS:
        raise SecestError(
            f'{truth.path}: the truth covers too few of the readings. It runs from '
            f'{trajectory.times[0]:,.1f} to {trajectory.times[-1]:,.1f} s, counted from the first '
            f'reading, and they last {inputs.recorded.seconds:,.1f} s. Give its times on the clock '
            'of the recording'
        )
    notes = [*truth.warnings]
    if arrivals.size and known.mean() < _MOSTLY_COVERED:
        notes.append(
            named(
                'truth-incomplete',
                f'{truth.path}: the truth covers only {known.mean():.0%} of the readings, so '
                'errors and motion were measured on that part alone. Check that it holds the '
                'fastest motion, or give a truth for the whole recording',
            )
        )
    return replace(inputs, trajectory=trajectory, notes=(*inputs.notes, *notes))


def _on_recording_clock(truth: Truth, inputs: Inputs) -> TrueTrajectory:
    times, states, longest_gap = truth.rows
    if (origin := inputs.recorded.origin) is None:
        raise SecestError(
            f'{inputs.request.path}: no readings were found, or their time steps back, so they '
            'cannot be matched with the truth; choose one run with --start and --stop'
        )
    if len(times) < 2:
        raise SecestError(
            f'{truth.path}: a trajectory needs more than one row; give a steady state as numbers, '
            'as in --truth 1.5 -2'
        )
    states = states.copy()
    if (heading := inputs.config.layout.heading) is not None:
        known = np.isfinite(states[:, heading])
        states[known, heading] = np.unwrap(states[known, heading])
    return TrueTrajectory(truth.path, (times - origin) / SECOND, states, longest_gap / SECOND)


def _require_heading(trajectory: TrueTrajectory, config: Config) -> None:
    """Refuse a truth without a heading, if what a sensor should read depends on it."""
    heading = config.layout.heading
    if heading is None or np.isfinite(trajectory.states[:, heading]).any():
        return
    states = np.nan_to_num(trajectory.states[[0, -1]], nan=1.0)
    turning = [
        sensor.name
        for sensor, model in zip(config.sensors, config.sensor_models(), strict=True)
        if not sensor.model_class.is_odometry and model.jacobian(states)[..., heading].any()
    ]
    if turning:
        raise SecestError(
            f'{trajectory.path}: the truth needs a column named {config.heading}, since the '
            f'readings of {listing(turning)} depend on the heading; add it, or leave --truth out'
        )


def known_state(setup: Setup) -> Array | None:
    """Return the truth that `setup` was asked for, shape (components,), if it is numbers.

    Raises:
        SecestError: The numbers are neither a state nor a place near the datum, or there is no
            such file.
    """
    truth, config = setup.request.truth, setup.config
    if isinstance(truth, str | Path) and not Path(truth).exists():
        raise SecestError(f'--truth: there is no file {truth}')
    if truth is None or isinstance(truth, str | Path):
        return None
    if config.datum and config.position and config.heading is None:
        truth = _in_metres(truth, config.datum, len(config.state), _chose_datum(setup))
    if len(truth) != len(config.state) or not all(abs(x) < limits.MAGNITUDE for x in truth):
        raise SecestError(f'--truth needs one finite number for each of {", ".join(config.state)}')
    return np.array(truth, dtype=float)


def _chose_datum(setup: Setup) -> bool:
    return bool(setup.discovered) and 'datum' not in setup.request.fixed


def _in_metres(
    truth: Sequence[float], datum: tuple[float, float, float], size: int, own_datum: bool
) -> Sequence[float]:
    """Convert a place near the datum. Metres from a datum that the user never saw mean nothing."""
    if size <= len(truth) <= len(datum) and all(abs(x) < limits.MAGNITUDE for x in truth):
        apart = max(abs(truth[0] - datum[0]), abs(math.remainder(truth[1] - datum[1], 360)))
        # Around 0° N 0° E, as in simulators, a few centimetres look like a place.
        if apart < _NEAR_DEGREES and (own_datum or max(map(abs, datum[:2])) > 1):
            return local_frame(datum, size).to_local(*(*truth, datum[2])[:3])[:size]
    if own_datum:
        raise SecestError(
            f'--truth needs the latitude, longitude{" and altitude" * (size > 2)} of the '
            f'receivers, which are near {" ".join(f"{x:g}" for x in datum[:size])}; '
            'for metres, give their origin with --set datum=[...]'
        )
    return truth
