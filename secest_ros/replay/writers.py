"""Ticks into a CSV file, a bag or a plot. Each writer yields the function that takes a tick."""

import csv
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.fusion import Tick, format_seconds
from secest_ros.output import atomic_output, is_standard_output
from secest_ros.replay.tick_loop import Replay
from secest_ros.replay.trace import Trace
from secest_ros.replay.truth import Truth
from secest_ros.text import csv_text

Sink = Callable[[Tick], None]

_ROWS_AT_ONCE = 128
"""Formatting many rows together keeps that code in the processor's caches."""


@contextmanager
def csv_writer(path: Path, config: Config, truth: Truth | None = None) -> Iterator[Sink]:
    """Yield a function that writes one row per tick, at full precision.

    Args:
        path: The file, which appears once it is whole; `-` for standard output.
        config: The rig, which decides the columns.
        truth: If given, a column holds each estimate's error.
    """
    if path.suffix.lower() in ('.mcap', '.db3', '.bag') or path.is_dir():
        raise SecestError(f'{path}: --out names a CSV file; for a bag, use --out-bag FOLDER')
    with ExitStack() as stack:
        file: TextIO = sys.stdout
        if not is_standard_output(path):
            draft = stack.enter_context(atomic_output(path))
            file = stack.enter_context(draft.open('w', encoding='utf-8', newline=''))
        writer = csv.writer(file, lineterminator='\n')
        writer.writerow(_header(config, truth is not None))
        pending: list[list[object]] = []

        def write(tick: Tick) -> None:
            pending.append(_row(config, tick, truth))
            if len(pending) == _ROWS_AT_ONCE:
                writer.writerows(pending)
                pending.clear()

        try:
            yield write
        finally:
            writer.writerows(pending)


def _header(config: Config, scored: bool) -> list[str]:
    """Name the columns, so that a component called `radius` cannot pass for the radius."""
    results = ['radius', 'risk', 'status', 'suspects']
    later = [f'{name}_{end}' for name in config.state for end in ('low', 'high')] * config.intervals
    later += ['protection_level'] * bool(config.watch) + ['safe'] * (config.alert_limit is not None)
    later += ['error'] * scored + ['dead_reckoning'] * config.carries_samples
    taken = {'t', *results, *later}
    columns = []
    for name in config.state:
        column = name
        while column in taken or (column != name and column in config.state):
            column = f'state_{column}'
        columns.append(column)
    return [csv_text(name) for name in ('t', *columns, *results, *later)]


def _row(config: Config, tick: Tick, truth: Truth | None) -> list[object]:
    estimate = tick.estimate
    numbers = [*estimate.center.tolist(), float(estimate.radius), float(estimate.risk)]
    suspects = csv_text(' '.join(tick.suspects)) if tick.suspects else ''
    cells = [format_seconds(tick.time), *numbers, estimate.status.value, suspects]
    if estimate.low is not None and estimate.high is not None:
        cells += np.column_stack([estimate.low, estimate.high]).ravel().tolist()
    elif config.intervals:
        cells += [-math.inf, math.inf] * len(config.state)
    if config.watch:
        cells.append(math.inf if tick.protection_level is None else float(tick.protection_level))
    if config.alert_limit is not None:
        cells.append('true' if tick.safe else 'false')
    if truth:
        state = truth.at(tick.time)
        cells.append(math.nan if state is None else config.layout.distance(estimate.center, state))
    if tick.dead_reckoning is not None:
        cells.append(float(tick.dead_reckoning))
    return cells


@contextmanager
def bag_writer(path: Path, config: Config, storage: str = 'mcap') -> Iterator[Sink]:
    """Yield a function that writes a tick as the estimator node's topics.

    Args:
        path: The bag's folder, which appears once it is whole.
        config: The rig, which decides the topics.
        storage: `mcap` or `sqlite3`.
    """
    from secest_ros.messages import BagTypes, output_types, tick_messages
    from secest_ros.messages.transforms import TF_TOPIC, transform_message
    from secest_ros.replay.bags import STORE, new_bag

    types = BagTypes(STORE)
    topics = {f'/estimator/{name}': kind for name, kind in output_types(config).items()}
    with new_bag(path, storage, topics=topics) as write_message:

        def write(tick: Tick) -> None:
            for name, message in tick_messages(config, tick, types).items():
                write_message(f'/estimator/{name}', tick.time, message)
            if config.publish_tf and (message := transform_message(config, tick, types)):
                write_message(TF_TOPIC, tick.time, message)

        yield write


@contextmanager
def plot_writer(
    path: Path, replay: Replay, title: str, truth: Truth | None = None
) -> Iterator[Sink]:
    """Yield a function that takes a tick, and draw the ticks once they are all in.

    Args:
        path: The picture, as .png, .svg or .pdf.
        replay: The run that the ticks come from.
        title: The picture's title.
        truth: If given, it is drawn too, with the errors.
    """
    from secest_ros.plotting import check_picture_name, save_figure
    from secest_ros.replay.plot import draw

    check_picture_name(path)
    trace = Trace(replay, truth)
    with atomic_output(path) as draft:
        yield trace.add
        save_figure(draw(trace, title), draft)
