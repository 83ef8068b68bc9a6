import asyncio

import pytest
from asyncua import Client, ua

from humpgate.config.equipment.signals import Signal
from humpgate.config.site import Site
from humpgate.control.events import AirPressure, PlcLink, PlcReport, SignalRead
from humpgate.drivers.opcua.nodes import INTEGER_RANGES
from humpgate.simulators.wire.ports import free_port
from tests.support import eventually

R1 = "tippler.r1.StageCommand"


async def test_stages_and_permit_reach_the_plc_and_its_state_comes_back(bench):
    await bench.start_plc()
    gateway = await bench.gateway().up()
    assert gateway.events[0] == PlcLink(gateway.events[0].t, "main", True)
    assert gateway.last(AirPressure).pressure_mpa == 0.65
    gateway.driver.set_stages("tippler", (3, 1))
    gateway.driver.set_permit("tippler", True)
    await gateway.driver.flush()
    assert bench.program.commands["tippler"] == [3, 1] and bench.program.permits["tippler"]
    await eventually(lambda: gateway.report().stages == (3, 1))
    bench.program.auto["master"] = False
    bench.plant.positions["master"].retarders[1].fault = True
    bench.plant.air_mpa = 0.5
    await eventually(lambda: not gateway.report("master").auto)
    await eventually(lambda: gateway.report("master").faults == (False, True))
    await eventually(lambda: gateway.last(AirPressure).pressure_mpa == 0.5)


async def test_a_changed_stage_is_sent_at_once_and_later_ones_are_not_queued(bench):
    await bench.start_plc({"plcs.main.watchdog_ms": 60000})
    gateway = bench.gateway()
    gateway.beating = False
    await gateway.up()
    for stage in (1, 2, 3, 4):
        gateway.driver.set_stages("tippler", (stage, 0))
        assert gateway.driver.counters["writes"] == 1
    await gateway.driver.flush()
    assert bench.written(R1) == [1, 4]


async def test_the_watchdog_trips_when_the_control_loop_stops_beating(bench):
    await bench.start_plc()
    gateway = await bench.gateway().up()
    gateway.driver.set_stages("tippler", (4, 4))
    gateway.driver.set_permit("tippler", True)
    await eventually(lambda: bench.program.permitted("tippler") and gateway.report().stages == (4, 4))
    gateway.beating = False
    await eventually(lambda: gateway.report().stages == (2, 2))
    assert gateway.driver.up and not bench.program.permitted("tippler")


async def test_a_withdrawn_command_is_not_written_until_it_is_given_again(bench):
    await bench.start_plc()
    gateway = await bench.gateway().up()
    gateway.driver.set_stages("tippler", (3, 3))
    await gateway.driver.flush()
    gateway.driver.set_stages("tippler", None)
    await (await bench.node(R1)).write_value(1, ua.VariantType.Int16)
    await bench.beats(8)
    assert bench.written(R1) == [3]
    gateway.driver.set_stages("tippler", (3, 3))
    await eventually(lambda: bench.written(R1) == [3, 3])


async def test_shadow_mode_reads_beside_a_live_gateway_and_writes_nothing(bench):
    await bench.start_plc()
    live = await bench.gateway().up()
    shadow = await bench.gateway({"plcs.main.nodes.heartbeat": "Not.There.Yet"}, shadow=True).up()
    shadow.driver.set_stages("tippler", (4, 4))
    shadow.driver.set_permit("tippler", True)
    live.driver.set_stages("tippler", (1, 1))
    await eventually(lambda: shadow.report().stages == (1, 1))
    await shadow.driver.flush()
    assert shadow.driver.counters["writes"] == 0
    assert set(bench.written(R1)) == {1} and not bench.written("tippler.Permit")


async def test_the_software_plc_refuses_timestamps_other_types_and_writes_to_its_outputs(bench):
    await bench.start_plc()
    async with Client(bench.changes["plcs.main.endpoint"]) as client:
        command = client.get_node((await bench.node(R1)).nodeid)
        with pytest.raises(ua.uaerrors.BadWriteNotSupported):
            await command.write_value(2, ua.VariantType.Int16)
        with pytest.raises(ua.uaerrors.BadTypeMismatch):
            await command.write_value(ua.DataValue(ua.Variant(2, ua.VariantType.Int32), StatusCode=None))
        auto = client.get_node((await bench.node("tippler.Auto")).nodeid)
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await auto.write_value(ua.DataValue(ua.Variant(False), StatusCode=None))
    assert not bench.writes


async def test_a_write_names_the_registered_node_and_carries_the_value_alone(bench):
    await bench.start_plc()
    gateway, cable = await bench.gateway_on_a_cable()
    cable.sent.clear()
    gateway.driver.set_stages("tippler", (3, 0))
    await gateway.driver.flush()
    assert bench.written(R1) == [3] and R1.encode() not in cable.sent
    value_attribute, no_range, value_only, int16_3 = b"\x0d\0\0\0", b"\xff" * 4, b"\x01", b"\x04\x03\0"
    assert value_attribute + no_range + value_only + int16_3 in cable.sent


@pytest.mark.parametrize("kind", INTEGER_RANGES, ids=lambda kind: kind.name)
async def test_any_integer_type_is_written_in_the_nodes_own_type(bench, kind):
    plc = bench.build_plc()
    plc.types = dict.fromkeys(("heartbeat", "echo", "stage_command", "stage_actual"), kind)
    await plc.start()
    gateway = bench.gateway()
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: gateway.report() and gateway.report().stages == (3, 1))


async def test_siemens_and_numeric_ids_with_one_boolean_per_stage(bench):
    nodes = {
        "heartbeat": 7001,
        "air_pressure": 'nsu=urn:compressor;s="Air"."Bar"',
        "stage_command": '"Hump"."{position}"."{retarder}"."Cmd"[{stage}]',
        "stage_actual": '"Hump"."{position}"."{retarder}"."Valve"[{stage}]',
    }
    await bench.start_plc({"plcs.main.nodes": nodes, "plcs.main.air_pressure_unit": "bar"})
    gateway = await bench.gateway().up()
    gateway.driver.set_stages("tippler", (1, 0))
    await eventually(lambda: gateway.report().stages == (1, 0))
    bench.writes.clear()
    gateway.driver.set_stages("tippler", (4, 0))
    await eventually(lambda: gateway.report().stages == (4, 0))
    assert [(w.point.node, w.value) for w in bench.writes if w.point.stage][:2] == [
        ('"Hump"."tippler"."r1"."Cmd"[4]', True),
        ('"Hump"."tippler"."r1"."Cmd"[1]', False),
    ]
    assert gateway.last(AirPressure).pressure_mpa == 0.65


async def test_signals_left_out_are_reported_as_unknown(bench):
    left_out = dict.fromkeys(("air_pressure", "permit", "auto", "occupied", "stage_actual", "fault"), False)
    await bench.start_plc({"plcs.main.nodes": left_out})
    gateway = await bench.gateway().up()
    gateway.driver.set_permit("tippler", True)
    gateway.driver.set_stages("tippler", (2, 1))
    await eventually(lambda: bench.program.commands["tippler"] == [2, 1])
    assert gateway.report() == PlcReport(
        gateway.report().t, "tippler", True, None, (None, None), (False, False)
    )
    assert gateway.last(AirPressure) is None


async def test_each_of_several_plcs_serves_its_own_positions(bench):
    second = {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}", "namespace": "urn:b", "security": "none"}
    first = await bench.start_plc({"plcs.upper": second, "positions.master.plc": "upper"})
    upper = await bench.start_plc(name="upper")
    gateways = await asyncio.gather(bench.gateway().up(), bench.gateway(plc="upper").up())
    gateways[0].driver.set_stages("tippler", (1, 2))
    gateways[1].driver.set_stages("master", (3, 4))
    await eventually(lambda: first.program.commands == {"tippler": [1, 2]})
    await eventually(lambda: upper.program.commands == {"master": [3, 4]})
    assert gateways[0].report("master") is None and gateways[1].report("tippler") is None


async def test_the_sites_own_signals_are_read_and_written(bench, monkeypatch):
    signals = (
        Signal("free", "main", "T1.Free", float, False),
        Signal("set", "main", "Loco.Set", float, True),
    )
    monkeypatch.setattr(Site, "signals", lambda self: signals)
    await bench.start_plc()
    gateway = await bench.gateway().up()
    gateway.driver.set_signal("set", 1.3)
    bench.plant.signals["free"] = 412.5
    await eventually(lambda: gateway.last(SignalRead, name="free").value == 412.5)
    bench.plant.signals["free"] = float("inf")
    await eventually(lambda: gateway.last(SignalRead, name="free").value is None)
    assert gateway.trouble("free") and not gateway.trouble("main")
    await bench.beats(8)
    assert bench.written("Loco.Set") == [pytest.approx(1.3)]
