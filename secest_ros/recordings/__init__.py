"""Bags and CSV files as streams of readings. Needs no ROS, and never writes to a recording."""

import os
from pathlib import Path

from secest_ros.config import Config
from secest_ros.errors import SecestError
from secest_ros.recordings.csv_recording import CsvRecording
from secest_ros.recordings.recording import Recording
from secest_ros.recordings.storage import is_bag

__all__ = ['Recording', 'open_recording']


def open_recording(
    path: str | os.PathLike[str], config: Config, *, use_sim_time: bool | None = None
) -> Recording:
    """Open a ROS 2 bag or one file of it, a ROS 1 bag, or a CSV file or folder, for use in `with`.

    With `use_sim_time`, a bag is timed by the /clock in it, if it has one and the stamps do not
    speak against it. None asks for that where the rig uses stamps or `max_acceleration`.
    """
    path = Path(path)
    try:
        if is_bag(path):
            from secest_ros.recordings.bag_recording import BagRecording

            return BagRecording(path, config, use_sim_time=use_sim_time)
        return CsvRecording(path, config)
    except OSError as error:
        raise SecestError(f'{error.filename or path}: {error.strerror}') from None
