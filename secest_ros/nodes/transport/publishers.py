"""What the graph shows of a topic's publishers, which their messages cannot."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from secest_ros.fusion import SensorHealth
from secest_ros.nodes.transport.topics import SensorTopic
from secest_ros.text import listing, printable

WRONG_TYPE, SEVERAL, SILENCE = 'wrong type', 'several publishers', 'silence'
FIELDS = 'fields'


class PublisherStatus(NamedTuple):
    """The number of one topic's publishers, and what is wrong with them."""

    topic: SensorTopic
    number: int
    faults: dict[str, str]
    """What is amiss, in words, by its kind."""


def check_publishers(
    node: Any, topics: Sequence[SensorTopic], health: Sequence[SensorHealth]
) -> Iterator[PublisherStatus]:
    """Yield the status of each of `topics`, as `node` sees it in the ROS graph.

    `health` has an entry for each of `Config.inputs`. An absent sensor's publishers are examined
    for the cause.
    """
    types = dict(node.get_topic_names_and_types())
    for topic in topics:
        name = topic.resolved_name
        number = node.count_publishers(name)
        absent = [health[index] for index in topic.codecs if not health[index].present]
        mixed = not set(types.get(name, ())) <= {topic.type_name}
        faults = {}
        if number > topic.senders or (number and (absent or mixed)):
            faults = _faults(topic, node.get_publishers_info_by_topic(name), absent)
        # The log tells each fault once, and the ids to advise are known only from a message.
        heard = any(health[index].received for index in topic.codecs)
        if heard and (warnings := topic.field_warnings()):
            faults[FIELDS] = '; '.join(warnings)
        # One id that stays away is no fault, as when an anchor is out of reach.
        if len(unheard := topic.unheard_ids()) == len(topic.codecs):
            faults[SILENCE] = unheard[min(unheard)]
        yield PublisherStatus(topic, number, faults)


def _faults(
    topic: SensorTopic, publishers: Sequence[Any], absent: Sequence[SensorHealth]
) -> dict[str, str]:
    name = topic.resolved_name
    faults = {}
    # DDS keeps a publisher of another type mute.
    if others := {each.topic_type for each in publishers} - {topic.type_name}:
        faults[WRONG_TYPE] = (
            f'{name} is published as {printable(min(others))}, but configured as {topic.type_name}'
        )
    fitting = [each for each in publishers if each.topic_type == topic.type_name]
    if len(fitting) > topic.senders:
        nodes = sorted(f'{each.node_namespace.rstrip("/")}/{each.node_name}' for each in fitting)
        faults[SEVERAL] = (
            f'{name} has {len(fitting)} publishers ({listing(nodes, 5)}), whose messages are '
            'mixed; give each its own topic or namespace, or tell them apart with frame_id '
            'or select'
        )
    for publisher in fitting if absent else ():
        if cause := _silence(topic.qos, publisher.qos_profile, absent[0]):
            faults[SILENCE] = f'{name} {cause}'
    return faults


def _silence(qos: str, offered: Any, sensor: SensorHealth) -> str | None:
    """Return how a publisher's settings explain that a sensor is absent, if they do."""
    reliable = offered.reliability != ReliabilityPolicy.BEST_EFFORT
    latched = offered.durability == DurabilityPolicy.TRANSIENT_LOCAL
    if qos != 'sensor_data' and not reliable:
        return f'is published best-effort, which qos: {qos} cannot hear; set qos: sensor_data'
    if qos == 'latched' and not latched:
        return 'is not latched, so qos: latched cannot hear it; set qos: reliable'
    if qos != 'latched' and latched and reliable and not sensor.received:
        return 'is latched, and a message from before this node began needs qos: latched'
    if qos == 'latched' and sensor.received and not sensor.rejected:
        return 'is latched, and its last message counts only within timeout and window'
    return None
