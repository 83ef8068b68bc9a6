"""A position's modes, and every change between them."""

from typing import Literal, NamedTuple

from humpgate.control.decisions import Mode

Situation = Literal["unlinked", "shadowing", "levers", "following", "unknown-cut", "understood"]


class Conduct(NamedTuple):
    decides: bool
    """It works out stages and may give the permit."""
    obeyed: bool
    """The retarders follow those stages."""
    second_hand: bool = False
    """They follow another gateway, which decides as this one does."""


CONDUCT: dict[Mode, Conduct] = {
    "starting": Conduct(decides=False, obeyed=False),
    "automatic": Conduct(decides=True, obeyed=True),
    "holding": Conduct(decides=True, obeyed=True),
    "manual": Conduct(decides=False, obeyed=False),
    "disconnected": Conduct(decides=False, obeyed=False),
    "shadow": Conduct(decides=True, obeyed=False),
    "standby": Conduct(decides=True, obeyed=False, second_hand=True),
}

# Every situation but "unlinked" comes from a fresh report of the PLC, so occupancy is always read first.
_LINKED: dict[Situation, Mode] = {
    "levers": "manual",
    "following": "standby",
    "unknown-cut": "holding",
    "understood": "automatic",
}
TRANSITIONS: dict[Mode, dict[Situation, Mode]] = {
    "starting": {**_LINKED, "shadowing": "shadow"},
    "automatic": {**_LINKED, "unlinked": "disconnected"},
    "holding": {**_LINKED, "unlinked": "disconnected"},
    "manual": {**_LINKED, "unlinked": "disconnected"},
    "standby": {**_LINKED, "unlinked": "disconnected"},
    "disconnected": {**_LINKED, "shadowing": "shadow"},
    "shadow": {"unlinked": "disconnected"},
}
