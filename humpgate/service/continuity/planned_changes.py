"""Stopping and reloading: each waits for the moment at which no cut suffers from it."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import structlog

from humpgate.config.errors import InputError
from humpgate.config.loader import parse_site, read_site_text
from humpgate.config.site import Site
from humpgate.control import events
from humpgate.control.core import Core, build_core
from humpgate.control.events import Event, Trouble
from humpgate.service.continuity.memory import shifted
from humpgate.service.continuity.recall import Recall
from humpgate.service.continuity.site_change import Step, prime, refuse_rewiring
from humpgate.service.health import Health
from humpgate.service.journal.lasting_inputs import LEVELS
from humpgate.service.journal.site_copy import SiteCopy
from humpgate.service.plcs import Plcs

FINISH_WITHIN_S, FINISH_HUMP_WITHIN_S = 30.0, 120.0
# After so long with no gap between the cuts, a reload drops the permits to make one.
MAKE_GAP_AFTER_S = 30.0
# A cut is followed from its first measurement, a little before it shows in the position's state.
_STILL_S = 0.6
# A cut that had its permit may be this far from the first sensor.
_APPROACH_S = 2.0
_LOOK_EVERY_S = 0.02

log = structlog.get_logger()


class PlannedChanges:
    def __init__(
        self, site: Site, health: Health, recall: Recall, plcs: Plcs, emit: Callable[[Event], None]
    ) -> None:
        self.reload_wanted = asyncio.Event()
        self._site, self._health, self._recall, self._plcs, self._emit = site, health, recall, plcs, emit
        self._levels: dict[tuple[type, object], Event] = {}
        self._signs_of_life: dict[tuple[type, str], Event] = {}
        self._stirred_at = 0.0
        self._holds: dict[str, None] = {}

    def follow(self, event: Event) -> None:
        kind = type(event)
        if isinstance(event, events.AxlePassed | events.AxleWeighed) or getattr(event, "speed_mps", None):
            self._stirred_at = event.t
        elif isinstance(event, events.Ds2Alive | events.RadarSample | events.WeigherAlive):
            self._signs_of_life[kind, event.position] = event
        elif kind in LEVELS and kind is not events.LearningRestored:
            key = kind, LEVELS[kind](event)
            self._levels.pop(key, None)
            self._levels[key] = event

    async def hand_over(self) -> bool:
        """True once a ready standby has every PLC. Until then we go on commanding."""
        health = self._health
        if health.role != "commanding" or health.standby != "ready":
            return False
        log.info("handing over to the standby")
        self._plcs.hand_over()
        longest_s = max(plc.watchdog_ms + plc.heartbeat_ms for plc in self._site.plcs.values()) / 1000
        return await until(lambda: health.role == "standby", longest_s)

    async def finish_cuts(self) -> None:
        """Drop the permits, and brake what is already on its way, or until a standby becomes ready."""
        health, began = self._health, time.monotonic()
        tried = health.standby == "ready"
        if health.role != "commanding":
            return
        within_s = FINISH_HUMP_WITHIN_S if self._site.hump else FINISH_WITHIN_S
        log.info("no standby is ready; finishing the cuts that roll", within_s=within_s)
        coming = self._recall.in_force.expects_cuts and any(each.permit for each in health.positions.values())
        self._hold("stopping", True)

        def done() -> bool:
            waited = not coming or time.monotonic() - began > _APPROACH_S
            relieved = health.role != "commanding" or (health.standby == "ready" and not tried)
            return relieved or (waited and self._is_between_cuts())

        if not await until(done, within_s):
            log.warning("stopping with a cut still in a position")

    async def reload(self, path: Path, swap: Callable[[Site, SiteCopy, Core, list[Step]], None]) -> NoReturn:
        while True:
            await self.reload_wanted.wait()
            self.reload_wanted.clear()
            try:
                site, copy, core = await asyncio.to_thread(self._read, path)
                log.info("the site file is sound, and will be loaded between cuts")
                if await self._await_gap():
                    self._emit(Trouble(time.monotonic(), "site-file-refused", False))
                    swap(site, copy, core, prime(core, self._present(time.monotonic())))
                    self._site = site
                    log.info("site file loaded")
            except InputError as error:
                log.error("site file refused; the old one stays in force", reason=str(error))
                self._emit(Trouble(time.monotonic(), "site-file-refused", True, detail=str(error)[:500]))
            self._hold("loading the site file", False)

    def _read(self, path: Path) -> tuple[Site, SiteCopy, Core]:
        text = read_site_text(path)
        site = parse_site(text, path)
        refuse_rewiring(self._site, site)
        return site, SiteCopy.take(text, path), build_core(site, shadow=self._health.role == "shadow")

    async def _await_gap(self) -> bool:
        """False when the file is to be read again first. A train ends by itself, so none is stopped."""

        def ends() -> bool:
            return self._is_between_cuts() or self.reload_wanted.is_set()

        while not await until(ends, MAKE_GAP_AFTER_S):
            if self._site.hump is None and self._health.role == "commanding":
                self._hold("loading the site file", True)
        return not self.reload_wanted.is_set()

    def _is_between_cuts(self) -> bool:
        train, still = self._recall.in_force.train, time.monotonic() - self._stirred_at > _STILL_S
        return still and self._health.quiet and not (train.rolling or train.moving)

    def _present(self, t: float) -> list[Event]:
        """All that a new core must be told, so that it gives the same permits at once."""
        alive = [shifted(e, t - e.t) for e in self._signs_of_life.values() if t - e.t < _STILL_S]
        # Those of past cuts may have been acknowledged since. The ones that last are in the memory.
        levels = [e for e in self._levels.values() if not isinstance(e, Trouble) or self._is_active(e)]
        levels.sort(key=lambda event: not isinstance(event, events.PlcLink))
        held = self._recall.remember(t, learning=True)[1]
        return [replace(event, t=t) for event in (*held, *alive, *levels)]

    def _is_active(self, trouble: Trouble) -> bool:
        return ".".join(filter(None, (trouble.subject, trouble.kind))) in self._health.alarms

    def _hold(self, reason: str, wanted: bool) -> None:
        if wanted != (reason in self._holds):
            self._holds = dict.fromkeys(self._holds.keys() ^ {reason})
            detail = " and ".join(sorted(self._holds))
            self._emit(Trouble(time.monotonic(), "planned-change", bool(detail), detail=detail))


async def until(condition: Callable[[], bool], within_s: float) -> bool:
    deadline = time.monotonic() + within_s
    while not condition():
        if time.monotonic() > deadline:
            return False
        await asyncio.sleep(_LOOK_EVERY_S)
    return True
