"""Brokers that lack what MQTT leaves optional, and the names of aiomqtt and paho that we rest on."""

import asyncio
import inspect
import shutil

import aiomqtt
import pytest
from paho.mqtt.client import Client

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.drivers.mqtt.inbox import Inbox, Message
from humpgate.drivers.mqtt.link import MqttLink, Will
from humpgate.drivers.mqtt.probe import probe_broker
from humpgate.simulators.wire.broker import Broker
from humpgate.simulators.wire.quirks import parse_quirks
from tests.drivers.sensors.wire import running, tcp_server
from tests.support import eventually, ore_yard


@pytest.mark.skipif(not shutil.which("mosquitto"), reason="needs Mosquitto")
async def test_without_retain_and_qos_a_late_subscriber_still_hears_the_status_and_the_probe_says_so():
    async with Broker(quirks=parse_quirks(["broker-no-retain", "broker-no-qos"])) as broker:
        link, late, heard = (
            MqttLink(broker.settings, "a", Will("s", "off")),
            MqttLink(broker.settings, "b"),
            [],
        )
        late.subscribe("s", heard.append, qos=1)
        async with running(link.run()):
            await eventually(lambda: link.up)
            assert await link.deliver("s", "on", retain=True)
            async with running(late.run()):
                await eventually(lambda: heard)
        findings = await probe_broker(ore_yard({"mqtt.url": broker.url, "positions.master": None}))
    assert (link.lacks, link.counters["disconnects"], heard[0].payload) == ({"retain", "qos"}, 1, b"on")
    assert [finding.data.get("lacks") for finding in findings if finding.ok] == [None, "qos", "retain"]


def is_connect(packet):
    return isinstance(packet, bytes) and packet[0] == 0x10


DISLIKES = {
    "will": lambda packet: is_connect(packet) and packet[9] & 4,
    "long ids": lambda packet: is_connect(packet) and packet[13] > 23,
    "wildcards": lambda packet: isinstance(packet, bytes) and packet[0] == 0x82 and b"#" in packet[4:],
    "retain": lambda packet: packet.retained if isinstance(packet, Message) else packet[0] == 0x33,
    "qos": lambda packet: isinstance(packet, bytes) and packet[0] & 0xF6 == 0x32,
}


@pytest.mark.parametrize("feature", DISLIKES)
async def test_a_broker_that_hangs_up_on_a_feature_is_used_without_it(broker, feature):
    async def relay(reader, writer):
        async def back():
            while data := await far_reader.read(4096):
                writer.write(data)

        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", broker.port)
        task, inbox = asyncio.create_task(back()), Inbox()
        try:
            while (data := await reader.read(4096)) and not any(map(DISLIKES[feature], inbox.take(data))):
                far_writer.write(data)
        finally:
            task.cancel()
            far_writer.close()

    async with tcp_server(relay) as port:
        link, heard = MqttLink(Mqtt(url=f"mqtt://127.0.0.1:{port}"), "telemetry", Will("s", "off")), []
        link.subscribe(f"{feature}/#", heard.append, instead=[f"{feature}/a"])
        link.on_change(lambda up: up and link.publish(f"{feature}/a", "x", qos=1, retain=True))
        async with running(link.run()):
            await eventually(lambda: heard)
    assert link.lacks == {feature}


async def test_a_port_that_hangs_up_on_everything_teaches_nothing():
    async def hang_up(*_):
        calls.append(1)

    calls = []
    async with tcp_server(hang_up) as port:
        link = MqttLink(Mqtt(url=f"mqtt://127.0.0.1:{port}"), "a", Will("s", "off"))
        async with running(link.run()):
            await eventually(lambda: len(calls) > 4)
            assert (link.lacks, "hung up" in link.detail) == (set(), True)


async def test_aiomqtt_and_paho_still_have_what_our_library_module_reaches_for():
    paho = aiomqtt.Client("127.0.0.1")._client
    assert isinstance(paho, Client)
    assert all((paho.on_connect, paho.on_publish, paho.on_socket_open))
    assert list(inspect.signature(paho._sock_recv).parameters) == ["bufsize"]
    assert "self._sock_recv(" in inspect.getsource(Client._packet_read)
    assert "client.loop_read()" in inspect.getsource(aiomqtt.Client._on_socket_open)
