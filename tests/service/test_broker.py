"""What subscribers see through outages, restarts and second gateways."""

import json

import psutil

from humpgate.control.decisions import Learned
from humpgate.control.events import LearningRestored
from humpgate.service.journal.reader import read_journal
from humpgate.service.journal.state import StateStore
from humpgate.simulators.wire.ports import free_port
from tests.service.harness import ROOT, SITE_TEXT, exit_code, kill, running_yard
from tests.support import eventually


def listening_ports(process):
    return [
        each.laddr.port for each in psutil.Process(process.pid).net_connections() if each.status == "LISTEN"
    ]


def undelivered(site):
    store = StateStore(site.journal.directory, site.site, shadow=False)
    store.load()
    return [letter.topic for letter in store.undelivered]


async def test_results_and_alarms_outlast_a_broker_outage_and_a_kill_as_does_learning(tmp_path):
    async with running_yard(tmp_path) as yard:
        gateway = await yard.gateway()
        await yard.heard.wait("status", state="online")
        await yard.permitted()
        arrival = await yard.announce("tippler", "c1", 3.5)
        await yard.broker.stop()
        await yard.arrivals.roll(arrival)
        await eventually(lambda: "positions/tippler/result" in undelivered(yard.site))
        await kill(gateway)

        await yard.broker.start()
        heard = await yard.listen()
        await yard.gateway()
        await heard.wait("positions/tippler/result", cut="c1", outcome="exited")
        # The dead run's alarm is told, and then cleared as stale.
        await eventually(lambda: heard.all("alarms/broker-lost")[-1:] == [None])
        assert heard.all("alarms/broker-lost")[0]["active"]
        await eventually(lambda: not undelivered(yard.site))
        assert len(heard.all("positions/tippler/result")) == 1

    killed, restarted = read_journal(yard.site_file)
    (learned,) = killed.entries(Learned)
    assert [entry.item.state for entry in restarted.entries(LearningRestored)] == [learned.item.state]


async def test_retained_topics_are_put_right_at_the_start_and_after_a_broker_restart(tmp_path):
    cut = {"id": "old", "wagons": [{"type": "gondola", "mass_t": 22}], "targets_mps": {"tippler": 2.0}}
    async with running_yard(tmp_path) as yard:
        await yard.heard.link.deliver(ROOT + "cmd/cut", json.dumps(cut), retain=True)
        await yard.heard.link.deliver(ROOT + "alarms/gone.air-low", '{"active": true}', retain=True)
        await yard.gateway()
        await eventually(lambda: any(r["id"] == "old" and not r["ok"] for r in yard.heard.all("replies")))
        await eventually(lambda: yard.heard.all("alarms/gone.air-low")[-1] is None)
        await yard.heard.wait("positions/tippler/state", permit=True, queued=0)

        await yard.broker.restart()
        late = await yard.listen()
        await late.wait("status", state="online")
        await late.wait("positions/tippler/state", permit=True)


async def test_a_shadow_and_a_second_gateway_leave_the_commanding_one_alone(tmp_path):
    port = free_port()
    async with running_yard(tmp_path, f"{SITE_TEXT}\n[monitoring]\nport = {port}\n") as yard:
        heard, writes = yard.heard, []
        yard.rig.servers["main"].on_write = writes.append
        shadow = await yard.gateway("--shadow")
        await heard.wait("status", state="online", role="shadow")
        assert writes == []

        first = await yard.gateway()
        await heard.wait("shadow/status", state="online")
        commanding = (await heard.wait("status", state="online", role="commanding"))["gateway"]
        heard.messages.clear()
        second = await yard.gateway()
        await heard.wait("standby/status", role="standby")
        await eventually(lambda: "second-gateway" in yard.log())

        await eventually(lambda: port in listening_ports(first))

        await yard.announce("tippler", "c1", 3.0)
        await heard.wait("shadow/replies", id="c1", ok=True)
        shadow.terminate()
        assert await exit_code(shadow) == 0
        await heard.wait("shadow/status", state="offline")
        guests = (ROOT + "shadow/", ROOT + "standby/", ROOT + "cmd/")
        said = [json.loads(m.payload) for m in heard.messages if m.payload and not m.topic.startswith(guests)]
        assert {payload["gateway"] for payload in said} == {commanding}

        await kill(first)
        assert await heard.wait(
            "status", state="online", role="commanding", gateway=heard.last("standby/status")["gateway"]
        )
        await yard.permitted()
        await kill(second)
    assert sorted(run.shadow for run in read_journal(yard.site_file)) == [False, False, True]
