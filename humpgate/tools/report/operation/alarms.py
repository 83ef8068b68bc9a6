"""The alarms of a shift: how often and how long each was active, and the latest in order."""

import math
from collections import Counter, defaultdict, deque
from dataclasses import dataclass

from humpgate.config.site import Site
from humpgate.control.alarms import ALARMS
from humpgate.control.decisions import AlarmChanged
from humpgate.tools.operating.alarm_groups import root_causes
from humpgate.tools.report.markup import Markup, duration, moment, note, section, table, tag

MOST_LISTED = 200
_CAUSE_MAY_LAG_S = 3.0
"""Sensors count as silent before their line counts as lost."""


@dataclass(slots=True)
class Onset:
    kind: str
    unix_s: float
    folded: bool
    """It came beneath its cause or on the shelf, so it asked for no attention of its own."""


@dataclass(frozen=True, slots=True)
class Spell:
    alarm: AlarmChanged
    raised_s: float
    seconds: float
    ended: bool
    """False when it was still active where the record ends."""


class AlarmLog:
    def __init__(self, since: float = -math.inf) -> None:
        self.times: Counter[tuple[str, str]] = Counter()
        """By kind and subject."""
        self.seconds: dict[tuple[str, str], float] = defaultdict(float)
        self.latest: deque[Spell] = deque(maxlen=MOST_LISTED)
        self.onsets: list[Onset] = []
        self._fresh: dict[str, Onset] = {}
        self._since = since
        self._active: dict[str, tuple[AlarmChanged, float]] = {}

    def note(self, alarm: AlarmChanged, unix_s: float, site: Site) -> None:
        # A new detail or an acknowledgement is no new alarm.
        if alarm.active and alarm.id not in self._active:
            self._active[alarm.id] = alarm, unix_s
            if unix_s >= self._since:
                self._note_onset(alarm, unix_s, site)
        elif not alarm.active and alarm.id in self._active:
            self._close(alarm.id, unix_s, ended=True)

    def _note_onset(self, alarm: AlarmChanged, unix_s: float, site: Site) -> None:
        self.onsets.append(Onset(alarm.kind, unix_s, folded=alarm.shelved_until is not None))
        self._fresh = {key: it for key, it in self._fresh.items() if unix_s - it.unix_s < _CAUSE_MAY_LAG_S}
        self._fresh[alarm.id] = self.onsets[-1]
        roots = root_causes(site, (active for active, _ in self._active.values()))
        for key, onset in self._fresh.items():
            onset.folded |= roots.get(key, key) != key

    def end_record(self, unix_s: float) -> None:
        for alarm_id in list(self._active):
            self._close(alarm_id, unix_s, ended=False)

    def _close(self, alarm_id: str, unix_s: float, *, ended: bool) -> None:
        alarm, raised_s = self._active.pop(alarm_id)
        if unix_s >= self._since:
            self.times[alarm.kind, alarm.subject] += 1
            self.seconds[alarm.kind, alarm.subject] += max(0.0, unix_s - max(raised_s, self._since))
            self.latest.append(Spell(alarm, raised_s, max(0.0, unix_s - raised_s), ended))


def alarms_section(log: AlarmLog) -> Markup:
    if not log.times:
        return section("Alarms", note("No alarm was active."))
    summary = []
    for kind, total in Counter(kind for kind, _ in log.times.elements()).most_common():
        own = {key: times for key, times in log.times.most_common() if key[0] == kind}
        known = ALARMS.get(kind)
        summary.append(
            (
                tag("b", kind),
                ", ".join(f"{subject or 'whole site'} ({times})" for (_, subject), times in own.items()),
                str(total),
                duration(sum(log.seconds[key] for key in own)),
                known.priority if known else "",
                f"{known.cause} {known.remedy}".replace("`", "") if known else "",
            )
        )
    spells = (
        (
            tag("time", moment(spell.raised_s)),
            spell.alarm.id,
            duration(spell.seconds) + ("" if spell.ended else ", until the record ends"),
            spell.alarm.detail,
        )
        for spell in sorted(log.latest, key=lambda spell: spell.raised_s)
    )
    total = log.times.total()
    return section(
        "Alarms",
        table(
            {
                "Alarm": None,
                "Where": None,
                "Times": "",
                "Active for": "",
                "Priority": None,
                "Cause and remedy": None,
            },
            summary,
        ),
        tag("h3", "In order" if total <= MOST_LISTED else f"The last {MOST_LISTED} of {total}"),
        table({"Raised, UTC": None, "Alarm": None, "Active for": None, "Detail": None}, spells),
    )
