"""CSV files as people, their loggers and their spreadsheets save them."""

from secest_ros.recordings.table.layouts import table_files
from secest_ros.recordings.table.table import Table

__all__ = ['Table', 'table_files']
