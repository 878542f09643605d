import argparse
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib.metadata import version

import pytest

from secest_ros import SecestError
from secest_ros.cli.main import COMMANDS, main
from secest_ros.cli.options import add_set_option, config_from

SECEST = [sys.executable, '-m', 'secest_ros']


def configured(*settings):
    parser = argparse.ArgumentParser()
    parser.add_argument('config')
    add_set_option(parser)
    return config_from(parser.parse_args(['five_scalars', *(f'--set={s}' for s in settings)]))


def test_set_takes_yaml_values_and_the_last_one_wins():
    config = configured(
        'q=0', 'q = 2', 'risk=1e-6', 'attack.sensors=[s1, s2]', 'window=', 'state=y'
    )
    assert (config.q, config.risk, config.window, config.state) == (2, 1e-6, 0, ('y',))
    assert config.attacks[0].sensors == ('s1', 's2')


@pytest.mark.parametrize(
    ('setting', 'message'),
    [('q', 'expected KEY=VALUE'), ('q=[', r'--set q=\[.*not valid YAML'), ('rat=1', "mean 'rate'")],
)
def test_a_wrong_setting_is_named(setting, message):
    with pytest.raises(SecestError, match=message):
        configured(setting)


def test_version(capsys):
    with pytest.raises(SystemExit, match='0'):
        main(['--version'])
    assert capsys.readouterr().out == f'secest {version("secest_ros")}\n'


def test_without_a_command_all_are_listed(capsys):
    with pytest.raises(SystemExit, match='2'):
        main([])
    assert set(COMMANDS) <= set(capsys.readouterr().err.split())


def test_bad_input_is_one_line_and_exit_code_2(capsys):
    assert main(['replay', 'five_scalars', 'log.csv', '--set', 'q=1.5']) == 2
    out, err = capsys.readouterr()
    assert (out, err.count('\n')) == ('', 1)
    assert err.startswith('secest: ')
    assert 'five_scalars.yaml, override: q: expected a whole number' in err


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, 'wb') as pipe:
        done = subprocess.run([*SECEST, '--version'], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b'')


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_command_quietly(number, tmp_path):
    os.mkfifo(path := tmp_path / 'rig.yaml')
    with subprocess.Popen(
        [*SECEST, 'replay', path, 'log.csv'],
        stderr=subprocess.PIPE,
        # A shell starts background jobs with SIGINT ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        writer = None
        while writer is None:
            assert process.poll() is None
            time.sleep(0.02)
            with suppress(OSError):  # Until the command has opened the other end.
                writer = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        process.send_signal(number)
        os.close(writer)
        assert (process.communicate(timeout=60)[1], process.returncode) == (b'', 128 + number)


@pytest.mark.parametrize(
    ('name', 'settings', 'said'),
    [
        ('five_scalars', [], ''),
        ('three_antennas', ['max_turn_rate=0', 'simulation.path=line'], 'set max_turn_rate'),
        ('five_scalars', ['sensor_defaults={type: Float64, time_source: stamp}'], 'with a header'),
    ],
)
def test_check_warns_of_what_a_running_rig_would_meet(capsys, name, settings, said):
    assert main(['check', name, *(f'--set={each}' for each in settings)]) == 0
    warnings = [line for line in capsys.readouterr().err.splitlines() if 'warning' in line]
    assert [said in line for line in warnings] == [True] * bool(said)


def test_check_keeps_a_long_heading_apart(capsys):
    assert main(['check', 'five_scalars', '--risk', '2.777777e-111']) == 0
    assert 'samples risk 2.78e-111' in capsys.readouterr().out
