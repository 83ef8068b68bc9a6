from uuid import UUID

import pytest

from humpgate.config.checks.plcs import plc_errors, plc_warnings
from humpgate.config.equipment.node_ids import NodeAddress
from humpgate.config.equipment.plc_points import plc_points, stage_of, value_for
from humpgate.config.errors import InputError
from tests.support import ore_yard

GUID = "09087e75-8e5e-499b-954f-f2a9603db28a"


@pytest.mark.parametrize(
    ("text", "namespace", "identifier"),
    [
        ("Air.Pressure", "urn:own", "Air.Pressure"),
        ('"DB 1"."a;b=c"', "urn:own", '"DB 1"."a;b=c"'),
        ("1001", "urn:own", "1001"),
        ("i=1001", "urn:own", 1001),
        ('ns=3;s="DB"."x"', 3, '"DB"."x"'),
        ("nsu=http://other/ua;i=7", "http://other/ua", 7),
        (f"g={GUID}", "urn:own", UUID(GUID)),
        ("b=AQI=", "urn:own", b"\1\2"),
    ],
)
def test_node_ids_are_read_as_tools_show_them(text, namespace, identifier):
    assert NodeAddress.parse(text, "urn:own") == NodeAddress(namespace, identifier)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("security", None, "give server_certificate or trusted_certificates"),
        ("server_certificate", "plc.der", "no certificate is checked"),
        ("username", "gateway", "username and password together"),
        ("watchdog_ms", 150, "at least twice heartbeat_ms"),
        ("endpoint", "127.0.0.1:4840", "no OPC UA address"),
        ("endpoint", "opc.tcp://127.0.0.1:99999", "no OPC UA address"),
        ("nodes.permit", "{postion}.Permit", "did you mean 'position'"),
        ("nodes.permit", "", "write false"),
        ("nodes.permit", True, "must be a node id"),
        ("nodes.heartbeat", False, "cannot work without"),
        ("nodes.heartbeat", "ns=two;s=x", "is no node id"),
    ],
)
def test_a_wrong_plc_setting_is_refused_with_its_fix(key, value, words):
    with pytest.raises(InputError, match=words):
        ore_yard({f"plcs.main.{key}": value})


def test_a_password_in_the_endpoint_is_refused_without_being_repeated():
    with pytest.raises(InputError, match="must not hold") as refusal:
        ore_yard({"plcs.main.endpoint": "opc.tcp://me:hush@127.0.0.1"})
    assert "hush" not in str(refusal.value)


def test_a_positions_own_ids_override_the_pattern():
    site = ore_yard({"positions.master.nodes": {"permit": 42, "occupied": False}})
    nodes = {(point.position, point.role): point.node for point in plc_points(site, "main")}
    assert nodes["master", "permit"] == "i=42" and nodes["tippler", "permit"] == "tippler.Permit"
    assert ("master", "occupied") not in nodes


def test_a_list_of_booleans_may_have_one_for_releasing():
    names = [f"{{position}}.{{retarder}}.{name}" for name in ("Open", "A", "B", "C", "D")]
    points = plc_points(ore_yard({"plcs.main.nodes.stage_command": names}), "main")
    first = [point for point in points if point.role == "stage_command"][:5]
    assert [value_for(point, 0) for point in first] == [True, False, False, False, False]
    assert all(stage_of({point: value_for(point, n) for point in first}) == n for n in range(5))
    assert (
        "3 nodes for a retarder with 4"
        in plc_errors(ore_yard({"plcs.main.nodes.stage_command": names[:3]}))[0]
    )


def test_two_signals_on_one_node_are_refused_but_positions_may_share_a_mode_switch():
    assert plc_errors(ore_yard({"plcs.main.nodes.auto": "Hump.Auto"})) == []
    assert "several signals" in plc_errors(ore_yard({"plcs.main.nodes.permit": "Hump.Permit"}))[0]
    (clash,) = plc_errors(ore_yard({"positions.master.nodes.occupied": "s=tippler.Auto"}))
    assert clash.startswith("positions.master.nodes.occupied") and "plcs.main.nodes.auto" in clash


def test_a_fixed_namespace_index_and_a_password_in_the_clear_are_warned_of():
    changes = {"nodes.permit": "ns=2;s={position}", "username": "u", "password": {"env": "X"}}
    password, index = plc_warnings(ore_yard({f"plcs.main.{key}": value for key, value in changes.items()}))
    assert "read on the wire" in password and "can move" in index
