import asyncio
import gc
import time

from asyncua import Client, ua

from humpgate.control.events import PlcLink, PlcReport
from humpgate.simulators.wire.plc.stack import Limits
from tests.support import eventually

R1 = "tippler.r1.StageCommand"
IMPATIENT = {"plcs.main.timeout_ms": 900}


async def test_a_plc_that_starts_late_is_found(bench):
    gateway = bench.gateway()
    await gateway.refusal("connection refused")
    await bench.start_plc()
    await gateway.up()
    assert [event.up for event in gateway.events if isinstance(event, PlcLink)][-2:] == [False, True]


async def test_the_namespace_index_moves_after_a_restart(bench):
    plc = await bench.start_plc()
    gateway = await bench.gateway().up()
    gateway.driver.set_stages("tippler", (3, 1))
    before = (await bench.node(R1)).nodeid
    await plc.stop()
    await plc.start()
    assert (await bench.node(R1)).nodeid != before
    await eventually(lambda: bench.program.commands["tippler"] == [3, 1])


async def test_after_an_outage_the_core_hears_first_then_its_answer_goes_and_then_the_heartbeat(bench):
    plc = await bench.start_plc()
    gateway = await bench.gateway().up()
    await plc.stop()
    await eventually(lambda: not gateway.driver.up and bench.program.tripped)
    for stage in (4, 3, 2):
        gateway.driver.set_stages("tippler", (stage, stage))
    gateway.on_event = lambda e: isinstance(e, PlcReport) and gateway.driver.set_stages(e.position, (1, 1))
    bench.writes.clear()
    await plc.start()
    await bench.beats()
    stages, first_beat = bench.writes[:4], bench.writes[4]
    assert [(w.point.role, w.value) for w in stages] == [("stage_command", 1)] * 4
    assert first_beat.point.role == "heartbeat" and first_beat.t > stages[-1].t


async def test_a_link_that_is_connected_but_frozen_counts_as_lost(bench):
    await bench.start_plc()
    gateway, cable = await bench.gateway_on_a_cable(IMPATIENT)
    cable.freeze()
    await gateway.refusal("no answer")
    gateway.driver.set_stages("tippler", (3, 1))
    await gateway.driver.flush()
    cable.thaw()
    await eventually(lambda: bench.program.commands["tippler"] == [3, 1])


async def test_a_write_that_the_network_held_back_does_not_run_late(bench):
    await bench.start_plc()
    gateway, cable = await bench.gateway_on_a_cable(IMPATIENT)
    await gateway.driver.flush()
    cable.freeze()
    gateway.driver.set_stages("tippler", (4, 4))
    await gateway.refusal("no answer")
    gateway.driver.set_stages("tippler", (1, 1))
    cable.thaw(old_connections=False)
    await eventually(lambda: bench.written(R1))
    cable.thaw()
    await bench.beats(5)
    assert set(bench.written(R1)) == {1}


async def test_a_plc_with_one_session_gets_it_back_after_a_half_open_link_and_on_stopping(bench):
    plc = bench.build_plc()
    plc.limits = Limits(sessions=1)
    await plc.start()
    plc.server.iserver.min_session_timeout_ms = 600_000
    gateway, cable = await bench.gateway_on_a_cable(IMPATIENT)
    cable.freeze()
    await gateway.refusal("no answer")
    cable.thaw(old_connections=False)
    await gateway.up()
    await bench.gateway().refusal("no session to spare")
    assert plc.sessions == 1
    await gateway.stop()
    assert plc.sessions == 0


async def test_failed_attempts_leave_no_session_and_no_task_behind(bench):
    plc = await bench.start_plc()
    tasks = len(asyncio.all_tasks())
    gateway = bench.gateway({"plcs.main.namespace": "urn:wrong"})
    assert "urn:humpgate:plc" in await gateway.refusal("no namespace 'urn:wrong'")
    await asyncio.sleep(0.5)
    await gateway.stop()
    await eventually(lambda: plc.sessions == 0 and len(asyncio.all_tasks()) <= tasks, timeout_s=4)


async def test_the_configured_address_is_dialled_whatever_the_server_advertises(bench):
    plc = await bench.start_plc()
    plc.server.set_match_discovery_endpoint_url(False)
    plc.server.set_match_discovery_client_ip(False)
    for endpoint in plc.server.iserver.endpoints:
        endpoint.EndpointUrl = "opc.tcp://plc.invalid:4840"
    gateway = await bench.gateway().up()
    assert gateway.report().auto


async def test_a_batch_over_the_servers_limit_is_split(bench):
    plc = bench.build_plc()
    plc.limits = Limits(nodes_per_request=2)
    await plc.start()
    gateway = bench.gateway()
    gateway.driver.set_stages("tippler", (1, 2))
    gateway.driver.set_stages("master", (3, 4))
    gateway.driver.set_permit("master", True)
    await bench.beats(1)
    assert [write.point.role for write in bench.writes].index("heartbeat") == 5
    assert bench.program.commands == {"tippler": [1, 2], "master": [3, 4]}


async def test_commands_that_the_plc_reset_are_written_again(bench):
    await bench.start_plc()
    gateway = await bench.gateway().up()
    gateway.driver.set_stages("tippler", (3, 1))
    await bench.beats()
    command = await bench.node(R1)
    await command.write_value(0, ua.VariantType.Int16)
    await eventually(lambda: len(bench.written(R1)) > 1)
    assert await command.read_value() == 3

    heartbeat = await bench.node("Gateway.Heartbeat")
    while not gateway.driver.counters["resets"]:
        await heartbeat.write_value(0, ua.VariantType.UInt32)
        await bench.beats(2)
    await eventually(lambda: len(bench.written("tippler.r2.StageCommand")) > 1)
    assert not gateway.last(PlcLink, up=False)


async def test_a_second_gateway_writes_nothing_until_the_first_stops(bench):
    await bench.start_plc({"plcs.main.watchdog_ms": 1500})
    first = await bench.gateway().up()
    first.driver.set_stages("tippler", (1, 1))
    await bench.beats()
    second = bench.gateway()
    second.driver.set_stages("tippler", (4, 4))
    await second.refusal("another gateway")
    await bench.beats(10)
    assert second.last(PlcLink).rival and second.driver.counters["writes"] == 0 and first.driver.up
    await first.stop()
    await eventually(lambda: bench.program.commands["tippler"] == [4, 4])


async def test_a_gateway_that_stalled_looks_for_a_successor_before_it_writes(bench):
    plc = await bench.start_plc()
    gateway = await bench.gateway().up()
    await bench.beats()
    heartbeat = await bench.node("Gateway.Heartbeat")
    plc.server.set_attribute_value_callback(heartbeat.nodeid, successors_beat)
    time.sleep(0.6)
    gateway.driver.set_stages("tippler", (4, 4))
    await gateway.refusal("another gateway")
    assert not bench.written(R1)


def successors_beat(*_):
    return ua.DataValue(ua.Variant(int(time.monotonic() * 1000) % 2**32, ua.VariantType.UInt32))


async def test_a_plc_that_answers_more_slowly_than_its_watchdog_is_not_commanded(bench):
    plc = await bench.start_plc({"plcs.main.watchdog_ms": 100})
    gateway = await bench.gateway().up()
    (session,) = plc.server.iserver.sessions
    read = session.read

    async def slowly(params):
        await asyncio.sleep(0.15)
        return await read(params)

    session.read = slowly
    await eventually(
        lambda: any("longer than watchdog_ms" in getattr(e, "detail", "") for e in gateway.events)
    )


async def test_of_two_gateways_that_start_at_once_one_ends_up_in_command(bench):
    await bench.start_plc()
    gateways = {1: bench.gateway(), 4: bench.gateway()}
    for stage, gateway in gateways.items():
        gateway.driver.set_stages("tippler", (stage, stage))

    def settled():
        commanding = [stage for stage, gateway in gateways.items() if gateway.driver.up]
        yielded = [gateway for gateway in gateways.values() if gateway.last(PlcLink, rival=True)]
        return len(commanding) == 1 and yielded and bench.program.commands["tippler"] == commanding * 2

    await eventually(settled)


async def test_reconnecting_again_and_again_leaves_no_client_behind(bench):
    plc = await bench.start_plc()
    gateway = await bench.gateway().up()
    for losses in range(1, 6):
        for link in plc.server.bserver.clients:
            link.transport.abort()
        await eventually(lambda n=losses: gateway.driver.counters["losses"] >= n and gateway.driver.up)
    gc.collect()
    endpoint = bench.changes["plcs.main.endpoint"]
    clients = [each for each in gc.get_objects() if isinstance(each, Client)]
    assert sum(client.server_url.geturl() == endpoint for client in clients) == 1 and plc.sessions == 1
