"""Made-up streams of readings through a `Fusion`, scored against the truth."""

from types import SimpleNamespace

import numpy as np

from secest_ros.config import parse_config
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND, Reading

START = 1_700_000_000 * SECOND


def at(seconds):
    return START + round(seconds * SECOND)


def rig(m, n, sensor_defaults, **settings):
    """Sensors a, b, c, ... that each read the whole state, with q = 1."""
    mapping = {'state': list('xyz'[:n]), 'q': 1, 'sensors': list('abcdefgh'[:m])}
    return parse_config(mapping | {'sensor_defaults': sensor_defaults} | settings)


def reading(sensor, arrival, values, claims=()):
    """Times are seconds from START."""
    claims = dict(claims)
    if 'stamp' in claims:
        claims['stamp'] = at(claims['stamp'])
    return Reading(at(arrival), sensor, tuple(np.ravel(values).tolist()), **claims)


def score(config, stream, truth, rounds, period=0.1):
    """Tick after each round. `stream(index)` yields the arguments of `reading`."""
    fusion, ticks = Fusion(config), []
    for index in range(rounds):
        for arguments in stream(index):
            fusion.add(reading(*arguments))
        ticks.append(fusion.tick(at((index + 1) * period)))
    radii = np.array([tick.estimate.radius for tick in ticks])
    truths = [truth((index + 1) * period) for index in range(rounds)]
    errors = [np.linalg.norm(t.estimate.center - x) for t, x in zip(ticks, truths, strict=True)]
    return SimpleNamespace(
        balls=np.isfinite(radii).mean(),
        misses=int((errors > radii).sum()),
        missed=np.flatnonzero(errors > radii).tolist(),
        radius=np.median(radii),
        radii=radii,
        last=ticks[-1],
        doubts={doubt.kind: doubt for doubt in fusion.doubts()},
        health=fusion.health(ticks[-1].time),
    )
