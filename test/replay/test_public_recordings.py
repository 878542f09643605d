"""The results on public recordings, through the commands. `pytest -s` prints the figures."""

import csv
import math

import numpy as np
import pytest

from secest_ros.cli.main import main
from secest_ros.config import load_config
from support import broken

TRUTHS = {'uwb_static': (1.8838, -1.1936, 3.17297), 'imu_array_gyro': (0.0, 0.0, 0.0)}
WIDEST = {'uwb_static': 2.3, 'imu_array_gyro': 3.0}
THIRD_MOTE_FAILS = 1079844000
PLUME_COMES = 1566832400


@pytest.fixture
def replay(data_dir, tmp_path, capsys):
    def replay(name, *options, config=None, recording=None):
        config, recording = (
            config or data_dir / f'{name}.yaml',
            recording or data_dir / f'{name}.csv',
        )
        out = tmp_path / 'out.csv'
        assert main(['replay', str(config), str(recording), '--out', str(out), *options]) == 0
        capsys.readouterr()
        with out.open() as file:
            return list(csv.DictReader(file))

    return replay


@pytest.fixture
def start_of(data_dir, tmp_path):
    def start_of(name, rows):
        lines = (data_dir / f'{name}.csv').read_text().splitlines(keepends=True)
        (tmp_path / 'start.csv').write_text(''.join(lines[: 1 + rows]))
        return tmp_path / 'start.csv'

    return start_of


def held_share(rows, truth):
    """A tick without a guarantee does not count as holding the truth."""
    errors = [math.dist([float(x) for x in list(row.values())[1:4]], truth) for row in rows]
    return np.mean([e <= float(r['radius']) < math.inf for e, r in zip(errors, rows, strict=True)])


def median_radius(rows):
    return np.median([float(row['radius']) for row in rows])


def under(attack):
    """Return the options of a replay under an attack such as 'bias 5', or under none."""
    setting = 'attack={{kind: {}, magnitude: {}}}'
    return ['--attack', '--set', setting.format(*attack.split())] if attack else []


@pytest.mark.parametrize('attack', [None, 'bias 5', 'collude 1', 'ramp 0.1', 'garbage 1'])
@pytest.mark.parametrize('name', TRUTHS)
def test_the_ball_holds_the_truth(replay, start_of, name, attack):
    rows = replay(name, *under(attack), recording=attack and start_of(name, 2000))
    held = held_share(rows, TRUTHS[name])
    print(f'{name}, attack {attack}: held {held:.2%}, median radius {median_radius(rows):.3g}')
    assert held == 1
    assert median_radius(rows) <= WIDEST[name]


@pytest.mark.parametrize('fault', [lambda: broken.small_radius(0.1), broken.ignoring_liars])
@pytest.mark.parametrize('name', TRUTHS)
def test_a_broken_estimator_loses_the_truth(replay, start_of, name, fault):
    with fault():
        rows = replay(name, *under('bias 5'), recording=start_of(name, 100))
    assert held_share(rows, TRUTHS[name]) < 1


def test_dying_thermometers_do_not_heat_the_estimate(replay, start_of):
    start = start_of('intel_lab_temperature', 16_000)
    rows = replay('intel_lab_temperature', recording=start)
    ok = [r for r in rows if r['status'] == 'ok' and float(r['t']) < THIRD_MOTE_FAILS]
    table = np.genfromtxt(start, delimiter=',', skip_header=1)
    plain = np.ma.masked_invalid(table[table[:, 0] < THIRD_MOTE_FAILS, 1:]).mean(axis=1)
    highest = max(float(row['temperature']) for row in ok)
    print(f'highest of {len(ok)} ok in {len(plain)} ticks {highest:.1f}, mean {plain.max():.1f}')
    assert len(ok) > 0.8 * len(plain)
    # The plain mean is the broken estimator here.
    assert highest <= 32 and plain.max() >= 50


def named_shares(rows):
    """Return the share of the ok ticks that name each of the counters that read high."""
    ok = [row['suspects'].split() for row in rows if row['status'] == 'ok']
    high = ('HPMA115S0_T0B190515497', 'OPCR1_178871513')
    return [sum(name in suspects for suspects in ok) / max(len(ok), 1) for name in high]


def test_the_two_particle_counters_that_read_high_are_named(replay, start_of):
    shares = named_shares(replay('pm25_blank'))
    assert min(shares) >= 0.9
    with broken.ignoring_liars():
        assert min(named_shares(replay('pm25_blank', recording=start_of('pm25_blank', 100)))) < 0.9
    # Last, since a replay discards what was printed before it.
    print('They are named on {:.1%} and {:.1%} of the ok ticks'.format(*shares))


@pytest.mark.parametrize(
    ('name', 'known', 'until'),
    [
        *((name, known, math.inf) for name in TRUTHS for known in (False, True)),
        ('intel_lab_temperature', False, THIRD_MOTE_FAILS),
        ('pm25_blank', False, PLUME_COMES),
    ],
)
def test_a_calibration_on_the_first_fifth_runs_the_rest(
    replay, data_dir, tmp_path, pytestconfig, name, known, until
):
    header, *lines = (data_dir / f'{name}.csv').read_text().splitlines(keepends=True)
    first, rest, config = (tmp_path / part for part in ('first.csv', 'rest.csv', 'rig.yaml'))
    first.write_text(header + ''.join(lines[: len(lines) // 5]))
    later = lines[len(lines) // 5 :]
    # What comes after `until` is only printed, so it is replayed only if somebody reads that.
    if pytestconfig.getoption('capture') != 'no':
        later = [line for line in later if float(line.partition(',')[0]) < until]
    rest.write_text(header + ''.join(later))
    given = ['--config', str(data_dir / f'{name}.yaml'), '--out', str(config)]
    truth = ['--truth', *map(str, TRUTHS[name])] if known else []
    assert main(['calibrate', str(first), *given, *truth]) == 0
    assert load_config(config).q == load_config(data_dir / f'{name}.yaml').q
    every = replay(name, config=config, recording=rest)
    rows = [row for row in every if float(row['t']) < until]
    overall = np.mean([row['status'] == 'inconsistent' for row in every])
    inconsistent = np.mean([row['status'] == 'inconsistent' for row in rows])
    held = held_share(rows, TRUTHS[name]) if name in TRUTHS else math.nan
    # The thermometers disagree on 0.9% of these ticks. The other rigs never do.
    assert inconsistent <= (0.01 if name == 'intel_lab_temperature' else 0)
    if name in TRUTHS:
        assert held == 1
        rest.write_text(header + ''.join(later[:100]))
        with broken.small_radius(0.05):
            assert held_share(replay(name, config=config, recording=rest), TRUTHS[name]) < 1
    print(
        f'{name}, truth given {known}: inconsistent {inconsistent:.2%}, held {held:.2%}, '
        f'median radius {median_radius(rows):.3g}; to the end, inconsistent {overall:.2%}'
    )
