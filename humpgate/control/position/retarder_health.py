"""Keeps the valve models true to the PLC's reports, and judges the retarders."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from humpgate.control.alarms import AlarmBoard
from humpgate.control.context import Context
from humpgate.control.decisions import CutResult
from humpgate.control.events import PlcReport

_FOLLOW_S = 1.0
"""Beyond twice the dead time, for a command to show in StageActual."""
_WEAK_BELOW, _RECOVERED_ABOVE = 0.66, 0.8
_TREND_CUTS = 7
_STEP_CUTS, _STEP_FACTOR = 3, 1.35
"""So many cuts in a row, this far to one side of the learned force, are no coincidence."""


class RetarderHealth:
    def __init__(self, context: Context, alarms: AlarmBoard) -> None:
        self._context = context
        self._alarms = alarms
        count = len(context.valves)
        self.actual: Sequence[int | None] = [None] * count
        self._faults: Sequence[bool] = [False] * count
        self.past_has_changed = False
        """A valve turned out not to have done what was believed. Whoever acts on that resets it."""
        self._air_share = 1.0
        self._commanded: list[int | None] = [None] * count
        self._differs_since = [math.inf] * count
        self._stuck = [False] * count
        self._ratios = [deque[float](maxlen=_TREND_CUTS) for _ in range(count)]
        self._weak = [False] * count

    @property
    def obeys_us(self) -> bool:
        return None not in self._commanded

    def on_report(self, report: PlcReport) -> None:
        for index, (valve, stage) in enumerate(zip(self._context.valves, report.stages, strict=True)):
            known = stage if stage is not None and 0 <= stage <= valve.retarder.top_stage else None
            if known != self.actual[index]:
                self._differs_since[index] = report.t
                self._stuck[index] &= known != self._commanded[index]
            if known is not None and (self._commanded[index] is None or self._stuck[index]):
                valve.observe(known, report.t)
            valve.reported = known
            self.actual = [*self.actual[:index], known, *self.actual[index + 1 :]]
        self._faults = report.faults
        self._refresh(report.t)

    def on_air(self, share: float, now: float) -> None:
        self._air_share = share
        self._refresh(now)

    def command(self, stages: Sequence[int] | None, now: float) -> None:
        """None when the retarders do not obey us."""
        for index, valve in enumerate(self._context.valves):
            stage = None if stages is None else stages[index]
            if self._commanded[index] in (None, self.actual[index]):
                self._differs_since[index] = now
            self._commanded[index] = stage
            if stage is not None and not self._stuck[index]:
                valve.order(stage, now)

    def presume(self, stages: Sequence[int], now: float) -> None:
        """Where the PLC reports no stage, the commanding gateway is taken to ask for the same as we."""
        for valve, stage, actual in zip(self._context.valves, stages, self.actual, strict=True):
            if actual is None:
                valve.order(stage, now)

    def assume_fallback(self, now: float) -> None:
        self.actual = [None] * len(self.actual)
        for valve in self._context.valves:
            valve.order(valve.retarder.fallback_stage, now)

    def review(self, now: float) -> float:
        """Returns when a verdict may next change."""
        due = math.inf
        for index, valve in enumerate(self._context.valves):
            actual, commanded = self.actual[index], self._commanded[index]
            if actual is not None and commanded not in (None, actual) and not self._stuck[index]:
                deadline = self._differs_since[index] + _FOLLOW_S + 2 * valve.retarder.dead_s
                if now < deadline:
                    due = min(due, deadline)
                else:
                    self._stuck[index] = True
                    valve.disown(actual, self._differs_since[index])
                    self.past_has_changed = True
                    self._refresh(now)
        return due

    def retry_valves(self, now: float) -> None:
        """Those that stand where they should may have been mended. The next command will show."""
        differing = [
            actual not in (None, wanted) and wanted is not None
            for actual, wanted in zip(self.actual, self._commanded, strict=True)
        ]
        self._stuck = [stuck and differs for stuck, differs in zip(self._stuck, differing, strict=True)]
        for valve, stage, stuck in zip(self._context.valves, self._commanded, self._stuck, strict=True):
            if stage is not None and not stuck:
                valve.order(stage, now)
        self._refresh(now)

    def note_cut(self, result: CutResult) -> None:
        learning = self._context.learning
        for index, (ratio, ratios) in enumerate(zip(result.force_ratios, self._ratios, strict=True)):
            if ratio is None:
                continue
            ratios.append(ratio)
            limit = _RECOVERED_ABOVE if self._weak[index] else _WEAK_BELOW
            self._weak[index] = (
                len(ratios) == _TREND_CUTS and max(median(ratios), learning.force(index)) < limit
            )
            latest, learned = list(ratios)[-_STEP_CUTS:], learning.force(index)
            stepped = max(latest) < learned / _STEP_FACTOR or min(latest) > learned * _STEP_FACTOR
            if stepped and len(latest) == _STEP_CUTS and result.announced:
                learning.relearn_force(index, median(latest))
        self._report("retarder-weak", self._weak)

    def _refresh(self, now: float) -> None:
        for valve, fault, stuck in zip(self._context.valves, self._faults, self._stuck, strict=True):
            valve.set_supply(0.0 if fault else self._air_share, now)
            valve.obeys = not (fault or stuck)
        self._report("retarder-fault", self._faults)
        self._report("valves-not-following", self._stuck)

    def _report(self, kind: str, flags: Sequence[bool]) -> None:
        names = [r.name for r, flag in zip(self._context.layout.retarders, flags, strict=True) if flag]
        self._alarms.update(kind, self._context.name, bool(names), ", ".join(names))
