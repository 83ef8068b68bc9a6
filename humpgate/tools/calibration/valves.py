"""What the retarders of one position were set to, and how long commands took to get there."""

from collections import deque
from dataclasses import dataclass

from humpgate.config.site import Site
from humpgate.control.events import PlcReport

_CHANGES_KEPT = 1000
_DELAYS_KEPT = 20_000
_LONGEST_DELAY_S = 5.0
_SETTLED_AFTER_S = 5.0

_History = deque[tuple[float, int | None]]


@dataclass(frozen=True, slots=True)
class StageRecord:
    reported: bool
    """The times are those of the PLC's reports, after the dead time. Else they are those of our commands."""
    first: int
    changes: list[tuple[float, int]]


class ValveLog:
    def __init__(self, site: Site, name: str, *, shadow: bool) -> None:
        self.delays_s: deque[tuple[str, float]] = deque(maxlen=_DELAYS_KEPT)
        """Each with the retarder's type."""
        self._types = [retarder.type for retarder in site.positions[name].retarders]
        self._top_stages = [site.retarder_types[kind].top_stage for kind in self._types]
        self._reports: list[_History] = [deque(maxlen=_CHANGES_KEPT) for _ in self._types]
        self._commands: list[_History] = [deque(maxlen=_CHANGES_KEPT) for _ in self._types]
        self._unmapped: set[int] = set()
        self._shadow = shadow

    def commanded(self, t: float, stages: tuple[int, ...] | None) -> None:
        if not self._shadow:
            for index, history in enumerate(self._commands):
                _note(history, t, None if stages is None else stages[index])

    def reported(self, report: PlcReport) -> None:
        for index, (stage, flagged) in enumerate(zip(report.stages, report.faults, strict=True)):
            fault = flagged or not 0 <= (stage or 0) <= self._top_stages[index]
            history = self._reports[index]
            if stage is None and not fault:
                self._unmapped.add(index)
            else:
                self._unmapped.discard(index)
            if fault:
                _note(self._commands[index], report.t, None)
            elif report.auto and history and history[-1][1] not in (None, stage):
                self._time_command(index, report.t, stage, since=history[-1][0])
            _note(history, report.t, None if fault else stage)

    def lose_sight(self, t: float) -> None:
        for history in self._reports:
            _note(history, t, None)

    def between(self, start: float, end: float, *, commanded: bool) -> list[StageRecord] | None:
        """None unless every retarder's stage is known throughout."""
        records = []
        for index in range(len(self._types)):
            reported = index not in self._unmapped or not commanded
            history = (self._reports if reported else self._commands)[index]
            relevant = [entry for entry in history if entry[0] < end]
            # Begin where the force had settled, or else as early as the stage is known.
            while len(relevant) > 1 and relevant[1][0] < start - (
                0 if relevant[0][1] is None else _SETTLED_AFTER_S
            ):
                del relevant[0]
            known = [(t, stage) for t, stage in relevant if stage is not None]
            if not known or len(known) < len(relevant) or known[0][0] > start:
                return None
            records.append(StageRecord(reported, known[0][1], known[1:]))
        return records

    def _time_command(self, index: int, t: float, stage: int | None, since: float) -> None:
        """Only a lone command since the last report is timed, so that the two surely belong together."""
        commands = self._commands[index]
        if len(commands) > 1 and commands[-2][0] <= since < commands[-1][0] and commands[-1][1] == stage:
            delay_s = t - commands[-1][0]
            if delay_s < _LONGEST_DELAY_S:
                self.delays_s.append((self._types[index], delay_s))


def _note(history: _History, t: float, stage: int | None) -> None:
    if not history or history[-1][1] != stage:
        history.append((t, stage))
