import re

import pytest
from asyncua import ua

from humpgate.drivers.opcua.probe import probe_plc
from humpgate.drivers.opcua.probe_timing import _takeover
from tests.support import ore_yard


def problems(findings):
    return {finding.text: finding.fix for finding in findings if not finding.ok}


async def test_a_healthy_plc_shows_its_values_and_round_trip_and_is_not_written_to(bench):
    plc = await bench.start_plc()
    findings = await probe_plc(bench.site(), "main")
    data = {key: value for finding in findings for key, value in finding.data.items()}
    assert not problems(findings)
    assert data["Air.Pressure"] == 0.65 and data["round_trip_ms"] > 0 and not data["heartbeat_moving"]
    assert not bench.writes and plc.sessions == 0


async def test_every_wrong_node_is_listed_at_once_with_its_fix(bench):
    await bench.start_plc({"plcs.main.nodes.auto": '"{position}"."Auto"'})
    await (await bench.node("master.Permit")).set_writable(False)
    bad = ua.DataValue(ua.Variant(False), ua.StatusCode(ua.StatusCodes.BadSensorFailure))
    await (await bench.node("master.r1.Fault")).write_value(bad)
    bench.plant.air_mpa = 6.5
    await bench.plc.scan()
    wrong = {
        "plcs.main.nodes.auto": None,
        "plcs.main.nodes.heartbeat": "master.Occupied",
        "positions.master.nodes.occupied": "Nowhere",
    }
    found = problems(await probe_plc(bench.site(wrong), "main"))
    assert '"tippler"."Auto"' in found.pop("the PLC has no node tippler.Auto")
    assert '"master"."Auto"' in found.pop("the PLC has no node master.Auto")
    assert "positions.master.nodes.occupied" in found.pop("the PLC has no node Nowhere")
    assert "air_pressure_unit" in found.pop("Air.Pressure holds 6.5, which is no air pressure in MPa")
    assert set(found) == {
        "master.Occupied has the type Boolean, where an integer is needed",
        "master.Permit is read-only for this user",
        "master.r1.Fault has no good value (BadSensorFailure)",
    }


async def test_a_wrong_namespace_is_told_once_with_those_that_exist(bench):
    await bench.start_plc()
    (fix,) = problems(await probe_plc(bench.site({"plcs.main.namespace": "urn:x"}), "main")).values()
    assert "urn:humpgate:plc" in fix


async def test_an_absent_plc_and_absent_certificates_are_findings_and_not_exceptions(bench):
    (text,) = problems(await probe_plc(bench.site(), "main"))
    assert "connection refused" in text
    secured = bench.site({"plcs.main.security": None, "plcs.main.server_certificate": "plc.der"})
    subjects = [finding.subject for finding in await probe_plc(secured, "main")]
    assert subjects == ["plcs.main.certificate", "plcs.main.server_certificate"]


@pytest.mark.parametrize(("round_trip_ms", "in_time"), [(2, True), (30, True), (90, False)])
def test_it_says_whether_a_standby_would_be_in_time_and_gives_times_that_do(round_trip_ms, in_time):
    (finding,) = _takeover("plcs.main", ore_yard().plcs["main"], round_trip_ms, 100)
    assert finding.warning != in_time
    if not in_time:
        watchdog_ms = int(re.search(r"watchdog_ms = (\d+)", finding.fix)[1])
        patient = ore_yard({"plcs.main.watchdog_ms": watchdog_ms}).plcs["main"]
        assert not _takeover("plcs.main", patient, round_trip_ms, 100)[0].warning
