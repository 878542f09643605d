"""Mangles CSV files, and checks that each is read into sound events or refused in words."""

import math
import random
from collections import Counter

from secest_ros import SecestError
from secest_ros.config import parse_config
from secest_ros.reading import Reading
from secest_ros.recordings import open_recording

CLEAN = 't,front,rückseite\n1700000000,10.5,-0.25\n1700000000.25,1234.125,\n1700000001,9.875,3\n'
CONFIG = parse_config(
    {'state': ['x'], 'q': 0, 'sensor_defaults.noise_stddev': 1, 'sensors': ['front', 'rückseite']}
)
_PIECES = [
    *(piece.encode() for piece in ',;\t|"\'\n\r #.-+:_eET/\0\x1a\x1b\ufeff\u2028²٣−'),
    *(b'nan', b'inf', b'1e999', b'1e-999', b'9' * 500, b'0000-00-00', b'99:99', b'+99:99', b'N/A'),
    *(b't', b'date', b't_ns', b'front', b'\xff\xfe', b'\xc3', b'1,234', b'=""', b'()', b'0'),
]


def fuzz(path, seeds, rounds, seed):
    rng = random.Random(seed)
    outcomes = Counter()
    for _ in range(rounds):
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(data) + 1)
            piece = rng.choice([b'', rng.randbytes(1), data[at // 2 : at], *rng.sample(_PIECES, 5)])
            data[at : at + rng.choice([0, 0, 1, 3, 20])] = piece
        path.write_bytes(data)
        try:
            with open_recording(path, CONFIG) as recording:
                readings = [item for item in recording if isinstance(item, Reading)]
        except SecestError as error:
            assert path.name in str(error) and str(error).isprintable(), bytes(data)
            outcomes['refused'] += 1
            continue
        assert readings, bytes(data)
        for time, _, (value,) in readings:
            assert type(time) is int and abs(time) < 2**63 and math.isfinite(value), bytes(data)
        outcomes['read'] += 1
    return outcomes
