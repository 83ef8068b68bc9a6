import asyncio

import pytest
from structlog.testing import capture_logs

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.control.events import RadarSample
from humpgate.drivers.mqtt.link import MqttLink
from humpgate.drivers.mqtt.probe import probe_broker
from humpgate.drivers.mqtt.sensors import MqttSensors
from humpgate.tools.sparkplug.node import EdgeNode
from tests.drivers.sensors.secure_broker import (
    TOOLS_ARE_INSTALLED,
    make_secrets,
    remake_as_mosquitto_s_manual_does,
    secure_broker,
)
from tests.drivers.sensors.wire import live_units, of, running
from tests.support import eventually, ore_yard

pytestmark = pytest.mark.skipif(not TOOLS_ARE_INSTALLED, reason="needs Mosquitto and OpenSSL")


class Logins:
    def __init__(self, directory, ports):
        self.directory = directory
        self.password_port, self.certificate_port = ports

    def file(self, name):
        return str(self.directory / name)

    def password(self, user):
        return {"username": user, "password": {"file": self.file(f"secrets/{user}.password")}}

    def by_password(self, user):
        return self.at(self.password_port) | self.password(user)

    def by_certificate(self, user, authority="secrets"):
        files = {"certificate": f"{authority}/{user}.pem", "private_key": f"{authority}/{user}-key.pem"}
        return self.at(self.certificate_port) | {key: self.file(name) for key, name in files.items()}

    def at(self, port):
        return {
            "url": f"mqtts://127.0.0.1:{port}",
            "ca_certificate": self.file("secrets/ca.pem"),
            "timeout_ms": 10_000,
        }


@pytest.fixture(scope="module")
def logins(tmp_path_factory):
    directory = tmp_path_factory.mktemp("mosquitto")
    make_secrets(directory / "strangers")
    with secure_broker(directory) as ports:
        yield Logins(directory, ports)


async def senders_heard(logins, topic, reader, allowed):
    """Every role publishes its name, the allowed one last."""
    users = sorted(("viewer", "sensors", "dispatcher", "gateway"), key=lambda user: user == allowed)
    links = {user: MqttLink(Mqtt(**logins.by_password(user)), user) for user in users}
    heard = []
    links[reader].subscribe(topic, lambda message: heard.append(message.payload.decode()))
    async with running(*(link.run() for link in links.values())):
        await eventually(lambda: all(link.up for link in links.values()))
        for user, link in links.items():
            await link.deliver(topic, user)
        await links[reader].flush()
    return set(heard)


async def test_a_viewer_cannot_announce_a_cut_and_a_dispatcher_can(logins):
    heard = await senders_heard(logins, "humpgate/ore-yard/cmd/cut", "gateway", "dispatcher")
    assert heard - {"gateway"} == {"dispatcher"}


async def test_only_sensors_can_publish_measurements(logins):
    assert await senders_heard(logins, "field/master/radar", "gateway", "sensors") == {"sensors"}


async def test_only_the_gateway_can_publish_its_status(logins):
    assert await senders_heard(logins, "humpgate/ore-yard/status", "viewer", "gateway") == {"gateway"}


async def test_simulated_sensors_reach_the_gateway_over_tls_each_with_its_own_login(logins):
    mqtt = logins.by_password("gateway") | {"simulator_login": logins.password("sensors")}
    site = ore_yard({"mqtt": mqtt, "positions.tippler": None})
    gateway = site.model_copy(update={"mqtt": Mqtt(**logins.by_certificate("gateway"))})
    events = []
    async with live_units(site), running(MqttSensors(gateway, events.append).run()):
        await eventually(lambda: of(events, RadarSample))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (lambda s: s.by_password("viewer") | {"username": "gateway"}, "refused the user name or password"),
        (lambda s: s.at(s.password_port), "refused the login"),
        (
            lambda s: s.by_password("gateway") | {"ca_certificate": s.file("strangers/ca.pem")},
            "strangers/ca.pem lacks the authority that signed it",
        ),
        (
            lambda s: s.by_password("gateway") | {"url": f"mqtts://localhost:{s.password_port}"},
            "is not for localhost",
        ),
        (lambda s: s.by_certificate("gateway", "strangers"), "refused the client certificate"),
        (lambda s: s.at(s.certificate_port), "may want a client certificate"),
        (lambda s: {"url": f"mqtt://127.0.0.1:{s.password_port}"}, "use mqtts://"),
        (
            lambda s: s.by_certificate("gateway") | {"private_key": s.file("secrets/viewer-key.pem")},
            "matching pair",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_wrong_password_or_certificate_is_refused_with_a_message_that_says_which(
    logins, settings, words
):
    [finding] = await probe_broker(ore_yard({"mqtt": settings(logins)}))
    assert words in f"{finding.text}; {finding.fix}"
    assert (logins.directory / "secrets/viewer.password").read_text().strip() not in str(finding)


@pytest.mark.parametrize("user", ["gateway", "sparkplug"])
async def test_a_sparkplug_node_calls_itself_born_only_if_its_birth_gets_through(logins, tmp_path, user):
    mqtt = logins.by_password(user) | {"timeout_ms": 3000}
    node = EdgeNode(ore_yard({"mqtt": mqtt, "journal.directory": str(tmp_path)}))
    with capture_logs() as logs:
        async with running(node.run(asyncio.Event())):
            [said] = await eventually(lambda: [each for each in logs if "topic" in each])
    assert (said["event"] == "born") == (user == "sparkplug")
    assert user == "sparkplug" or "mqtt.sparkplug_login" in said["fix"]


async def test_strict_checking_gives_openssl_s_reason_and_two_fixes_that_work(logins, tmp_path):
    async def verdict(logins, strict):
        settings = logins.by_password("gateway") | {"strict_certificates": strict}
        return (await probe_broker(ore_yard({"mqtt": settings, "positions.master": None})))[0]

    with secure_broker(tmp_path, remake_as_mosquitto_s_manual_does) as ports:
        refused, lenient = [await verdict(Logins(tmp_path, ports), strict) for strict in (True, False)]
    assert "OpenSSL: CA cert does not include key usage extension)" in refused.text
    assert "make-secrets" in refused.fix and "strict_certificates = false" in refused.fix
    assert not lenient.fix and not (await verdict(logins, strict=True)).fix
