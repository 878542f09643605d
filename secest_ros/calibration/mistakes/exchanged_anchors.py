"""Two range sensors that were given each other's anchor."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from secest_ros.calibration.mistakes.suspect import Mend
from secest_ros.config import Sensor
from secest_ros.text import printable


def exchanged_anchors(sensors: Sequence[Sensor]) -> Iterator[dict[str, Mend]]:
    """Yield for each pair of these range `sensors`, by name, the mends that exchange the anchors.

    The others may be too few to give the state, so each exchange is judged on the whole rig.
    """
    for pair in combinations(sensors, 2):
        symptom = f'have their anchors exchanged (swap the anchor of {printable(pair[0].name)} '
        symptom += f'with that of {printable(pair[1].name)})'
        yield {
            own.name: Mend('exchanged anchors', symptom, {'anchor': other.anchor})
            for own, other in (pair, pair[::-1])
        }
