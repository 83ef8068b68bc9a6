"""Puts the picture of the site on the board, in the form that pages draw."""

import time
from collections import deque
from dataclasses import asdict
from typing import Any

from pydantic import BaseModel

from humpgate.service import payloads
from humpgate.tools.dashboard.board import Board
from humpgate.tools.dashboard.curves import Curves
from humpgate.tools.operating.alarm_groups import group_alarms
from humpgate.tools.operating.picture import Picture
from humpgate.tools.operating.verdict import judge

MAX_RESULTS = 1000
_RESULT_FIELDS = {
    *("position", "cut", "outcome", "commanded", "exited_at", "mass_t", "weighed"),
    *("target_mps", "entry_mps", "exit_mps", "exit_sigma_mps", "error_mps"),
}


class Feed:
    def __init__(self, picture: Picture, board: Board) -> None:
        self._picture, self._board = picture, board
        self._curves = {name: Curves() for name in picture.site.positions}
        self._alarms: dict[str, dict[str, Any]] = {}
        self._results: deque[int] = deque(maxlen=MAX_RESULTS)
        self._result_count = 0
        self._concluded: dict[str, Any] = {}
        self._concluded_at = -1
        picture.listeners.append(self._take)

    def conclude(self) -> None:
        """Put up what follows from the topics together. Called when a page asks, so a flood costs little."""
        if self._concluded_at == self._board.revision:
            return
        groups = [
            {
                "priority": group.priority,
                "causes": [alarm.id for alarm in group.causes],
                "effects": [alarm.id for alarm in group.effects],
            }
            for group in group_alarms(self._picture.site, self._picture.alarms.values())
        ]
        for key, value in (("verdict", asdict(judge(self._picture))), ("alarm-groups", groups)):
            if self._concluded.get(key) != value:
                self._concluded[key] = value
                self._board.put(key, value)
        self._concluded_at = self._board.revision

    def _take(self, path: str, payload: BaseModel | None) -> None:
        if isinstance(payload, payloads.Trace):
            self._add_trace(payload)
        elif isinstance(payload, payloads.Result):
            self._add_result(payload)
        elif payload is None:
            del self._alarms[path]
            self._board.put("alarms", self._alarms)
        elif isinstance(payload, payloads.Alarm):
            self._alarms[path] = payload.model_dump(mode="json")
            self._board.put("alarms", self._alarms)
        else:
            self._board.put(path, payload.model_dump(mode="json"))

    def _add_trace(self, trace: payloads.Trace) -> None:
        curves, now = self._curves[trace.position], time.monotonic()
        curves.add(trace, now)
        self._board.put(f"curves/{trace.position}", curves.curves)
        self._board.put(f"cuts/{trace.position}", curves.heads(now))

    def _add_result(self, result: payloads.Result) -> None:
        identity = hash((result.gateway, result.position, result.cut, result.exited_at))
        if identity in self._results:
            return  # Delivery is at least once.
        self._results.append(identity)
        self._result_count += 1
        row = result.model_dump(mode="json", include=_RESULT_FIELDS) | {"number": self._result_count}
        self._board.put(f"results/{self._result_count % MAX_RESULTS}", row)
