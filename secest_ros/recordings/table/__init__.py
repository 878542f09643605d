"""CSV files as people, their loggers and their spreadsheets save them."""

from secest_ros.recordings.table.table import Table, table_files

__all__ = ['Table', 'table_files']
