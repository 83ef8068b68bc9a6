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


def unreachable(plc: Plc, error: Exception) -> Refusal:
    why = "connection refused" if isinstance(error, ConnectionRefusedError) else describe(error)
    return Refusal(
        f"no OPC UA server answers at {plc.endpoint} ({why})",
        "check the address and the network, and that the PLC's OPC UA server is switched on",
    )


def explain(plc: Plc, error: Exception, step: str) -> Exception:
    """Name the credential that was refused. `step` is "channel", "session" or "login"."""
    status = status_name(error)
    if status in _FULL:
        return Refusal(
            f"the PLC has no session to spare ({status})", "close other clients, or raise its limit"
        )
    if step == "login" and status in _LOGIN:
        if plc.username is not None:
            cause = f"the PLC refused the user name '{plc.username}' or its password"
            return LoginRefusal(f"{cause} ({status})", "correct username and password")
        if plc.user_certificate is not None:
            cause = f"the PLC refused the user certificate {plc.user_certificate}"
            return LoginRefusal(f"{cause} ({status})", "add it to the PLC's users")
        return Refusal(f"the PLC refused an anonymous login ({status})", "give username and password")
    # To an unknown certificate some servers hang up, and others give an answer that has no status in it.
    unexplained = step == "channel" and not status and not isinstance(error, TimeoutError)
    if plc.secure and (unexplained or status.startswith(("BadCertificate", "BadSecurityChecks"))):
        why, fix = status or "it opens no secure channel", "add it to the PLC's trusted clients"
        return Refusal(
            f"the PLC refused the gateway's certificate {plc.certificate} ({why})",
            "check the PLC's clock and the certificate's dates" if "Time" in status else fix,
        )
    return error
