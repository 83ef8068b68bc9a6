import asyncio
import json
import socket
import subprocess
import sys
import time

import psutil
import pytest

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.config.errors import JobError
from humpgate.control.events import AxlePassed, Ds2Alive, RadarSample
from humpgate.drivers.mqtt.link import MqttLink, Will
from humpgate.drivers.mqtt.sensors import MqttSensors
from humpgate.simulators.plant.readings import CoilsCrossed
from humpgate.simulators.wire.broker import Broker
from tests.drivers.sensors.foreign import alive, sample
from tests.drivers.sensors.wire import Freezer, live_units, of, running, tcp_server
from tests.support import eventually, ore_yard


def yard(broker, name, **changes):
    topics = {f"positions.master.{kind}.topic": f"{name}/{kind}" for kind in ("ds2", "radar")}
    return ore_yard({"mqtt.url": broker.url, "positions.tippler": None, "modbus": None} | topics | changes)


def listener(settings, topic_filter, **options):
    link, messages = MqttLink(settings, "test", **options), []
    link.subscribe(topic_filter, messages.append, qos=1)
    return link, messages


OWN_FIELDS = {
    "positions.master.radar.fields": {
        "speed": {"key": "a.v", "unit": "km/h"},
        "time": {"key": "t", "unit": "s"},
    },
    "positions.master.ds2.fields": {"head": "count", "seq": "n", "interval": {"key": "dt", "unit": "ms"}},
}


@pytest.mark.parametrize("fields", [{}, OWN_FIELDS], ids=["our fields", "own fields"])
async def test_axles_and_samples_arrive_through_a_broker(broker, fields):
    site, events = yard(broker, "arrive", **fields), []
    async with live_units(site) as field, running(MqttSensors(site, events.append).run()):
        await eventually(lambda: of(events, Ds2Alive) and of(events, RadarSample))
        now = time.monotonic()
        field.feed([CoilsCrossed("master", 1, now - 0.04, now)])
        [event] = await eventually(lambda: of(events, AxlePassed))
    assert event.speed_mps == pytest.approx(5.0, abs=0.002)
    assert of(events, RadarSample)[0].speed_mps == pytest.approx(4.0, abs=0.02)


async def test_a_retained_sensor_message_does_not_run_again_after_a_restart(broker):
    site, events = yard(broker, "retained"), []
    unit, sensors = MqttLink(broker.settings, "unit"), MqttSensors(site, events.append)
    async with running(unit.run()):
        await eventually(lambda: unit.up)
        assert await unit.deliver("retained/radar", json.dumps(sample(1, 9)), retain=True)
        async with running(sensors.run()):
            await eventually(lambda: sensors.counters["retained"])
    assert events == []


async def test_a_lost_axle_is_reported_without_waiting_for_another_message(broker):
    site, events = yard(broker, "lost"), []
    unit, sensors = MqttLink(broker.settings, "unit"), MqttSensors(site, events.append)
    async with running(unit.run(), sensors.run()):
        await eventually(lambda: unit.up and sensors.up)
        for head in (5, 7):
            unit.publish("lost/ds2", json.dumps(alive(head, time.monotonic() + head / 1000)))
        await eventually(lambda: sensors.counters["lost_events"] == 2)


async def test_a_flooded_topic_gets_a_connection_of_its_own_and_both_units_are_still_heard(broker):
    site, events = yard(broker, "flood"), []
    flooder, sensors = MqttLink(broker.settings, "flooder"), MqttSensors(site, events.append)
    async with live_units(site), running(flooder.run(), sensors.run()):
        await eventually(lambda: flooder.up and sensors.up)
        for _ in range(30):
            if not sensors.counters["floods"]:
                for _ in range(1100):
                    flooder.publish("flood/radar", b"junk")
                await flooder.flush()
                await asyncio.sleep(0.2)
        assert sensors.counters["floods"] == 1
        await asyncio.sleep(0.2)
        events.clear()
        await eventually(lambda: of(events, Ds2Alive) and of(events, RadarSample))
    assert sensors.counters["malformed"] >= 500


async def test_wildcards_match_and_a_failing_handler_costs_only_its_message(broker):
    link, messages = listener(broker.settings, "wild/+/b/#")
    link.subscribe("wild/fails", lambda _: 1 / 0)
    async with running(link.run()):
        await eventually(lambda: link.up)
        for topic in ("wild/fails", "wild/a/c", "wild/a/b/c", "wild/a/b/c/d"):
            assert await link.deliver(topic, "x")
        await eventually(lambda: len(messages) == 2)
    assert [message.topic for message in messages] == ["wild/a/b/c", "wild/a/b/c/d"]
    assert link.counters["handler_errors"] == 1


async def test_a_frozen_broker_is_noticed_publishing_stays_bounded_and_the_link_returns(broker):
    freezer, changes = Freezer(broker.port), []
    async with tcp_server(freezer.handle) as port:
        link, messages = listener(Mqtt(url=f"mqtt://127.0.0.1:{port}"), "frozen")
        link.on_change(changes.append)
        async with running(link.run()):
            await eventually(lambda: link.up)
            freezer.frozen = True
            accepted = sum(link.publish("frozen", bytes(10_000)) for _ in range(1000))
            assert 0 < accepted <= 201
            await eventually(lambda: not link.up)
            assert not await link.deliver("frozen", "while down")
            freezer.frozen = False
            await eventually(lambda: link.up)
            assert await link.deliver("frozen", "fresh")
            await eventually(lambda: messages)
    assert [message.payload for message in messages] == [b"fresh"]
    assert changes == [True, False, True, False]


async def test_a_long_time_out_is_waited_out_and_the_causes_are_the_true_ones(broker):
    freezer = Freezer(broker.port)
    async with tcp_server(freezer.handle) as port:
        settings = Mqtt(url=f"mqtt://127.0.0.1:{port}", timeout_ms=7000)
        linked, dialling = MqttLink(settings, "linked"), MqttLink(settings, "dialling")
        async with running(linked.run()):
            await eventually(lambda: linked.up)
            freezer.frozen = True
            async with running(dialling.run()):
                await eventually(lambda: linked.detail and dialling.detail != "not connected yet")
                assert linked.detail == "the broker has stopped answering"
                assert dialling.detail.startswith("no broker answers")


async def test_the_will_is_published_when_the_link_breaks_but_not_after_a_clean_stop(broker):
    watcher, wills = listener(broker.settings, "wills/#")
    async with running(watcher.run()):
        polite = MqttLink(broker.settings, "polite", Will("wills/polite", "gone"))
        async with running(polite.run()):
            await eventually(lambda: polite.up and watcher.up)
        relay = tcp_server(Freezer(broker.port).handle)
        port = await relay.__aenter__()
        broken = MqttLink(Mqtt(url=f"mqtt://127.0.0.1:{port}"), "broken", Will("wills/broken", "gone"))
        async with running(broken.run()):
            await eventually(lambda: broken.up)
            await relay.__aexit__(None, None, None)
            await eventually(lambda: wills)
    assert [will.topic for will in wills] == ["wills/broken"]


async def test_a_busy_broker_can_finish_writing_and_then_read_that_we_left_politely():
    connack, disconnect, message = b"\x20\x02\x00\x00", b"\xe0\x00", b"\x30\x04\x00\x01tx"
    loop = asyncio.get_running_loop()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        link = MqttLink(Mqtt(url=f"mqtt://127.0.0.1:{server.getsockname()[1]}"), "polite")
        connected = asyncio.create_task(link.run())
        with (await loop.sock_accept(server))[0] as peer:
            await loop.sock_recv(peer, 1000)
            await loop.sock_sendall(peer, connack)
            await eventually(lambda: link.up)
            connected.cancel()
            await asyncio.wait([connected])
            for _ in range(3):
                await loop.sock_sendall(peer, message)
                await asyncio.sleep(0.01)
            assert (await loop.sock_recv(peer, 1000)).endswith(disconnect)


async def test_attempts_that_time_out_or_are_cancelled_leave_no_socket_behind():
    async def say_nothing(reader, _):
        opened.append(reader)
        await reader.read()
        closed.append(reader)

    opened, closed = [], []
    async with tcp_server(say_nothing) as port:
        link = MqttLink(Mqtt(url=f"mqtt://127.0.0.1:{port}", timeout_ms=100), "test")
        for turns in range(1, 12):
            async with running(link.run()):
                for _ in range(turns):
                    await asyncio.sleep(0)
        before = len(opened)
        async with running(link.run()):
            await eventually(lambda: len(opened) > before + 2)
        await eventually(lambda: len(closed) == len(opened))


@pytest.mark.parametrize("embedded", [False, True], ids=["the usual broker", "the embedded broker"])
async def test_sensors_are_heard_again_after_the_broker_restarts(embedded):
    async with Broker(embedded=embedded) as broker:
        site, events = yard(broker, "restart"), []
        sensors = MqttSensors(site, events.append)
        async with live_units(site), running(sensors.run()):
            await eventually(lambda: events)
            await broker.stop()
            await eventually(lambda: not sensors.up)
            events.clear()
            await broker.start()
            await eventually(lambda: of(events, Ds2Alive) and of(events, RadarSample))


async def test_the_broker_refuses_a_port_in_use(broker):
    with pytest.raises(JobError, match="in use"):
        await Broker(broker.settings).start()


async def test_the_broker_ends_when_its_parent_is_killed():
    program = (
        "import asyncio\n"
        "from humpgate.simulators.wire.broker import Broker\n"
        "async def main():\n"
        "    async with Broker():\n"
        "        print(flush=True)\n"
        "        await asyncio.sleep(60)\n"
        "asyncio.run(main())"
    )

    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    assert children
    await eventually(lambda: all(map(has_ended, children)))
