"""Doubtful streams from real bags: the claims reach the estimator, and the warnings the user."""

import csv
import itertools

import numpy as np
import pymap3d
import pytest

from secest_ros.cli.main import main
from secest_ros.messages.outputs import header
from support.bags import TYPES, write_bag
from support.sensitivity import notices_faults
from support.streams import START, at

DATUM = (47.0, 9.0, 450.0)
RIG = """\
state: [east, north, up]
q: 1
window: 2.0
datum: [47.0, 9.0, 450.0]
sensor_defaults: {type: NavSatFix, noise_stddev: 0.02, bias_stddev: 0.01}
sensors: [a, b, c]
"""


def fix(stamp, place, variance=4e-4):
    return TYPES.new(
        'sensor_msgs/msg/NavSatFix',
        header=header(TYPES, at(stamp), 'gps'),
        position_covariance=np.diag([variance] * 3).ravel(),
        position_covariance_type=2,
        **dict(zip(('latitude', 'longitude', 'altitude'), place, strict=True)),
    )


def noisy(rng, local):
    return pymap3d.enu2geodetic(*rng.normal(local, 0.02), *DATUM)


def driving(seconds):
    return 60 * np.array([np.cos(seconds / 5), np.sin(seconds / 5), 0])


@pytest.fixture
def replay(tmp_path, capsys):
    """Replays ten seconds of three receivers. Returns the radii, the errors and what was said."""
    runs = itertools.count()

    def run(send, truth, *settings):
        rng = np.random.default_rng(0)
        times = np.arange(100) / 10 + 0.01
        messages = [(at(t), f'/sensors/{name}', send(rng, t)) for t in times for name in 'abc']
        bag = write_bag(tmp_path / f'bag{next(runs)}', messages)
        (rig := tmp_path / 'rig.yaml').write_text(RIG)
        out = tmp_path / 'out.csv'
        options = [f'--set={each}' for each in settings]
        assert main(['replay', str(rig), str(bag), '--out', str(out), *options]) == 0
        rows = np.array([row[:5] for row in csv.reader(out.read_text().splitlines()[1:])], float)
        truths = np.array([truth(t - START / 1e9) for t in rows[:, 0]])
        return (
            rows[:, 4],
            np.linalg.norm(rows[:, 1:4] - truths, axis=1),
            ''.join(capsys.readouterr()),
        )

    return run


@pytest.mark.parametrize('source', ['stamp', 'arrival'])
@notices_faults()
def test_late_fixes(replay, source):
    def send(rng, time):
        return fix(time - 0.2, noisy(rng, driving(time - 0.2)))

    keys = ('max_speed=13', 'max_acceleration=3', f'sensor_defaults.time_source={source}')
    radii, errors, said = replay(send, driving, *keys)
    assert (errors < radii).all() and np.isfinite(radii).all()
    assert (np.median(radii) < 0.8) == (source == 'stamp')
    assert ('a, b, c: the stamps show a delay of 0.2 s' in said) == (source == 'arrival')


@pytest.mark.parametrize('used', [True, False])
@notices_faults(0.1)
def test_lost_corrections(replay, used):
    def send(rng, time):
        return fix(time, noisy(rng, [0.2 * max(time - 5, 0), 0, 0]), 1.0 if time > 5 else 4e-4)

    radii, errors, said = replay(
        send, lambda _: np.zeros(3), f'sensor_defaults.use_covariance={used}'
    )
    assert (errors < radii).all() and np.isfinite(radii).all()
    assert ('Set use_covariance: true' in said) != used


@notices_faults(0.1)
def test_blank_fixes_before_the_first_real_one(replay):
    def send(rng, time):
        return fix(time, noisy(rng, [0, 0, 0]) if time > 4 else (0.0, 0.0, 0.0))

    radii, errors, said = replay(send, lambda _: np.zeros(3))
    assert np.isinf(radii[:40]).all() and (errors[40:] < radii[40:]).all() and radii[-1] < 0.1
    assert 'a, b, c: a fix at exactly 0° N, 0° E was ignored' in said
