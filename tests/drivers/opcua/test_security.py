import asyncio
import stat
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from asyncua import Client, ua
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from humpgate.config.certificates import create_certificate, read_certificates, uri_of
from humpgate.config.checks.plcs import plc_access_problems, plc_errors, plc_warnings
from humpgate.config.equipment.plc_credentials import create_own_certificates
from humpgate.config.errors import InputError
from humpgate.config.loader import load_site
from humpgate.control.events import PlcLink
from humpgate.drivers.opcua.connection import dialer, renewal
from humpgate.simulators.wire.plc.security import stand_in_keys
from tests.support import ORE_YARD, eventually

PEM, DER = serialization.Encoding.PEM, serialization.Encoding.DER
PASSWORD = {"username": "gateway", "password": {"env": "PLC_PASSWORD"}}
USER_CERTIFICATE = {"user_certificate": "pki/user.der", "user_private_key": "pki/user-key.pem"}


@pytest.fixture(autouse=True)
def passwords(monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "right-pässword")
    monkeypatch.setenv("OTHER_PASSWORD", "wrong-password")


def keys(**values):
    return {f"plcs.main.{key}": value for key, value in values.items()}


def secure(bench, **values):
    bench.changes |= keys(**{"security": None, "server_certificate": "pki/plc.der"} | values)
    list(create_own_certificates(bench.site(), days=365))


def stranger(bench, days=365):
    paths = bench.directory / "stranger.der", bench.directory / "stranger-key.pem"
    create_certificate(*paths, "stranger", "urn:stranger", days)
    return tuple(map(str, paths))


@pytest.mark.parametrize(
    "settings",
    [
        PASSWORD,
        USER_CERTIFICATE | {"security": "Aes256_Sha256_RsaPss"},
        {"security": "Aes128_Sha256_RsaOaep"},
    ],
    ids=["password", "user certificate", "anonymous"],
)
async def test_commands_travel_encrypted_with_each_policy_and_login(bench, settings):
    secure(bench, **settings)
    await bench.start_plc()
    gateway, cable = await bench.gateway_on_a_cable()
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: gateway.report().stages == (3, 1))
    assert b"StageCommand" not in cable.sent and b"ssword" not in cable.sent


async def test_each_wrong_credential_is_refused_with_a_message_that_says_which(bench, capsys):
    secure(bench, **PASSWORD)
    await bench.start_plc()
    certificate, key = stranger(bench)
    cases = {
        "user name 'gateway' or its password": keys(password={"env": "OTHER_PASSWORD"}),
        f"refused the gateway's certificate {certificate}": keys(certificate=certificate, private_key=key),
        f"is not the one pinned in {certificate}": keys(server_certificate=certificate),
        "takes no Anonymous login": keys(username=None, password=None),
        'does not offer security = "none"': keys(security="none", server_certificate=None),
    }
    for words, changes in cases.items():
        gateway = bench.gateway(changes)
        await gateway.refusal(words)
        await gateway.stop()
        assert not gateway.last(PlcLink, up=True)
    assert not bench.writes and "wrong-password" not in "".join(capsys.readouterr())


async def test_an_unknown_user_certificate_is_refused_by_name(bench):
    secure(bench, **USER_CERTIFICATE)
    await bench.start_plc()
    certificate, key = stranger(bench)
    gateway = bench.gateway(keys(user_certificate=certificate, user_private_key=key))
    assert certificate in await gateway.refusal("refused the user certificate")


async def test_the_gateway_never_falls_back_to_an_open_server(bench):
    await bench.start_plc()
    secure(bench, server_certificate=stranger(bench)[0])
    await bench.gateway().refusal('does not offer security = "Basic256Sha256", only None')


async def test_a_server_whose_uri_differs_from_its_certificates_is_refused(bench):
    secure(bench)
    plc = await bench.start_plc()
    plc.server.iserver.endpoints[0].Server.ApplicationUri = "urn:renamed"
    await bench.gateway().refusal("calls itself 'urn:renamed'")


async def test_the_secured_software_plc_refuses_a_plain_client(bench):
    secure(bench)
    plc = await bench.start_plc()
    with pytest.raises(ua.uaerrors.BadSecurityPolicyRejected):
        await Client(bench.changes["plcs.main.endpoint"]).connect()
    assert plc.sessions == 0


def issue(name, key, issuer, issuer_key, extension):
    def named(text):
        return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])

    now, day = datetime.now(UTC), timedelta(days=1)
    builder = x509.CertificateBuilder(
        named(issuer), named(name), key.public_key(), x509.random_serial_number(), now - day, now + day
    )
    return builder.add_extension(extension, critical=False).sign(issuer_key, hashes.SHA256())


async def test_a_ca_vouches_for_the_plc_at_its_own_address_until_it_is_revoked(bench):
    ca_key, plc_key = (rsa.generate_private_key(65537, 2048) for _ in range(2))
    ca = issue("Yard CA", ca_key, "Yard CA", ca_key, x509.BasicConstraints(ca=True, path_length=None))
    names = [x509.UniformResourceIdentifier("urn:plc"), x509.IPAddress(ip_address("127.0.0.1"))]
    issued = issue("PLC", plc_key, "Yard CA", ca_key, x509.SubjectAlternativeName(names))
    trusted = bench.directory / "trusted"
    trusted.mkdir()
    (bench.directory / "plc.der").write_bytes(issued.public_bytes(DER))
    (bench.directory / "plc-simulator-key.pem").write_bytes(
        plc_key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    secure(bench, server_certificate=None, trusted_certificates="trusted", simulator_certificate="plc.der")
    await bench.start_plc()

    create_certificate(trusted / "other.der", bench.directory / "other-key.pem", "other", "urn:other")
    await bench.gateway(shadow=True).refusal("is not trusted by anything in")
    (trusted / "ca.crt").write_bytes(ca.public_bytes(PEM))
    await bench.gateway(shadow=True).up()
    by_name = bench.changes["plcs.main.endpoint"].replace("127.0.0.1", "localhost")
    await bench.gateway(keys(endpoint=by_name), shadow=True).refusal("not for localhost")

    now = datetime.now(UTC)
    entry = x509.RevokedCertificateBuilder(issued.serial_number, now).build()
    revoked = x509.CertificateRevocationListBuilder(ca.subject, now, now + timedelta(days=1), [], [entry])
    (trusted / "ca.crl").write_bytes(revoked.sign(ca_key, hashes.SHA256()).public_bytes(DER))
    await bench.gateway(shadow=True).refusal("has been revoked")


@pytest.mark.parametrize(
    "plc_clock_behind", [timedelta(0), timedelta(days=4000)], ids=["true", "years behind"]
)
async def test_the_link_survives_many_channel_renewals_under_load(bench, monkeypatch, plc_clock_behind):
    secure(bench, **PASSWORD)
    plc = await bench.start_plc()
    monkeypatch.setattr(dialer, "CHANNEL_LIFETIME_MS", 1000)
    monkeypatch.setattr(renewal, "next_step", lambda *_: "renew")
    monkeypatch.setattr(renewal, "_GAP_WAIT_S", 0)
    gateway = await bench.gateway().up()
    (link,) = plc.server.bserver.clients
    channel, renewals = link.processor._connection, []
    renew = channel.open

    def renew_by_own_clock(*args):
        renewals.append(result := renew(*args))
        result.SecurityToken.CreatedAt -= plc_clock_behind
        return result

    channel.open = renew_by_own_clock
    turn = 0
    while len(renewals) < 30 and not gateway.last(PlcLink, up=False):
        turn += 1
        gateway.driver.set_stages("tippler", (turn % 5, 0))
        await asyncio.sleep(0)
    assert not gateway.last(PlcLink, up=False) and len(bench.written("tippler.r1.StageCommand")) >= 30


async def test_the_old_keys_outlast_their_lifetime_for_a_publish_request_that_still_waits(bench):
    secure(bench)
    await bench.start_plc(quirks={"plc-lifetime": 60})
    async with dialer.Dialer("main", bench.site().plcs["main"]).session() as session:
        keys_in_use = session._client.security_policy.symmetric_cryptography
        first_ends = keys_in_use.key_expiration
        await session.renew()
        assert first_ends < keys_in_use.prev_key_expiration < first_ends + 60


async def test_a_site_that_pins_a_real_plc_is_simulated_with_stand_ins_and_its_files_are_left_alone(bench):
    real, _ = stranger(bench)
    secure(bench, server_certificate=real, **USER_CERTIFICATE)
    with pytest.raises(InputError, match="seems to be a real PLC's"):
        bench.build_plc()
    await bench.start_plc(keys(**stand_in_keys(bench.site().plcs["main"], bench.directory)))
    await bench.gateway().up()
    assert uri_of(read_certificates(bench.directory / "stranger.der")[0]) == "urn:stranger"


async def test_check_names_missing_files_a_uri_clash_a_foreign_key_and_expiry(bench):
    bench.changes |= keys(
        security=None, server_certificate="plc.der", username="u", password={"env": "UNSET"}
    )
    missing = plc_access_problems(bench.site())
    assert [line.split(":")[0].split(".")[-1] for line in missing] == [
        "password",
        "certificate",
        "server_certificate",
    ]
    with pytest.raises(InputError, match="humpgate certificate"):
        bench.gateway()

    certificate, key = stranger(bench, days=10)
    secure(bench, server_certificate=certificate, **PASSWORD)
    assert plc_errors(bench.site()) == plc_access_problems(bench.site()) == []
    assert "'CN=stranger' ends on" in plc_warnings(bench.site())[0]
    (clash,) = plc_errors(bench.site(keys(application_uri="urn:other")))
    assert "urn:other differs from urn:humpgate:gateway:ore-yard" in clash
    assert "not the key of its certificate" in plc_errors(bench.site(keys(private_key=key)))[0]
    assert "holds no certificate" in plc_errors(bench.site(keys(server_certificate=key)))[0]


def test_the_certificate_command_creates_a_private_key_and_never_overwrites_it(tmp_path):
    site_file = tmp_path / "site.toml"
    site_file.write_text(ORE_YARD.read_text().replace('security = "none"', 'server_certificate = "plc.der"'))
    command = [sys.executable, "-m", "humpgate", "certificate", str(site_file)]
    first = subprocess.run(command, capture_output=True, text=True, check=True)
    plc = load_site(site_file).plcs["main"]
    key = plc.private_key.read_bytes()
    assert uri_of(read_certificates(plc.certificate)[0]) in first.stdout
    assert stat.S_IMODE(plc.private_key.stat().st_mode) == 0o600
    assert "Kept" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert plc.private_key.read_bytes() == key
