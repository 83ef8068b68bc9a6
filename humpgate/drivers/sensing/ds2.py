"""Turns a DS-2 unit's frames into axle events, each once, and into signs of life."""

import math
from collections import Counter
from dataclasses import dataclass

from humpgate.config.equipment.sensors import COIL_SPACING_M, Ds2
from humpgate.control.events import AxlePassed, Ds2Alive
from humpgate.drivers.sensing.clock import DeviceClock
from humpgate.drivers.sensing.frames import AxleFrame, StatusFrame, is_axle
from humpgate.drivers.sensing.sequence import MAX_EVENT_AGE_S, EventSequence
from humpgate.drivers.sensing.source import (
    ALIVE_EVERY_S,
    STALE_S,
    Block,
    Boots,
    Clock,
    Emit,
    Source,
    check_age,
)
from humpgate.drivers.sensing.values import BadData, Values

# A block in which only the clock has moved is decoded this often: enough to follow the clock.
CLOCK_EVERY_S = 0.045
# Our guess at the delay of a message that carries no time.
TRANSIT_SIGMA_S = 0.005


@dataclass(slots=True)
class _Run:
    """The unit since one start."""

    clock: DeviceClock
    events: EventSequence
    clock_steps: int = 0


class Ds2Source(Source):
    def __init__(self, position: str, settings: Ds2, emit: Emit, now: Clock, counters: Counter[str]) -> None:
        super().__init__(position, settings, emit, now, counters)
        self._runs: Boots[_Run] = Boots(self._start_run, counters)
        self._last_poll = self._decoded_at = -math.inf
        self._decoded = b""
        self._unreported: tuple[_Run, tuple[int, ...], float] | None = None
        self._reported_at = -math.inf
        self._faults: tuple[int, ...] = ()
        self._lost = 0
        self._count: tuple[int | None, int | None] = (None, None)

    def _start_run(self) -> _Run:
        # What a unit holds when we first meet it is history. After a restart that we saw, all of it is news.
        start = 0 if len(self._runs) else None
        return _Run(DeviceClock(self._decoder.clock_wrap_s), EventSequence(self._decoder.counter_wrap, start))

    def settle(self) -> float:
        """A sign of life vouches for every axle before it, so it waits briefly for those that it overtook."""
        if self._unreported is None:
            return math.inf
        run, faults, heard_at = self._unreported
        now = self._now()
        lost = run.events.take_lost(now)
        self._lost += lost
        self._counters["lost_events"] += lost
        if run.events.awaited and not self._lost:
            return min(run.events.awaited.values())
        self._unreported = None
        is_due = self._lost or faults != self._faults or now - self._reported_at >= ALIVE_EVERY_S
        if is_due and now - heard_at <= STALE_S:
            lost, self._lost, self._faults, self._reported_at = self._lost, 0, faults, now
            self._emit(Ds2Alive(now, self._position, faults, lost, *self._count))
        return math.inf

    def _on_block(self, block: Block) -> None:
        now, content = block.latest, self._blocks.without_clock(block.data)
        if content == self._decoded and now - self._decoded_at < CLOCK_EVERY_S:
            self._last_poll = now
            return
        status = self._decoder.status(self._blocks.header(block.data))
        run = self._runs.state(status.boot, now)
        # Registers alone cannot show that they are fresh; only a clock that has moved does.
        was_known = run.clock.known
        fresh = status.time is None or (run.clock.observe(status.time, now, block.earliest) and was_known)
        run.events.note_head(status.head or 0, now, in_order=True)
        window, self._last_poll = now - self._last_poll, now
        for index, seq in enumerate(awaited := list(run.events.awaited)):
            # Without a clock, all we know is that they came in this order since the last read.
            guess = now - window * (len(awaited) - index - 0.5) / len(awaited)
            try:
                self._take_slot(block, status, run, seq, guess, window / math.sqrt(12))
            except BadData as refusal:
                self._refuse(refusal)
        if fresh:
            self._vouch(status, run, now)
            self._decoded, self._decoded_at = content, now

    def _take_slot(
        self, block: Block, status: StatusFrame, run: _Run, seq: int, guess: float, sigma_s: float
    ) -> None:
        wrap = self._decoder.counter_wrap
        overwritten = ((status.head or 0) - seq) % wrap >= self._blocks.slots
        if not overwritten and (values := self._blocks.event(block.data, seq, wrap)):
            axle = self._decoder.axle(values, status.boot)._replace(seq=seq)
            self._take_axle(axle, run, guess, sigma_s, block.latest)

    def _on_message(self, values: Values, arrived: float) -> None:
        if is_axle(values):
            axle = self._decoder.axle(values)
            run = self._runs.state(axle.boot, arrived)
            if axle.midway is not None and not (run.clock.known and "time" in self._decoder.layout):
                run.clock.observe(axle.midway + abs(axle.interval_s) / 2, arrived)
            self._take_axle(axle, run, arrived, TRANSIT_SIGMA_S, arrived)
            return
        status = self._decoder.status(values)
        run = self._runs.state(status.boot, arrived)
        if status.time is not None and not run.clock.observe(status.time, arrived):
            raise BadData("duplicates", "the unit's clock has not moved on")
        if status.head is not None and "seq" in self._decoder.layout:
            run.events.note_head(status.head, arrived, in_order=status.time is not None)
        self._vouch(status, run, arrived)

    def _take_axle(self, axle: AxleFrame, run: _Run, guess: float, sigma_s: float, now: float) -> None:
        """Without a time on a clock that we know, the axle is taken to have left the coils at `guess`."""
        if axle.seq is not None and run.events.is_repeat(axle.seq, now):
            raise BadData("duplicates", f"event {axle.seq} came before")
        half = abs(axle.interval_s) / 2
        left = guess
        if axle.midway is not None and run.clock.known:
            left, sigma_s = run.clock.to_ours(axle.midway, now) + half, 0.0
        expected = axle.seq is None or run.events.is_expected(axle.seq)
        check_age(now - left, MAX_EVENT_AGE_S if expected else 2 * STALE_S)
        self._spend_allowance(now)
        if axle.seq is not None:
            run.events.accept(axle.seq, now)
        self._counters["axles"] += 1
        speed = COIL_SPACING_M / axle.interval_s
        self._emit(
            AxlePassed(self._now(), self._position, axle.sensor, min(left, now) - half, speed, sigma_s)
        )

    def _vouch(self, status: StatusFrame, run: _Run, now: float) -> None:
        if run.clock_steps != run.clock.steps:
            self._counters["clock_steps"] += run.clock.steps - run.clock_steps
            run.clock_steps = run.clock.steps
        if status.time is not None:
            check_age(now - run.clock.to_ours(status.time, now), STALE_S)
        if status.faults != self._faults:
            self._spend_allowance(now)
        self._unreported, self._count = (run, status.faults, now), (status.boot, status.head)
