import pytest

from humpgate.config.checks.wiring import broker_access_problems, wiring_warnings
from humpgate.config.equipment.secrets import Secret
from humpgate.config.errors import InputError
from tests.support import ore_yard

DS2, RADAR = "positions.tippler.ds2", "positions.master.radar"
ON_MODBUS = {"modbus": "trackside", "unit": 2, "pickup_m": -12.0}
SPEED = {"offset": 0, "unit": "km/h"}


def refusal(changes):
    with pytest.raises(InputError) as caught:
        ore_yard(changes)
    return str(caught.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mqtt.url": "127.0.0.1:1883"}, "write mqtt://HOST:PORT"),
        ({"mqtt.url": "mqtt://broker:99999"}, "port up to 65535"),
        ({"mqtt.url": "mqtt://a..b"}, "host or port is not valid"),
        ({"mqtt.ca_certificate": "ca.pem"}, "start the url with mqtts://"),
        ({"mqtt.password": {"env": "X"}}, "add username"),
        ({"modbus.trackside.url": "/dev/ttyUSB0"}, "rtu:///dev/ttyUSB0"),
        ({"modbus.trackside.url": "rtu://converter:4001"}, "rtu+tcp://HOST:PORT"),
        ({f"{DS2}.topic": "a"}, "either modbus or topic"),
        ({f"{DS2}.address": 65500}, "lower address"),
        ({f"{DS2}.ring": {"slots": 32}}, "one read takes 125"),
        ({f"{DS2}.ring": {"slot_size": 4}}, "raise ring.slot_size"),
        ({f"{DS2}.fields": {"head": 0, "coil1": 2}}, "either coil1 and coil2, or interval"),
        ({f"{DS2}.fields": {"head": 0, "coil1": 2, "coil2": 4}}, "add sensor"),
        ({f"{RADAR}.topic": "field/#"}, "remove the wildcards"),
        ({f"{RADAR}.address": 3}, "only for Modbus"),
        ({f"{RADAR}.fields": {"speed": "v"}}, "set unit to one of m/s"),
        ({f"{RADAR}.fields": {"speed": SPEED}}, "over MQTT, give its key"),
        (
            {RADAR: ON_MODBUS | {"fields": {"speed": SPEED, "time": {"offset": 1, "type": "float32"}}}},
            "integer type",
        ),
        (
            {RADAR: ON_MODBUS | {"fields": {"speed": SPEED | {"type": "float32"}, "seq": 1}}},
            "correct its offset",
        ),
        ({RADAR: ON_MODBUS | {"unit": 1, "address": 100}}, "give it another unit or address"),
        ({f"{RADAR}.topic": "field/master/ds2"}, "give each unit its own"),
        ({"modbus.trackside.url": "rtu://COM3", f"{DS2}.unit": 0}, "from 1 to 247"),
        ({"modbus.trackside.url": "rtu://COM3", "modbus.other.url": "rtu://COM3"}, "same serial port"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_refused_with_its_fix(changes, words):
    assert words in refusal(changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"mqtt.url": "mqtt://user:hunter2@broker"},
        {"mqtt.url": "mqtt://user:hunter2"},
        {"mqtt.url": "mqtt://broker?password=hunter2"},
        {"modbus.trackside.url": "tcp://user:hunter2@unit"},
        {"mqtt.username": "user", "mqtt.password": "hunter2"},
    ],
)
def test_a_password_in_the_site_file_is_refused_without_being_repeated(changes):
    assert "hunter2" not in refusal(changes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_is_read_from_a_file_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "secret").write_bytes("пароль 1\r\n".encode(encoding))
    assert Secret(file=tmp_path / "secret").read() == "пароль 1"


def test_a_secret_is_read_from_the_environment(monkeypatch):
    monkeypatch.setenv("YARD_PASSWORD", "hunter2")
    assert Secret(env="YARD_PASSWORD").read() == "hunter2"


def test_missing_certificates_and_secrets_are_all_listed(monkeypatch):
    monkeypatch.delenv("YARD_PASSWORD", raising=False)
    files = {"ca_certificate": "no-ca.pem", "certificate": "no-client.pem"}
    site = ore_yard(
        {"mqtt": {"url": "mqtts://broker", "username": "u", "password": {"env": "YARD_PASSWORD"}} | files}
    )
    keys = [problem.split(":")[0] for problem in broker_access_problems(site)]
    assert keys == ["mqtt.ca_certificate", "mqtt.certificate", "mqtt.password"]


def test_a_serial_line_too_slow_for_its_poll_period_gets_a_warning():
    line = {"url": "rtu:///dev/ttyUSB0", "baud": 19200}
    [warning] = wiring_warnings(ore_yard({"modbus.trackside": line}))
    assert "too slow for 10 ms" in warning
    assert "takes 131 ms" in warning
    assert wiring_warnings(ore_yard({"modbus.trackside": line | {"baud": 115200, "poll_ms": 25}})) == []


def test_a_radar_read_more_slowly_than_it_samples_gets_a_warning():
    [warning] = wiring_warnings(ore_yard({RADAR: ON_MODBUS, "modbus.trackside.poll_ms": 100}))
    assert warning.startswith(f"{RADAR}: it is read every 100 ms")
