"""Stamps, covariances and frames through the player and the attacker."""

from geometry_msgs.msg import Point, PointStamped, PoseWithCovarianceStamped

from secest_ros.messages import outputs
from secest_ros.reading import SECOND
from support.bags import START, TYPES, write_bag
from support.graph import LATCHED, nanoseconds

POSE = 'geometry_msgs/msg/PoseWithCovarianceStamped'
DELAY = SECOND // 5
TOPICS = {'left': 'pair', 'right': 'pair', 'late': 'late', 'sure': 'sure', 'filter': 'filter'}
RIG = {
    'state': ['x', 'y'],
    'q': 0,
    'sensor_defaults.type': POSE,
    'sensor_defaults.noise_stddev': 1,
    **{f'sensors.{name}.topic': TOPICS[name] for name in ('left', 'right', 'late', 'sure')},
    **{f'sensors.{name}.frame_id': name for name in ('left', 'right')},
    'watch.topic': 'filter',
    'watch.type': POSE,
    'attacks.first.sensors': ['late'],
    'attacks.first.kind': 'false_stamp',
    'attacks.first.magnitude': 3,
    'attacks.second.sensors': ['sure', 'right'],
    'attacks.second.kind': 'false_covariance',
    'attacks.second.magnitude': 0,
}


def recorded(name, step):
    """Its x is the step, from which its time follows."""
    time = START + step * SECOND // 20
    message = TYPES.new(POSE, header=outputs.header(TYPES, time - DELAY, name))
    message.pose.pose.position.x = float(step)
    message.pose.covariance[[0, 7]] = 0.25, 4.0
    return time, f'/{TOPICS[name]}', message


def claims(message):
    time = START + round(message.pose.pose.position.x) * SECOND // 20
    age = time - nanoseconds(message.header.stamp)
    return message.header.frame_id, age, *message.pose.covariance[[0, 7]]


def test_they_arrive_as_recorded_unless_an_attack_forges_them(graph, tmp_path):
    bag = write_bag(tmp_path / 'bag', [recorded(name, i) for i in range(5) for name in TOPICS])
    heard = [
        graph.listen(PoseWithCovarianceStamped, topic, claims)
        for topic in ('attacked/pair', 'attacked/late', 'attacked/sure', 'filter')
    ]
    attacker = graph.start('attacker', RIG | {'use_sim_time': True})
    graph.start('player', RIG | {'recording': bag, 'loop': True, 'wait': 0})
    attacker.until(lambda: all(len(each) >= 10 for each in heard))
    assert {each for messages in heard for each in list(messages)} == {
        ('left', DELAY, 0.25, 4.0),
        ('right', DELAY, 1e-12, 1e-12),
        ('late', DELAY + 3 * SECOND, 0.25, 4.0),
        ('sure', DELAY, 1e-12, 1e-12),
        ('filter', DELAY, 0.25, 4.0),
    }


def test_a_moving_rig_takes_an_old_latched_message_only_by_its_stamp(graph):
    rig = {
        'state': ['x', 'y'],
        'q': 0,
        'max_speed': 1,
        'sensor_defaults.noise_stddev': 1,
        'sensor_defaults.qos': 'latched',
        'sensor_defaults.type': 'geometry_msgs/msg/PointStamped',
        'sensors.stamped.time_source': 'stamp',
        'sensors.plain.time_source': 'arrival',
    }
    for name in ('stamped', 'plain'):
        graph.latch(f'sensors/{name}', PointStamped(point=Point(x=1.0)))
    attacker = graph.start('attacker', rig)
    attacker.logged('relaying')
    stamped, plain = (
        graph.listen(PointStamped, f'attacked/sensors/{name}', qos=LATCHED)
        for name in ('stamped', 'plain')
    )
    attacker.until(lambda: stamped)
    fresh = graph.node.create_publisher(PointStamped, 'sensors/plain', LATCHED)
    attacker.until(lambda: fresh.publish(PointStamped(point=Point(x=2.0))) or len(plain) > 50)
    assert {each.point.x for each in list(plain)} == {2.0}
