"""Puts alarms beneath the one that explains them, so that one cause shows once."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, get_args

from humpgate.config.checks.wiring import wired_units
from humpgate.config.site import Site
from humpgate.control.alarms import ALARMS, Priority
from humpgate.service.payloads import Alarm

PRIORITIES: tuple[Priority, ...] = get_args(Priority)
"""The most urgent first."""


class Raised(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def subject(self) -> str: ...


@dataclass(frozen=True, slots=True)
class Group:
    priority: Priority
    """The highest in it, so that a grave effect is not hidden by a mild cause."""
    causes: list[Alarm]
    """Of one kind, at one place or several."""
    effects: list[Alarm]

    @property
    def acknowledged(self) -> bool:
        return all(alarm.acknowledged for alarm in self.causes + self.effects)


def root_causes(site: Site, alarms: Iterable[Raised]) -> dict[str, str]:
    """For the id of each alarm, that of the one at the root of it. An unexplained one is its own root."""
    by_kind: dict[str, list[Raised]] = defaultdict(list)
    for alarm in alarms:
        by_kind[alarm.kind].append(alarm)
    lines = {(f"{unit.kind}-lost", unit.position): unit.settings.modbus for unit in wired_units(site)}

    def explains(cause: Raised, effect: Raised) -> bool:
        if cause.kind in ("broker-lost", "modbus-lost") and (effect.kind, effect.subject) in lines:
            return (lines[effect.kind, effect.subject] or "") == cause.subject
        position = site.positions.get(effect.subject)
        return not effect.subject or cause.subject in ("", effect.subject, position and position.plc)

    def root(alarm: Raised, depth: int = len(ALARMS)) -> str:
        kinds = ALARMS[alarm.kind].effect_of if depth and alarm.kind in ALARMS else ()
        causes = (cause for kind in kinds for cause in by_kind.get(kind, ()) if explains(cause, alarm))
        return next((root(cause, depth - 1) for cause in causes), alarm.id)

    return {alarm.id: root(alarm) for same in by_kind.values() for alarm in same}


def group_alarms(site: Site, alarms: Iterable[Alarm]) -> list[Group]:
    """Those that nobody has acknowledged first, then by priority, then the newest. Shelved ones are left out.

    So a shelved cause hides none of its effects.
    """
    shown = {alarm.id: alarm for alarm in alarms if alarm.shelved_until is None}
    roots = root_causes(site, shown.values())
    members: dict[str, list[Alarm]] = defaultdict(list)
    for alarm in sorted(shown.values(), key=lambda alarm: (alarm.time, alarm.id), reverse=True):
        members[shown[roots[alarm.id]].kind].append(alarm)
    groups = [
        Group(
            priority=min((alarm.priority for alarm in together), key=PRIORITIES.index),
            causes=[alarm for alarm in together if roots[alarm.id] == alarm.id],
            effects=[alarm for alarm in together if roots[alarm.id] != alarm.id],
        )
        for together in members.values()
    ]
    return sorted(groups, key=lambda group: (group.acknowledged, PRIORITIES.index(group.priority)))
