"""The configured scenario, step by step, as the simulator and attacker nodes play it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from secest_ros.attack import Attacker, Simulator
from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.reading import SECOND, Reading

MOST_READINGS = 2_000_000
START = 1000 * SECOND
"""The time of the first step. It is not zero, since a zero stamp is no stamp."""


class Step(NamedTuple):
    """One period of the simulated sensors."""

    time: int
    seconds: float
    """Since the start."""
    readings: list[Reading]
    """What arrives, after the attacks."""


def scenario_duration(config: Config, wanted: float | None) -> float:
    """Check a duration. The default is a lap, or until soon after the last change of attack."""
    simulation = config.simulation
    most = MOST_READINGS / (simulation.rate * len(config.sensors))
    if wanted is None:
        last = max((a.stop + 3 if a.stop else a.start + 7 for a in config.attacks), default=10.0)
        return min(max(last, 0.0 if simulation.path == 'line' else simulation.period), most)
    if not 0 < wanted <= most:
        raise SecestError(f'duration: {wanted:g} is not above 0 and at most {most:g} seconds')
    return wanted


class Timeline:
    """Iterate over it, once, for the steps."""

    def __init__(self, config: Config, duration: float) -> None:
        self.simulator, self.attacker = Simulator(config), Attacker(config)
        self._rate = config.simulation.rate
        self.steps = max(math.ceil(duration * self._rate), 2)
        """How many follow the first."""

    def __iter__(self) -> Iterator[Step]:
        for step in range(self.steps + 1):
            seconds = step / self._rate
            now = START + round(seconds * SECOND)
            honest = self.simulator.readings(now, seconds)
            sent = [lie for reading in honest for lie in self.attacker.corrupt(reading)]
            watched = self.attacker.watched(now)
            yield Step(now, seconds, [*sent, watched] if watched else sent)
