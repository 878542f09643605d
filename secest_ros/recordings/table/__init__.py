"""CSV files as people and their spreadsheets save them."""

from secest_ros.recordings.table.table import Table

__all__ = ['Table']
