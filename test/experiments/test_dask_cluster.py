"""A real scheduler and two worker processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time

import pytest

from secest_ros import SecestError
from secest_ros.attack import registry
from secest_ros.cli.main import main
from secest_ros.config import load_config
from secest_ros.experiments import Sweep, cluster, run_sweep

distributed = pytest.importorskip('distributed')

# Only this process is told of the file, so the class has to travel. The first worker to find the
# fuse dies in the middle of its batch.
PLUG_IN = """
import os
import signal
from contextlib import suppress

from secest_ros.attack import Strategy, register_strategy

class Jitter(Strategy):
    def lie(self, sensor, seconds, values):
        with suppress(KeyError, FileNotFoundError):
            os.remove(os.environ['WORKER_FUSE'])
            os.kill(os.getpid(), signal.SIGKILL)
        return values + self.scene.magnitude * self.scene.rng.random()

class Broken(Strategy):
    def lie(self, sensor, seconds, values):
        return [[1.0, 2.0]]

register_strategy('jitter', Jitter)
register_strategy('broken', Broken)
"""


@pytest.fixture(scope='module')
def dask(tmp_path_factory):
    """The scheduler's address, the workers' processes, and the fuse."""
    folder = tmp_path_factory.mktemp('dask')
    contact, fuse, processes = folder / 'scheduler.json', folder / 'fuse', []

    def start(role, *options):
        command = [sys.executable, '-m', f'distributed.cli.dask_{role}', '--host', '127.0.0.1']
        command += ['--no-dashboard', '--dashboard-address', '127.0.0.1:0']
        command += ['--scheduler-file', str(contact), *options]
        environment = os.environ | {'WORKER_FUSE': str(fuse)}
        processes.append(subprocess.Popen(command, cwd=folder, env=environment))

    try:
        start('scheduler', '--port', '0')
        for _ in range(2):
            start('worker', '--nthreads', '1', '--no-nanny', '--local-directory', str(folder))
        deadline = time.monotonic() + 60
        while not (contact.exists() and contact.read_text().endswith('}')):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads(contact.read_text())['address']
        assert address.startswith('tcp://127.0.0.1:')
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:], fuse
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    (tmp_path / 'mine.py').write_text(PLUG_IN)
    monkeypatch.setattr(registry._KINDS, 'loaded', dict(registry.BUILT_IN))
    monkeypatch.setenv('SECEST_ATTACKS', str(tmp_path / 'mine.py'))


def test_a_cluster_gives_the_local_numbers_also_when_a_worker_dies(dask, plug_in):
    address, workers, fuse = dask
    config = load_config('five_scalars')
    sweep = Sweep(['jitter'], [3, 100], ['random'], [2], rivals=['least_squares'], trials=120)

    def numbers(**where):
        outcomes = run_sweep(config, sweep, **where).outcomes.items()
        return [(case, name, each.tobytes()) for case, by in outcomes for name, each in by.items()]

    local = numbers(jobs=1)
    assert numbers(scheduler=address) == local
    assert [worker.poll() for worker in workers] == [None, None]
    fuse.touch()
    assert numbers(scheduler=address) == local
    assert {worker.poll() for worker in workers} == {None, -9}


def test_the_command_shows_a_workers_error_and_writes_nothing(dask, plug_in, tmp_path, capsys):
    options = ['--kinds', 'broken', '--trials', '1', '--sizes', '1', '--scheduler', dask[0]]
    assert main(['experiment', 'five_scalars', '--out', str(tmp_path / 'out'), *options]) == 2
    assert 'Broken.lie returned shape (1, 2)' in capsys.readouterr().err
    assert not (tmp_path / 'out').exists()


def test_a_scheduler_that_cannot_be_used_is_named(monkeypatch):
    monkeypatch.setattr(cluster, 'CONNECT_SECONDS', 0.2)
    config, sweep = load_config('five_scalars'), Sweep([], trials=1)
    with socket.socket() as deaf:
        deaf.bind(('127.0.0.1', 0))
        address = f'tcp://127.0.0.1:{deaf.getsockname()[1]}'
        with pytest.raises(SecestError, match=f'scheduler {address}: cannot connect'):
            run_sweep(config, sweep, scheduler=address)
        with pytest.raises(SecestError, match='cannot go with scheduler'):
            run_sweep(config, sweep, scheduler=address, jobs=2)
        monkeypatch.setitem(sys.modules, 'distributed', None)
        with pytest.raises(SecestError, match='install the extra "dask"'):
            run_sweep(config, sweep, scheduler=address)
    with pytest.raises(SecestError, match='expected an address'):
        run_sweep(config, sweep, scheduler=' ')
