"""A recording through the estimator, offline and repeatably."""

from secest_ros.replay.replay import Replay

__all__ = ['Replay']
