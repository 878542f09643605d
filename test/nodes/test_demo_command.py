"""`secest demo`, as a user runs it."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest

from secest_ros.cli.main import main
from support.processes import PATIENCE, Process, eventually, install_prefix

DEMO = [sys.executable, '-m', 'secest_ros', 'demo']
QUICK = ['--set', 'attack.start=0.5', '--set', 'risk=1e-9']


def children(process):
    # Of the main thread, which starts the nodes. Other threads come and go.
    listed = Path(f'/proc/{process.pid}/task/{process.pid}/children').read_text()
    return [int(pid) for pid in listed.split()]


def is_running(pid):
    with suppress(OSError):
        return Path(f'/proc/{pid}/stat').read_text().rpartition(')')[2].split()[0] != 'Z'
    return False


def test_without_a_terminal_it_prints_lines_and_a_summary(ros_environment, tmp_path, monkeypatch):
    # A user's own files must not take the place of the nodes' libraries.
    (tmp_path / 'yaml.py').write_text('raise SystemExit(3)')
    monkeypatch.chdir(tmp_path)
    command = [install_prefix() / 'bin/secest', 'demo', *QUICK, '--duration', '2']
    environment = ros_environment | {
        'ROS_LOG_DIR': str(tmp_path / 'yaml.py/not a folder'),
        'RMW_IMPLEMENTATION': 'rmw_zenoh_cpp',
    }
    with closing(Process(command, environment)) as demo:
        demo.ends_cleanly()
        log = demo.log
    assert '\x1b' not in log
    assert re.search(r'in domain (\d+)', log)[1] != ros_environment['ROS_DOMAIN_ID']
    assert re.search(r'ok .*truth=\(2.000, -1.000, 0.500\).*suspects=camera_left, uwb_rear', log)
    held, guaranteed = re.search(r'held the truth on (\d+) of the (\d+) ticks', log).groups()
    assert held == guaranteed != '0'
    ours, theirs = re.search(r'began: (\S+) m, against (\S+) m for least squares', log).groups()
    assert 2 * float(ours) < float(theirs)


def test_on_a_terminal_it_draws_a_panel_and_ctrl_c_leaves_no_process(ros_environment, tmp_path):
    (path := tmp_path / 'rig.yaml').write_text(
        'state: [x]\nq: 1\nsensor_defaults: {noise_stddev: 0.1}\nsensors: [a, b, "[/red]"]\n'
        'attack: {sensors: ["[/red]"], magnitude: 9}\n'
    )
    reading, writing = pty.openpty()
    environment = ros_environment | {'TERM': 'xterm', 'COLUMNS': '100', 'PYTHONUTF8': '1'}
    demo = subprocess.Popen([*DEMO, path, '--duration', '60'], stdout=writing, env=environment)
    os.close(writing)
    try:
        screen = b''
        while not re.search(rb'suspects[^\n]*\[/red\]', screen):
            screen += os.read(reading, 65536)
        nodes = children(demo)
        demo.send_signal(signal.SIGINT)
        with suppress(OSError):
            while chunk := os.read(reading, 65536):
                screen += chunk
        assert demo.wait(PATIENCE) == 0
    finally:
        demo.kill()
        os.close(reading)
    assert len(nodes) == 3
    assert not any(map(is_running, nodes))
    for text in ('least-squares error', '╭', 'Summary'):
        assert text in screen.decode()


def test_it_fails_if_no_estimate_arrives(ros_environment):
    with closing(Process(DEMO, ros_environment)) as demo:
        nodes = demo.until(lambda: len(found := children(demo.popen)) == 2 and found)
        os.kill(nodes[0], signal.SIGKILL)
        assert demo.exit_code() == 1
        assert 'no estimate arrived: the estimator ended' in demo.log
    eventually(lambda: not any(map(is_running, nodes)))


@pytest.mark.parametrize(
    ('arguments', 'named'), [(['--duration', '0'], '--duration'), (['--set', 'qq=1'], 'qq')]
)
def test_bad_input_exits_with_2(arguments, named, capsys):
    assert main(['demo', *arguments]) == 2
    assert named in capsys.readouterr().err


def test_a_spoofed_filter_on_a_moving_robot_stays_within_its_protection_level(ros_environment):
    sooner = ['--set', 'attack.magnitude=0.3', '--set', 'alert_limit=0.8', '--duration', '3']
    with closing(Process([*DEMO, 'watched_filter', *QUICK, *sooner], ros_environment)) as demo:
        demo.ends_cleanly()
        log = demo.log
    for pattern in (r'held the truth on (\d+) of the (\d+)', r'protection level on (\d+) of (\d+)'):
        held, ticks = re.search(pattern, log).groups()
        assert held == ticks != '0'
    assert float(re.search(r'filter was up to (\S+) m off', log)[1]) > 0.4
    assert 'The alert has been on since' in log
