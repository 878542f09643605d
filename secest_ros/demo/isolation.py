"""Keeps simulated sensors away from real robots: loopback only, in a DDS domain of their own."""

import os
import random
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from secest_ros.errors import SecestError

# Higher domains use ports that Linux hands out at random.
_DOMAINS = range(1, 101)
_FIRST_PORT, _PORTS_PER_DOMAIN, _FIRST_PARTICIPANT = 7400, 250, 10
_OUTWARD = (
    'ROS_STATIC_PEERS',
    'ROS_DISCOVERY_SERVER',
    'FASTRTPS_DEFAULT_PROFILES_FILE',
    'FASTDDS_DEFAULT_PROFILES_FILE',
    'FASTDDS_ENVIRONMENT_FILE',
    'FASTDDS_BUILTIN_TRANSPORTS',
    'ROS2_EASY_MODE',
    'CYCLONEDDS_URI',
    'RCL_ASSERT_RMW_ID_MATCHES',
)
# Those that are known to obey the discovery range. Zenoh, for one, does not.
_MIDDLEWARES = ('rmw_fastrtps_cpp', 'rmw_cyclonedds_cpp')


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Reserve a domain that nothing on this host uses, and yield an environment for it."""
    environment = {key: value for key, value in os.environ.items() if key not in _OUTWARD}
    environment['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    environment['RMW_IMPLEMENTATION'] = _middleware(environment)
    # Fast DDS would also read a profile in the current folder.
    environment['SKIP_DEFAULT_XML_FILE'] = '1'
    if environment.get('ROS_DISTRO') == 'humble':
        environment['ROS_LOCALHOST_ONLY'] = '1'
    # Not the module's own generator: a seed would make two runs choose alike.
    for domain in random.Random().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == environment.get('ROS_DOMAIN_ID'):
            continue
        first = _FIRST_PORT + _PORTS_PER_DOMAIN * domain
        with socket.socket(type=socket.SOCK_DGRAM) as reservation:
            try:
                for participant in range(8):
                    with socket.socket(type=socket.SOCK_DGRAM) as probe:
                        probe.bind(('127.0.0.1', first + _FIRST_PARTICIPANT + 2 * participant))
                # The domain's last port, which only its 120th participant would want.
                reservation.bind(('127.0.0.1', first + _PORTS_PER_DOMAIN - 1))
            except OSError:
                continue
            yield environment | {'ROS_DOMAIN_ID': str(domain)}
            return
    raise SecestError(
        'no DDS domain is free on the loopback interface, and the demo needs one of its own. That '
        'interface is probably down: check it with `ip link show lo`. If it is up, end other demos '
        'and ROS 2 programs'
    )


def _middleware(environment: Mapping[str, str]) -> str:
    """Return an installed middleware that keeps to loopback, the user's own if it is one."""
    folders = environment.get('LD_LIBRARY_PATH', '').split(os.pathsep)
    own = environment.get('RMW_IMPLEMENTATION')
    for name in sorted(_MIDDLEWARES, key=lambda name: name != own):
        if any(Path(folder, f'lib{name}.so').exists() for folder in folders):
            return name
    # The loader may still find it. If not, ROS refuses to start, and names it.
    return _MIDDLEWARES[0]
