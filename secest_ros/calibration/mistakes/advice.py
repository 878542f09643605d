"""What to tell the user about a mistake, and whether a file may still be written."""

import json
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from secest_ros.calibration.inputs import Inputs
from secest_ros.calibration.mistakes.comparison import Account
from secest_ros.calibration.mistakes.suspect import Mend
from secest_ros.config import Sensor
from secest_ros.config.catalog import names_an_angle
from secest_ros.errors import SecestError
from secest_ros.text import NamedWarning, listing, named, printable

_MOST_ACCOUNTS = 3
"""A question offers so many answers, to stay readable."""


def advise(accounts: Sequence[Account], inputs: Inputs) -> list[NamedWarning]:
    """Return a warning for each mistake in the one account of `accounts`, about `inputs`.

    Raises:
        SecestError: The readings cannot tell which sensors are right, or more are wrong than q
            allows for. The message gives the keys that mend them.
    """
    first = accounts[0]
    if len(accounts) > 1 or not first.settled:
        raise SecestError(_question(accounts[:_MOST_ACCOUNTS], inputs))
    findings = list(_findings(first, inputs))
    wrong = [s for s in inputs.config.sensors if s.name in (*first.mends, *first.unexplained)]
    q = (len(inputs.config.sensors) - 1) // 2 if inputs.q is None else inputs.q
    if len({s.fault_group or s.name for s in wrong}) <= q and not any(s.trusted for s in wrong):
        return [
            named(
                'setup-mistake',
                (
                    f'{seen} If so, add {keys} and calibrate again. Until then, this mistake '
                    'counts among the q faults that the estimator tolerates'
                ),
            )
            for seen, keys in findings
        ]
    lines = [
        ('no file is written: the set-up seems to have a mistake that the radius would not cover.')
    ]
    if first.unexplained:
        lines[0] += f' Also far off, with no ordinary explanation: {listing(first.unexplained)}.'
    if not first.right and (inputs.truth is not None or inputs.trajectory):
        lines[0] += ' No sensor agrees with --truth, so check that too.'
    for seen, keys in findings:
        lines += [f'{seen} If so, calibrate again with:', f'  {keys}']
    raise SecestError('\n'.join(lines))


def _question(accounts: Sequence[Account], inputs: Inputs) -> str:
    lines = [
        (
            'no file is written: the sensors disagree as they are set up, but would agree under '
            'another convention or other keys. The recording cannot tell which side is right, '
            'and a majority is no evidence, since sensors that were set up alike share a '
            'mistake. Which is meant? Check on the robot. Then calibrate again, and add the '
            'options of that case.'
        )
    ]
    for account in accounts:
        findings = list(_findings(account, inputs))
        verb = 'is' if len(account.right) == 1 else 'are'
        lines.append(
            f'If {listing(account.right)} {verb} right: {" ".join(s for s, _ in findings)}'
        )
        lines.append(f'  {" ".join(keys for _, keys in findings)}')
    if len(accounts) == 1:
        lines.append(
            f'If not, keep the keys of {listing(accounts[0].mends)}, and correct the others.'
        )
    return '\n'.join(lines)


def _findings(account: Account, inputs: Inputs) -> Iterator[tuple[str, str]]:
    """Yield for each symptom a sentence or two, and the options that mend its sensors."""
    alike: dict[tuple[str, str], list[Sensor]] = {}
    for sensor in inputs.config.sensors:
        if mend := account.mends.get(sensor.name):
            alike.setdefault((mend.symptom, mend.caveat), []).append(sensor)
    first = _as_headings(inputs)
    for (symptom, caveat), sensors in alike.items():
        seem = f'{listing(sensor.name for sensor in sensors)} seem{"s" * (len(sensors) == 1)}'
        options = [o for s in sensors for o in _options(s, account.mends[s.name], inputs)]
        yield f'{seem} to {symptom}. {caveat}'.rstrip(), ' '.join([*first, *options])
        first = []


def _as_headings(inputs: Inputs) -> list[str]:
    """Return options that make the sensors headings at once, if only their values showed it."""
    config = inputs.config
    labels = (label for s in config.sensors for label in (s.topic, *s.columns))
    if not inputs.discovered or config.layout.position or any(map(names_an_angle, labels)):
        return []
    keys = 'state=heading', 'heading=heading', 'sensor_defaults.model=heading'
    return [f'--set {key}' for key in keys if key.partition('=')[0] not in inputs.choices.fixed]


def _options(sensor: Sensor, mend: Mend, inputs: Inputs) -> Iterator[str]:
    """Yield `--set` for each key of `sensor` that `mend` changes, ready for a shell."""
    unused = 'anchor_place', 'fields' if inputs.recorded.by_row else 'columns'
    for key, value in mend.keys.items():
        if key not in unused and value != getattr(sensor, 'scales' if key == 'scale' else key):
            setting = printable(f'sensors.{sensor.name}.{key}={_as_yaml(key, value)}', 1000)
            yield f'--set {shlex.quote(setting)}'


def _as_yaml(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    items = [
        json.dumps(item, ensure_ascii=False)
        if isinstance(item, str)
        else np.format_float_positional(item + 0.0, trim='-')
        for item in np.ravel(value).tolist()
    ]
    one_for_all = key in ('scale', 'offset') and len(set(items)) == 1
    return items[0] if one_for_all else f'[{", ".join(items)}]'
