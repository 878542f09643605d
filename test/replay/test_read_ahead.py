"""A replay reads and writes in batches, which must lose no tick."""

from pathlib import Path

import numpy as np
import pytest

from secest_ros import SecestError
from secest_ros.recordings import open_recording
from secest_ros.replay import Replay
from secest_ros.replay.writers import csv_writer
from support.bags import five_config, write_csv


@pytest.mark.parametrize('rows', [1, 128, 256, 300])
def test_every_tick_before_a_fault_reaches_standard_output(tmp_path, capsys, rows):
    times = np.arange(1, rows + 1)
    path = write_csv(
        tmp_path / 'run.csv', times, np.random.default_rng(0).normal(10, 0.1, (rows, 5))
    )
    with open_recording(path, five_config()) as recording:
        events = recording.events

        def then_a_fault():
            yield from events()
            raise SecestError('the rest is damaged')

        recording.events = then_a_fault
        with pytest.raises(SecestError), csv_writer(Path('-'), recording.config) as write:
            for tick in Replay(recording):
                write(tick)
    lines = capsys.readouterr().out.splitlines()[1:]
    assert [float(line.partition(',')[0]) for line in lines] == times.tolist()
