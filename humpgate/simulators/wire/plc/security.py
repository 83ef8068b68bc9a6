"""The software PLC's certificate, and its checks on who connects."""

import hmac
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.security_policies import SECURITY_POLICY_TYPE_MAP
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from humpgate.config.certificates import create_certificate, read_certificates, read_key, uri_of
from humpgate.config.equipment.plc_certificates import PlcCertificate, read_plc_certificates
from humpgate.config.equipment.plcs import Plc
from humpgate.config.errors import InputError
from humpgate.drivers.opcua.connection.security import POLICIES, login_of, mode_of

_URI = "urn:humpgate:software-plc"
_TOKENS = {
    ua.UserTokenType.Anonymous: ua.AnonymousIdentityToken,
    ua.UserTokenType.UserName: ua.UserNameIdentityToken,
    ua.UserTokenType.Certificate: ua.X509IdentityToken,
}


def stand_in_keys(plc: Plc, directory: Path) -> dict[str, str]:
    """Keys for a copy of this PLC's table, with throw-away certificates in place of the real ones.

    With them a site is simulated as securely as it runs, and no real key or trust list is touched.
    """
    if not plc.secure:
        return {}
    pairs = {
        ("certificate", "private_key"): plc.application_uri or "urn:humpgate:stand-in",
        ("simulator_certificate", "simulator_private_key"): _URI,
    }
    if plc.user_certificate is not None:
        pairs["user_certificate", "user_private_key"] = "urn:humpgate:stand-in-user"
    home = Path(mkdtemp(prefix="pki-", dir=directory)).absolute()
    keys: dict[str, str] = {}
    for (certificate, key), uri in pairs.items():
        keys |= {certificate: str(home / certificate / "certificate.der"), key: str(home / f"{key}.pem")}
        create_certificate(Path(keys[certificate]), Path(keys[key]), f"stand-in {certificate}", uri)
    if plc.server_certificate is not None:
        return keys | {"server_certificate": keys["simulator_certificate"]}
    return keys | {"trusted_certificates": str(home / "simulator_certificate")}


def _own_pair(name: str, plc: Plc) -> tuple[PlcCertificate, RSAPrivateKey]:
    """Create the certificate if it does not exist. One that does may be the real PLC's, and is left alone."""
    path = plc.simulator_certificate or plc.server_certificate
    if path is None:
        raise InputError(
            f"plcs.{name}.simulator_certificate: the software PLC needs a certificate that the gateway "
            "trusts; in a copy of the site file, name a new file in trusted_certificates, and it is created"
        )
    key_path = plc.simulator_private_key or path.with_name(f"{path.stem}-simulator-key.pem")
    if not path.exists():
        create_certificate(path, key_path, "humpgate software PLC", _URI)
    elif not key_path.exists():
        raise InputError(
            f"plcs.{name}.server_certificate: {path} seems to be a real PLC's, whose key the software PLC "
            "lacks; in a copy of the site file, name a file that does not exist yet, and it is created"
        )
    certificate = read_plc_certificates(path)[0]
    return certificate, read_key(key_path, certificate.readable)


class _AsItIs:
    """The library asks no more of its own certificate than the bytes, so they need not be strict DER."""

    def __init__(self, certificate: PlcCertificate) -> None:
        self._der = certificate.der

    def public_bytes(self, _encoding: object) -> bytes:
        return self._der


class Doorkeeper:
    """Lets in the gateway that the site file describes, in the way that it describes, and nobody else."""

    def __init__(self, name: str, plc: Plc) -> None:
        self._plc = plc
        self._pair = _own_pair(name, plc) if plc.secure else None
        self.application_uri = (uri_of(self._pair[0].readable) if self._pair else None) or _URI
        # It needs the gateway's certificates and password, but none of the gateway's keys.
        try:
            self._client = read_certificates(plc.certificate)[0] if plc.secure else None
            self._user = read_certificates(plc.user_certificate)[0] if plc.user_certificate else None
        except InputError as error:
            raise InputError(f"plcs.{name}: {error}; create it with `humpgate certificate SITE`") from None
        self._password = plc.password.read() if plc.password else ""

    def guard(self, server: Server) -> None:
        wanted = [POLICIES[self._plc.security], mode_of(self._plc)]
        server.set_security_policy(
            [k for k, found in SECURITY_POLICY_TYPE_MAP.items() if found[:2] == wanted]
        )
        server.set_identity_tokens([_TOKENS[login_of(self._plc)]])
        server.iserver.set_user_manager(self)
        if self._pair is not None:
            server.iserver.certificate, server.iserver.private_key = _AsItIs(self._pair[0]), self._pair[1]

    def check_client(self, shown: bytes | None, uri: str) -> None:
        """`shown` is the certificate of the secure channel, which an open channel lacks."""
        if self._client is None:
            return
        if not shown:
            raise ServiceError(ua.StatusCodes.BadSecurityPolicyRejected)
        if x509.load_der_x509_certificate(shown) != self._client:
            raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)
        if uri != uri_of(self._client):
            raise ServiceError(ua.StatusCodes.BadCertificateUriInvalid)

    def get_user(
        self, _server: Any, username: str | None, password: str | None, certificate: bytes | None
    ) -> User | None:
        """The server has already refused every other kind of login."""
        if self._user is not None:
            known = x509.load_der_x509_certificate(certificate or b"") == self._user
        else:
            right = hmac.compare_digest((password or "").encode(), self._password.encode())
            known = username == self._plc.username and right
        return User(UserRole.User) if known else None
