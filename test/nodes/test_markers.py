"""What is drawn of a nonlinear rig."""

import math

import numpy as np
import pytest
from rclpy.serialization import serialize_message

from secest_ros import Estimate, Status
from secest_ros.config import parse_config
from secest_ros.fusion import Snapshot, Tick
from secest_ros.messages import InstalledTypes
from secest_ros.nodes.markers import tick_markers, truth_markers

ANCHORS = {'a': [0, 0, 2], 'b': [10, 0, 2], 'c': [0, 10, 2]}
TROLLEY = {
    'state': ['yaw', 'x', 'y'],
    'heading': 'yaw',
    'q': 0,
    'sensor_defaults': {'model': 'range', 'noise_stddev': 0.1, 'mount': [[0.2, 0], [-0.2, 0]]},
    'sensors': {name: {'anchor': place} for name, place in ANCHORS.items()},
}
COMPASSES = {
    'state': ['yaw'],
    'heading': 'yaw',
    'q': 0,
    'sensors': {'a': {'model': 'heading', 'noise_stddev': 0.1}},
}


def drawn(rig, center, radius, status='ok'):
    center = np.array(center, float)
    estimate = Estimate(
        center, radius, 1e-3, 1.0, Status(status), (), True, center - 0.3, center + 0.3
    )
    tick = Tick(0, estimate, ('b',), ('c',), Snapshot(0, None, None, None))
    return by_name(tick_markers(parse_config(rig), tick, None, InstalledTypes()))


def by_name(message):
    assert serialize_message(message)
    names = {}
    for marker in message.markers:
        assert np.isfinite([*xyz(marker.pose.position), *xyz(marker.scale)]).all()
        names.setdefault(marker.ns, []).append(marker)
    return names


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def bearings(line):
    return [math.atan2(point.y, point.x) for point in line.points if point.x or point.y]


@pytest.mark.parametrize(
    ('rig', 'center', 'place'), [(TROLLEY, [3.0, 4, 5], [4, 5, 0]), (COMPASSES, [3.0], [0, 0, 0])]
)
def test_the_arc_spans_the_interval_across_the_wrap(rig, center, place):
    markers = drawn(rig, center, 0.5)
    (arc,), (heading,) = markers['arc'], markers['heading']
    assert xyz(arc.pose.position) == place
    assert bearings(heading) == pytest.approx([3.0])
    assert (bearings(arc)[0], bearings(arc)[-1]) == pytest.approx((2.7, 3.3 - math.tau))
    assert [xyz(ball.pose.position) for ball in markers.get('ball', [])] == [place] * any(place)

    dot, ahead = by_name(truth_markers(parse_config(rig), 0, center, InstalledTypes()))['truth']
    assert (xyz(dot.pose.position), bearings(ahead)) == (place, pytest.approx([3.0]))


def test_anchors_show_their_verdicts_also_without_a_guarantee():
    markers = drawn(TROLLEY, [math.nan] * 3, math.inf, 'unbounded')
    assert markers.keys() == {'', 'anchors', 'anchor_names', 'status'}
    assert [xyz(each.pose.position) for each in markers['anchors']] == list(ANCHORS.values())
    assert [each.text for each in markers['anchor_names']] == list(ANCHORS)
    honest, suspect, absent = (each.color for each in markers['anchors'])
    assert (honest.g > honest.r, suspect.r > suspect.g, absent.r == absent.g) == (True,) * 3
