"""Cyclone DDS, without any ROS, as the sensors and as the reader of the estimate."""

import time
from dataclasses import dataclass

import numpy as np
import pytest

pytest.importorskip('cyclonedds')

from cyclonedds.core import Policy, Qos
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.idl import IdlStruct, types
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

LOOPBACK_ONLY = """
<CycloneDDS><Domain id="any">
  <General>
    <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
    <AllowMulticast>false</AllowMulticast>
  </General>
  <Discovery>
    <ParticipantIndex>auto</ParticipantIndex>
    <MaxAutoParticipantIndex>30</MaxAutoParticipantIndex>
    <Peers><Peer address="127.0.0.1"/></Peers>
  </Discovery>
  <!-- As under ROS, types match by name. Cyclone refuses how Fast DDS describes a sequence. -->
  <Compatibility><IgnoreTypeInformation>1.15</IgnoreTypeInformation></Compatibility>
</Domain></CycloneDDS>
"""
RELIABLE = Policy.Reliability.Reliable(10**8)


@dataclass
class Float64(IdlStruct, typename='std_msgs::msg::dds_::Float64_'):
    data: types.float64


@dataclass
class Dimension(IdlStruct, typename='std_msgs::msg::dds_::MultiArrayDimension_'):
    label: str
    size: types.uint32
    stride: types.uint32


@dataclass
class Layout(IdlStruct, typename='std_msgs::msg::dds_::MultiArrayLayout_'):
    dim: types.sequence[Dimension]
    data_offset: types.uint32


@dataclass
class Float64MultiArray(IdlStruct, typename='std_msgs::msg::dds_::Float64MultiArray_'):
    layout: Layout
    data: types.sequence[types.float64]


def test_it_publishes_the_sensors_and_reads_the_estimate(graph):
    number = int(graph.environment['ROS_DOMAIN_ID'])
    domain = Domain(number, LOOPBACK_ONLY)
    peer = DomainParticipant(number)

    def topic(name, kind=Float64):
        return Topic(peer, f'rt/{graph.namespace}/{name}', kind)

    def writer(name, *policies):
        return DataWriter(peer, topic(f'sensors/{name}'), Qos(*policies))

    latched = writer('s1', RELIABLE, Policy.Durability.TransientLocal)
    latched.write(Float64(10.0))
    streams = {
        writer('s2', RELIABLE): 10.0,
        writer('s3', Policy.Reliability.BestEffort): 10.0,
        writer('s4', RELIABLE): 10.0,
        writer('s5', Policy.Reliability.BestEffort): 25.0,
    }
    estimates = DataReader(peer, topic('estimator/estimate', Float64MultiArray))
    radii = DataReader(peer, topic('estimator/radius'))
    reports = graph.reports()
    settings = {'risk': 1e-9, 'window': 600, 'timeout': 600, 'sensors.s1.qos': 'latched'}
    node = graph.start('estimator', {'config': 'five_scalars'} | settings)
    rng = np.random.default_rng(0)

    def read_back():
        for stream, value in streams.items():
            stream.write(Float64(rng.normal(value, 0.1)))
        time.sleep(0.02)
        whole = [each for each in reports if not each.absent]
        centers = [list(each.data) for each in estimates.read() if hasattr(each, 'data')]
        sizes = [each.data for each in radii.read() if hasattr(each, 'data')]
        return next((x for x in whole if x.center in centers and x.radius in sizes), None)

    report = node.until(read_back, 'an estimate from all five')
    assert (report.status, report.suspects) == ('ok', ['s5'])
    assert abs(report.center[0] - 10) <= report.radius < 1
    del domain
