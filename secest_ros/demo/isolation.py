"""Keeps simulated sensors away from real robots: loopback only, in a DDS domain of their own."""

import os
import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from secest_ros.errors import SecestError

# Higher domains use ports that Linux hands out at random.
_DOMAINS = range(1, 101)
_FIRST_PORT, _PORTS_PER_DOMAIN, _FIRST_PARTICIPANT = 7400, 250, 10
_OUTWARD = (
    'ROS_STATIC_PEERS',
    'ROS_DISCOVERY_SERVER',
    'FASTRTPS_DEFAULT_PROFILES_FILE',
    'FASTDDS_DEFAULT_PROFILES_FILE',
    'CYCLONEDDS_URI',
)


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Reserve a domain that nothing on this host uses, and yield an environment for it."""
    environment = {key: value for key, value in os.environ.items() if key not in _OUTWARD}
    environment['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    if environment.get('ROS_DISTRO') == 'humble':
        environment['ROS_LOCALHOST_ONLY'] = '1'
    # Not the module's own generator: a seed would make two runs choose alike.
    for domain in random.Random().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == environment.get('ROS_DOMAIN_ID'):
            continue
        first = _FIRST_PORT + _PORTS_PER_DOMAIN * domain
        with _udp() as reservation:
            try:
                for participant in range(8):
                    with _udp() as probe:
                        probe.bind(('127.0.0.1', first + _FIRST_PARTICIPANT + 2 * participant))
                # The domain's last port, which only its 120th participant would want.
                reservation.bind(('127.0.0.1', first + _PORTS_PER_DOMAIN - 1))
            except OSError:
                continue
            yield environment | {'ROS_DOMAIN_ID': str(domain)}
            return
    raise SecestError('no DDS domain is free on the loopback interface; is that interface up?')


def _udp() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
