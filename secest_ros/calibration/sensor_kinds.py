"""The stage that proposes a fault group for sensors of one kind, which tend to fail together."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace

from secest_ros.calibration.discovery.names import words
from secest_ros.config import Config, Sensor
from secest_ros.errors import SecestError
from secest_ros.text import listing

RECEIVERS, WHEELS = 'receivers', 'wheels'
"""The names of the groups."""

_CAUSES = {
    RECEIVERS: 'satellite receivers, and one spoofer or tunnel affects them all',
    WHEELS: 'wheels, and on ice or mud they all slip',
}
_WORDS = {RECEIVERS: re.compile('gps|gnss|rtk'), WHEELS: re.compile('wheels?|encoders?')}
_CORNER = re.compile('(front|rear|back) (left|right)|[fr][lr]')
_SPEEDS = {'speed', 'velocity', 'vel'}
_MOST_SPELT_OUT = 8
"""Members for which the proposal gives the options in full."""


def kind_of(sensor: Sensor, config: Config) -> str:
    """Return `RECEIVERS` or `WHEELS` if `sensor` of `config` seems to be one; else ''."""
    said = words(f'{sensor.name} {sensor.topic * sensor.topic_given}')
    is_place = sensor.model in ('linear', 'position') and config.position
    is_geodetic = sensor.type.endswith('/NavSatFix') or (config.datum and not sensor.type_given)
    if is_place and is_geodetic:
        return RECEIVERS
    for kind, pattern in _WORDS.items():
        if any(map(pattern.fullmatch, said)):
            return kind
    is_speed = _SPEEDS.intersection(words(' '.join((*config.state, *sensor.columns))))
    at_corner = _CORNER.fullmatch(' '.join(w for w in words(sensor.name) if w not in _SPEEDS))
    return WHEELS if is_speed and at_corner else ''


def propose_groups(config: Config) -> Iterator[str]:
    """Yield a proposal for each kind of which `config` has several sensors without a group."""
    for kind, cause in _CAUSES.items():
        members = [s for s in config.sensors if kind_of(s, config) == kind and not s.fault_group]
        if len(members) < 2 or not config.q:
            continue
        seen = (
            f'{listing(s.name for s in members)} seem to be {cause}. But q counts each as a '
            'fault of its own.'
        )
        grouped = (replace(s, fault_group=kind) if s in members else s for s in config.sensors)
        if _is_workable(replace(config, sensors=tuple(grouped))):
            options = [
                f'--set {shlex.quote(f"sensors.{s.name}.fault_group={kind}")}' for s in members
            ]
            how = ' '.join(options) if len(members) <= _MOST_SPELT_OUT else f'fault_group: {kind}'
            yield f'{seen} To count them once, add {how}'
        else:
            remedy = 'add sensors of other kinds'
            if kind == RECEIVERS and config.position:
                odometry = '' if config.odometries else 'record odometry too and '
                remedy += f', or {odometry}accept the weaker guarantee of --trust-after 5'
            yield (
                f'{seen} With fault_group: {kind} on each, too few others would be left to outvote '
                f'them, so it is not set. To withstand a fault of them all, {remedy}.'
            )


def _is_workable(config: Config) -> bool:
    """Return whether the state is bounded whichever q groups lie."""
    try:
        config.estimator()
    except SecestError:
        return False
    return True
