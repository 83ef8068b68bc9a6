"""Why a PLC cannot be used, in the engineer's words."""

from asyncua import ua

from humpgate.config.equipment.plcs import Plc
from humpgate.drivers.reconnect import LinkError, describe

_LOGIN = (
    "BadUserAccessDenied",
    "BadIdentityTokenRejected",
    "BadIdentityTokenInvalid",
    "BadUserSignatureInvalid",
)
_FULL = ("BadTooManySessions", "BadMaxConnectionsReached", "BadTcpServerTooBusy", "BadTcpNotEnoughResources")
_PROMPT_S = 5.0


class Refusal(LinkError):
    """A failure whose likely fix is known."""

    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(f"{cause}; {fix}")
        self.cause = cause
        self.fix = fix


class LoginRefusal(Refusal):
    pass


def status_name(error: Exception) -> str:
    return str(ua.StatusCode(error.code).name) if isinstance(error, ua.UaStatusCodeError) else ""


def unreachable(plc: Plc, error: Exception, accepted: bool) -> Refusal:
    """`accepted` is whether something took the TCP connection."""
    if (status := status_name(error)) in _FULL:
        return _full(status)
    if status:
        fix = "check the endpoint, with any path after the port, against the PLC's own"
        return Refusal(f"the OPC UA server at {plc.endpoint} turns the gateway away ({status})", fix)
    if accepted and isinstance(error, TimeoutError):
        cause = f"{plc.endpoint} takes the connection, but gives no answer in time"
        return Refusal(cause, "check that this is the OPC UA port; if the PLC is only slow, raise timeout_ms")
    if accepted:
        cause = f"{plc.endpoint} takes the connection, and ends it without an OPC UA greeting"
        return Refusal(
            cause, "check that this is the OPC UA port, and that the PLC has a connection to spare"
        )
    why = "connection refused" if isinstance(error, ConnectionRefusedError) else describe(error)
    return Refusal(
        f"no OPC UA server answers at {plc.endpoint} ({why})",
        "check the address and the network, and that the PLC's OPC UA server is switched on",
    )


def _full(status: str) -> Refusal:
    return Refusal(f"the PLC has no session to spare ({status})", "close other clients, or raise its limit")


def explain(plc: Plc, error: Exception, step: str, took_s: float = 0.0) -> Exception:
    """Name the credential that was refused. `step` is "discovery", "channel", "session" or "login"."""
    status = status_name(error)
    if status in _FULL:
        return _full(status)
    if isinstance(error, TimeoutError):
        cause = f"the PLC greets the gateway, but does not finish the handshake ({step}: {error})"
        return Refusal(cause, "give it more time for communication, or a certificate with a shorter key")
    if step == "discovery":
        cause = f"the PLC does not list its endpoints ({describe(error)})"
        return Refusal(cause, "let it answer GetEndpoints without security")
    if step == "login" and status in _LOGIN:
        if plc.username is not None:
            cause = f"the PLC refused the user name '{plc.username}' or its password"
            return LoginRefusal(f"{cause} ({status})", "correct username and password")
        if plc.user_certificate is not None:
            cause = f"the PLC refused the user certificate {plc.user_certificate}"
            return LoginRefusal(f"{cause} ({status})", "add it to the PLC's users")
        return Refusal(f"the PLC refused an anonymous login ({status})", "give username and password")
    # To an unknown certificate some servers hang up, and others give an answer that has no status in it.
    unexplained = step == "channel" and not status
    if plc.secure and unexplained and took_s > _PROMPT_S:
        cause = "the PLC hung up after working on the secure channel for seconds"
        fix = f"raise its time limit for a handshake; it may also distrust the certificate {plc.certificate}"
        return Refusal(cause, fix)
    if plc.secure and (unexplained or status.startswith(("BadCertificate", "BadSecurityChecks"))):
        why, fix = status or "it opens no secure channel", "add it to the PLC's trusted clients"
        return Refusal(
            f"the PLC refused the gateway's certificate {plc.certificate} ({why})",
            "check the PLC's clock and the certificate's dates" if "Time" in status else fix,
        )
    return error
