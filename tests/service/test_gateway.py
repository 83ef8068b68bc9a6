"""The real gateway, in a process of its own, against the simulators over sockets."""

import asyncio
import json
import signal
import socket
import subprocess
import sys

import aiohttp
import pytest

from humpgate.control.decisions import CutResult
from humpgate.service.journal.notes import Stopped
from humpgate.service.journal.reader import read_journal
from humpgate.simulators.wire.ports import free_port
from humpgate.tools.replay.rerun import Replay
from tests.service.harness import ROOT, SITE_TEXT, exit_code, kill, running_yard
from tests.support import eventually

SENSORS_M = "sensors_m = [-5.0, 2.0, 9.0, 16.0, 23.0, 30.0]"
PAIRS = {
    "ds2-modbus": ("short-section", f'ds2 = {{ modbus = "trackside", unit = 1, {SENSORS_M} }}'),
    "ds2-mqtt": ("short-section", f'ds2 = {{ topic = "field/ds2", {SENSORS_M} }}'),
    "radar-modbus": ("delta-v", 'radar = { modbus = "trackside", unit = 2, pickup_m = -12.0 }'),
    "radar-mqtt": ("delta-v", 'radar = { topic = "field/radar", pickup_m = -12.0 }'),
}
FOUR_PAIRS = SITE_TEXT[: SITE_TEXT.index("[positions.")] + "".join(
    f"""
[positions.{name}]
controller = "{controller}"
plc = "main"
gradient_permille = 4.0
default_target_mps = 2.0
default_wagon = {{ type = "gondola", mass_t = 22.0 }}
retarders = [
  {{ name = "r1", type = "light", start_m = 0.0, fallback_stage = 2 }},
  {{ name = "r2", type = "light", start_m = 13.5, fallback_stage = 2 }},
]
{sensor}
"""
    for name, (controller, sensor) in PAIRS.items()
)


async def health_becomes(http, status):
    async with asyncio.timeout(30):
        while (await http.get("/health")).status != status:
            await asyncio.sleep(0.02)


async def test_all_four_pairs_brake_a_cut_then_a_kill_trips_the_watchdog_and_the_journal_replays(tmp_path):
    async with running_yard(tmp_path, FOUR_PAIRS) as yard:
        gateway = await yard.gateway()
        await yard.heard.wait("status", state="online", role="commanding")
        await yard.permitted()

        for truth in await asyncio.gather(*(yard.brake(name, f"cut-{name}", 3.2) for name in PAIRS)):
            result = await yard.heard.wait(f"positions/{truth.position}/result", cut=truth.cut)
            assert truth.entry_mps > 4.4
            assert truth.exit_mps == pytest.approx(3.2, abs=0.45), truth.position
            assert result["exit_mps"] == pytest.approx(truth.exit_mps, abs=0.25), truth.position
            assert yard.heard.all(f"positions/{truth.position}/trace")
        await eventually(lambda: len(list(read_journal(yard.site_file)[0].entries(CutResult))) == 4)

        await kill(gateway)
        await eventually(lambda: yard.plc.tripped)
        assert not any(map(yard.rig.permitted, PAIRS))
        await eventually(lambda: all(each.stages == (2, 2) for each in yard.plc.positions.values()))
        await yard.heard.wait("status", state="offline")

    (run,) = read_journal(tmp_path / "journal")
    replay = Replay(run)
    assert list(replay.differences()) == []
    assert replay.inputs > 500
    assert all(json.loads(line)["level"] for line in yard.log().splitlines())


async def test_ctrl_c_drops_the_permits_and_does_not_release_a_braked_cut(tmp_path):
    report_modules = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    async with running_yard(tmp_path) as yard:
        gateway = await yard.gateway(prelude=report_modules)
        await yard.permitted()
        yard.spawn(yard.brake("tippler", "c1", 1.0))
        await eventually(lambda: yard.plc.positions["tippler"].occupied and yard.plc.commands["tippler"][0])

        gateway.send_signal(signal.SIGINT)
        assert await exit_code(gateway) == 0
        assert not any(yard.plc.permits.values())
        assert yard.plc.commands["tippler"][0] > 0
        late = await yard.listen()
        await late.wait("status", state="offline")
        await late.wait("positions/tippler/state", permit=False)

    assert [entry.item for entry in read_journal(yard.site_file)[0].entries(Stopped)] == [
        Stopped("asked to stop")
    ]
    loaded = set(yard.log().split())
    assert "humpgate.service.gateway" in loaded
    assert not loaded & {
        "humpgate.simulators",
        "humpgate.tools",
        "scipy",
        "matplotlib",
        "aiohttp",
        "prometheus_client",
        "amqtt",
        "openpyxl",
        "rich",
        "pygments",
    }


def test_the_modbus_library_is_loaded_only_for_a_modbus_line():
    program = "import sys, humpgate.service.gateway; sys.exit('pymodbus' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


async def test_a_core_that_throws_stops_the_heartbeat_and_the_gateway(tmp_path):
    sabotage = (
        "from humpgate.control.yard import Yard\n"
        "sound = Yard.handle\n"
        "Yard.handle = lambda self, event: 1 / 0 if 'CutWithdrawn' in repr(event) else sound(self, event)"
    )
    async with running_yard(tmp_path) as yard:
        gateway = await yard.gateway(prelude=sabotage)
        await yard.permitted()
        await yard.heard.wait("status", state="online")
        yard.heard.link.publish(ROOT + "cmd/withdraw", '{"id": "c1"}')
        assert await exit_code(gateway) == 1
        assert not any(yard.plc.permits.values())
        await eventually(lambda: yard.plc.tripped)
        await yard.heard.wait("status", state="offline")
    assert "ZeroDivisionError" in yard.log()


async def test_a_stall_is_an_alarm_that_drops_the_permits_and_shows_in_monitoring(tmp_path):
    port = free_port()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0humpgate-test-{port}")
        async with (
            running_yard(tmp_path, f"{SITE_TEXT}\n[monitoring]\nport = {port}\n") as yard,
            aiohttp.ClientSession(f"http://127.0.0.1:{port}") as http,
        ):
            gateway = await yard.gateway(env={"NOTIFY_SOCKET": f"@humpgate-test-{port}"})
            await yard.heard.wait("status", state="online")
            await health_becomes(http, 200)
            assert 'humpgate_link_up{link="plcs.main"} 1.0' in await (await http.get("/metrics")).text()

            # Until it has seen a heartbeat the PLC is tripped already, and the stall would take no time.
            await eventually(lambda: not yard.plc.tripped)
            gateway.send_signal(signal.SIGSTOP)
            await eventually(lambda: yard.plc.tripped)
            gateway.send_signal(signal.SIGCONT)
            await yard.heard.wait("alarms/overload", active=True)
            await eventually(lambda: not any(yard.plc.permits.values()))
            await health_becomes(http, 503)

            await yard.permitted()
            await eventually(lambda: yard.heard.all("alarms/overload")[-1] is None)
        told = [systemd.recv(100, socket.MSG_DONTWAIT) for _ in range(3)]
    assert told[0] == b"READY=1"
    assert b"WATCHDOG=1" in told


async def test_a_full_disk_raises_an_alarm_that_can_be_acknowledged_and_braking_goes_on(tmp_path):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (16_000, 16_000))"
    async with running_yard(tmp_path) as yard:
        await yard.gateway(prelude=no_room)
        alarm = await yard.heard.wait("alarms/journal-failed", acknowledged=False)
        assert alarm["remedy"]
        yard.heard.link.publish(ROOT + "cmd/ack", '{"id": "a1", "alarm": "journal-failed"}')
        await yard.heard.wait("replies", id="a1", ok=True)
        await yard.heard.wait("alarms/journal-failed", acknowledged=True)

        await yard.permitted()
        yard.spawn(yard.brake("tippler", "c1", 1.0))
        await eventually(lambda: yard.plc.positions["tippler"].occupied and yard.plc.commands["tippler"][0])
        await yard.permitted()
