import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError

from humpgate.control.events import AirPressure, PlcLink
from tests.support import eventually

R1 = "tippler.r1.StageCommand"


async def test_a_missing_node_spoils_no_other_and_is_used_once_it_appears(bench):
    plc = await bench.start_plc()
    late = await bench.node("tippler.Occupied")
    await plc.server.delete_nodes([late])
    gateway = await bench.gateway().up()
    assert "no node tippler.Occupied" in gateway.trouble() and not gateway.trouble("master")
    assert gateway.report().occupied is None
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: gateway.report().stages == (3, 1))
    await plc.server.nodes.objects.add_variable(late.nodeid, "Occupied", True)
    await eventually(lambda: gateway.report().occupied and not gateway.trouble())
    await late.write_value(False)
    await eventually(lambda: gateway.report().occupied is False)


async def test_a_refused_command_marks_its_retarder_and_spoils_no_other(bench):
    await bench.start_plc()
    gateway = await bench.gateway().up()
    command = await bench.node(R1)
    await command.set_writable(False)
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: gateway.report().faults == (True, False))
    assert R1 in gateway.trouble() and bench.program.commands["tippler"] == [0, 1]
    await bench.beats()
    await command.set_writable(True)
    await eventually(lambda: gateway.report().faults == (False, False) and not gateway.trouble())
    assert bench.program.commands["tippler"] == [3, 1]


async def test_a_server_that_fails_a_whole_request_for_one_bad_node_still_gets_the_rest(bench):
    plc = await bench.start_plc()
    gateway = await bench.gateway().up()
    (session,) = plc.server.iserver.sessions
    write = session.write

    async def all_or_nothing(params):
        if any(
            session.registered.get(item.NodeId, item.NodeId).Identifier == R1 for item in params.NodesToWrite
        ):
            raise ServiceError(ua.StatusCodes.BadNotWritable)
        return await write(params)

    session.write = all_or_nothing
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: "BadNotWritable" in gateway.trouble())
    assert bench.program.commands["tippler"] == [0, 1] and not gateway.last(PlcLink, up=False)


async def test_a_permit_that_cannot_be_taken_back_stops_the_heartbeat(bench):
    await bench.start_plc()
    gateway = await bench.gateway().up()
    gateway.driver.set_permit("tippler", True)
    await eventually(lambda: bench.program.permitted("tippler"))
    await (await bench.node("tippler.Permit")).set_writable(False)
    gateway.driver.set_permit("tippler", False)
    await eventually(lambda: gateway.trouble() and bench.program.tripped)
    assert bench.program.permits["tippler"]


async def test_a_read_only_heartbeat_keeps_the_link_down(bench):
    await bench.start_plc()
    await (await bench.node("Gateway.Heartbeat")).set_writable(False)
    gateway = bench.gateway()
    await gateway.refusal("Gateway.Heartbeat is read-only")
    assert not gateway.last(PlcLink, up=True)


@pytest.mark.parametrize("pressure", [float("nan"), float("inf"), 6.5])
async def test_an_impossible_air_pressure_is_marked_bad_and_never_passed_on(bench, pressure):
    await bench.start_plc()
    gateway = await bench.gateway().up()
    bench.plant.air_mpa = pressure
    await eventually(lambda: "Air.Pressure" in gateway.trouble("main"))
    bench.plant.air_mpa = 0.6
    await eventually(lambda: not gateway.trouble("main") and gateway.last(AirPressure, pressure_mpa=0.6))
    assert [e.pressure_mpa for e in gateway.events if isinstance(e, AirPressure)] == [0.65, 0.6]


async def test_a_value_of_bad_quality_is_unknown_rather_than_false(bench):
    await bench.start_plc()
    gateway = await bench.gateway().up()
    bad = ua.DataValue(ua.Variant(False), ua.StatusCode(ua.StatusCodes.BadSensorFailure))
    await (await bench.node("tippler.Occupied")).write_value(bad)
    await eventually(lambda: gateway.report().occupied is None)
    assert "BadSensorFailure" in gateway.trouble()


async def test_a_server_without_subscriptions_is_polled(bench):
    plc = await bench.start_plc()
    plc.server.iserver.max_subscriptions = 0
    gateway = await bench.gateway().up()
    bench.program.auto["tippler"] = False
    await eventually(lambda: not gateway.report().auto)
    assert not plc.server.iserver.subscription_service.subscriptions


async def test_a_subscription_that_misses_changes_is_replaced_by_polling(bench):
    plc = await bench.start_plc()
    gateway = await bench.gateway().up()
    await bench.beats()
    circuit = (await bench.node("tippler.Occupied")).nodeid
    plc.server.set_attribute_value_callback(circuit, lambda *_: ua.DataValue(ua.Variant(True)))
    await eventually(lambda: gateway.report().occupied)
    assert not gateway.last(PlcLink, up=False)


async def test_a_server_that_grants_only_a_slow_subscription_is_polled(bench):
    plc = await bench.start_plc()
    service = plc.server.iserver.subscription_service
    create = service.create_subscription

    async def slowly(params, *args, **options):
        params.RequestedPublishingInterval = 60_000
        return await create(params, *args, **options)

    service.create_subscription = slowly
    gateway = await bench.gateway().up()
    bench.program.auto["tippler"] = False
    await eventually(lambda: not gateway.report().auto)
    assert not service.subscriptions


async def test_a_node_that_changes_its_type_is_written_in_the_new_one(bench):
    plc = await bench.start_plc()
    gateway = await bench.gateway().up()
    old = await bench.node(R1)
    await plc.server.delete_nodes([old])
    new = await plc.server.nodes.objects.add_variable(old.nodeid, "Stage", 0, ua.VariantType.Int32)
    await new.set_writable()
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: "BadTypeMismatch" in gateway.trouble())
    await eventually(lambda: bench.program.commands["tippler"] == [3, 1] and not gateway.trouble())
