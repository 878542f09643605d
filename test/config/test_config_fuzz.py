"""Seeded mutations. SECEST_FUZZ_ROUNDS makes the run longer."""

import math
import random
from collections import Counter

import pytest

from secest_ros import SecestError
from secest_ros.config import dump_config, load_config, shipped_config
from secest_ros.config.loader import KEYS
from secest_ros.config.sensors import sensor_keys
from support.configs import FUZZ_ROUNDS, RIG

PIECES = [
    *'\t\n\r :,-[]{}#&*!|>%@`"\'?.\\~\x00\x85\u2028\ufeffé²٣',
    *('&a ', '*a', '<<: ', '!!str ', '!!map ', '---\n', '\n  ', '? ', ': ', '"\\ud800"', '"\\0"'),
    *('1e999', '.nan', '-0', '0x10', '1_0', 'null', 'y', '[[1]]', '{a: 1}', 'ros__parameters: '),
    *(f'\n    {key}: ' for key in KEYS),
]
PATHS = [
    *KEYS,
    *(f'{owner}.{key}' for owner in ('sensors.a', 'sensor_defaults') for key in sensor_keys()),
    *(f'simulation.{key}' for key in ('state', 'velocity', 'period', 'rate', 'seed')),
    *(
        f'{attack}.{key}'
        for attack in ('attack', 'attacks.b')
        for key in ('sensors', 'count', 'kind', 'direction', 'stop', 'options', 'options.x')
    ),
    *('', '.', 'sensors.', 'sensors.A', 'sensors.d', 'sensors.d.topic', 'attacks.', 'q.q'),
]
VALUES = [
    *(None, True, 0, 1, 2, -1, 0.25, 1e-320, 1e308, 10**400, math.inf, math.nan, b'a', 1j),
    *('', 'a', 'y', 'Range', 'NavSatFix', 'up', 'data[1]', '1e3', '\x1b', '\ud800', 'sdp'),
    *([], [[]], [1], [1, 2, 3], ['a'], ['x', 'y'], [None], [[1], 2], [{}], {}, {'a': 1}, {1: {}}),
]


def mutated(rng, data):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        start = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.choice(PIECES).encode(), rng.randbytes(1), data[start:][:30], b''])
        data = data[:at] + piece + data[at + rng.choice([0, 0, 1, 12]) :]
    return data


def outcome(load, *arguments):
    """A configuration must survive being written; a refusal must be one printable line."""
    try:
        config = load(*arguments)
    except SecestError as error:
        assert str(error).isprintable(), arguments
        return 'refused'
    assert load(dump_config(config)) == config, arguments
    return 'loaded'


def test_mutated_files_load_or_are_refused(load):
    rng = random.Random(0)
    samples = [shipped_config(name).read_bytes() for name in ('three_gps', 'paper_example')]
    samples += [RIG.encode(), RIG.replace('  ', '\t').encode(), RIG.encode('utf-16')]
    seen = Counter(outcome(load, mutated(rng, rng.choice(samples))) for _ in range(FUZZ_ROUNDS))
    assert min(seen['loaded'], seen['refused']) > FUZZ_ROUNDS / 20


def test_random_overrides_load_or_are_refused(load):
    rng = random.Random(1)
    seen = Counter(
        outcome(
            load, RIG, {rng.choice(PATHS): rng.choice(VALUES) for _ in range(rng.randint(1, 3))}
        )
        for _ in range(FUZZ_ROUNDS)
    )
    assert min(seen['loaded'], seen['refused']) > FUZZ_ROUNDS / 50


@pytest.mark.parametrize('path', ['', '.', '/', 'a\0b', 'a/\0', 'a/' + 'b' * 5000], ids=range(6))
def test_a_path_that_names_no_file_is_refused(path):
    with pytest.raises(SecestError):
        load_config(path)
