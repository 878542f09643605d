"""The installed node executables as child processes, and waiting for what they do."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import secest_ros

PATIENCE = 120.0
"""Enough for a first compilation on a busy machine."""


def eventually(condition, what='the condition', patience=PATIENCE):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f'gave up waiting for {what}'
        time.sleep(0.002)
    return value


def install_prefix():
    """Where pip or colcon put the executables of the package that is imported here."""
    sourced = filter(None, os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep))
    prefixes = [*Path(secest_ros.__file__).parents, *map(Path, sourced), Path(sys.prefix)]
    for prefix in prefixes:
        if (prefix / 'lib/secest_ros/estimator').exists():
            return prefix
    raise AssertionError('the node executables are not installed; pip install -e leaves them out')


def executable(name):
    return str(install_prefix() / 'lib/secest_ros' / name)


def ros_arguments(namespace, parameters):
    """Also gives the namespace a /clock and a /diagnostics of its own."""
    arguments = ['--ros-args', '--disable-external-lib-logs', '-r', f'__ns:=/{namespace}']
    arguments += ['-r', '/clock:=clock', '-r', '/diagnostics:=diagnostics']
    for key, value in parameters.items():
        arguments += ['-p', f'{key}:={json.dumps(value, default=str)}']
    return arguments


class Process:
    """A command whose output can be read while it runs."""

    def __init__(self, command, environment):
        self._output = tempfile.TemporaryFile('a+b')  # noqa: SIM115
        self.popen = subprocess.Popen(
            command, env=environment, stdout=self._output, stderr=subprocess.STDOUT
        )

    @property
    def log(self):
        return os.pread(self._output.fileno(), 1 << 24, 0).decode(errors='replace')

    def lines_with(self, text):
        return [line for line in self.log.splitlines() if text in line]

    def until(self, condition, what='the condition'):
        """Like `eventually`, but fails at once and with the log if the process ends."""

        def checked():
            ended = self.popen.poll() is not None
            value = condition()
            assert value or not ended, f'ended with {self.popen.returncode}:\n{self.log}'
            return value

        try:
            return eventually(checked, what)
        except AssertionError:
            print(self.log[-5000:])
            raise

    def logged(self, text):
        return self.until(lambda: self.lines_with(text), f'{text!r} in the log')

    def resident_megabytes(self):
        pages = int(Path(f'/proc/{self.popen.pid}/statm').read_text().split()[1])
        return pages * os.sysconf('SC_PAGE_SIZE') / 1e6

    def exit_code(self):
        return self.popen.wait(PATIENCE)

    def ends_cleanly(self, *signals):
        for number in signals:
            self.popen.send_signal(number)
        assert self.exit_code() == 0, self.log
        assert 'Traceback' not in self.log, self.log

    def close(self):
        self.popen.send_signal(signal.SIGTERM)
        try:
            self.popen.wait(10)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            self.popen.wait()
        self._output.close()
