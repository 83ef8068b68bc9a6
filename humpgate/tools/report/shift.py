"""Gathers from a journal what a report shows. Traces and sensor data, which are its bulk, stay on disk."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from humpgate.config.errors import InputError
from humpgate.config.site import Site
from humpgate.control.decisions import AlarmChanged, CutResult, Learned, Reply, StagesWanted
from humpgate.control.events import Commanded, PlcLink, PlcReport
from humpgate.service.journal.notes import Performance, Stopped
from humpgate.service.journal.reader import Entry, Part, Run
from humpgate.tools.report.latency import Timing
from humpgate.tools.report.operation.alarms import AlarmLog
from humpgate.tools.report.operation.commands import CommandLog

_Item = TypeVar("_Item")
_SAME_EXIT_S, _SAME_NAME_S = 1.0, 120.0
_RECORDS = (CutResult, AlarmChanged, StagesWanted, PlcLink, PlcReport, Performance, Stopped, Commanded, Reply)
_STOOD_BY = "Alarms, commands and timings of a gateway that stood by are left out."


@dataclass(frozen=True, slots=True)
class Cut:
    result: CutResult
    unix_s: float
    """When it left."""
    run: Run
    site: Site
    second_hand: bool = False
    """Another gateway may have a better record of it."""


@dataclass(slots=True)
class Shift:
    shadow: bool
    since: float = -math.inf
    until: float = math.inf
    first_s: float = math.inf
    last_s: float = -math.inf
    running_s: float = 0.0
    """The time in which some gateway ran."""
    runs: list[Run] = field(default_factory=list)
    sites: dict[str, Site] = field(default_factory=dict)
    """By the text of their files."""
    cuts: list[Cut] = field(default_factory=list)
    commands: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Changes of the wanted stage, by position and retarder."""
    valve_moves: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Changes of the stage that the PLC reported."""
    alarms: AlarmLog = field(default_factory=AlarmLog)
    given: CommandLog = field(default_factory=CommandLog)
    learned: dict[str, tuple[Site, str]] = field(default_factory=dict)
    """The last state of each position."""
    timing: Timing = field(default_factory=Timing)
    remarks: list[str] = field(default_factory=list)

    def entries(self, part: Part, *wanted: type[_Item]) -> Iterator[Entry[_Item]]:
        """A file that is damaged, or that a running gateway has just deleted, costs only its own records."""
        try:
            yield from part.entries(*wanted)
        except InputError:
            remark = f"{part.path.name} is damaged or was deleted meanwhile, so some records are missing."
            if remark not in self.remarks:
                self.remarks.append(remark)


def gather(runs: Sequence[Run], *, shadow: bool, since: float = -math.inf, until: float = math.inf) -> Shift:
    """A shadow sees the same cuts as the gateway beside it, so a report covers one kind of run."""
    if shadow and not any(run.shadow for run in runs):
        raise InputError("this journal has no shadow run; leave out --shadow")
    shadow = shadow or all(run.shadow for run in runs)
    shift = Shift(shadow, since, until, alarms=AlarmLog(since))
    if not shadow and any(run.shadow for run in runs):
        shift.remarks.append("The journal also has shadow runs. They are left out; --shadow reports them.")
    for run in runs:
        if run.shadow == shadow:
            _read_run(shift, run)
    shift.cuts = _once_each(shift.cuts)
    return shift


def _once_each(cuts: list[Cut]) -> list[Cut]:
    """Both gateways of a pair record each cut, and they may share the journal."""
    kept: dict[tuple[str, int], list[Cut]] = defaultdict(list)
    for cut in sorted(cuts, key=lambda cut: (cut.second_hand, cut.result.outcome == "lost")):
        position, slot = cut.result.position, int(cut.unix_s // _SAME_NAME_S)
        near = (
            other for step in (-1, 0, 1) for other in kept[position, slot + step] if other.run is not cut.run
        )
        if not (cut.second_hand and any(_is_same(cut, other) for other in near)):
            kept[position, slot].append(cut)
    return sorted((cut for each in kept.values() for cut in each), key=lambda cut: cut.unix_s)


def _is_same(cut: Cut, other: Cut) -> bool:
    apart_s = abs(cut.unix_s - other.unix_s)
    named = cut.result.announced and cut.result.cut == other.result.cut
    return apart_s < (_SAME_NAME_S if named else _SAME_EXIT_S)


def _read_run(shift: Shift, run: Run) -> None:
    text = run.parts[0].site_copy().text
    site = shift.sites[text] = shift.sites.get(text) or run.site()
    stages: dict[tuple[type, str, str], int | None] = {}
    rivals: set[str] = set()
    start_s = last_s = run.started.timestamp()
    for part in run.parts:
        if part.header.unix_s >= shift.until:
            continue
        if part is run.parts[0]:
            rivals = _rivals_at_start(part)
        if not part.header.continues and part.header.unix_s >= shift.since:
            shift.remarks.append(f"The gateway could not record all that happened before {part.path.name}.")
        for entry in shift.entries(part, Learned, *_RECORDS):
            item, inside = entry.item, shift.since <= entry.unix_s < shift.until
            last_s = max(last_s, entry.unix_s)
            if isinstance(item, CutResult):
                left_s = entry.unix_s + item.exited_at - entry.t
                if shift.since <= left_s < shift.until:
                    shift.cuts.append(Cut(item, left_s, run, site, bool(rivals) or item.outcome == "lost"))
            elif isinstance(item, PlcLink):
                (rivals.add if item.rival else rivals.discard)(item.plc)
                if item.rival:
                    shift.alarms.end_record(min(entry.unix_s, shift.until))
            elif rivals:
                shift.remarks += [_STOOD_BY] * (_STOOD_BY not in shift.remarks)
            elif isinstance(item, AlarmChanged) and entry.unix_s < shift.until:
                shift.alarms.note(item, entry.unix_s, site)
            elif isinstance(item, Commanded | Reply) and inside:
                shift.given.note(item, entry.unix_s)
            elif isinstance(item, Learned) and inside:
                shift.learned[item.position] = site, item.state
            elif isinstance(item, Performance) and inside:
                shift.timing.note(item, entry.unix_s)
            elif isinstance(item, StagesWanted | PlcReport):
                changed = list(_changed_retarders(site, item, stages))
                counter = shift.commands if isinstance(item, StagesWanted) else shift.valve_moves
                counter.update(changed if inside else ())
    shift.alarms.end_record(min(last_s, shift.until))
    if last_s >= shift.since and start_s < shift.until:
        shift.runs.append(run)
        shift.running_s += max(0.0, min(last_s, shift.until) - max(start_s, shift.since, shift.last_s))
        shift.first_s = min(shift.first_s, max(start_s, shift.since))
        shift.last_s = max(shift.last_s, min(last_s, shift.until))


def _rivals_at_start(part: Part) -> set[str]:
    with suppress(InputError):
        return {event.plc for event in part.standing() if isinstance(event, PlcLink) and event.rival}
    return set()


def _changed_retarders(
    site: Site, item: StagesWanted | PlcReport, known: dict[tuple[type, str, str], int | None]
) -> Iterator[tuple[str, str]]:
    position = site.positions.get(item.position)
    for retarder, stage in zip(position.retarders if position else (), item.stages or (), strict=False):
        key = (type(item), item.position, retarder.name)
        if stage is not None:
            if known.get(key, stage) != stage:
                yield item.position, retarder.name
            known[key] = stage
