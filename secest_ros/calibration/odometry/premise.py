"""The stage that applies `--trust-after`, or refuses a rig that has no ball without it."""

import json
import math
import shlex
from dataclasses import replace

from secest_ros.calibration.inputs import Request, Setup, UserChoices
from secest_ros.calibration.sensor_kinds import RECEIVERS, kind_of
from secest_ros.config import Config, Sensor, limits
from secest_ros.errors import SecestError
from secest_ros.text import listing

USUAL_WAIT = 5.0
"""Seconds to suggest: time for a jump to be noticed, with little drift of the odometry."""


class NeedsTrustError(SecestError):
    """The rig has a ball only with `--trust-after`. The message ends with that command."""


def settle_trust(setup: Setup) -> Setup:
    """Return `setup` with the trust that its request accepts, and with q if that is left open.

    Raises:
        SecestError: `--trust-after` is given without odometry, or it is needed and not given.
    """
    request, config = setup.request, setup.config
    if request.trust_after is not None:
        config = _with_trust(config, request, bool(setup.discovered))
    if not config.odometries:
        return setup
    groups, sensors = config.fault_groups, config.sensors
    locating = [i for i, sensor in enumerate(sensors) if _locates(sensor)]
    if not locating:
        raise SecestError(
            f'{request.path}: odometry is measured against sensors that say where the robot is, '
            'and there are none. Add one with model: position or model: range in --config'
        )
    if setup.discovered and 'q' not in request.fixed:
        config = replace(config, q=max(1, len(set(groups)) // 4))
    is_vouched = any(sensors[i].trusted or sensors[i].trust_after for i in locating)
    if not is_vouched and len({groups[i] for i in locating}) == 1 and config.q:
        raise NeedsTrustError(_explanation(config, locating, request))
    return replace(setup, config=config)


def _locates(sensor: Sensor) -> bool:
    return not sensor.model_class.is_odometry and sensor.model != 'heading'


def _with_trust(config: Config, request: Request, is_found: bool) -> Config:
    wait, choices = request.trust_after, UserChoices(request.fixed, is_found, False)
    if wait is None or not 1e-3 <= wait <= limits.SECONDS:
        raise SecestError(
            f'--trust-after needs a positive number of seconds, such as 5, not {wait}'
        )
    if not config.odometries:
        raise SecestError(
            f'{request.path}: --trust-after needs odometry to check new fixes against, and none '
            'was found. Name it in --config with model: odometry, or leave the option out'
        )
    receivers = [sensor for sensor in config.sensors if kind_of(sensor, config) == RECEIVERS]
    sensors = []
    for sensor in config.sensors:
        if sensor.model_class.is_odometry and choices.allows('trusted', sensor):
            sensor = replace(sensor, trusted=True)
        elif _locates(sensor) and not sensor.trusted and choices.allows('trust_after', sensor):
            # Only this premise makes it workable that one spoofer takes all receivers.
            is_joined = is_found and len(receivers) > 1 and choices.allows('fault_group', sensor)
            group = RECEIVERS if is_joined and sensor in receivers else sensor.fault_group
            sensor = replace(sensor, trust_after=float(wait), fault_group=group)
        sensors.append(sensor)
    return replace(config, sensors=tuple(sensors))


def _explanation(config: Config, locating: list[int], request: Request) -> str:
    names = listing(config.sensor_names[index] for index in locating)
    odometries = listing(config.sensor_names[index] for index in config.odometries)
    return (
        f'{request.path}: there is no redundancy: only {names} can say where the robot is. If it '
        f'was spoofed from the start, the odometry ({odometries}) cannot tell. So no file is '
        'written.\nYou can still get a radius and an alarm, if you accept two assumptions. A fix '
        f'is correct if the odometry has not contradicted it within {USUAL_WAIT:g} s '
        '(trust_after), and the odometry always keeps within its error bounds (trusted).\nThis '
        'is weaker than the usual guarantee. A drift of less than about one radius in those '
        'seconds is never noticed, and moves the estimate with it. Wheel slip is blamed on the '
        'receiver. To accept that, run:\n  '
        f'{command_line(request)} --trust-after {USUAL_WAIT:g}'
    )


def command_line(request: Request) -> str:
    """Return the command that makes `request`, quoted for a shell."""
    words = ['secest', 'calibrate', str(request.path)]
    words += ['--config', str(request.config_path)] if request.config_path is not None else []
    words += ['--only', *request.only] if request.only else []
    words += ['--truth', str(request.truth)] if request.truth is not None else []
    words += ['--start', f'{request.start:.15g}'] if request.start else []
    words += ['--stop', f'{request.stop:.15g}'] if request.stop < math.inf else []
    for key, value in request.overrides.items():
        words += ['--set', f'{key}={json.dumps(value, default=str).replace("Infinity", ".inf")}']
    return shlex.join(words)
