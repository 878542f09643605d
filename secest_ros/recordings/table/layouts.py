"""The layouts of a log. To add one, write a function like those here and list it in `LAYOUTS`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from secest_ros.errors import SecestError
from secest_ros.recordings.table import labels, px4
from secest_ros.recordings.table.csv_file import CsvFile, Warn
from secest_ros.recordings.table.header import MissingColumnError
from secest_ros.recordings.table.merged_rows import MergedRows
from secest_ros.text import named

TimedRows = CsvFile | MergedRows
"""Rows as they stand in a wide file, or merged by time in memory."""

_SUFFIXES = ('.csv', '.tsv', '.txt', '.dat', '.log')
# Each choice of the sensor's column costs a pass over the whole file.
_MOST_ATTEMPTS = 3
# A longer list of unreadable files would hide the error's cause.
_FAILURES_SHOWN = 3


def read_time_per_series(file: CsvFile, wanted: Sequence[str]) -> TimedRows | None:
    """Read the `wanted` columns of a `file` such as t1,a,t2,b, or return None for any other."""
    if not (series := labels.series_with_own_time(file.names)):
        return None
    merged = MergedRows(file.path, wanted, file.warn)
    for time, values in series.items():
        file.time_columns = [time]
        with file.located():
            file.learn_styles(values, file.sample)
        name = file.names[values[0]] if len(values) == 1 else ''
        merged.add(file, labels.ColumnRoles((), (), values), name)
    merged.finish()
    merged.parts = {}  # The header does not say which sensor a series belongs to.
    return merged


def read_row_per_reading(file: CsvFile, wanted: Sequence[str]) -> TimedRows | None:
    """Read a `file` such as t,sensor,value, or return None for any other.

    A file has this layout if its rows confirm it, or if it has the `wanted` columns only so.
    """
    with suppress(MissingColumnError), file.located():
        if file.find(wanted):
            return None
    refusal = None
    for roles, confirmed in labels.find_roles(file)[:_MOST_ATTEMPTS]:
        if not (confirmed or wanted):
            break
        merged = MergedRows(file.path, wanted, file.warn)
        merged.add(file, roles)
        try:
            return merged.finish()
        except MissingColumnError as error:
            refusal = refusal or (error if confirmed else None)
    if refusal:
        raise refusal
    return None


LAYOUTS: tuple[Callable[[CsvFile, Sequence[str]], TimedRows | None], ...] = (
    read_time_per_series,
    read_row_per_reading,
    CsvFile.as_wide,
)
"""The layouts of one file, in the order in which they are tried. The last takes any file."""


def read_rows(
    path: Path, wanted: Sequence[str], warn: Warn, optional: Sequence[str] = ()
) -> TimedRows:
    """Return the rows of `path`, read by its layout.

    `wanted` names the columns to read, and `optional` those that may be looked for later.
    `warn` takes the warnings.
    """
    if path.is_dir():
        return read_file_per_sensor(path, wanted, warn, optional)
    file = CsvFile(path, wanted, warn)
    return next(filter(None, (read(file, wanted) for read in LAYOUTS)))


def read_file_per_sensor(
    folder: Path, wanted: Sequence[str], warn: Warn, optional: Sequence[str] = ()
) -> TimedRows:
    """Return the rows of the files in `folder`, merged by time.

    `wanted` names the columns to read, and `optional` those that may be looked for later.
    `warn` takes the warnings, among them one for each file that is left out.
    """
    merged, failures, paths = MergedRows(folder, wanted, warn), [], table_files(folder)
    topics = px4.px4_topics(paths)
    # An autopilot logs a hundred topics, whose rows would each be a tick.
    unused = px4.unused_topics(topics, [*wanted, *optional])
    paths = [path for path in paths if path not in unused]
    for path in paths:
        try:
            file = CsvFile(path, (), warn)
            if path in topics:
                file.units[0] = 'us'
            roles = _roles_in_folder(file)
        except SecestError as error:
            failures.append(str(error))
            warn(
                path,
                named(
                    'table-file-unreadable',
                    f"{error}; the file is left out. If it holds a sensor's readings, correct it; "
                    'otherwise move it out of the folder',
                ),
            )
            continue
        merged.add(file, roles, path.stem)
    causes = ''.join(f'; {failure}' for failure in failures[:_FAILURES_SHOWN])
    if len(failures) == len(paths):
        raise SecestError(f'{folder}: holds no bag and no table{causes}')
    try:
        return merged.finish()
    except MissingColumnError as error:
        raise MissingColumnError(f'{error}{causes}') from None


def table_files(folder: Path) -> list[Path]:
    """Return the files in `folder` that may be tables, sorted by name."""
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _SUFFIXES and path.is_file() and path.name[0] not in '.~'
    )


def _roles_in_folder(file: CsvFile) -> labels.ColumnRoles:
    for roles, confirmed in labels.find_roles(file):
        if confirmed:
            return roles
    with file.located():
        file.find_time(())
        values = labels.value_columns(file, file.sample)
        if not values:
            raise SecestError('no column of numbers stands beside the time')
        file.learn_styles(values, file.sample)
    return labels.ColumnRoles((), (), values)
