"""Turns a radar's frames into samples: each new one once, and never a frozen one."""

import math
from collections import Counter
from dataclasses import dataclass

from humpgate.config.equipment.sensors import Radar
from humpgate.control.events import RadarSample
from humpgate.drivers.sensing.clock import DeviceClock
from humpgate.drivers.sensing.frames import RadarFrame, signed_gap
from humpgate.drivers.sensing.source import STALE_S, Block, Boots, Clock, Emit, Source, check_age
from humpgate.drivers.sensing.values import BadData, Values

PERIOD_TOLERANCE = 0.1
# The wait for a sample grows on each poll that came too soon, and shrinks a little on each that did not.
WAIT_UP_S = 0.001
WAIT_DOWN_S = 0.00005


@dataclass(slots=True)
class _Run:
    """The radar since one start."""

    clock: DeviceClock
    last: RadarFrame | None = None
    """The frame of the last sample."""
    last_heard: float = -math.inf
    clock_steps: int = 0


class RadarSource(Source):
    def __init__(
        self, position: str, settings: Radar, emit: Emit, now: Clock, counters: Counter[str]
    ) -> None:
        super().__init__(position, settings, emit, now, counters)
        self._period_s = settings.period_ms / 1000
        self._frozen_s = settings.frozen_ms / 1000
        self._runs = Boots(lambda: _Run(DeviceClock(self._decoder.clock_wrap_s)), counters)
        self._last_at = -math.inf
        self._last_poll = -math.inf
        self._changed_at = -math.inf
        self._due: float | None = None
        self._wait_s = WAIT_UP_S

    def next_poll(self, usual: float) -> float:
        """A radar that keeps its period is read just after each sample: sooner, and with fewer reads."""
        return usual if self._due is None else self._due

    def _on_block(self, block: Block) -> None:
        aimed, self._due = self._due is not None, None
        frame = self._decoder.radar(self._blocks.header(block.data))
        run = self._runs.state(frame.boot, block.latest)
        window = min(block.latest - self._last_poll, self._period_s)
        self._last_poll = block.latest
        if frame.time is not None:
            run.clock.observe(frame.time, block.latest, block.earliest)
        elif frame.sample_time is not None:
            run.clock.observe(frame.sample_time, block.latest, block.earliest - self._period_s)
        if run.last is None:
            # Registers alone cannot show that they are fresh; only a change does.
            run.last, self._changed_at = frame, block.latest - self._frozen_s
        elif self._is_new_in_registers(frame, run.last, block.latest):
            if frame.sample_time is None:
                self._take(frame, run, block.latest - window / 2, block.latest)
                return
            at = run.clock.to_ours(frame.sample_time, block.latest)
            on_time = abs(at - self._last_at - self._period_s) < PERIOD_TOLERANCE * self._period_s
            is_next = self._counted_since(run.last, frame) == 1
            self._take(frame, run, at, block.latest)
            if on_time and is_next:
                self._wait_s = max(0.0, self._wait_s - WAIT_DOWN_S * aimed)
                self._due = self._last_at + self._period_s + self._wait_s
        elif aimed:
            self._wait_s = min(self._wait_s + WAIT_UP_S, self._period_s / 2)

    def _is_new_in_registers(self, frame: RadarFrame, last: RadarFrame, now: float) -> bool:
        if frame.seq is not None:
            return frame.seq != last.seq
        if frame.sample_time is not None:
            return frame.sample_time != last.sample_time
        if (frame.speed_mps, frame.fault) != (last.speed_mps, last.fault):
            return True
        # The same value may be a new sample, once one is clearly overdue.
        return now - self._last_at >= 2 * self._period_s and (frame.time is None or frame.time != last.time)

    def _on_message(self, values: Values, arrived: float) -> None:
        frame = self._decoder.radar(values)
        run = self._runs.state(frame.boot, arrived)
        if (sent := frame.taken if frame.time is None else frame.time) is not None:
            run.clock.observe(sent, arrived)
        self._take(
            frame, run, arrived if frame.taken is None else run.clock.to_ours(frame.taken, arrived), arrived
        )

    def _take(self, frame: RadarFrame, run: _Run, at: float, now: float) -> None:
        if not self._follows(frame, run, now):
            raise BadData("duplicates", "the sample is not newer than the last")
        check_age(now - at, STALE_S)
        if frame.seq is None and frame.taken is None:
            self._check_moves(frame, run.last, now)
        self._spend_allowance(now)
        self._counters["lost_samples"] += max(0, self._counted_since(run.last, frame) - 1)
        self._counters["clock_steps"] += run.clock.steps - run.clock_steps
        self._counters["samples"] += 1
        run.last, run.last_heard, run.clock_steps = frame, now, run.clock.steps
        self._last_at = max(min(at, now), self._last_at)
        self._emit(RadarSample(self._now(), self._position, self._last_at, frame.speed_mps, frame.fault))

    def _follows(self, frame: RadarFrame, run: _Run, now: float) -> bool:
        """Whether the frame is newer than the last sample, by the radar's clock or else by its counter."""
        if run.last is None or run.clock_steps != run.clock.steps:
            return True
        ahead: float = self._counted_since(run.last, frame)
        if ahead and frame.taken is not None and run.last.taken is not None:
            ahead = signed_gap(frame.taken - run.last.taken, self._decoder.clock_wrap_s)
        # After a silence, what seems older comes from a radar that wrapped, or restarted without saying so.
        return ahead > 0 or (ahead < 0 and now - run.last_heard >= STALE_S)

    def _counted_since(self, last: RadarFrame | None, frame: RadarFrame) -> int:
        """How far the counter moved; 1 where there is none."""
        if last is None or last.seq is None or frame.seq is None:
            return 1
        return int(signed_gap(frame.seq - last.seq, self._decoder.counter_wrap))

    def _check_moves(self, frame: RadarFrame, last: RadarFrame | None, now: float) -> None:
        if last is None or frame.speed_mps != last.speed_mps:
            self._changed_at = now
        elif frame.speed_mps and now - self._changed_at >= self._frozen_s:
            raise BadData("frozen", f"the speed has stayed at exactly {frame.speed_mps:.3f} m/s")
