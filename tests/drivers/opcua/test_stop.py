from random import Random

import pytest
from asyncua import ua

from humpgate.control.decisions import AlarmChanged, CutResult
from humpgate.drivers.opcua.probe import probe_plc
from humpgate.drivers.opcua.run_state import RunState
from humpgate.simulators.plant.conditions import Scatter
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.simulators.virtual import VirtualYard
from tests.support import eventually, ore_yard


@pytest.mark.parametrize("look_s", [0.05, 0.1, 0.5])
def test_an_echo_that_stands_still_is_a_stop_within_two_seconds_however_seldom_we_look(look_s):
    state, times = RunState(), [turn * look_s for turn in range(round(10 / look_s))]
    verdicts = {t: state.judge(0, min(int(t * 10), 50), int(t * 10), t) for t in times}
    assert 5.8 <= min(t for t, verdict in verdicts.items() if verdict) <= 6.5
    assert not state.judge(0, 99, 100, 10)


def test_a_late_echo_a_narrow_one_and_one_stall_of_the_link_are_no_stop():
    state = RunState()
    assert not any(state.judge(0, turn // 5 * 5, turn + 3, turn / 10) for turn in range(50))
    assert not any(state.judge(0, -1, 2**17 - 1, t) for t in range(5, 10))
    assert not any(state.judge(0, 7, 8, t) for t in (10, 13))


async def test_a_stop_is_alarmed_its_frozen_values_are_unknown_and_run_ends_it(bench):
    await bench.start_plc(quirks={"plc-publishing": 250})
    gateway = await bench.gateway().up()
    await bench.beats()
    bench.program.stopped = True
    assert "echo" in await eventually(lambda: gateway.alarm("plc-stopped"))
    assert (gateway.report().occupied, gateway.report().stages) == (None, (None, None))
    assert any("RUN" in f.fix for f in await probe_plc(bench.site(), "main") if not f.ok)
    gateway.driver.set_stages("tippler", (3, 1))
    await gateway.driver.flush()
    bench.program.auto["master"] = bench.program.stopped = False
    await eventually(lambda: not gateway.alarm("plc-stopped"))
    assert not gateway.report("master").auto
    await eventually(lambda: not gateway.alarm("plc-stopped") and gateway.report().stages == (3, 1))


async def test_without_an_echo_probe_warns_and_the_servers_state_still_counts(bench):
    plc = await bench.start_plc(quirks={"plc-no-echo": 1})
    findings = await probe_plc(bench.site(), "main")
    assert all(f.ok for f in findings) and ["STOP" in f.text for f in findings if f.warning] == [True]
    gateway = await bench.gateway().up()
    assert not gateway.trouble("main")
    named = await probe_plc(bench.site({"plcs.main.nodes.echo": "Gateway.Echo"}), "main")
    assert [f.text for f in named if not f.ok] == ["the PLC has no node Gateway.Echo"]
    await plc.server.get_node(ua.ObjectIds.Server_ServerStatus_State).write_value(
        ua.ServerState.Suspended, ua.VariantType.Int32
    )
    assert "Suspended" in await eventually(lambda: gateway.alarm("plc-stopped"))


def test_in_virtual_time_a_stop_drops_the_permit_and_its_cut_teaches_nothing():
    site, decisions = ore_yard(), []
    yard = VirtualYard(site, seed=1)
    yard.observers.append(lambda _, made: decisions.extend(made))
    plc = yard.plcs["main"]
    yard.run(2)
    plc.stopped = True
    yard.run(2)
    assert not plc.permits["tippler"]
    yard.brake(draw_arrival(site, "tippler", "c1", Scatter(), Random(1)))
    assert [each.commanded for each in decisions if isinstance(each, CutResult)] == [False]
    plc.stopped = False
    yard.run(1)
    alarms = [
        each.active for each in decisions if isinstance(each, AlarmChanged) and each.kind == "plc-stopped"
    ]
    assert plc.permitted("tippler") and alarms == [True, False]
