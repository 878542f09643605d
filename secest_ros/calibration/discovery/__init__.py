"""Finding the redundant sensors in a recording, as settings that still lack their errors."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from secest_ros.calibration.discovery.bag_topics import from_topics
from secest_ros.calibration.discovery.columns import from_columns
from secest_ros.calibration.discovery.found import Search, Settings, as_headings
from secest_ros.errors import SecestError
from secest_ros.recordings.bag_recording import refuse_unreadable
from secest_ros.recordings.storage import Bag, is_bag

__all__ = ['as_headings', 'discover']


def discover(path: Path, patterns: Sequence[str], *, lone: bool) -> tuple[Settings, list[str]]:
    """Return `state` and `sensors` for the recording at `path`, and warnings.

    `patterns` narrow the topics or columns. Unless `lone`, a sensor that no other can check is
    refused with a `SecestError`.
    """
    search = Search(path, patterns)
    try:
        if is_bag(path):
            with closing(Bag(path)) as bag:
                refuse_unreadable(bag)
                settings = from_topics(bag, search)
        else:
            settings = from_columns(search)
    except OSError as error:
        raise SecestError(f'{error.filename or path}: {error.strerror}') from None
    if len(settings['sensors']) == 1 and not lone:
        raise SecestError(
            f'{path}: there is no redundancy: no two sensors measure the same quantity, and it '
            'takes three to outvote one that lies. '
            + ''.join(f'{note[0].upper()}{note[1:]}. ' for note in search.warnings())
            + f'That leaves {search.taken}. If some do measure one state, name them in --config'
        )
    return settings, search.warnings()
