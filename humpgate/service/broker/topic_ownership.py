"""Which of several gateways on one site speaks on its topics. The others, its guests, get their own."""

from dataclasses import dataclass

from humpgate.service.payloads import Metrics, Role, Status

# Time for the broker to hand over a retained status, and for a live gateway to be heard.
SETTLE_S = 0.15
SILENCE_S = 1.5

_RANK: dict[Role, int] = {"shadow": 0, "standby": 1, "commanding": 2}


@dataclass(frozen=True, slots=True)
class _Other:
    gateway: str
    role: Role
    heard_at: float
    live: bool
    """False for a retained status, which may be a dead gateway's."""


class TopicOwnership:
    def __init__(self, gateway: str) -> None:
        self.guest: bool | None = None
        """None until it is known."""
        self._gateway = gateway
        self._other: _Other | None = None

    def hear(self, said: Status | Metrics, now: float, *, retained: bool) -> None:
        """Take in what was said on the site's own topics."""
        if said.gateway == self._gateway:
            return
        if said.state != "offline":
            self._other = _Other(said.gateway, said.role, now, live=not retained)
        elif self._other is not None and self._other.gateway == said.gateway:
            self._other = None

    def decide(self, role: Role, now: float, listening_since: float, *, in_command: bool = False) -> None:
        """The heartbeat outranks whatever a frozen or dead commander said last."""
        if in_command:
            self.guest = False
            return
        if now - listening_since < SETTLE_S:
            return
        other = self._other if self._other and now - self._other.heard_at < SILENCE_S else None
        if other is None or _RANK[other.role] < _RANK[role]:
            # A guest that moved in without commanding would hide that the site's gateway has died.
            if not self.guest or role == "commanding":
                self.guest = False
        elif other.live:
            outranked = _RANK[other.role] > _RANK[role] or other.gateway < self._gateway
            self.guest = self.guest is not False or outranked
