"""Finding the redundant sensors in a recording, as settings that still lack their errors."""

from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from secest_ros.calibration.discovery.bag_topics import from_topics
from secest_ros.calibration.discovery.columns import from_columns, peek_columns
from secest_ros.calibration.discovery.found import Search, Settings, as_headings
from secest_ros.calibration.discovery.odometries import (
    is_place,
    names_a_yaw,
    odometry_columns,
    with_odometry,
)
from secest_ros.errors import SecestError
from secest_ros.recordings.bag_recording import refuse_unreadable
from secest_ros.recordings.storage import Bag, is_bag
from secest_ros.recordings.table import Table, px4, table_files
from secest_ros.text import NamedWarning

__all__ = ['as_headings', 'discover']


def discover(
    path: Path, patterns: Sequence[str], *, lone: bool, odometry: bool = True
) -> tuple[Settings, list[NamedWarning]]:
    """Return `state` and `sensors` for the recording at `path`, and warnings.

    `patterns` narrow the topics or columns. Unless `lone`, a sensor that no other can check is
    refused with a `SecestError`. With `odometry`, any that goes with position sensors joins them.
    """
    search = Search(path, patterns)
    try:
        if is_bag(path):
            with closing(Bag(path)) as bag:
                refuse_unreadable(bag)
                settings = from_topics(bag, search)
        else:
            if not patterns:
                _refuse_whole_px4_log(path)
            settings, search = _beside_odometry(path, patterns) or (from_columns(search), search)
    except OSError as error:
        raise SecestError(f'{error.filename or path}: {error.strerror}') from None
    if search.odometries and odometry:
        settings = with_odometry(settings, search.odometries)
    else:
        search.leave_out(search.odometries, 'odometry')
    if len(settings['sensors']) == 1 and not lone:
        raise SecestError(
            f'{path}: there is no redundancy: no two sensors measure the same quantity, and it '
            'takes three to outvote one that lies. '
            + ''.join(f'{note[0].upper()}{note[1:]}. ' for note in search.left_out())
            + (
                f'That leaves {search.taken}. If some do measure one state, name them in --config. '
                'To measure the errors of one sensor alone, with no fault detection, name it with '
                '--only'
            )
        )
    return settings, search.warnings()


def _refuse_whole_px4_log(path: Path) -> None:
    """Its columns are mostly the autopilot's own states and outputs, and many of them are alike."""
    if topics := px4.px4_topics(table_files(path) if path.is_dir() else [path]):
        examples = ' or '.join(f"--only '{each}'" for each in px4.redundant_columns(topics))
        raise SecestError(
            f'{path}: is from a PX4 log, most of whose columns are no sensors; name those that '
            'measure one quantity with --only. In a folder, a column is called FILE_FIELD'
            + (f', so try {examples}' if examples else '')
        )


def _beside_odometry(path: Path, patterns: Sequence[str]) -> tuple[Settings, Search] | None:
    """Return a table's position sensors and the search for them, if it also holds odometry."""
    search, table = Search(path, patterns), Table(path, (), lambda *_: None, optional=patterns)
    if not any(map(names_a_yaw, table.names)):
        return None
    columns = [column for column in table.numeric_columns() if search.matches(table.names[column])]
    search.odometries, search.fewest_receivers = odometry_columns(peek_columns(table, columns)), 1
    search.set_aside = {label for each in search.odometries.values() for label in each['columns']}
    with suppress(SecestError):
        if search.odometries and is_place(settings := from_columns(search)):
            return settings, search
    return None
