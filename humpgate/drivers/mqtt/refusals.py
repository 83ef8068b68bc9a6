"""Why a broker could not be reached, in the user's words."""

import re

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.drivers.reconnect import LinkError

# Words in OpenSSL's reasons.
_UNKNOWN_SIGNER = re.compile("issuer certificate|self.signed|signature failure|first certificate")
_STRICT_ONLY = re.compile(
    "key usage|key identifier|basic constraints|critical|version 3|empty", re.IGNORECASE
)


class BrokerTrouble(LinkError):
    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(f"{cause}; {fix}")
        self.cause = cause
        self.fix = fix


class Rejected(BrokerTrouble):
    """The broker is there, and refused us or hung up."""


def explain(error: str, settings: Mqtt) -> tuple[str, str]:
    """The cause and its likely fix. aiomqtt keeps only the text of the error beneath."""
    text = error.lower()
    host, port = settings.address
    if "mismatch" in text:
        return f"the broker's certificate is not for {host}", "use the host name that it was issued for"
    if "certificate has expired" in text or "not yet valid" in text:
        return "the broker's certificate is out of date", "renew it, or correct this machine's clock"
    if "certificate verify failed" in text:
        return _distrust(error, settings)
    if "not authorized" in text or "user name or password" in text:
        if settings.username:
            return "the broker refused the user name or password", "check mqtt.username and mqtt.password"
        return "the broker refused the login", "set mqtt.username and mqtt.password"
    if "protocol version" in text and "ssl" not in text:
        return "the broker does not speak MQTT 3.1.1", "allow that version in its settings"
    if "client identifier" in text:
        return "the broker refused our client id", "allow ids that start with humpgate"
    if "server unavailable" in text:
        return "the broker answers that it is unavailable", "see its log, and its limit on connections"
    if settings.tls and ("hung up" in text or "alert" in text):
        if settings.certificate:
            return (
                "the broker refused the client certificate",
                "use one signed by an authority that it trusts",
            )
        return (
            "the broker hung up, and may want a client certificate",
            "set mqtt.certificate and mqtt.private_key",
        )
    if settings.tls and ("ssl" in text or "reset" in text) and "timed out" not in text:
        return (
            f"the TLS handshake with {host}:{port} failed",
            "check that this port speaks TLS, else use mqtt://",
        )
    if "hung up" in text:
        return (
            "the broker hung up before the login",
            "if this port speaks TLS, use mqtts://; else see its log",
        )
    return f"no broker answers at {host}:{port} ({error})", "check mqtt.url, and that the broker runs"


def _distrust(error: str, settings: Mqtt) -> tuple[str, str]:
    reason = re.sub(r"^.*certificate verify failed:? *| *\(_ssl.*$", "", error)
    cause = f"the broker's certificate is not trusted (OpenSSL: {reason})"
    if _STRICT_ONLY.search(reason):
        return cause, (
            "it or its authority lacks an extension that strict checking asks for: make them again as "
            "deploy/mosquitto/make-secrets does, or set mqtt.strict_certificates = false"
        )
    if not _UNKNOWN_SIGNER.search(reason):
        return cause, "make the broker a new certificate, as deploy/mosquitto/make-secrets does"
    if settings.ca_certificate:
        return (
            cause,
            f"{settings.ca_certificate} lacks the authority that signed it, or one between; add that",
        )
    return cause, "set mqtt.ca_certificate to the authority that signed it"
