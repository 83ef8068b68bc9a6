import asyncio
import json
import struct
import sys
import time

import pytest

from humpgate.drivers.findings import Finding, report_lines
from humpgate.drivers.modbus.probe import probe_line
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.drivers.mqtt.probe import probe_broker
from humpgate.simulators.plant.readings import CoilsCrossed
from humpgate.simulators.wire.ports import free_port, free_ports
from tests.drivers.sensors.foreign import radar_block
from tests.drivers.sensors.wire import live_units, running, tcp_server
from tests.support import ORE_YARD, eventually, ore_yard


def yard(port, ds2=(), radar=()):
    return ore_yard(
        {
            "modbus.trackside": {"url": f"tcp://127.0.0.1:{port}", "timeout_ms": 500},
            "positions.master.ds2": None,
            "positions.master.radar": {"modbus": "trackside", "unit": 2, "address": 100, "pickup_m": -12.0}
            | dict(radar),
        }
        | {f"positions.tippler.ds2.{key}": value for key, value in dict(ds2).items()}
    )


def fixes(findings):
    return {finding.subject.split(".")[-1]: finding.fix for finding in findings if not finding.ok}


async def probe_units(real, **configured):
    port = free_port()
    async with live_units(yard(port, **real)) as field:
        field.feed([CoilsCrossed("tippler", 3, 10.0, 10.04)])
        return await probe_line(yard(port, **configured), "trackside")


async def test_sound_units_show_raw_beside_decoded_registers_and_round_trips():
    findings = await probe_units({})
    assert fixes(findings) == {}
    radar = [finding for finding in findings if finding.subject.endswith("radar")]
    assert radar[0].data["round_trip_ms"] > 0
    assert any(
        line.split()[:4] in (["104", "0FA0", "speed", "4000"], ["104", "0FAA", "speed", "4010"])
        for line in radar[1].text.splitlines()
    )


async def test_an_address_off_by_one_and_a_wrong_word_order_are_both_named():
    findings = await probe_units({"ds2": {"byte_order": "CDAB"}}, radar={"address": 101})
    assert fixes(findings) == {
        "ds2": 'it makes sense with byte_order = "CDAB"',
        "radar": "it makes sense with address = 100; addresses count from 0",
    }


@pytest.mark.parametrize("address", [99, 101])
async def test_an_address_off_by_one_is_named_also_where_the_server_has_those_registers(address):
    async def roomy_server(reader, writer):
        while True:
            number, unit, function, start, count = struct.unpack(">4s2xBBHH", await reader.readexactly(12))
            now = time.monotonic()
            memory = bytes(200) + radar_block(now, int(20 * now)) + bytes(200)
            body = bytes([unit, function, 2 * count]) + memory[2 * start :][: 2 * count]
            writer.write(number + len(body).to_bytes(2) + body)

    async with tcp_server(roomy_server) as port:
        findings = await probe_line(yard(port, radar={"address": address}), "trackside")
    assert "address = 100" in fixes(findings)["radar"]


async def test_a_radar_with_no_clock_shows_its_speed_in_each_byte_order():
    bare = {"fields": {"speed": {"offset": 0, "type": "float32", "unit": "m/s"}}}
    findings = await probe_units({"radar": bare | {"byte_order": "CDAB"}}, radar=bare)
    assert any("CDAB 4" in finding.text for finding in findings)


async def test_a_number_copied_from_a_manual_and_a_missing_unit_are_both_named():
    findings = await probe_units({"radar": {"table": "holding"}}, radar={"address": 40101}, ds2={"unit": 5})
    assert 'address = 100 and table = "holding"' in fixes(findings)["radar"]
    assert "check unit" in fixes(findings)["ds2"]


async def test_a_frozen_unit_and_a_failed_self_test_are_problems():
    site = yard(free_port())
    async with live_units(site) as field:
        field.radars["master"].frozen = True
        field.ds2["tippler"].faults = {2}
        texts = [finding.text for finding in await probe_line(site, "trackside") if not finding.ok]
    assert texts == ["sensors [2] fail their self-test", "its clock stands still"]


async def test_over_mqtt_wrong_keys_and_a_retained_message_are_named(broker):
    common = {"mqtt.url": broker.url, "positions.tippler": None}
    real = ore_yard(common | {"positions.master.radar.fields": {"speed": {"key": "v", "unit": "km/h"}}})
    stray = MqttLink(broker.settings, "stray")
    async with live_units(real) as field, running(stray.run()):
        await eventually(lambda: stray.up and field.up)
        await stray.deliver("field/master/ds2", "{}", retain=True)
        findings = await probe_broker(ore_yard(common))
    assert "in fields" in fixes(findings)["radar"]
    assert any("retained" in finding.text for finding in findings)
    assert any("reads as: boot" in finding.text for finding in findings)


@pytest.mark.parametrize("flags", [["--json"], []])
async def test_the_command_lists_every_dead_link_at_once(tmp_path, flags):
    text = ORE_YARD.read_text(encoding="utf-8")
    for usual, port in zip((1883, 4840, 5020), free_ports(3), strict=True):
        assert f":{usual}" in text
        text = text.replace(f':{usual}"', f':{port}"')
    (tmp_path / "site.toml").write_text(text, encoding="utf-8")
    command = (sys.executable, "-m", "humpgate", "probe", tmp_path / "site.toml", *flags)
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    lines = (await process.communicate())[0].decode().splitlines()
    if flags:
        *findings, verdict = map(json.loads, lines)
        assert verdict == {"kind": "verdict", "ok": False, "problems": 3}
        lines = [finding["subject"] for finding in findings if finding["fix"]]
    assert {"mqtt", "modbus.trackside", "plcs.main"} <= set(lines)
    assert process.returncode == 1


def test_text_from_equipment_cannot_command_the_terminal():
    assert "\x1b" not in "".join(report_lines([Finding("mqtt", "\x1b[2J", "\x1b[0m")]))
