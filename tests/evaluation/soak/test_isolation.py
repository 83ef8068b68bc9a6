"""A soak must reach nothing of the real yard, whatever the site file names."""

import tomllib
from pathlib import Path

from humpgate.config.checks.wiring import is_loopback
from humpgate.config.loader import TEMPLATES, parse_site
from humpgate.evaluation.soak.isolation import Isolation
from tests.support import ORE_YARD


def real_yard():
    """Nothing here is ever dialled: the tests only read the copy."""
    text = ORE_YARD.read_text(encoding="utf-8")
    for before, after in {
        'url = "mqtt://127.0.0.1:1883"': 'url = "mqtts://broker.invalid"\nusername = "gate"\n'
        'password = { env = "REAL_SECRET" }\n[monitoring]\nport = 9464',
        'directory = "journal"': 'directory = "/real/journal"',
        "127.0.0.1:4840": "plc.invalid:4840",
        'security = "none"': 'server_certificate = "real/plc.der"\nusername = "gate"\n'
        'password = { file = "real/password" }\nwatchdog_ms = 800\n'
        'nodes = { permit = "Ja \\"{position}\\"" }',
        "tcp://127.0.0.1:5020": "rtu:///dev/real",
        "[positions.master]": '[positions."горка"]',
    }.items():
        assert before in text
        text = text.replace(before, after)
    return text


def test_the_copy_names_no_real_address_secret_or_directory(tmp_path):
    isolation = Isolation(real_yard(), Path("/real/site.toml"))
    isolation.secure(tmp_path)
    text = isolation.text({"mqtt": 1001, "plcs.main": 1002, "modbus.trackside": 1003})
    assert not [word for word in ("invalid", "real/", "/real", "REAL", "9464", "username") if word in text]
    site = parse_site(text, tmp_path / "site.toml")
    assert is_loopback(site.mqtt.address[0])
    assert site.plcs["main"].endpoint == "opc.tcp://127.0.0.1:1002"
    assert site.modbus["trackside"].url == "rtu+tcp://127.0.0.1:1003"
    assert site.journal.directory == tmp_path / "journal"
    assert site.plcs["main"].secure
    assert site.plcs["main"].private_key.is_relative_to(tmp_path)


def test_the_copy_keeps_the_positions_and_the_mapping():
    real = parse_site(real_yard(), Path("site.toml"))
    copy = Isolation(real_yard(), Path("site.toml")).site
    assert copy.positions == real.positions
    assert copy.plcs["main"].nodes == real.plcs["main"].nodes
    assert copy.plcs["main"].watchdog_ms == 800


def test_a_hump_keeps_its_planner_and_locomotive_unless_each_position_is_soaked_alone():
    path = TEMPLATES / "hump" / "site.toml"
    text = path.read_text(encoding="utf-8")
    whole, alone = (tomllib.loads(Isolation(text, path, hump=hump).text()) for hump in (True, False))
    for table in ("positions", "hump", "locomotive"):
        assert whole[table] == tomllib.loads(text)[table]
    assert alone.keys() == whole.keys() - {"hump", "locomotive"}
