"""Small configurations for the tests of the loader and the messages."""

import os

from secest_ros.config import parse_config

FUZZ_ROUNDS = int(os.environ.get('SECEST_FUZZ_ROUNDS', '400'))

RIG = """\
state: [x]
q: 1
sensor_defaults:
  noise_stddev: 0.1
sensors:
  a:
    topic: /a
  b:
    offset: 0.5
  c:
"""


def wrapped(text, node='/**'):
    """The same settings in the layout of a ROS parameter file."""
    return f'{node}:\n  ros__parameters:\n' + ''.join(f'    {x}\n' for x in text.splitlines())


def one_sensor(rows=1, settings=(), **sensor):
    """A rig whose only sensor, `a`, has these keys and reads the state itself."""
    rig = {'state': list('xyzuvw'[:rows]), 'q': 0, 'sensors': {'a': {'noise_stddev': 1, **sensor}}}
    return parse_config(rig | dict(settings))
