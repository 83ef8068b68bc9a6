"""Turns a weigher's frames into axle loads: each once and in order, with every loss told in its place.

The guard counts axles. So unlike a DS-2 event, a load waits for those before it, and doubt counts as a loss.
"""

import math
from collections import Counter
from dataclasses import dataclass, field

from humpgate.config.equipment.sensors import Weigher
from humpgate.control.events import AxleWeighed, WeigherAlive
from humpgate.drivers.sensing.clock import DeviceClock
from humpgate.drivers.sensing.frames import LoadFrame, StatusFrame, signed_gap
from humpgate.drivers.sensing.sequence import GRACE_S, MAX_AWAITED, MAX_EVENT_AGE_S
from humpgate.drivers.sensing.source import (
    ALIVE_EVERY_S,
    FUTURE_S,
    STALE_S,
    Block,
    Boots,
    Clock,
    Emit,
    Source,
    check_age,
)
from humpgate.drivers.sensing.values import BadData, Values


@dataclass(slots=True)
class _Run:
    """The weigher since one start."""

    clock: DeviceClock
    done: int | None
    """The number of the last axle that is passed on, lost or history."""
    head: int | None = None
    head_at: float = -math.inf
    seen: dict[LoadFrame, None] = field(default_factory=dict)


class WeigherSource(Source):
    def __init__(
        self, position: str, settings: Weigher, emit: Emit, now: Clock, counters: Counter[str]
    ) -> None:
        super().__init__(position, settings, emit, now, counters)
        self._runs: Boots[_Run] = Boots(self._start_run, counters)
        self._run: _Run | None = None
        self._wrap = self._decoder.counter_wrap
        self._queue: list[tuple[float, float] | None] = []
        """Time and load of the axles after `done`; None for one that is missing."""
        self._give_up_at = math.inf
        self._lost = 0
        self._fault = self._told_fault = self._has_news = False
        self._last_poll = self._last_at = self._fresh_at = self._told_at = self._lost_at = -math.inf

    def _start_run(self) -> _Run:
        # What a weigher holds when we first meet it is history. After a restart, all of it is news.
        return _Run(DeviceClock(self._decoder.clock_wrap_s), None if self._run is None else 0)

    def settle(self) -> float:
        now = self._now()
        self._pass_on(give_up=now >= self._give_up_at)
        if self._queue:
            return self._give_up_at
        is_due = self._fault != self._told_fault or now - self._told_at >= ALIVE_EVERY_S
        if (self._lost or (self._has_news and is_due)) and now - self._fresh_at <= STALE_S:
            self._tell(self._fresh_at)
        self._has_news = False
        return math.inf

    def _on_block(self, block: Block) -> None:
        now = block.latest
        status = self._decoder.status(self._blocks.header(block.data))
        run = self._runs.state(status.boot, now)
        # Registers alone cannot show that they are fresh; only a clock that has moved does.
        was_known = run.clock.known
        fresh = status.time is None or (self._observe(run, status.time, now, block.earliest) and was_known)
        self._note_head(run, status.head or 0, now)
        window, self._last_poll = now - self._last_poll, now
        for back in reversed(range(min(len(self._queue), self._blocks.slots))):
            seq = ((status.head or 0) - back) % self._wrap
            try:
                if values := self._blocks.event(block.data, seq, self._wrap):
                    frame = self._decoder.load(values, status.boot)._replace(seq=seq)
                    if frame.sample_time is None and window > STALE_S:
                        raise BadData("stale", "with no clock, the time of an axle in a pause is unknown")
                    self._take(frame, run, now - window / 2, now)
            except BadData as refusal:
                self._refuse(refusal)
        if fresh:
            self._vouch(status, run, now)

    def _on_message(self, values: Values, arrived: float) -> None:
        # Some weighers repeat their last axle in each sign of life, so a message may be both.
        if "head" in values:
            self._hear_status(self._decoder.status(values), arrived)
        if "load" in values or "head" not in values:
            frame = self._decoder.load(values)
            run = self._runs.state(frame.boot, arrived)
            if frame.sample_time is not None and not (run.clock.known and "time" in self._decoder.layout):
                self._observe(run, frame.sample_time, arrived)
            self._take(frame, run, arrived, arrived)

    def _hear_status(self, status: StatusFrame, now: float) -> None:
        run = self._runs.state(status.boot, now)
        # A head that falls was overtaken, unless no other comes. A restart would mostly show in `boot`.
        patience_s = STALE_S if status.boot is None else MAX_EVENT_AGE_S
        if self._has_fallen(run, status.head or 0) and now - run.head_at < patience_s:
            self._counters["duplicates"] += 1
        elif status.time is None or self._observe(run, status.time, now):
            self._vouch(status, run, now)
            self._note_head(run, status.head or 0, now)
        else:
            self._counters["duplicates"] += 1

    def _has_fallen(self, run: _Run, head: int) -> bool:
        return run.head is not None and signed_gap(head - run.head, self._wrap) < 0

    def _observe(self, run: _Run, reading: float, latest: float, earliest: float | None = None) -> bool:
        before = run.clock.to_ours(reading, latest) if run.clock.known else None
        steps = run.clock.steps
        is_newer = run.clock.observe(reading, latest, earliest)
        if run.clock.steps != steps and before is not None:
            self._counters["clock_steps"] += 1
            if abs(run.clock.to_ours(reading, latest) - before) > FUTURE_S:
                self._break_off()
        return is_newer

    def _note_head(self, run: _Run, head: int, now: float) -> None:
        self._follow(run)
        if run.done is None:
            run.done = head
        elif self._has_fallen(run, head) or signed_gap(run.done - head, self._wrap) > MAX_AWAITED:
            # It restarted without saying so, or a stray number had led us ahead of it.
            self._break_off()
            run.done = head
        run.head, run.head_at = head, now
        self._reach(run, head)

    def _take(self, frame: LoadFrame, run: _Run, guess: float, now: float) -> None:
        if frame in run.seen:
            raise BadData("duplicates", f"axle {frame.seq} came before")
        timed = frame.sample_time is not None and run.clock.known
        at = run.clock.to_ours(frame.sample_time or 0.0, now) if timed else guess
        check_age(now - at, MAX_EVENT_AGE_S)
        self._spend_allowance(now)
        run.seen[frame] = None
        if len(run.seen) > 4 * MAX_AWAITED:
            del run.seen[next(iter(run.seen))]
        self._follow(run)
        if run.done is None:
            run.done = (frame.seq - 1) % self._wrap
        place = self._reach(run, frame.seq)
        if place >= 0 and self._queue[place] is None:
            self._queue[place] = (min(at, now), frame.load_t)
        elif at > self._lost_at:
            # Its number is used up, and no loss that we have told of can have been this axle.
            self._break_off()

    def _vouch(self, status: StatusFrame, run: _Run, now: float) -> None:
        at = now if status.time is None else run.clock.to_ours(status.time, now)
        check_age(now - at, STALE_S)
        if bool(status.faults) != self._fault:
            self._spend_allowance(now)
        self._fault, self._fresh_at, self._has_news = bool(status.faults), at, True

    def _follow(self, run: _Run) -> None:
        if run is not self._run:
            if self._run is not None:
                self._break_off()
            self._run = run

    def _reach(self, run: _Run, seq: int) -> int:
        """Make room for the axles up to this one, and give its place in the queue; negative if it is past."""
        ahead = int(signed_gap(seq - (run.done or 0), self._wrap))
        if ahead > MAX_AWAITED:
            ahead -= len(self._queue)
            self._pass_on(give_up=True)
            skipped = max(0, ahead - MAX_AWAITED)
            self._lose(skipped)
            run.done, ahead = ((run.done or 0) + skipped) % self._wrap, ahead - skipped
        if ahead > len(self._queue):
            self._queue += [None] * (ahead - len(self._queue))
            self._give_up_at = min(self._give_up_at, self._now() + GRACE_S)
        return ahead - 1

    def _break_off(self) -> None:
        """Nobody knows how many axles passed meanwhile, so it counts as one."""
        self._pass_on(give_up=True)
        self._lose(1)

    def _pass_on(self, *, give_up: bool) -> None:
        while self._run and self._queue and (give_up or self._queue[0]):
            axle = self._queue.pop(0)
            self._run.done = ((self._run.done or 0) + 1) % self._wrap
            if axle is None or axle[0] < self._last_at - FUTURE_S:
                self._lose(1)
                continue
            if self._lost:
                self._tell(axle[0])
            self._last_at = max(axle[0], self._last_at)
            self._counters["axles"] += 1
            self._emit(AxleWeighed(self._now(), self._position, self._last_at, axle[1]))
        if not self._queue:
            self._give_up_at = math.inf

    def _lose(self, count: int) -> None:
        if count:
            self._lost, self._lost_at = self._lost + count, self._now()
            self._counters["lost_events"] += count

    def _tell(self, at: float) -> None:
        lost, self._lost, self._told_fault, self._told_at = self._lost, 0, self._fault, self._now()
        self._emit(WeigherAlive(self._told_at, self._position, lost, self._fault, min(at, self._told_at)))
