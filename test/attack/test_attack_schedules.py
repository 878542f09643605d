import os
import subprocess
import sys

import pytest

from secest_ros import SecestError
from secest_ros.attack import Attacker, Strategy, register_strategy, registry
from secest_ros.config import load_config
from secest_ros.reading import SECOND, Reading
from support.attacks import five_under, liar_track

PLUG_IN = """
from secest_ros.attack import Strategy, register_strategy

class Mirror(Strategy):
    def lie(self, sensor, seconds, values):
        return -values

register_strategy('mirror', Mirror)
"""


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry._KINDS, 'loaded', dict(registry.BUILT_IN))


def sent_at(attacker, seconds, sensor=2):
    [sent] = attacker.corrupt(Reading(round(seconds * SECOND), sensor, (0.0,)))
    return sent.values[0]


def test_schedules_count_from_the_first_reading_and_again_after_a_restart():
    attacker = Attacker(five_under({'stop': 2.0}))
    assert [sent_at(attacker, t) for t in (1e9, 1e9 + 1, 1e9 + 2)] == [0, 5, 0]
    assert [attacker.liars(10**18 + t * SECOND) for t in range(3)] == [(), ('s3',), ()]
    attacker.restart()
    assert [sent_at(attacker, t) for t in (7, 8)] == [0, 5]


def test_attacks_on_one_sensor_add_up():
    attacker = Attacker(five_under({}, **{'attacks.more': {'sensors': ['s3'], 'magnitude': 2}}))
    assert [sent_at(attacker, t) for t in (0, 1)] == [2, 7]
    assert attacker.warnings == []


def test_a_changed_attack_begins_now_and_a_refused_one_changes_nothing():
    attacker = Attacker(five_under({}))
    assert [sent_at(attacker, t) for t in (0, 10)] == [0, 5]
    attacker.reconfigure(five_under({'kind': 'ramp', 'magnitude': 1}))
    with pytest.raises(SecestError):
        attacker.reconfigure(five_under({'kind': 'nonsense'}))
    assert sent_at(attacker, 13) == 3


def test_the_seed_chooses_a_count_of_liars():
    def chosen(seed):
        attacker = Attacker(five_under({'sensors': None, 'count': 2, 'seed': seed}))
        sent_at(attacker, 0)
        return attacker.liars(SECOND)

    assert len(chosen(0)) == 2
    assert chosen(0) == chosen(0)
    assert len({chosen(seed) for seed in range(10)}) > 3


def test_more_than_q_liars_are_allowed_and_warned_of():
    attacker = Attacker(five_under({'sensors': ['s1', 's3'], 'start': 0}))
    assert [sent_at(attacker, 0, sensor) for sensor in range(3)] == [5, 0, 5]
    assert '2 sensors (s1, s3)' in attacker.warnings[0]


@pytest.mark.parametrize(('start', 'warned'), [(3.0, True), (4.0, False)])
def test_a_liar_counts_until_its_lies_have_left_the_window(start, warned):
    later = {'attacks.later': {'sensors': ['s1'], 'start': start}}
    assert bool(Attacker(five_under({'stop': 2.0}, **later)).warnings) is warned


@pytest.mark.parametrize('name', ['collusion', 'ieee14'])
def test_the_shipped_scenarios_stay_within_q(name):
    assert Attacker(load_config(name)).warnings == []


def test_a_registered_strategy_runs_with_its_options():
    class Scale(Strategy):
        defaults = {'factor': 1.0}  # noqa: RUF012

        def lie(self, sensor, seconds, values):
            return values * self.options['factor']

    register_strategy('scale', Scale)
    _, honest, sent = liar_track(five_under({'kind': 'scale', 'options.factor': 3, 'start': 0}), 1)
    assert sent == pytest.approx(3 * honest)


def test_a_strategy_that_returns_the_wrong_shape_is_named():
    class Wide(Strategy):
        def lie(self, sensor, seconds, values):
            return [[1.0, 2.0]]

    register_strategy('wide', Wide)
    with pytest.raises(SecestError, match=r'Wide.lie returned shape \(1, 2\)'):
        sent_at(Attacker(five_under({'kind': 'wide', 'start': 0})), 0)


@pytest.mark.parametrize(
    ('kind', 'strategy', 'message'),
    [('bias', Strategy, 'built-in'), ('My Kind', Strategy, 'lower-case'), ('a', int, 'subclass')],
)
def test_a_wrong_registration_is_refused(kind, strategy, message):
    with pytest.raises(SecestError, match=message):
        register_strategy(kind, strategy)


def test_files_named_in_the_environment_add_kinds(tmp_path, monkeypatch):
    (tmp_path / 'mine.py').write_text(PLUG_IN)
    monkeypatch.setenv('SECEST_ATTACKS', str(tmp_path / 'mine.py'))
    _, honest, sent = liar_track(five_under({'kind': 'mirror', 'start': 0}), 0.1)
    assert sent.tolist() == (-honest).tolist()
    monkeypatch.setenv('SECEST_ATTACKS', str(tmp_path / 'absent.py'))
    with pytest.raises(SecestError, match=r'SECEST_ATTACKS: .*absent.py: FileNotFoundError'):
        Attacker(five_under({}))


def test_an_installed_package_can_offer_a_kind(tmp_path):
    (tmp_path / 'mine.py').write_text(PLUG_IN.replace("register_strategy('mirror', Mirror)", ''))
    info = tmp_path / 'mine-1.0.dist-info'
    info.mkdir()
    (info / 'METADATA').write_text('Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n')
    (info / 'entry_points.txt').write_text('[secest_ros.attacks]\nMy-Mirror = mine:Mirror\n')
    code = (
        'from secest_ros.attack.registry import *; '
        'print(attack_kinds()[-1], find_strategy("my_mirror").__name__)'
    )
    path = os.pathsep.join([str(tmp_path), *sys.path])
    run = subprocess.run(
        [sys.executable, '-c', code], env=os.environ | {'PYTHONPATH': path}, capture_output=True
    )
    assert run.stdout.split() == [b'my_mirror', b'Mirror'], run.stderr
