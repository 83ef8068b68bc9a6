"""Certificates that OpenSSL reads, although they break a rule of DER."""

import base64
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from humpgate.config.certificates import create_certificate, uri_of
from humpgate.config.checks.plcs import plc_errors, plc_warnings
from humpgate.config.equipment.plc_certificates import PlcCertificate, read_plc_certificates
from humpgate.config.equipment.plc_credentials import create_own_certificates
from tests.support import eventually

KEY_ID = bytes.fromhex("0603551d0e")


def grown(der, old, new):
    """With `old` replaced, and the length of every item around it corrected."""
    out = b""
    while der:
        start = 2 + (der[1] - 0x80 if der[1] > 0x80 else 0)
        end = start + int.from_bytes(der[2:start] or der[1:2])
        item, der = der[:end], der[end:]
        if item == old:
            item = new
        elif old in item and item[0] & 0x20:
            body = grown(item[start:], old, new)
            digits = len(body).to_bytes((len(body).bit_length() + 7) // 8)
            item = item[:1] + (digits if len(body) < 0x80 else bytes([0x80 + len(digits)]) + digits) + body
        out += item
    return out


FLAWS = {
    "a default spelled out": lambda der: grown(der, KEY_ID, KEY_ID + b"\x01\x01\x00"),
    "true as 1": lambda der: der.replace(b"\x01\x01\xff", b"\x01\x01\x01"),
    "a long length": lambda der: b"\x30\x83\x00" + der[2:],
    "no length": lambda der: b"\x30\x80" + der[4:] + bytes(2),
    "an underscore in a printable name": lambda der: der.replace(b"\x0c\x05plc_1", b"\x13\x05plc_1"),
}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    home = tmp_path_factory.mktemp("plc")
    made = create_certificate(home / "plc.der", home / "key.pem", "plc_1", "urn:lax")
    return made, (home / "plc.der").read_bytes(), home / "key.pem"


@pytest.mark.parametrize("flaw", FLAWS)
def test_its_key_dates_and_uri_are_read_from_der_and_pem(pair, flaw, tmp_path):
    made, der, _ = pair
    lax = FLAWS[flaw](der)
    (tmp_path / "plc.der").write_bytes(lax + b"\r\n")
    subprocess.run(["openssl", "x509", "-inform", "DER", "-noout"], input=lax, check=True)
    text = f"-----BEGIN CERTIFICATE-----\r\n{base64.encodebytes(lax).decode()}-----END CERTIFICATE-----"
    (tmp_path / "plc.cer").write_text(text, "utf-16")
    for name in ("plc.der", "plc.cer"):
        (found,) = read_plc_certificates(tmp_path / name)
        assert found.der == lax != der and uri_of(found.readable) == "urn:lax"
        assert found.readable.public_key() == made.public_key()
        assert abs(found.readable.not_valid_after_utc - made.not_valid_after_utc).total_seconds() < 60


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 1200), st.binary(max_size=3), st.integers(0, 3))
def test_a_damaged_certificate_is_refused_or_read_and_nothing_else(pair, at, junk, lost):
    der = FLAWS["true as 1"](pair[1])
    damaged = der[:at] + junk + der[at + lost :]
    try:
        assert damaged.startswith(PlcCertificate.chain(damaged)[0].der)
    except ValueError:
        assert damaged != der


async def test_a_pinned_one_carries_commands_and_a_password_and_no_other_passes_for_it(
    bench, pair, monkeypatch
):
    monkeypatch.setenv("PLC_PASSWORD", "hush")
    _, der, key = pair
    lax = FLAWS["a long length"](FLAWS["a default spelled out"](der))
    for name, content in {"plc.der": lax, "other.der": FLAWS["true as 1"](der)}.items():
        (bench.directory / name).write_bytes(content)
    keys = {"security": None, "server_certificate": "plc.der", "simulator_private_key": str(key)}
    keys |= {"username": "gateway", "password": {"env": "PLC_PASSWORD"}}
    bench.changes |= {f"plcs.main.{name}": value for name, value in keys.items()}
    list(create_own_certificates(bench.site(), days=365))
    assert plc_errors(bench.site()) == plc_warnings(bench.site()) == []
    await bench.start_plc()
    gateway = await bench.gateway().up()
    gateway.driver.set_stages("tippler", (3, 1))
    await eventually(lambda: gateway.report().stages == (3, 1))
    await bench.gateway({"plcs.main.server_certificate": "other.der"}).refusal("is not the one pinned")
    by_ca = {"plcs.main.server_certificate": None, "plcs.main.trusted_certificates": "other.der"}
    await bench.gateway(by_ca).refusal("not strict DER")
