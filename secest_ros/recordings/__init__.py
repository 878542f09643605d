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
    """Open a recording, for use in `with`.

    Args:
        path: A ROS 2 bag or one file of it, a ROS 1 bag, or a CSV file or folder.
        config: The rig whose sensors are read.
        use_sim_time: Whether to time a bag by the /clock in it, if it has one and the stamps do not
            speak against it. None asks for that where the rig uses stamps or `max_acceleration`.

    Raises:
        SecestError: If the recording cannot be read, or lacks one of the sensors.
    """
    path = Path(path)
    try:
        if is_bag(path):
            from secest_ros.recordings.bag_recording import BagRecording

            return BagRecording(path, config, use_sim_time=use_sim_time)
        return CsvRecording(path, config)
    except OSError as error:
        raise SecestError(f'{error.filename or path}: {error.strerror}') from None
