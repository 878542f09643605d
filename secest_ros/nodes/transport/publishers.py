"""What the graph shows of a topic's publishers, which their messages cannot."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from secest_ros.fusion import SensorHealth
from secest_ros.nodes.transport.topics import SensorTopic
from secest_ros.text import NamedWarning, listing, named, printable

WRONG_TYPE, SEVERAL, SILENCE = 'wrong type', 'several publishers', 'silence'
FIELDS = 'fields'


class PublisherStatus(NamedTuple):
    """The number of one topic's publishers, and what is wrong with them."""

    topic: SensorTopic
    number: int
    faults: dict[str, NamedWarning]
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
        faults: dict[str, NamedWarning] = {}
        if number > topic.senders or (number and (absent or mixed)):
            faults = _faults(topic, node.get_publishers_info_by_topic(name), absent)
        # The log tells each fault once, and the ids to advise are known only from a message.
        heard = any(health[index].received for index in topic.codecs)
        for at, warning in enumerate(topic.field_warnings() if heard else ()):
            faults[f'{FIELDS} {at}'] = warning
        # One id that stays away is no fault, as when an anchor is out of reach.
        if len(unheard := topic.unheard_ids()) == len(topic.codecs):
            faults[SILENCE] = unheard[min(unheard)]
        yield PublisherStatus(topic, number, faults)


def _faults(
    topic: SensorTopic, publishers: Sequence[Any], absent: Sequence[SensorHealth]
) -> dict[str, NamedWarning]:
    name = topic.resolved_name
    faults: dict[str, NamedWarning] = {}
    # DDS keeps a publisher of another type mute.
    if others := {each.topic_type for each in publishers} - {topic.type_name}:
        faults[WRONG_TYPE] = named(
            'wrong-topic-type',
            f'{name} is published as {printable(min(others))}, but configured as '
            f"{topic.type_name}, so those messages cannot be received. Change the sensor's type, "
            'or its topic if that is the wrong one',
        )
    fitting = [each for each in publishers if each.topic_type == topic.type_name]
    if len(fitting) > topic.senders:
        nodes = sorted(f'{each.node_namespace.rstrip("/")}/{each.node_name}' for each in fitting)
        faults[SEVERAL] = named(
            'several-publishers',
            f'{name} has {len(fitting)} publishers ({listing(nodes, 5)}), whose messages are '
            'mixed as if one sensor sent them. If a driver was started twice, stop one. Otherwise '
            'give each its own topic or namespace, or tell them apart with frame_id or select',
        )
    for publisher in fitting if absent else ():
        if warning := _silence(name, topic.qos, publisher.qos_profile, absent[0]):
            faults[SILENCE] = warning
    return faults


def _silence(name: str, qos: str, offered: Any, sensor: SensorHealth) -> NamedWarning | None:
    """Return how a publisher's settings explain that a sensor is absent, if they do."""
    reliable = offered.reliability != ReliabilityPolicy.BEST_EFFORT
    latched = offered.durability == DurabilityPolicy.TRANSIENT_LOCAL
    if qos != 'sensor_data' and not reliable:
        cause = f'is published best-effort, which qos: {qos} cannot hear'
        remedy = 'sensor_data'
    elif qos == 'latched' and not latched:
        cause, remedy = 'is not latched, so qos: latched cannot hear it', 'reliable'
    elif qos != 'latched' and latched and reliable and not sensor.received:
        cause = 'is latched, and a message from before this node began needs qos: latched'
        remedy = 'latched'
    elif qos == 'latched' and sensor.received and not sensor.rejected:
        return named(
            'latched-expired',
            f'{name} is latched, and its last message counts only within timeout and window, '
            'which have passed. For a value that is sent once, set timeout: .inf and window: 0',
        )
    else:
        return None
    return named(
        'qos-mismatch',
        f'{name} {cause}. Nothing arrives, so for this sensor set qos: {remedy}',
    )
