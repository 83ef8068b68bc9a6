"""Real gateways in processes of their own, through a kill, a freeze, a stop and a reload."""

import itertools
import signal

import pytest

from humpgate.service.journal.reader import read_journal
from humpgate.tools.replay.rerun import Replay
from tests.service.harness import exit_code, kill, running_yard
from tests.support import eventually


async def roll_into_the_retarders(yard, arrival):
    rolling = yard.spawn(yard.arrivals.roll(arrival))
    await eventually(lambda: yard.plc.positions[arrival.position].occupied)
    return rolling


def results(yard, position="tippler"):
    return [(each["cut"], each["target_mps"]) for each in yard.heard.all(f"positions/{position}/result")]


async def test_a_late_standby_takes_over_a_rolling_cut_from_a_frozen_commander_and_hands_back(tmp_path):
    async with running_yard(tmp_path) as yard:
        heard, writes = yard.heard, []
        first = await yard.gateway()
        commander = (await heard.wait("status", state="online", role="commanding"))["gateway"]
        cut = await yard.announce("tippler", "c1", 4.4)
        await yard.announce("tippler", "c2", 2.2)
        second = await yard.gateway()
        await heard.wait("status", standby="ready")
        await heard.wait("standby/positions/tippler/state", queued=2, mode="standby")

        rolling = await roll_into_the_retarders(yard, cut)
        trips = []
        yard.rig.observers.append(lambda _: yard.plc.tripped and trips.append(yard.rig.now()))
        first.send_signal(signal.SIGSTOP)
        await eventually(lambda: heard.last("status")["gateway"] != commander)
        await rolling
        yard.rig.servers["main"].on_write = writes.append
        first.send_signal(signal.SIGCONT)
        await heard.wait("standby/status", gateway=commander, standby="ready")
        await heard.wait("status", standby="ready")
        beats = [write.value for write in writes if write.point.role == "heartbeat"]
        assert {later - earlier for earlier, later in itertools.pairwise(beats)} == {1}
        assert yard.passages["c1"].exit_mps == pytest.approx(4.4, abs=0.6)

        await heard.wait("standby/positions/tippler/state", permit=True)
        assert results(yard) == [("c1", 4.4)]
        heard.messages.clear()
        second.terminate()
        assert await exit_code(second) == 0
        await heard.wait("status", gateway=commander, role="commanding")
        await heard.wait("positions/tippler/state", gateway=commander, queued=1, permit=True)
        await heard.wait("alarms/standby-lost", active=True)
        assert "offline" not in [status["state"] for status in heard.all("status")]
        assert (results(yard), trips) == ([], [])
        await kill(first)
    assert [list(Replay(run).differences()) for run in read_journal(yard.site_file)] == [[], []]


async def test_a_lone_gateway_keeps_its_queue_through_a_kill_and_a_reload_and_finishes_its_cut(tmp_path):
    async with running_yard(tmp_path) as yard:
        heard, text = yard.heard, yard.site_file.read_text()
        gateway = await yard.gateway()
        await heard.wait("status", state="online")
        cut = await yard.announce("tippler", "c1", 4.4)
        await kill(gateway)
        await heard.wait("status", state="offline")
        gateway = await yard.gateway()
        await heard.wait("status", state="online")
        await heard.wait("positions/tippler/state", queued=1, permit=True)
        await yard.announce("tippler", "c1", 4.4)

        for change, reason in [
            ("poll_ms = 1x", "site.toml"),
            ("poll_ms = 20", "modbus.trackside needs a restart"),
        ]:
            yard.site_file.write_text(text.replace("poll_ms = 10", change))
            gateway.send_signal(signal.SIGHUP)
            await eventually(lambda r=reason: r in heard.last("alarms/site-file-refused").get("detail", ""))
        heard.messages.clear()
        yard.site_file.write_text(text.replace('"short-section"', '"predictive"'))
        gateway.send_signal(signal.SIGHUP)
        await eventually(lambda: heard.all("alarms/site-file-refused") == [None])
        assert all(set(each["held_by"]) <= {"overload"} for each in heard.all("positions/tippler/state"))

        await yard.permitted()
        await roll_into_the_retarders(yard, cut)
        gateway.terminate()
        await eventually(lambda: not any(yard.plc.permits.values()))
        assert await exit_code(gateway) == 0
        result = await heard.wait("positions/tippler/result", cut="c1", controller="predictive")
        assert result["commanded"] and abs(result["error_mps"]) < 0.45
        await heard.wait("positions/tippler/state", queued=0, mode="disconnected")
    runs = read_journal(yard.site_file)
    assert [run.site().positions["tippler"].controller for run in runs[1:]] == ["short-section", "predictive"]
    assert [list(Replay(run).differences()) for run in runs] == [[], [], []]
