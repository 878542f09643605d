import pytest
from rosbags.typesys import Stores, get_typestore

from secest_ros.messages import BagTypes, InstalledTypes


@pytest.fixture(scope='session')
def store():
    return get_typestore(Stores.ROS2_JAZZY)


@pytest.fixture(scope='session', params=['rclpy', 'rosbags'])
def types(request, store):
    if request.param == 'rosbags':
        return BagTypes(store)
    pytest.importorskip('rclpy')
    return InstalledTypes()


@pytest.fixture(scope='session')
def sent(types, store):
    """Returns a message as it is after serialising and deserialising it."""
    if isinstance(types, BagTypes):
        return lambda m: store.deserialize_cdr(store.serialize_cdr(m, m.__msgtype__), m.__msgtype__)
    from rclpy.serialization import deserialize_message, serialize_message

    return lambda message: deserialize_message(serialize_message(message), type(message))
