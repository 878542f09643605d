"""Readings in, ticks out. Everything here is told the time and never asks for it."""

from secest_ros.checks.warning_log import DataWarning
from secest_ros.fusion.clock import ClockWatch, format_seconds, next_tick
from secest_ros.fusion.fusion import Fusion, Snapshot, Tick
from secest_ros.fusion.health import SensorHealth
from secest_ros.fusion.schedule import Schedule

Doubt = DataWarning
"""The name of `DataWarning` in earlier releases."""

__all__ = [
    'ClockWatch',
    'DataWarning',
    'Doubt',
    'Fusion',
    'Schedule',
    'SensorHealth',
    'Snapshot',
    'Tick',
    'format_seconds',
    'next_tick',
]
