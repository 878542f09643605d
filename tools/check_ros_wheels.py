"""Exits with the routes that work if the extra `ros` has no wheels for this machine and Python.

pip would search for a minute, and then blame a version number. Any Python 3 can run this file.
"""

import platform
import sys

PYTHONS = ('3.10', '3.11', '3.12', '3.13')
GLIBC = (2, 28)

ROUTES = """\
With ROS 2 installed, follow "On a ROS machine" in README.md, and then run: secest demo
Without ROS, Python 3.10 or later gives the library and every other command:
    python3 -m venv .venv && source .venv/bin/activate && pip install .
    secest check seven_positions"""


def obstacle():
    system, machine = platform.system(), platform.machine()
    if (system, machine) != ('Linux', 'x86_64'):
        return f'exist only for Linux on x86_64, and this is {system} on {machine}.'
    libc, version = platform.libc_ver()
    python = '.'.join(platform.python_version_tuple()[:2])
    if platform.python_implementation() != 'CPython' or python not in PYTHONS:
        return (
            f'exist only for CPython {PYTHONS[0]} to {PYTHONS[-1]}, and this is '
            f'{platform.python_implementation()} {python}.\n'
            'Name another, as in: make clean demo PYTHON=python3.12'
        )
    if libc != 'glibc' or tuple(map(int, version.split('.')[:2])) < GLIBC:
        return f'need glibc {GLIBC[0]}.{GLIBC[1]} or later, which this Linux lacks.'
    return None


if __name__ == '__main__':
    reason = obstacle()
    sys.exit(reason and f'The ROS wheels that make installs {reason}\n{ROUTES}')
