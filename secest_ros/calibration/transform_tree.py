"""The fixed transforms of a bag, as a tree of frames."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from secest_ros.calibration.streams import Array
from secest_ros.errors import SecestError
from secest_ros.model.sensors.mounted import FARTHEST
from secest_ros.recordings.decoding import Decoder
from secest_ros.recordings.storage import Bag

_TYPES = ('tf2_msgs/msg/TFMessage', 'tf/msg/tfMessage')
_MOST_DECODED = 1000
"""So many of a topic's first messages are decoded, and as many spread over the rest."""
_SAME = 1e-6
"""Metres, or parts of a rotation matrix, within which two transforms are one."""
_UNIT_LENGTH = 0.01
"""A quaternion whose length is further from 1 than this is no rotation typed with few digits."""


class _Link(NamedTuple):
    parent: str
    matrix: Array
    """Takes a point in the child's frame to the parent's, shape (4, 4)."""


def plain_frame(frame: str) -> str:
    """Return the name of `frame` without the leading slash that ROS 1 allows."""
    return frame.removeprefix('/')


class TransformTree:
    """The transforms in `bag` that never change, for sensors on these `topics`.

    They are those of /tf_static, also in a namespace of the topics. ROS 1 may repeat static
    transforms on /tf, so those that keep one value there count too.
    """

    def __init__(self, bag: Bag, topics: Collection[str]) -> None:
        self._links: dict[str, _Link] = {}
        self.doubtful: set[str] = set()
        """Frames for which /tf_static gives several transforms, or one that is not valid."""
        unusable: set[str] = set()
        for is_static, transform in _transforms(bag, topics):
            child, link = plain_frame(transform.child_frame_id), _link(transform)
            first = self._links.setdefault(child, link) if link else None
            if not (link and first and _same(first, link)):
                (self.doubtful if is_static else unusable).add(child)
        for child in self.doubtful | unusable:
            self._links.pop(child, None)

    def __bool__(self) -> bool:
        return bool(self._links or self.doubtful)

    def root(self, frame: str) -> str:
        """Return the highest frame to which `frame` is fixed, which may be itself."""
        return self._climb(frame)[0]

    def pose(self, frame: str, base: str) -> Array | None:
        """Return the (4, 4) matrix from points in `frame` to `base`; None without a chain."""
        (root, own), (other_root, other) = self._climb(frame), self._climb(base)
        return np.asarray(np.linalg.solve(other, own), float) if root == other_root else None

    def _climb(self, frame: str) -> tuple[str, Array]:
        matrix, seen, top = np.eye(4), set(), frame
        while top in self._links:
            if top in seen:  # A loop is no tree.
                return frame, np.eye(4)
            seen.add(top)
            top, matrix = self._links[top].parent, self._links[top].matrix @ matrix
        return top, matrix


def _same(first: _Link, second: _Link) -> bool:
    return first.parent == second.parent and np.abs(first.matrix - second.matrix).max() < _SAME


def _link(transform: Any) -> _Link | None:
    shift, turn = transform.transform.translation, transform.transform.rotation
    place, quaternion = np.array([shift.x, shift.y, shift.z]), [turn.x, turn.y, turn.z, turn.w]
    if not (abs(np.hypot.reduce(quaternion) - 1) < _UNIT_LENGTH and (abs(place) < FARTHEST).all()):
        return None
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(quaternion).as_matrix(), place
    return _Link(plain_frame(transform.header.frame_id), matrix)


def _transforms(bag: Bag, topics: Collection[str]) -> Iterator[tuple[bool, Any]]:
    """Yield each transform, after whether it is from /tf_static."""
    for channel, count in bag.counts.items():
        namespace, _, name = channel.topic.rpartition('/')
        wanted = name == 'tf_static' or (name == 'tf' and channel.encoding == 'ros1')
        ours = any(f'/{topic.lstrip("/")}'.startswith(f'{namespace}/') for topic in topics)
        if not (wanted and ours and count and channel.type in _TYPES):
            continue
        try:
            decoder = Decoder(channel)
        except SecestError:
            continue
        own = (data for _, source, data in bag.messages({channel.topic}) if source == channel)
        stride = count // _MOST_DECODED + 1
        for index, data in enumerate(own):
            if index < _MOST_DECODED or index % stride == 0:
                for transform in getattr(decoder.decode(data), 'transforms', ()):
                    yield name == 'tf_static', transform
