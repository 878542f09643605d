"""Small rigs under attack, and streams of their readings."""

import numpy as np

from secest_ros.attack import Attacker, Simulator
from secest_ros.config import load_config
from secest_ros.reading import SECOND


def five_under(attack, **settings):
    """Five scalar sensors at 10 with noise 0.1, where s3 lies from the first second by default."""
    keys = {'start': 1.0} | attack
    return load_config('five_scalars', {f'attack.{k}': v for k, v in keys.items()} | settings)


def relay(config, seconds, attacker=None, begin=0.0):
    """Yield each honest reading with what the attacker sends in its place."""
    simulator, attacker = Simulator(config), attacker or Attacker(config)
    rate = config.simulation.rate
    for step in range(round(begin * rate), round(seconds * rate)):
        for reading in simulator.readings(round(step / rate * SECOND), step / rate):
            yield reading, attacker.corrupt(reading)


def liar_track(config, seconds, sensor=2):
    """Return a sensor's times, honest values and sent values, one for one."""
    pairs = [pair for pair in relay(config, seconds) if pair[0].sensor == sensor]
    return np.array([(r.time / SECOND, r.values[0], sent.values[0]) for r, [sent] in pairs]).T
