"""What a logger calls a sensor's columns, where the configuration names none."""

from collections.abc import Collection, Sequence

from secest_ros.config import Config, Sensor, catalog
from secest_ros.messages.conversion import Conversion
from secest_ros.messages.units import is_unit
from secest_ros.recordings.table.times import words_of

PLACE_WORDS = catalog.PLACE_WORDS
# Any other unit needs a `scale`, so without one its column is not taken unasked.
_PLAIN_UNITS = {'deg', 'degrees', 'm', 'meters', 'metres'}


def exported_columns(sensor: Sensor) -> tuple[str, ...]:
    """Return the names that a plotting tool gives to the fields of `sensor`, as in /left/range."""
    if sensor.columns_given or not sensor.topic_given:
        return sensor.columns
    topic = sensor.topic.strip('/')
    return tuple(f'/{topic}/{field.replace(".", "/")}' for field in sensor.fields)


def quantity_columns(config: Config, sensor: Sensor, names: Sequence[str]) -> tuple[str, ...]:
    """Return those of `names` that join the name or topic of `sensor` to what it reads in `config`.

    Where there are none, or several, these are the sensor's own `columns`.
    """
    quantities: Sequence[Collection[str]] = ()
    if reads_place(config, sensor):
        quantities = PLACE_WORDS[: sensor.rows]
    elif sensor.rows == 1 and sensor.model_class.column_words:
        quantities = [sensor.model_class.column_words]
    elif sensor.rows == 1 and len(config.state) == 1:
        quantities = [{' '.join(words_of(config.state[0]))}]
    if sensor.columns_given or not quantities:
        return sensor.columns
    for owner in (sensor.name, sensor.topic):
        own = words_of(owner)
        rest = {name: _beside(own, words_of(name), bool(sensor.scale)) for name in names}
        found = [[name for name in names if rest[name] in words] for words in quantities]
        if all(len(each) == 1 for each in found):
            return tuple(each[0] for each in found)
    return sensor.columns


def reads_place(config: Config, sensor: Sensor) -> bool:
    """Return whether the rows of `sensor` can be east, north and up of the datum of `config`."""
    placed = bool(config.datum) and len(config.ball_components) in (2, 3)
    return placed and sensor.rows in (2, 3) and sensor.model_class.reads_axes


def column_conversion(config: Config, sensor: Sensor, names: Sequence[str]) -> Conversion:
    """Return how the columns with these `names` become readings of `sensor`, an input of `config`.

    They are a place if the sensor is `geodetic`, or if they are named as one.
    """
    order = catalog.place_order(names) if reads_place(config, sensor) else []
    return Conversion(config, sensor, order or range(sensor.rows * sensor.geodetic))


def _beside(own: list[str], words: list[str], is_scaled: bool) -> str:
    """Return what stands before or after the sensor's words, without a unit that is allowed for."""
    for start in range(len(words)):
        if words[start : start + len(own)] == own:
            rest = words[:start] + words[start + len(own) :]
            units = _PLAIN_UNITS.union(filter(is_unit, rest) if is_scaled else ())
            return ' '.join(word for word in rest if word not in units)
    return ''
