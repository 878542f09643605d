"""What a logger calls a sensor's columns, where the configuration names none."""

from collections.abc import Collection, Sequence

from secest_ros.config import Config, Sensor
from secest_ros.recordings.table.times import words_of

PLACE_WORDS = (
    {'lat', 'latitude'},
    {'lon', 'long', 'lng', 'longitude'},
    {'alt', 'altitude', 'height', 'ele', 'elevation'},
)
# Any other unit would need a conversion, so its column is not taken unasked.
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
        rest = {name: _beside(own, words_of(name)) for name in names}
        found = [[name for name in names if rest[name] in words] for words in quantities]
        if all(len(each) == 1 for each in found):
            return tuple(each[0] for each in found)
    return sensor.columns


def reads_place(config: Config, sensor: Sensor) -> bool:
    """Return whether the rows of `sensor` can be east, north and up of the datum of `config`."""
    placed = bool(config.datum) and len(config.ball_components) in (2, 3)
    return placed and sensor.rows in (2, 3) and sensor.model_class.reads_axes


def place_order(names: Sequence[str]) -> list[int]:
    """Return where latitude, longitude and any third are in `names`, if they name a place."""
    words = [{word.rstrip('0123456789') for word in words_of(name)} for name in names]
    found = [[i for i, own in enumerate(words) if own & each] for each in PLACE_WORDS[:2]]
    if any(len(each) != 1 for each in found) or found[0] == found[1]:
        return []
    order = [found[0][0], found[1][0]]
    return order + [i for i in range(len(names)) if i not in order]


def _beside(own: list[str], words: list[str]) -> str:
    """Return what stands before or after the sensor's words, without a plain unit."""
    for start in range(len(words)):
        if words[start : start + len(own)] == own:
            rest = words[:start] + words[start + len(own) :]
            return ' '.join(word for word in rest if word not in _PLAIN_UNITS)
    return ''
