"""May I hump, and if not, why not and what do I do?"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from humpgate.service.payloads import Alarm
from humpgate.tools.operating.alarm_groups import root_causes
from humpgate.tools.operating.picture import Picture

Answer = Literal["yes", "partly", "no", "unknown"]

_WAIT = "Wait a few seconds. If it lasts, `humpgate probe` names the fault."
_NO_REASON = ("The gateway gives no permit, and no reason.", _WAIT)
# The reasons in `held_by` that are no alarms.
_PLAIN = {
    "starting": ("The gateway has not yet heard from the PLC.", _WAIT),
    "disconnected": ("The gateway has no link to the PLC.", _WAIT),
    "no-sensors": ("No sensor could measure the next cut's speed.", _WAIT),
    "no-weigher": ("The gateway has not yet heard from the weigher.", _WAIT),
    "manual": ("The position is in manual mode.", "Switch it to automatic at the control desk."),
}
# The kinds of alarm that say more about them.
_BEHIND = {
    "starting": ("plc-lost", "plc-stopped", "second-gateway"),
    "disconnected": ("plc-lost", "plc-stopped", "second-gateway"),
    "no-sensors": ("ds2-lost", "radar-lost", "sensor-failing"),
}
_LINKS = ("plc-lost", "modbus-lost", "broker-lost")
_RESUME = "Resume the hump when the way is clear."


@dataclass(frozen=True, slots=True)
class Reason:
    why: str
    remedy: str
    positions: list[str] = field(default_factory=list)
    """Those whose permit it drops."""


@dataclass(frozen=True, slots=True)
class Verdict:
    answer: Answer
    headline: str
    reasons: list[Reason]


def judge(picture: Picture) -> Verdict:
    """For a picture that is live."""
    site, hump = picture.site, picture.hump
    if picture.metrics and picture.metrics.role == "shadow":
        shadow = Reason("The gateway runs in shadow mode, and only watches.", "Go by the control desk.")
        return Verdict("unknown", "The gateway does not command", [shadow])
    causes = _Causes(picture)
    reasons: dict[tuple[str, str], Reason] = {}
    for name in site.positions:
        for words in dict.fromkeys(causes.at(name)):
            reasons.setdefault(words, Reason(*words)).positions.append(name)
    unfit = {name for reason in reasons.values() for name in reason.positions}
    stopped = hump is not None and hump.state == "stopped"
    if locomotive := causes.alarms.get("locomotive-stopped"):
        words = causes.of(locomotive)
        if stopped and not (unfit and "permit" in locomotive.detail):
            reasons.setdefault(words, Reason(*words))
    if hump is not None and stopped and not reasons:
        reasons["", ""] = Reason(f"The hump has stopped: {hump.reason}.", "Humping goes on when that ends.")
    blocked = hump.blocked if hump else ()
    for name in blocked:
        words = f"Track {name} is blocked.", "Open it when it may take cuts again."
        reasons[words] = Reason(*words)
    if not reasons:
        return Verdict("yes", "You may hump", [])
    tracks = site.hump.tracks if site.hump else {}
    closed = [name for name, track in tracks.items() if name in blocked or unfit.intersection(track.route)]
    if 0 < len(closed) < len(tracks) and not stopped:
        noun = "track" if len(closed) == 1 else "tracks"
        return Verdict("partly", f"Do not hump to {noun} {', '.join(closed)}", list(reasons.values()))
    return Verdict("no", "Do not hump", list(reasons.values()))


class _Causes:
    """Each is a reason and its remedy. A shelved alarm counts like any other."""

    def __init__(self, picture: Picture) -> None:
        self._picture = picture
        self.alarms = {alarm.id: alarm for alarm in picture.alarms.values()}
        self._roots = root_causes(picture.site, self.alarms.values())
        states = filter(None, map(picture.position, picture.site.positions))
        self._holding = {code for state in states for code in state.held_by}

    def of(self, alarm: Alarm) -> tuple[str, str]:
        root = self.alarms[self._roots[alarm.id]]
        if root.id not in self._holding and root.kind not in _LINKS:
            root = alarm  # An old fault that holds nothing must not hide what would free the hump.
        return f"{root.cause} ({root.detail})" if root.detail else root.cause, root.remedy

    def at(self, name: str) -> Iterator[tuple[str, str]]:
        state, hump = self._picture.position(name), self._picture.hump
        if state is None:
            yield "The gateway has not reported this position.", "Check that it runs with this site file."
            return
        subjects = (name, self._picture.site.positions[name].plc)
        for code in () if state.permit else state.held_by or ("",):
            ids = [code, *(f"{subject}.{kind}" for kind in _BEHIND.get(code, ()) for subject in subjects)]
            if found := [self.alarms[each] for each in ids if each in self.alarms]:
                yield from map(self.of, found)
            elif code == "operator":
                yield f"The hump is {state.held or (hump and hump.held) or 'held'}.", _RESUME
            else:
                yield _PLAIN.get(code) or ((f"It is held by {code}.", _WAIT) if code else _NO_REASON)
