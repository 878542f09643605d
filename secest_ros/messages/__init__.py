"""Messages to readings and back, for the objects of rclpy and of rosbags alike."""

from secest_ros.messages.codec import Codec
from secest_ros.messages.hints import tick_hints
from secest_ros.messages.outputs import output_types, tick_messages
from secest_ros.messages.topic_codec import TopicCodec
from secest_ros.messages.types import BagTypes, InstalledTypes, MessageTypes

__all__ = [
    'BagTypes',
    'Codec',
    'InstalledTypes',
    'MessageTypes',
    'TopicCodec',
    'output_types',
    'tick_hints',
    'tick_messages',
]
