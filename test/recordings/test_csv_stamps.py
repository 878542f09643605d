"""Tables that were exported from messages keep their stamps."""

import pytest

from secest_ros.config import parse_config
from secest_ros.recordings import open_recording

START = 1_741_816_800
DELAYS = {'a': 0.25, 'ab': 0.5}


def read(path, **defaults):
    sensors = {name: {'topic': f'/{name}', 'type': 'Range'} for name in DELAYS}
    rig = {'state': ['x'], 'q': 0, 'sensors': sensors}
    config = parse_config({**rig, 'sensor_defaults': {'noise_stddev': 1, **defaults}})
    with open_recording(path, config) as recording:
        delays = [(each.time - each.stamp) / 1e9 for each in recording]
        return delays, recording.warnings


@pytest.mark.parametrize(
    ('names', 'spell'),
    [
        (['header/stamp'], str),
        (['header/stamp/sec', 'header/stamp/nanosec'], lambda t: f'{t // 1:.0f},{t % 1 * 1e9:.0f}'),
    ],
)
def test_a_plotters_export(tmp_path, names, spell):
    header = ['__time', *(f'/{topic}/{name}' for topic in DELAYS for name in [*names, 'range'])]
    rows = [
        [str(START + row), *(f'{spell(START + row - delay)},1.5' for delay in DELAYS.values())]
        for row in range(4)
    ]
    (path := tmp_path / 'log.csv').write_text(''.join(','.join(r) + '\n' for r in [header, *rows]))
    assert read(path) == ([0.25, 0.5] * 4, [])
    assert 'no covariance is read' in read(path, use_covariance=True)[1][0]


def test_a_folder_from_rostopic(tmp_path):
    for name, delay in DELAYS.items():
        times = [(START + row) * 10**9 for row in range(4)]
        rows = [f'{time},{time - round(delay * 1e9)},1.5\n' for time in times]
        (tmp_path / f'{name}.csv').write_text(
            ''.join(['%time,field.header.stamp,field.range\n', *rows])
        )
    assert read(tmp_path)[0] == pytest.approx([0.25, 0.5] * 4, abs=1e-6)
