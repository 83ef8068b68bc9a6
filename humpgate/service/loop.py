"""The control loop: an event comes in, the core decides, the PLC is commanded, then others are told."""

import asyncio
import math
import time
from collections.abc import Callable

from humpgate.control.core import Core
from humpgate.control.decisions import Decision
from humpgate.control.events import AxlePassed, Event, RadarSample, Trouble, Wake
from humpgate.service.loop_timing import LoopTiming
from humpgate.service.plcs import Plcs
from humpgate.service.runner import begin_each_turn_with, busy_s


class ControlLoop:
    def __init__(self, core: Core, timing: LoopTiming, tell: Callable[[Event, list[Decision]], None]) -> None:
        self.core = core
        self.failed: asyncio.Future[object] = asyncio.get_running_loop().create_future()
        """Gets what the core throws. The loop has stopped by then, and with it the heartbeat."""
        self._timing, self._tell = timing, tell
        self._plcs: Plcs | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._due = self._next_beat = math.inf

    def start(self, plcs: Plcs) -> None:
        self._plcs, self._next_beat = plcs, time.monotonic()
        self._wake_by(self._next_beat)
        begin_each_turn_with(lambda: self._wake_positions(time.monotonic()))

    def stop(self) -> None:
        self._plcs = None

    def fail(self, error: Exception) -> None:
        self.stop()
        if not self.failed.done():
            self.failed.set_exception(error)

    def swap(self, core: Core, levels: list[Decision]) -> None:
        """Go on with a core that has decided these."""
        self.core = core
        if self._plcs is not None:
            for decision in levels:
                self._plcs.obey(decision)
            self._wake_by(core.next_wake)

    def handle(self, event: Event) -> None:
        if not isinstance(event, Wake):
            self._wake_positions(event.t)
        self._decide(event)

    def _wake_positions(self, now: float) -> None:
        """A release that is due goes first. The core would take any other event before it.

        The wake is an event of its own, so replay sees the same order.
        """
        if self._plcs is None or self.core.next_wake > now:
            return
        # A wake would let a hump's planner in as well, and that waits for its timer.
        coordinator = getattr(self.core, "coordinator", None)
        if coordinator is None or coordinator.next_wake > now:
            self._decide(Wake(now))

    def _decide(self, event: Event) -> None:
        if self._plcs is None:
            return
        try:
            decisions = self.core.handle(event)
            for decision in decisions:
                self._plcs.obey(decision)
            self._wake_by(self.core.next_wake)
        except Exception as error:
            self.fail(error)
            decisions = []
        self._timing.latency.add(time.monotonic() - event.t)
        if isinstance(event, (RadarSample, AxlePassed)):
            self._timing.sensor_age.add(event.t - event.at)
        self._tell(event, decisions)

    def _tick(self) -> None:
        now = time.monotonic()
        self._timing.loop_lag.add(now - self._due)
        self._due = math.inf
        beat_is_due = now >= self._next_beat
        if beat_is_due and self._timing.judge(now, now - self._next_beat, time.thread_time(), busy_s()):
            self.handle(Trouble(now, "overload", bool(self._timing.overload), detail=self._timing.overload))
        if now >= self.core.next_wake:
            self.handle(Wake(now))
        if self._plcs is not None:
            if beat_is_due:
                self._next_beat = self._plcs.beat(now)
            self._wake_by(min(self._next_beat, self.core.next_wake))

    def _wake_by(self, moment: float) -> None:
        """A timer that turns out early does no harm, so it is only ever moved forward."""
        if moment < self._due:
            if self._timer is not None:
                self._timer.cancel()
            self._due = max(moment, time.monotonic())
            self._timer = asyncio.get_running_loop().call_at(self._due, self._tick)
