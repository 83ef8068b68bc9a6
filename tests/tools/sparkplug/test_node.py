"""The node's life on a real broker. An independent decoder reads it in interop/."""

import asyncio
import json
from contextlib import asynccontextmanager

from structlog.testing import capture_logs

from humpgate.drivers.mqtt.link import MqttLink
from humpgate.service.runner import cancel_all
from humpgate.tools.sparkplug.encoding import REBIRTH, Metric, Payload, Type, encode
from humpgate.tools.sparkplug.node import EdgeNode
from tests.support import eventually, ore_yard
from tests.tools.dashboard.bench import result, running_bench, state, status


class Host:
    def __init__(self, settings):
        self.heard, self._read = [], 0
        self.link = MqttLink(settings, "host")
        self.link.subscribe("spBv1.0/humpgate/#", self._hear, qos=1)

    def _hear(self, message):
        _, _, kind, _, *device = message.topic.split("/")
        if not kind.endswith("CMD"):
            self.heard.append(("/".join([kind, *device]), Payload.FromString(message.payload)))

    async def next(self, wanted):
        """The values in the next message of this kind."""
        await eventually(lambda: wanted in [kind for kind, _ in self.heard[self._read :]])
        self._read += [kind for kind, _ in self.heard[self._read :]].index(wanted) + 1
        self.last = self.heard[self._read - 1][1]
        return {each.name: None if each.is_null else each.ListFields()[-1][1] for each in self.last.metrics}

    async def state(self, online, timestamp):
        words = json.dumps({"online": online, "timestamp": timestamp})
        assert await self.link.deliver("spBv1.0/STATE/scada", words, retain=True)

    def check_sequence(self):
        due = None
        for kind, payload in self.heard:
            due = {"NBIRTH": 0, "NDEATH": None}.get(kind, due)
            assert (payload.seq if payload.HasField("seq") else None) == due, kind
            due = None if due is None else (due + 1) % 256


@asynccontextmanager
async def running_node(directory, changes=None):
    async with running_bench(ore_yard({"journal.directory": str(directory)} | (changes or {}))) as bench:
        host, node, stop = Host(bench.site.mqtt), EdgeNode(bench.site), asyncio.Event()
        await bench.say(status(), state("master"), state("tippler"), retain=True)
        tasks = [asyncio.create_task(host.link.run())]
        try:
            await eventually(lambda: host.link.up)
            tasks.append(asyncio.create_task(node.run(stop)))
            yield bench, host, node
            stop.set()
            await host.next("NDEATH")
            host.check_sequence()
        finally:
            await cancel_all(tasks)


async def test_it_is_born_reports_only_changes_and_is_born_again_when_asked(tmp_path):
    async with running_node(tmp_path) as (bench, host, _):
        assert {"bdSeq": 0, REBIRTH: False, "May Hump": True}.items() <= (await host.next("NBIRTH")).items()
        birth = await host.next("DBIRTH/tippler")
        assert (birth["Permit"], birth["Last Cut/Exit Speed"]) == (True, None)
        [speed] = [each for each in host.last.metrics if each.name == "Last Cut/Exit Speed"]
        assert (speed.datatype, speed.properties.values[0].string_value) == (Type.DOUBLE, "m/s")

        await bench.say(state(), *(state(stages=[0, 1 + number % 2]) for number in range(260)), result())
        for number in range(260):
            assert await host.next("DDATA/tippler") == {"Retarders/r2/Stage": 1 + number % 2}
        assert (await host.next("DDATA/tippler"))["Last Cut/Exit Speed"] == 2.1

        for name in ("Permit", REBIRTH):
            order = encode({name: Metric(Type.BOOLEAN, True)}, 0, None)
            await host.link.deliver("spBv1.0/humpgate/NCMD/ore-yard", order)
            await host.link.deliver("spBv1.0/humpgate/NCMD/ore-yard", b"\xff junk")
        assert (await host.next("NBIRTH"))["bdSeq"] == 0
        assert (await host.next("DBIRTH/tippler"))["Retarders/r2/Stage"] == 2
        assert not bench.commands


async def test_a_silent_gateway_is_dead_until_its_successor_reports(tmp_path):
    async with running_node(tmp_path) as (bench, host, _):
        await host.next("DBIRTH/tippler")
        bench.beating = False
        gateway = await host.next("NDATA")
        assert gateway.pop("Gateway/Online") is False and set(gateway.values()) == {None}
        await host.next("DDEATH/tippler")
        bench.gateway, bench.beating = "b", True
        assert (await host.next("NDATA"))["Gateway/Online"]
        await bench.say(state(gateway="b", permit=False))
        assert (await host.next("DBIRTH/tippler"))["Permit"] is False


async def test_it_lives_only_while_its_primary_host_does(tmp_path):
    async with running_node(tmp_path, {"sparkplug.primary_host": "scada"}) as (bench, host, node):
        await eventually(lambda: node.link.up)
        await asyncio.sleep(0.5)
        assert not host.heard
        await host.state(True, 1000)
        await host.next("DBIRTH/tippler")
        await host.state(False, 999)
        await bench.say(state(queued=4))
        assert await host.next("DDATA/tippler") == {"Queued": 4}
        await host.state(False, 1000)
        assert await host.next("NDEATH") == {"bdSeq": 0}
        await host.state(True, 999)
        await eventually(lambda: node.link.up and node.link.counters["disconnects"] == 1)
        await asyncio.sleep(0.5)
        assert host.heard[-1][0] == "NDEATH"
        await host.state(True, 2000)
        assert (await host.next("NBIRTH"))["bdSeq"] == 1


async def test_bdseq_goes_on_in_the_next_process(tmp_path):
    for expected in (0, 1):
        with capture_logs() as logs:
            async with running_node(tmp_path) as (_, host, _):
                assert (await host.next("NBIRTH"))["bdSeq"] == expected
                await eventually(lambda: "born" in [each["event"] for each in logs])


async def test_a_primary_host_whose_state_never_comes_is_warned_of(tmp_path):
    with capture_logs() as logs:
        async with running_node(tmp_path, {"sparkplug.primary_host": "scada"}):
            [warning] = await eventually(lambda: [each for each in logs if each.get("host") == "scada"])
    assert warning["log_level"] == "warning" and "mqtt.sparkplug_login" in warning["fix"]
