import asyncio
import json
import re
import time
from random import Random

import pytest

from humpgate.config.certificates import create_certificate
from humpgate.simulators.plant.readings import CoilsCrossed, Passage, RadarReading
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.wire.field import FieldUnits
from humpgate.simulators.wire.ports import free_port
from interop.conftest import HUMPGATE, finish, running
from tests.support import eventually, ore_yard

pytestmark = pytest.mark.asyncio(loop_scope="session")
ROOT = "humpgate/interop"
CUTS_PER_POSITION = 2


async def announce(yard, user, arrival):
    wagons = [wagon.model_dump() for wagon in arrival.cut.listed]
    message = {"id": arrival.cut.id, "wagons": wagons, "targets_mps": {arrival.position: arrival.target_mps}}
    return await finish(
        *yard.mosquitto("pub", user), "-q", 1, "-t", f"{ROOT}/cmd/cut", "-m", json.dumps(message)
    )


def draw(yard, position, cut):
    return draw_arrival(yard.rig.site, position, cut, yard.rig.plant.conditions.scatter, Random(cut))


async def test_the_gateway_brakes_cuts_through_node_opcua_and_mosquitto(yard):
    rig, truth, heard = yard.rig, {}, []
    rig.observers.append(
        lambda readings: truth.update({r.cut: r for r in readings if isinstance(r, Passage)})
    )

    def said(topic, **fields):
        return next((m for t, m in heard if t == f"{ROOT}/{topic}" and fields.items() <= m.items()), None)

    async def listen(viewer):
        async for line in viewer.stdout:
            topic, _, payload = line.decode().partition(" ")
            heard.append((topic, json.loads(payload) if payload.startswith("{") else {}))

    async def hump(position):
        for number in range(1, CUTS_PER_POSITION + 1):
            arrival = draw(yard, position, cut := f"{position}-{number}")
            await announce(yard, "dispatcher", arrival)
            await eventually(lambda cut=cut: said("replies", id=cut, ok=True) and rig.permitted(position))
            body = rig.plant.send(arrival)
            await eventually(lambda body=body: body not in rig.plant.bodies, timeout_s=60)
            result = await eventually(lambda cut=cut: said(f"positions/{position}/result", cut=cut))
            error = truth[cut].exit_mps - arrival.target_mps
            print(f"{cut}: target {arrival.target_mps} m/s, true error {error:+.3f}")
            assert result["commanded"] and abs(error) < 0.15

    logins = rig.servers["main"].logins
    watch = *yard.mosquitto("sub", "viewer"), "-v", "-t", f"{ROOT}/#"
    async with running(*watch, stdout=asyncio.subprocess.PIPE) as viewer:
        listener = asyncio.create_task(listen(viewer))
        async with running(*HUMPGATE, "run", yard.site_file) as gateway:
            await eventually(lambda: said("status", state="online"))
            _, refusal = await announce(yard, "viewer", draw(yard, "master", "forged"))
            await asyncio.gather(hump("tippler"), hump("master"))
    await listener
    assert gateway.returncode == 0 and not any(rig.programs["main"].permits.values())
    assert "Not authorized" in refusal and not said("replies", id="forged")
    assert rig.servers["main"].logins == logins + 1, "the session did not outlast the channel's renewals"


async def test_mbpoll_reads_an_axle_from_our_ds2_unit(yard):
    async def registers():
        line = "-m", "tcp", "-p", yard.ports["modbus_port"], "-a", 1
        code, output = await finish("mbpoll", *line, "-t", 3, "-0", "-r", 0, "-c", 104, "-1", "127.0.0.1")
        assert code == 0, output
        return [int(value) for value in re.findall(r"^\[\d+\]:\s+(\d+)", output, re.MULTILINE)]

    before, now = await registers(), yard.rig.plant.now
    yard.rig.field.feed([CoilsCrossed("tippler", 3, now - 0.04, now)])
    after = await registers()
    head = after[3]
    seq, sensor, high1, low1, high2, low2 = after[8 + 6 * (head % 16) :][:6]
    interval_us = ((high2 << 16 | low2) - (high1 << 16 | low1)) % 2**32
    assert (head, seq, sensor) == (before[3] + 1, head, 3)
    assert 0.2 / (interval_us / 1e6) == pytest.approx(5.0, rel=0.001)


async def test_mbpoll_reads_the_speed_from_our_radar():
    port = free_port()
    radar = {"modbus": "trackside", "unit": 2, "pickup_m": -12.0}
    wired = {"positions.master.radar": radar, "positions.master.ds2": None}
    site = ore_yard(wired | {"modbus.trackside.url": f"tcp://127.0.0.1:{port}"})
    async with FieldUnits(site, time.monotonic()) as field:
        field.feed([RadarReading("master", 0.0, 4.31)])
        line = "-m", "tcp", "-p", port, "-a", 2
        _, output = await finish("mbpoll", *line, "-t", 3, "-0", "-r", 4, "-c", 2, "-1", "127.0.0.1")
    assert re.findall(r"^\[\d+\]:\s+(\d+)", output, re.MULTILINE) == ["4310", "1"]


@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"])
async def test_probe_finds_every_link_working(yard, policy):
    site_file = yard.variant("[plcs.main]\n", f'[plcs.main]\nsecurity = "{policy}"\n')
    code, output = await finish(*HUMPGATE, "probe", site_file)
    assert code == 0 and f"encrypted with {policy}" in output, output


@pytest.fixture(scope="module")
def strangers(yard):
    home = yard.site_file.parent
    create_certificate(home / "stranger.pem", home / "stranger-key.pem", "stranger", "urn:stranger")


WRONG = {
    "PLC password": ("PLC_PASSWORD", "WRONG_PASSWORD", "refused the user name 'gateway' or its password"),
    "PLC server certificate": ("pki/plc.pem", "stranger.pem", "server certificate .* is not the one pinned"),
    "gateway certificate": (
        "[plcs.main]\n",
        '[plcs.main]\ncertificate = "stranger.pem"\nprivate_key = "stranger-key.pem"\n',
        "refused the gateway's certificate .*stranger.pem",
    ),
    "broker password": ("gateway.password", "viewer.password", "mqtt.*password"),
    "broker certificate": ("secrets/ca.pem", "stranger.pem", "mqtt.*certificate"),
}


@pytest.mark.parametrize("which", WRONG)
async def test_a_wrong_credential_is_refused_with_a_message_that_says_which(yard, strangers, which):
    old, new, words = WRONG[which]
    code, output = await finish(*HUMPGATE, "probe", yard.variant(old, new), "--json")
    findings = [json.loads(line) for line in output.splitlines() if line.startswith('{"kind": "finding"')]
    said = [f"{each['subject']}: {each['text']}; {each['fix']}" for each in findings if not each["ok"]]
    print(*said, sep="\n")
    assert code == 1 and any(re.search(words, line) for line in said), output
    assert "not-the-one" not in output
