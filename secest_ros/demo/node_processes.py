"""Nodes as child processes that cannot outlive their parent."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence

from secest_ros.nodes import process


class NodeProcesses:
    """Starts nodes with the file `config_path` in an `environment`, and gathers what they log."""

    def __init__(self, config_path: str, environment: Mapping[str, str]) -> None:
        quoted = json.dumps(config_path, ensure_ascii=False)
        self.ros_arguments = ['--ros-args', '-p', f'config:={quoted}']
        self._environment = {
            'OMP_NUM_THREADS': '1',
            **environment,
            'RCUTILS_CONSOLE_OUTPUT_FORMAT': '{name}: {message}',
            'RCUTILS_COLORIZED_OUTPUT': '0',
        }
        # A file rather than a pipe, which would block the nodes while nobody reads it.
        self._log = tempfile.TemporaryFile('a+b')  # noqa: SIM115 - see close
        self._read = 0
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, *arguments: str) -> None:
        """Start the node `name`, such as 'estimator', with further ROS `arguments`."""
        # With the parent's path, since `-m` would import whatever lies in the current folder.
        code = (
            f'import sys; sys.path[:] = {sys.path!a}; import {__name__} as processes; '
            'processes.run_as_child(sys.argv[1], sys.argv[2:])'
        )
        self.processes[name] = subprocess.Popen(
            [sys.executable, '-c', code, name, *self.ros_arguments, *arguments],
            env=self._environment,
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            # Ctrl-C is for the parent, which then ends them in order.
            start_new_session=True,
        )

    def ended(self) -> dict[str, int]:
        """Return the exit codes of the nodes that no longer run."""
        codes = {name: child.poll() for name, child in self.processes.items()}
        return {name: code for name, code in codes.items() if code is not None}

    def new_lines(self) -> list[str]:
        """Return the whole lines that were logged since the last call."""
        text = os.pread(self._log.fileno(), 1 << 16, self._read)
        whole = text[: text.rfind(b'\n') + 1]
        self._read += len(whole)
        return whole.decode(errors='replace').splitlines()

    def close(self) -> None:
        """End every node."""
        for child in self.processes.values():
            child.terminate()
        for child in self.processes.values():
            try:
                child.communicate(timeout=5)
            except subprocess.TimeoutExpired:
                child.kill()
                child.communicate()
        self._log.close()


def run_as_child(name: str, arguments: Sequence[str]) -> None:
    """Run the node `name` with ROS `arguments` until it is told to stop or its parent dies."""

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=end_with_parent, daemon=True).start()
    process.main(name, arguments)
