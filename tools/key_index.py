"""The index of configuration keys: names and defaults from the schema, meanings from the manual."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields
from pathlib import Path

from secest_ros.config import Attack, Sensor, Simulation, loader, sensors
from secest_ros.model.motion import OdometryBounds

# By section, the pages whose tables may describe its keys, each under a heading with this word.
PLACES = {
    'The rig': [('configuration.md', 'rig')],
    'A sensor': [('configuration.md', 'sensor'), ('odometry.md', 'odometry')],
    'The simulation': [('experiments.md', 'simulat')],
    'An attack': [('experiments.md', 'attack')],
}


def _defaults(record: type) -> dict[str, object]:
    return {each.name: None if each.default is MISSING else each.default for each in fields(record)}


def schema_keys() -> dict[str, Mapping[str, object]]:
    """Return each section's keys with their defaults; None where other keys decide that."""
    of_sensor = _defaults(Sensor) | OdometryBounds()._asdict()
    return {
        'The rig': {key: how and how.default for key, how in loader.KEYS.items()},
        'A sensor': {key: of_sensor.get(key) for key in sensors.sensor_keys()},
        'The simulation': _defaults(Simulation),
        'An attack': {key: value for key, value in _defaults(Attack).items() if key != 'name'},
    }


def _rows(page: Path, word: str) -> Iterator[tuple[list[str], str]]:
    """Yield the cells of each table row under a heading that holds `word`, and that heading."""
    heading = ''
    for line in re.sub(r'(?ms)^```.*?^```$', '', page.read_text('utf-8')).splitlines():
        if line.startswith('#'):
            heading = line.lstrip('# ')
        elif line.startswith('| `') and word in heading.lower():
            yield [cell.strip() for cell in re.split(r'(?<!\\)\|', line)[1:-1]], heading


def entry(docs: Path, section: str, key: str) -> tuple[str, str]:
    """Return what the manual in `docs` says of a `key` of a `section`, and the link to there."""
    for page, word in PLACES[section]:
        for cells, heading in _rows(docs / page, word):
            if f'`{key}`' in cells[0]:
                anchor = re.sub(r'[^\w\- ]', '', heading.lower()).replace(' ', '-')
                return max(cells[1:], key=len).replace('](#', f']({page}#'), f'{page}#{anchor}'
    raise LookupError(f'the manual has no table row for the key {key} ({section.lower()})')


def key_tables(docs: Path) -> str:
    """Return a Markdown table of all keys for each section, from the manual in `docs`."""
    lines = []
    for section, keys in schema_keys().items():
        lines += ['', f'## {section}', '', '| Key | Default | Meaning |', '| --- | --- | --- |']
        for key, default in sorted(keys.items()):
            meaning, link = entry(docs, section, key)
            shown = f'`{str(default).lower()}`' if default not in (None, (), '', {}) else ''
            lines.append(f'| [`{key}`]({link}) | {shown} | {meaning} |')
    return '\n'.join(lines) + '\n'
