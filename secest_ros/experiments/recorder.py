"""A simulated scenario as files that `secest replay` reads."""

import csv
from collections.abc import Iterable
from dataclasses import replace
from heapq import merge
from itertools import groupby
from pathlib import Path

from secest_ros.attack.registry import find_strategy
from secest_ros.attack.strategy import overrides
from secest_ros.config import Config
from secest_ros.experiments.timeline import START, Timeline
from secest_ros.fusion import format_seconds, next_tick
from secest_ros.reading import SECOND
from secest_ros.recordings.table_cells import TableCells
from secest_ros.text import NamedWarning, csv_text, named


def for_table(config: Config) -> tuple[Config, list[NamedWarning]]:
    """Return `config` without what a table cannot hold, and a warning if anything is left out."""
    simulation = replace(config.simulation, delay=0.0, burst=1)
    forged = any(overrides(find_strategy(each.kind), 'forge_claims') for each in config.attacks)
    if simulation == config.simulation and not forged:
        return config, []
    text = (
        'a CSV file holds no stamps or covariances, so the simulated delay, bursts, false stamps '
        'and false covariances are left out. To keep them, name a folder to get a bag: give --out '
        'a name without .csv'
    )
    return replace(config, simulation=simulation), [named('csv-without-stamps', text)]


def write_bag(config: Config, timeline: Timeline, path: Path) -> None:
    """Write the readings of `timeline` to a new bag at `path`, on the topics of `config`."""
    from secest_ros.messages import BagTypes, Codec, TopicCodec
    from secest_ros.replay.bags import STORE, new_bag

    types = BagTypes(STORE)
    topics: dict[str, TopicCodec] = {}
    for index, sensor in enumerate(config.inputs):
        name = '/' + config.input_topic(sensor).lstrip('/')
        topic = topics.setdefault(name, TopicCodec(config, name))
        topic.add(index, Codec(config, sensor, types), f'{config.source}: {sensor.name}')
    with new_bag(path, name='simulation') as write:
        for step in timeline:
            for name, topic in topics.items():
                for batch in topic.batches(r for r in step.readings if r.sensor in topic.codecs):
                    blank = topic.fill(types.new(config.inputs[batch[0].sensor].type), step.time)
                    write(name, step.time, topic.write_readings(blank, batch))


def write_table(config: Config, timeline: Timeline, path: Path) -> None:
    """Write the readings of `timeline` to a CSV file at `path`, in the columns of `config`.

    A step has one row, or several of the same time where a sensor sends several readings.
    """
    inputs = config.inputs if config.simulation.filter else config.sensors
    cells = TableCells(config, inputs)
    rows = (
        [format_seconds(step.time), *row] for step in timeline for row in cells.rows(step.readings)
    )
    _write_csv(path, cells.names, rows)


def write_truth(config: Config, timeline: Timeline, path: Path) -> None:
    """Write the true state of `timeline` to a CSV file at `path`.

    It has a row at each step and at each tick of `config`, so that a replay need not interpolate.
    """
    rate = config.simulation.rate
    end = START + round(timeline.steps / rate * SECOND)
    steps = (START + round(step / rate * SECOND) for step in range(timeline.steps + 1))
    first, period = next_tick(START, config.rate), next_tick(1, config.rate)
    times = (time for time, _ in groupby(merge(steps, range(first, end + period, period))))
    truth = timeline.simulator.truth
    rows = ([format_seconds(time), *truth((time - START) / SECOND).tolist()] for time in times)
    _write_csv(path, config.state, rows)


def _write_csv(path: Path, columns: Iterable[str], rows: Iterable[list[object]]) -> None:
    with path.open('w', encoding='utf-8', newline='') as file:
        writer = csv.writer(file, lineterminator='\n')
        writer.writerow(['t', *map(csv_text, columns)])
        writer.writerows(rows)
