"""Reads and creates the certificates of OPC UA applications."""

import os
import socket
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from humpgate.config.equipment.secrets import Secret
from humpgate.config.errors import InputError

_MAX_BYTES = 1 << 20
_PEM_SUFFIXES = (".pem", ".crt")
_T = TypeVar("_T")


class MissingFileError(InputError):
    """The file is absent or unreadable, as opposed to wrong."""


def load_file(path: Path, what: str, pem: Callable[[bytes], _T], der: Callable[[bytes], _T]) -> _T:
    """The content decides the format, since tools disagree on what `.cer` and `.crt` hold."""
    try:
        with path.open("rb") as stream:
            data = stream.read(_MAX_BYTES)
    except OSError as error:
        raise MissingFileError(f"cannot read {path}: {error.strerror}") from None
    try:
        if data.startswith((b"\xff\xfe", b"\xfe\xff")):
            data = data.decode("utf-16").encode()
        return pem(data) if b"-----BEGIN" in data else der(data)
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise InputError(f"{path} holds no {what}; export it as DER or PEM") from None


def read_certificates(path: Path) -> list[x509.Certificate]:
    """All that a file holds; in a chain, the subject's own comes first."""
    return load_file(
        path,
        "certificate",
        x509.load_pem_x509_certificates,
        lambda data: [x509.load_der_x509_certificate(data)],
    )


def read_revocations(path: Path) -> x509.CertificateRevocationList:
    return load_file(path, "revocation list", x509.load_pem_x509_crl, x509.load_der_x509_crl)


def read_key(path: Path, certificate: x509.Certificate, password: Secret | None = None) -> rsa.RSAPrivateKey:
    """The private key of this certificate."""

    def load(secret: bytes | None, what: str) -> object:
        return load_file(
            path,
            what,
            lambda data: serialization.load_pem_private_key(data, secret),
            lambda data: serialization.load_der_private_key(data, secret),
        )

    try:
        key = load(None, "private key")
    except TypeError:
        if password is None:
            raise InputError(f"{path} is encrypted; give private_key_password") from None
        key = load(password.read().encode(), "key that private_key_password opens")
    if not isinstance(key, rsa.RSAPrivateKey) or key.key_size < 2048:
        raise InputError(f"{path} is no RSA key of 2048 bits or more; create another certificate")
    if key.public_key() != certificate.public_key():
        raise InputError(f"{path} is not the key of its certificate; give the two that were made together")
    return key


def alternative_names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, ValueError):
        return x509.SubjectAlternativeName([])


def uri_of(certificate: x509.Certificate) -> str | None:
    return next(
        iter(alternative_names(certificate).get_values_for_type(x509.UniformResourceIdentifier)), None
    )


def thumbprint(certificate: x509.Certificate) -> str:
    """As PLC engineering tools show it, for people to compare. Trust never rests on it."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def out_of_date(certificate: x509.Certificate) -> str | None:
    now = datetime.now(UTC)
    if now > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}"
    if now < certificate.not_valid_before_utc:
        return f"is not valid before {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    return None


def create_certificate(path: Path, key_path: Path, name: str, uri: str, days: int = 1825) -> x509.Certificate:
    """Write a self-signed application certificate, and a key that only its owner can read."""
    if taken := [each for each in (path, key_path) if each.exists()]:
        raise InputError(*(f"{each} exists already; move it away to create a new one" for each in taken))
    key = rsa.generate_private_key(65537, 2048)
    certificate = _self_signed(key, name, uri, days)
    for each in (path, key_path):
        each.parent.mkdir(parents=True, exist_ok=True)
    pem, der = serialization.Encoding.PEM, serialization.Encoding.DER
    with os.fdopen(os.open(key_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
        stream.write(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    path.write_bytes(certificate.public_bytes(pem if path.suffix.lower() in _PEM_SUFFIXES else der))
    return certificate


def _self_signed(key: rsa.RSAPrivateKey, name: str, uri: str, days: int) -> x509.Certificate:
    common_name = name.encode()[:64].decode(errors="ignore")
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])
    now = datetime.now(UTC)
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    host = socket.gethostname().encode("ascii", "ignore").decode() or "localhost"
    extensions: list[x509.ExtensionType] = [
        x509.SubjectAlternativeName([x509.UniformResourceIdentifier(uri), x509.DNSName(host)]),
        x509.BasicConstraints(ca=False, path_length=None),
        usage,
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()),
    ]
    builder = x509.CertificateBuilder(
        issuer_name=subject,
        subject_name=subject,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        # A day early, for a PLC whose clock runs on local time.
        not_valid_before=now - timedelta(days=1),
        not_valid_after=now + timedelta(days=days),
    )
    for extension in extensions:
        builder = builder.add_extension(extension, critical=extension is usage)
    return builder.sign(key, hashes.SHA256())
