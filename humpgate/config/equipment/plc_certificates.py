"""A PLC's certificate, as PLCs really write them.

Many break a rule of DER that OpenSSL overlooks and `cryptography` does not. Trust in a pinned certificate
rests on its bytes, so only its key, its dates and its application URI have to be understood.
"""

import base64
import hashlib
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ed25519, rsa

from humpgate.config.certificates import load_file

_PEM = re.compile(rb"-----BEGIN (?:X509 |TRUSTED )?CERTIFICATE-----([^-]*)-----END")
_SEQUENCE, _VERSION, _EXTENSIONS, _URI, _SHORT_TIME = 0x30, 0xA0, 0xA3, 0x86, 0x17
_ALTERNATIVE_NAMES = bytes.fromhex("551d11")
_LONGEST_CHAIN = 16


@dataclass(frozen=True, slots=True)
class PlcCertificate:
    signed: bytes
    """What its issuer signed. Tools that export a certificate may spell the rest anew."""
    der: bytes = field(compare=False)
    strict: bool = field(compare=False)
    readable: x509.Certificate = field(compare=False)
    """Itself if it is strict. Else a stand-in with its key, dates and URI, which proves nothing."""

    @property
    def thumbprint(self) -> str:
        return hashlib.sha1(self.der, usedforsecurity=False).hexdigest().upper()

    @classmethod
    def chain(cls, data: bytes) -> list[Self]:
        """Servers send their issuers' certificates straight after their own. Raises ValueError."""
        found: list[Self] = []
        try:
            while not found or (data[:1] == bytes([_SEQUENCE]) and len(found) < _LONGEST_CHAIN):
                _, body, rest = _split(data)
                der, signed = data[: len(data) - len(rest)], _split(body)[1]
                strict = _strictly(der)
                found.append(cls(signed, der, strict is not None, strict or _stand_in(signed)))
                data = rest
        except (IndexError, OverflowError, RecursionError) as error:
            raise ValueError("no certificate") from error
        return found


def read_plc_certificates(path: Path) -> list[PlcCertificate]:
    def pem(text: bytes) -> list[PlcCertificate]:
        return [PlcCertificate.chain(base64.b64decode(block))[0] for block in _PEM.findall(text) or [b""]]

    return load_file(path, "certificate", pem, PlcCertificate.chain)


def _strictly(der: bytes) -> x509.Certificate | None:
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        certificate = x509.load_der_x509_certificate(der)
        # These parts are parsed only when they are asked for, and each fails with errors of its own.
        _ = certificate.extensions, certificate.subject.rfc4514_string(), certificate.public_key()
        return certificate
    return None


def _stand_in(signed: bytes) -> x509.Certificate:
    _, _, _, validity, _, key_info, *others = (each for each in _items(signed) if each[0] != _VERSION)
    since, until = (_moment(*each) for each in _items(validity[1]))
    _, (_, key_bits) = _items(key_info[1])
    modulus, exponent = (int.from_bytes(number) for _, number in _items(_split(key_bits[1:])[1]))
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "PLC")])
    key = rsa.RSAPublicNumbers(exponent, modulus).public_key()
    builder = x509.CertificateBuilder(name, name, key, 1, since, until)
    if uris := [x509.UniformResourceIdentifier(uri) for uri in _uris(dict(others).get(_EXTENSIONS))]:
        builder = builder.add_extension(x509.SubjectAlternativeName(uris), critical=False)
    return builder.sign(ed25519.Ed25519PrivateKey.generate(), None)


def _uris(extensions: bytes | None) -> Iterator[str]:
    for _, extension in _items(_split(extensions)[1] if extensions else b""):
        (_, kind), *_, (_, value) = _items(extension)
        if kind == _ALTERNATIVE_NAMES:
            yield from (text.decode() for tag, text in _items(_split(value)[1]) if tag == _URI)


def _moment(tag: int, text: bytes) -> datetime:
    """To the minute, since some leave the seconds out."""
    century = b"" if tag != _SHORT_TIME else b"20" if text[:2] < b"50" else b"19"
    return datetime.strptime((century + text)[:12].decode(), "%Y%m%d%H%M").replace(tzinfo=UTC)


def _items(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        tag, body, data = _split(data)
        yield tag, body


def _split(data: bytes) -> tuple[int, bytes, bytes]:
    """The first item's tag and content, and what follows it, however its length is spelled."""
    tag, length, start = data[0], data[1], 2
    if length == 0x80:  # it lasts until two zero bytes
        rest = data[start:]
        while rest[0] or rest[1]:
            rest = _split(rest)[2]
        return tag, data[start : len(data) - len(rest)], rest[2:]
    if length > 0x80:
        start += length - 0x80
        length = int.from_bytes(data[2:start])
    if start + length > len(data):
        raise ValueError("it is cut short")
    return tag, data[start : start + length], data[start + length :]
