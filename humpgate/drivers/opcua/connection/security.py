"""Chooses the server's endpoint, and decides whether to believe its certificate."""

from collections.abc import Sequence
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.x509 import verification

from humpgate.config.certificates import alternative_names, out_of_date, uri_of
from humpgate.config.equipment.plc_certificates import PlcCertificate
from humpgate.config.equipment.plc_credentials import Credentials
from humpgate.config.equipment.plcs import Plc
from humpgate.drivers.opcua.connection.refusals import Refusal

POLICIES: dict[str, Any] = {
    "none": security_policies.SecurityPolicyNone,
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}


def mode_of(plc: Plc) -> ua.MessageSecurityMode:
    return ua.MessageSecurityMode.SignAndEncrypt if plc.secure else ua.MessageSecurityMode.None_


def login_of(plc: Plc) -> ua.UserTokenType:
    if plc.username is not None:
        return ua.UserTokenType.UserName
    return ua.UserTokenType.Anonymous if plc.user_certificate is None else ua.UserTokenType.Certificate


def choose_endpoint(plc: Plc, endpoints: Sequence[ua.EndpointDescription]) -> ua.EndpointDescription:
    """The one that the site file asks for. There is no falling back to a weaker one."""
    for each in endpoints:
        if (each.SecurityPolicyUri, each.SecurityMode) == (POLICIES[plc.security].URI, mode_of(plc)):
            logins = {token.TokenType for token in each.UserIdentityTokens or ()}
            if logins and login_of(plc) not in logins:
                raise Refusal(
                    f"the PLC takes no {login_of(plc).name} login, only "
                    + " or ".join(sorted(login.name for login in logins)),
                    "give username and password, or user_certificate, to suit it",
                )
            return each
    offered = {
        f"{str(each.SecurityPolicyUri).rpartition('#')[2]} ({each.SecurityMode.name.rstrip('_')})"
        for each in endpoints
    }
    raise Refusal(
        f'the PLC does not offer security = "{plc.security}", only {", ".join(sorted(offered)) or "nothing"}',
        "set security to a policy that it offers with SignAndEncrypt, or enable this one in the PLC",
    )


def trusted_certificate(
    plc: Plc, credentials: Credentials, endpoint: ua.EndpointDescription
) -> PlcCertificate:
    """The server's certificate, if the site file trusts it. The channel then proves who holds its key."""
    try:
        certificate, *issuers = PlcCertificate.chain(endpoint.ServerCertificate or b"")
    except ValueError:
        raise Refusal("the PLC shows no readable server certificate", "create one in the PLC") from None
    shown = f"the PLC's server certificate (thumbprint {certificate.thumbprint})"
    if problem := out_of_date(certificate.readable):
        raise Refusal(f"{shown} {problem}", "renew it, or correct this machine's clock")
    if plc.server_certificate is not None and certificate not in credentials.trusted:
        raise Refusal(
            f"{shown} is not the one pinned in {plc.server_certificate}",
            "check the endpoint; if the PLC has a new certificate, export it to that file",
        )
    if certificate not in credentials.trusted:
        if not certificate.strict:
            cause = f"{shown} is not strict DER, so no CA's signature on it can be checked"
            raise Refusal(cause, f"put this very certificate into {plc.trusted_certificates}")
        _check_issuer(plc, credentials, certificate.readable, _strict(issuers), shown)
    if (uri := uri_of(certificate.readable)) != endpoint.Server.ApplicationUri:
        raise Refusal(
            f"{shown} is for the application URI {uri!r}, "
            f"but the server calls itself {endpoint.Server.ApplicationUri!r}",
            "create its certificate anew after renaming a PLC",
        )
    return certificate


def _check_issuer(
    plc: Plc,
    credentials: Credentials,
    certificate: x509.Certificate,
    issuers: list[x509.Certificate],
    shown: str,
) -> None:
    # The default rules are the web's, which PLC certificates do not follow.
    anything = verification.ExtensionPolicy.permit_all()
    rules = verification.PolicyBuilder().extension_policies(
        ca_policy=anything.require_present(x509.BasicConstraints, verification.Criticality.AGNOSTIC, None),
        ee_policy=anything,
    )
    try:
        verifier = rules.store(verification.Store(_strict(credentials.trusted))).build_client_verifier()
        chain = verifier.verify(certificate, issuers).chain
    except (verification.VerificationError, ValueError):
        lax = "" if all(each.strict for each in credentials.trusted) else " that is strict DER"
        raise Refusal(
            f"{shown} is not trusted by anything in {plc.trusted_certificates}{lax}",
            "check the endpoint; if it is right, put that certificate or its CA's there",
        ) from None
    for each in chain:
        for revoked in credentials.revocations:
            entry = revoked.get_revoked_certificate_by_serial_number(each.serial_number)
            if revoked.issuer == each.issuer and entry is not None:
                raise Refusal(f"{shown} has been revoked", "give the PLC a new one")
    # A CA vouches for many devices, and only the host name tells ours from the others.
    host, names = urlsplit(plc.endpoint).hostname or "", alternative_names(certificate)
    hosts = [name.lower() for name in names.get_values_for_type(x509.DNSName)]
    hosts += [str(address) for address in names.get_values_for_type(x509.IPAddress)]
    if (str(ip_address(host)) if ":" in host else host) not in hosts:
        raise Refusal(
            f"{shown} is for the hosts {hosts}, not for {host}",
            "dial one of those, or trust this very certificate",
        )


def _strict(certificates: Sequence[PlcCertificate]) -> list[x509.Certificate]:
    return [each.readable for each in certificates if each.strict]
