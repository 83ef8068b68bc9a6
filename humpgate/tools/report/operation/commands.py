"""Who did what: the commands of a shift, with the gateway's answers."""

from collections import Counter, deque
from dataclasses import dataclass

from humpgate.control import events
from humpgate.control.decisions import Reply
from humpgate.control.hump import messages
from humpgate.tools.report.markup import Markup, duration, flag, moment, note, section, table, tag

MOST_LISTED = 1000


@dataclass(slots=True)
class Given:
    command: events.Commanded
    unix_s: float
    refusal: str | None = None


class CommandLog:
    def __init__(self) -> None:
        self.latest: deque[Given] = deque(maxlen=MOST_LISTED)
        self.counts: Counter[str] = Counter()
        self._unanswered: Given | None = None

    def note(self, item: events.Commanded | Reply, unix_s: float) -> None:
        """In the journal, a command's reply comes before the next command."""
        if isinstance(item, Reply):
            if self._unanswered is not None:
                self._unanswered.refusal = item.error
            self._unanswered = None
            return
        if item.restored:
            self._unanswered = None
            return
        self._unanswered = Given(item, unix_s)
        # A dispatcher's system announces every cut, which would bury what people did.
        routine = isinstance(item, events.CutAnnounced) and not item.by
        self.counts["routine" if routine else "listed"] += 1
        if not routine:
            self.latest.append(self._unanswered)


def commands_section(log: CommandLog) -> Markup:
    rows = (
        (
            tag("time", moment(given.unix_s)),
            given.command.by or "not named",
            _words(given.command),
            "ok" if given.refusal is None else (flag("refused"), f" {given.refusal}"),
        )
        for given in sorted(log.latest, key=lambda given: given.unix_s)
    )
    listed, routine = log.counts["listed"], log.counts["routine"]
    return section(
        "Who did what",
        table({"Time, UTC": None, "Who": None, "What": None, "Answer": None}, rows) if listed else "",
        note(f"These are the last {MOST_LISTED} of {listed}.") if listed > MOST_LISTED else "",
        note(f"Announcements with no name are not listed: {routine}.") if routine else "",
        "" if listed or routine else note("No command was given."),
    )


def _words(command: events.Commanded) -> str:
    match command:
        case events.CutAnnounced():
            targets = ", ".join(f"{speed:g} m/s at {name}" for name, speed in command.targets_mps.items())
            return f"announced cut {command.id}: {targets}"
        case events.CutWithdrawn():
            return f"withdrew cut {command.id}"
        case events.AlarmAcknowledged():
            return f"acknowledged {command.alarm}"
        case events.AlarmShelved() if command.until > command.t:
            return _because(
                f"shelved {command.alarm} for {duration(command.until - command.t)}", command.reason
            )
        case events.AlarmShelved():
            return f"took {command.alarm} off the shelf"
        case events.SensorTakenOut() if command.until > command.t:
            lasting = duration(command.until - command.t)
            words = f"took the {command.sensor} of {command.position} out of service for {lasting}"
            return _because(words, command.reason)
        case events.SensorTakenOut():
            return f"put the {command.sensor} of {command.position} back in service"
        case messages.HoldWanted():
            return _because("held the hump" if command.held else "resumed the hump", command.reason)
        case messages.TrainListed(cuts=cuts):
            return f"listed train {command.id}, cuts: {len(cuts)}" if cuts else f"ended train {command.id}"
        case messages.WeatherReported():
            values = (("headwind", command.headwind_mps, "m/s"), ("temperature", command.temperature_c, "°C"))
            told = (f"{name} {value:g} {unit}" for name, value, unit in values if value is not None)
            return f"set the weather: {', '.join(told)}"
        case messages.TrackBlocked():
            return f"{'blocked' if command.blocked else 'opened'} track {command.track}"
        case messages.FreeLengthReported():
            return f"set track {command.track} to {command.free_length_m:g} m free"
    return type(command).__name__


def _because(words: str, reason: str) -> str:
    return f"{words}: {reason}" if reason else words
