"""A recording through the estimator, offline and repeatably."""

from secest_ros.replay.tick_loop import Replay

__all__ = ['Replay']
