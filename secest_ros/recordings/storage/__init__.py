"""Serialised messages out of bag files, whatever state those are in. They are never written to."""

from secest_ros.recordings.storage.bag import Bag, is_bag
from secest_ros.recordings.storage.common import Channel, Message

__all__ = ['Bag', 'Channel', 'Message', 'is_bag']
