"""The configured scenario, step by step, as the simulator and attacker nodes play it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from secest_ros.attack import Attacker, Simulator
from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.reading import SECOND, Reading

MOST_READINGS = 2_000_000
"""Of all sensors together, so that a slip in a duration is refused at once."""
START = 1000 * SECOND
"""The time of the first step. It is not zero, since a zero stamp is no stamp."""
# Seconds that are shown of an attack that never stops, and after one that does.
_ATTACK, _RECOVERY = 7.0, 3.0


class Step(NamedTuple):
    """One period of the simulated sensors, at `time` nanoseconds."""

    time: int
    seconds: float
    """Since the start."""
    readings: list[Reading]
    """What arrives, after the attacks."""


def scenario_duration(config: Config, wanted: float | None) -> float:
    """Return the seconds to play `config` for: `wanted`, unless that is None.

    The default is a lap, or until soon after the last change of attack.

    Raises:
        SecestError: `wanted` is not positive, or gives more than `MOST_READINGS` readings.
    """
    simulation = config.simulation
    most = MOST_READINGS / (simulation.rate * len(config.sensors))
    if wanted is None:
        ends = (a.stop + _RECOVERY if a.stop else a.start + _ATTACK for a in config.attacks)
        last = max(ends, default=_ATTACK + _RECOVERY)
        return min(max(last, 0.0 if simulation.path == 'line' else simulation.period), most)
    if not 0 < wanted <= most:
        raise SecestError(
            f'duration: {wanted:g} s is out of range. Give more than 0 s and at most {most:g} s, '
            f'in which these sensors reach the limit of {MOST_READINGS:,} simulated readings'
        )
    return wanted


class Timeline:
    """The steps of `duration` seconds of the scenario of `config`. Iterate over it only once."""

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
