"""Runs a journal's inputs through a control core, and finds where it decides otherwise than on record."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

from humpgate.config.site import Site
from humpgate.control.core import Core, build_core
from humpgate.control.decisions import Decision
from humpgate.control.events import Event, PositionEvent, Wake
from humpgate.service import VERSION
from humpgate.service.journal.reader import Part, Run
from humpgate.service.journal.snapshot import code_fingerprint, restore_snapshot
from humpgate.tools.replay.differences import CoreFailed, Difference, Step, every_difference, partings

# A live wake-up comes a little late, so one that is overdue by less than this may still be on record.
WAKE_GRACE_S = 0.002


@dataclass
class Replay:
    run: Run
    other_site: Site | None = None
    """Replaces the site file on record."""
    inputs: int = 0
    decisions: int = 0
    remarks: list[str] = field(default_factory=list)
    """What limits the comparison."""

    def differences(self) -> Iterator[Difference]:
        site = self.other_site or self.run.site()
        if (code := self.run.parts[0].header.code) != code_fingerprint():
            self.remarks.append(
                f"recorded by humpgate {self.run.version} (control code {code}); "
                f"this is {VERSION} ({code_fingerprint()})"
            )
        for parts in _unbroken(self.run.parts):
            steps = self._steps(parts)
            try:
                if self.other_site is None and (core := self._core_on_record(parts[0], site)) is not None:
                    yield from every_difference(_decide(core, steps))
                else:
                    core = build_core(site, shadow=self.run.shadow)
                    steps = _fitting(site, chain(_standing(parts[0]), steps))
                    yield from partings(_decide(core, _with_own_wakes(core, steps)))
            except CoreFailed as failure:
                yield failure.difference

    def _core_on_record(self, part: Part, site: Site) -> Core | None:
        """The core just as it was when the file began, if that can be had."""
        if part.header.part == 0:
            return build_core(site, shadow=self.run.shadow)
        reason = "it has no snapshot from this version"
        if part.header.code == code_fingerprint() and (snapshot := part.snapshot()) is not None:
            try:
                return restore_snapshot(snapshot)
            except ValueError as error:
                reason = str(error)
        self.remarks.append(f"from {part.path.name} on, only stages and permits are compared: {reason}")
        return None

    def _steps(self, parts: list[Part]) -> Iterator[Step]:
        step = None
        for part in parts:
            for entry in part.entries(Event, Decision):
                if isinstance(entry.item, Event):
                    if step is not None:
                        yield step
                    step = Step(entry.item, entry.unix_s)
                    self.inputs += 1
                elif step is not None and isinstance(entry.item, Decision):
                    step.recorded.append(entry.item)
                    self.decisions += 1
        if step is not None:
            yield step


def _unbroken(parts: list[Part]) -> Iterator[list[Part]]:
    """The stretches of files that have no record missing between them."""
    stretch = [parts[0]]
    for part in parts[1:]:
        if not (part.header.continues and part.header.part == stretch[-1].header.part + 1):
            yield stretch
            stretch = []
        stretch.append(part)
    yield stretch


def _standing(part: Part) -> list[Step]:
    return [Step(replace(event, t=part.header.t), part.header.unix_s) for event in part.standing()]


def _fitting(site: Site, steps: Iterable[Step]) -> Iterator[Step]:
    for step in steps:
        if not isinstance(step.event, PositionEvent) or step.event.position in site.positions:
            yield step


def _with_own_wakes(core: Core, steps: Iterable[Step]) -> Iterator[Step]:
    """Another core wants waking at other times than those on record."""
    last_t = math.inf
    for step in steps:
        t = step.event.t
        while (due := max(core.next_wake, last_t + 1e-4)) < t - WAKE_GRACE_S:
            yield Step(Wake(due), step.unix_s - (t - due))
            last_t = due
        yield step
        last_t = t


def _decide(core: Core, steps: Iterable[Step]) -> Iterator[Step]:
    for step in steps:
        try:
            step.replayed = core.handle(step.event)
        except Exception as error:
            raise CoreFailed(step, error) from None
        yield step
