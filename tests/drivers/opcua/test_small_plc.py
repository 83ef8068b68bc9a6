"""PLCs that are slow, or take only small requests."""

import pytest
from asyncua.common.connection import TransportLimits

from humpgate.control.events import PlcLink
from humpgate.drivers.opcua import late_beats
from humpgate.drivers.opcua.connection.pace import Pace
from humpgate.drivers.opcua.connection.refusals import explain
from humpgate.drivers.opcua.connection.renewal import next_step
from humpgate.drivers.opcua.probe import probe_plc
from humpgate.simulators.plant.conditions import Conditions, Scatter
from tests.support import eventually, ore_yard

R1 = "tippler.r1.StageCommand"


@pytest.mark.parametrize("service_ms", [0.5, 5, 15, 25, 40])
def test_reads_and_beats_together_leave_a_plc_idle_half_the_time(service_ms):
    pace = Pace(heartbeat_s=0.1)
    for round_trip_ms in (service_ms, 900, service_ms):
        pace.note(round_trip_ms / 1000)
    per_s = 10 + min(10, 1 / pace.look_s) + (1 / pace.poll_s if pace.poll_s else 0)
    assert per_s * service_ms <= 500 and pace.fresh_s <= 0.5
    assert service_ms > 5 or pace.fresh_s < 0.02


async def test_a_slow_plc_gets_several_beats_for_each_read_and_its_stop_is_still_seen(bench):
    plc = await bench.start_plc(quirks={"plc-slow": 30, "plc-publishing": 200})
    gateway = await bench.gateway({"plcs.main.watchdog_ms": 2000}).up()
    gateway.see(cut="c1")
    await bench.beats(14)
    busy_s = plc.server.iserver.busy_s
    await bench.beats(20)
    assert (plc.server.iserver.busy_s - busy_s) / 0.03 < 30
    bench.program.auto["master"] = False
    await eventually(lambda: not gateway.report("master").auto)
    bench.program.stopped = True
    await eventually(lambda: gateway.alarm("plc-stopped"))


async def test_probe_calls_a_slow_plc_slow_and_prints_the_times_that_would_do(bench, monkeypatch):
    monkeypatch.setattr("humpgate.drivers.opcua.probe_timing._ROUND_TRIPS", 2)
    await bench.start_plc(quirks={"plc-slow": 60})
    findings = await probe_plc(bench.site({"plcs.main.timeout_ms": 50}), "main")
    fixes = " ".join(each.fix or "" for each in findings)
    assert "set timeout_ms = " in fixes and "set heartbeat_ms = " in fixes and "switched on" not in fixes


async def test_a_field_plc_is_polled_only_while_a_cut_is_near_and_obeys_a_write_late(bench):
    late = Conditions(Scatter(plc_write_s=0.4, plc_publishing_s=0.2))
    await bench.start_plc({"plcs.main.watchdog_ms": 5000}, conditions=late)
    gateway = await bench.gateway().up()
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: gateway.report().stages == (3, 1))
    reader, seen = gateway.driver._exchange._reader, []
    assert not reader._outrun
    gateway.see(cut="c1")
    await eventually(lambda: reader._outrun)
    bench.plc.on_write = lambda write: (
        write.point.node == R1 and seen.append(list(bench.program.commands["tippler"]))
    )
    gateway.driver.set_stages("tippler", (2, 1))
    await eventually(lambda: gateway.report().stages == (2, 1))
    assert seen[0] == [3, 1]
    gateway.see()
    await eventually(lambda: not reader._outrun)
    bench.program.auto["tippler"] = False
    await eventually(lambda: not gateway.report().auto)


@pytest.mark.parametrize("most_bytes", [2048, 50_000], ids=["message", "one small chunk"])
async def test_requests_keep_to_the_servers_message_size_and_chunks(bench, most_bytes):
    long_ids = {"stage_command": "x" * 200 + "{position}.{retarder}.{stage}"}
    plc = await bench.start_plc({"plcs.main.nodes": long_ids})
    plc.server.bserver.limits = TransportLimits(8192, 65535, 1, most_bytes)
    gateway = bench.gateway()
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: gateway.report() and gateway.report().stages == (3, 1))
    assert not gateway.last(PlcLink, up=False)


@pytest.mark.parametrize(
    ("age_s", "handshake_s", "traffic", "step"),
    [
        (2000, 1, "none", "wait"),
        (2200, 1, "none", "renew"),
        (2200, 1, "announced", "wait"),
        (2600, 1, "announced", "renew"),
        (2800, 1, "rolling", "wait"),
        (2900, 1, "rolling", "hold"),
        (2900, 0.02, "rolling", "wait"),
        (3215, 30, "rolling", "renew"),
    ],
)
def test_a_channel_of_an_hour_is_renewed_in_a_lull_and_one_is_made_if_need_be(
    age_s, handshake_s, traffic, step
):
    assert next_step(age_s, 3600, handshake_s, traffic, ore_yard().plcs["main"]) == step


def test_a_channel_of_seconds_is_renewed_with_time_to_spare_even_while_a_cut_rolls():
    assert next_step(3.5, 5, 0.02, "rolling", ore_yard().plcs["main"]) == "renew"


def test_a_plc_that_gives_up_on_a_slow_handshake_is_not_said_to_refuse_the_certificate():
    plc = ore_yard({"plcs.main.security": None, "plcs.main.server_certificate": "plc.der"}).plcs["main"]
    assert "refused the gateway's certificate" in str(explain(plc, ConnectionError(), "channel", 0.2))
    assert "hung up after" in str(explain(plc, ConnectionError(), "channel", 30))
    assert "does not finish the handshake" in str(explain(plc, TimeoutError(), "login", 35))


async def test_a_renewal_that_outlasts_the_timeout_keeps_the_link_and_is_alarmed(bench, monkeypatch):
    monkeypatch.setattr(late_beats, "LINGER_S", 0.05)
    plc = await bench.start_plc(quirks={"plc-handshake": 1300, "plc-lifetime": 2})
    gateway = await bench.gateway({"plcs.main.timeout_ms": 900}).up()
    await eventually(lambda: "renewed" in gateway.alarm("heartbeat-late") and gateway.alarm("plc-renewal"))
    plc.quirks.clear()
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: not gateway.alarm("heartbeat-late") and not gateway.alarm("plc-renewal"))
    await eventually(lambda: gateway.report().stages == (3, 1))
    assert not gateway.last(PlcLink, up=False)


async def test_a_control_loop_that_misses_its_beats_is_alarmed_too(bench):
    await bench.start_plc()
    gateway = await bench.gateway().up()
    await bench.beats()
    gateway.beating = False
    await eventually(
        lambda: gateway.alarm("heartbeat-late") == "no beat for 500 ms" and bench.program.tripped
    )
    assert gateway.driver.counters["late_beats"] >= 1
