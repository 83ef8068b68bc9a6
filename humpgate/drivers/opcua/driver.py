"""The gateway's link to one PLC."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from random import Random
from typing import NoReturn

import structlog

from humpgate.config.equipment.plc_points import Point, plc_points, value_for
from humpgate.config.site import Site
from humpgate.control.decisions import PositionState
from humpgate.control.events import Event, PlcLink, Trouble
from humpgate.drivers.opcua.connection.dialer import Dialer
from humpgate.drivers.opcua.connection.renewal import Traffic, keep_renewing
from humpgate.drivers.opcua.exchange import Exchange
from humpgate.drivers.opcua.heartbeat import WAITING_LOOKS_S, Heartbeat, Verdict
from humpgate.drivers.opcua.image import Image
from humpgate.drivers.opcua.late_beats import LateBeats
from humpgate.drivers.reconnect import LinkError, Reconnector, describe

RIVAL = "another gateway's heartbeat is moving on the PLC, so this one writes nothing"
_LONGEST_UNWATCHED_S = 0.2
_SLOW_LOOKS = 3
# For so many beats after taking over, even a slow PLC is looked at before each: a rival is likeliest then.
_WARY_BEATS = 12

log = structlog.get_logger()


class PlcDriver:
    """Holds the present levels, and decides when they may be written."""

    def __init__(
        self, site: Site, plc_name: str, emit: Callable[[Event], None], shadow: bool = False
    ) -> None:
        self.up = False
        self.counters: Counter[str] = Counter()
        self._name, self._plc, self._emit, self._shadow = plc_name, site.plcs[plc_name], emit, shadow
        self._points = plc_points(site, plc_name)
        if shadow:
            # The command nodes need not even exist yet, and an echo says nothing without the heartbeat.
            self._points = [point for point in self._points if not point.written and point.role != "echo"]
        self._image = Image(site, plc_name, self._points, emit)
        self._dialer = Dialer(plc_name, self._plc)
        self._link = Reconnector(f"plcs.{plc_name}")
        self._heartbeat = Heartbeat(self._plc.heartbeat_ms / 1000, self._plc.watchdog_ms / 1000, Random())
        self._late_beats = LateBeats(self._plc.watchdog_ms / 1000, self._tell_late)
        self._traffic: dict[str, Traffic] = {}
        self._has_locomotive = site.locomotive is not None and site.locomotive.plc == plc_name
        self._troubles: dict[str, str] = {}
        self._wary_until = 0.0
        self._levels: dict[Point, float] = {}
        self._exchange: Exchange | None = None
        self._beat_due = False
        self._wake = asyncio.Event()
        self._last_told: tuple[bool, str] | None = None

    def set_stages(self, position: str, stages: Sequence[int] | None) -> None:
        """None withdraws the command. A change is on the wire before this returns, unless a write is."""
        if stages is None:
            for point in [p for p in self._levels if p.position == position and p.role == "stage_command"]:
                del self._levels[point]
            return
        self._set(
            {
                point: value_for(point, stage)
                for index, stage in enumerate(stages)
                for point in self._image.at("stage_command", position, index)
            }
        )

    def set_permit(self, position: str, permit: bool) -> None:
        self._set(dict.fromkeys(self._image.at("permit", position), permit))

    def set_signal(self, name: str, value: float) -> None:
        self._set({p: value for p in self._image.at("signal") if p.signal == name and p.written})

    def note_traffic(self, state: PositionState) -> None:
        """While a cut is near, the PLC is read more often, and its secure channel is not renewed."""
        self._traffic[state.position] = "rolling" if state.cut else "announced" if state.queued else "none"

    def beat(self) -> None:
        """The control loop is healthy. Nothing else moves the heartbeat."""
        self._beat_due = True
        if self.up:
            self._wake.set()

    @property
    def commands(self) -> bool:
        """No other gateway can have taken over. Unlike `up`, this is true to the moment after a stall."""
        return self.up and time.monotonic() <= self._heartbeat.good_until

    def hand_over(self) -> None:
        """Invite a standby with the next beat. If none takes over in its usual time, we carry on."""
        self._heartbeat.leaving = self.up

    async def flush(self) -> None:
        """Wait until the PLC has the present levels, or for as long as it may take to answer."""
        if self._exchange is not None:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._plc.timeout_ms / 1000):
                    await self._exchange.writer.idle.wait()

    async def run(self) -> NoReturn:
        try:
            await self._link.run(self._connect, lambda reason: self._tell_link(False, reason))
        finally:
            self.up = False

    def _set(self, levels: Mapping[Point, float]) -> None:
        changed = [point for point, value in levels.items() if self._levels.get(point) != value]
        self._levels.update(levels)
        if changed and self._exchange is not None:
            # Set a stage's Boolean before clearing the last, so that the PLC never scans a release between.
            self._exchange.writer.write(sorted(changed, key=lambda point: not levels[point]))

    async def _connect(self) -> None:
        async with self._dialer.session() as session:
            exchange = Exchange(
                session,
                self._plc,
                self._points,
                self._levels,
                self._image,
                self.counters,
                self._late_beats.landed,
                lambda: self._has_locomotive or self._busiest() != "none",
            )
            self._heartbeat.reconnected()
            self._exchange = exchange
            try:
                await exchange.run(
                    self._supervise, keep_renewing(session, self._plc, self._busiest, self._hold)
                )
            except Exception as error:
                # Say so now: taking leave of a frozen PLC takes a while.
                self._tell_link(False, describe(error))
                raise
            finally:
                self._exchange = None
                self._late_beats.expect_none()

    async def _supervise(self, exchange: Exchange) -> NoReturn:
        """Look at the heartbeat node before each beat: it shows a rival, a reset and a dead link alike."""
        watchdog_s, slow_looks, asked_at = self._plc.watchdog_ms / 1000, 0, 0.0
        while True:
            self._wake.clear()
            if self._spares_looks(exchange):
                self._act_on("ours", exchange)
                if time.monotonic() < asked_at + exchange.session.pace.look_s - self._plc.heartbeat_ms / 2000:
                    await self._pause()
                    continue
                await self._let_writes_pass(exchange)
            asked_at = time.monotonic()
            value = await exchange.audit()
            if not self._shadow and time.monotonic() > asked_at + watchdog_s:
                if (slow_looks := slow_looks + 1) == _SLOW_LOOKS:
                    raise LinkError("the PLC's answers take longer than watchdog_ms")
                continue
            verdict = "ours" if self._shadow else self._heartbeat.judge(value, time.monotonic(), asked_at)
            exchange.writer.cleared_until, slow_looks = self._heartbeat.good_until, 0
            exchange.writer.claiming = verdict == "claim"
            if verdict != "watching":
                self._link.mark_up()
                self._act_on(verdict, exchange)
            await self._pause()

    async def _pause(self) -> None:
        # The timer keeps the link watched when no beat comes, and makes taking over prompt.
        loop, pause_s = asyncio.get_running_loop(), _LONGEST_UNWATCHED_S if self.up else WAITING_LOOKS_S
        timer = loop.call_at(min(loop.time() + pause_s, self._heartbeat.next_look), self._wake.set)
        try:
            await self._wake.wait()
        finally:
            timer.cancel()

    def _spares_looks(self, exchange: Exchange) -> bool:
        """A slow PLC has no time for a look before each beat. While our beats keep the right to write, none
        is needed. In a renewal it is, so that a look gets stuck behind it and not a write."""
        session, now = exchange.session, time.monotonic()
        if not self.up or session.renewing or session.pace.look_s <= self._plc.heartbeat_ms / 1000:
            return False
        steady = now > self._wary_until and not exchange.writer.claiming and self._heartbeat.next_look > now
        return self._shadow or (steady and self.commands)

    async def _let_writes_pass(self, exchange: Exchange) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(min(self._plc.heartbeat_ms / 1000, _LONGEST_UNWATCHED_S)):
                await exchange.writer.idle.wait()

    def _act_on(self, verdict: Verdict, exchange: Exchange) -> None:
        if verdict == "rival":
            if self._last_told != (False, RIVAL):
                log.warning(RIVAL, link=f"plcs.{self._name}")
                exchange.stand_by()
                self._late_beats.expect_none()
                self._tell_link(False, RIVAL)
                exchange.follow()
            return
        if not self.up and verdict != "claim":
            # The core hears the fresh state, and answers with its levels, before anything is written.
            self._tell_link(True, "")
            exchange.take_over()
            self._wary_until = time.monotonic() + _WARY_BEATS * self._plc.heartbeat_ms / 1000
        elif verdict == "reset":
            self.counters["resets"] += 1
            exchange.writer.start()
        if self._beat_due and not self._shadow:
            self._beat_due = False
            exchange.beat(self._heartbeat)
        exchange.writer.repair()

    def _busiest(self) -> Traffic:
        kinds: tuple[Traffic, ...] = ("rolling", "announced")
        return next((kind for kind in kinds if kind in self._traffic.values()), "none")

    def _hold(self, held: bool) -> None:
        self._tell_trouble("plc-renewal", "its secure channel is slow to renew" if held and self.up else "")

    def _tell_late(self, late: bool) -> None:
        self.counters["late_beats"] += late
        renewing = self._exchange is not None and self._exchange.session.renewing
        detail = (
            f"no beat for {self._plc.watchdog_ms} ms" + renewing * ", while the secure channel was renewed"
        )
        self._tell_trouble("heartbeat-late", detail if late else "")

    def _tell_trouble(self, kind: str, detail: str) -> None:
        if detail != self._troubles.get(kind, ""):
            self._troubles[kind] = detail
            self._emit(Trouble(time.monotonic(), kind, bool(detail), self._name, detail))

    def _tell_link(self, up: bool, detail: str) -> None:
        if self._last_told != (up, detail):
            self.counters["losses"] += self.up
            self._last_told, self.up = (up, detail), up
            self._emit(PlcLink(time.monotonic(), self._name, up, detail, rival=detail == RIVAL))
