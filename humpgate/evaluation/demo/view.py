"""The demo on a terminal: a row for each braked cut, and below them the positions as they are now."""

import asyncio
import math
from collections import defaultdict
from typing import NoReturn

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from humpgate.config.site import Site
from humpgate.evaluation.demo.watcher import Watcher
from humpgate.service.payloads import Result, Trace
from humpgate.simulators.wire.rows import Rows, Truth, stages_text

REFRESH_S = 0.125
TRACK_CELLS = 26
MOST_POSITIONS = 8
MOST_ALARMS = 3
_APPROACH_M, _RUN_OUT_M = 12.0, 14.0


class View:
    def __init__(self, site: Site, watcher: Watcher) -> None:
        self._site, self._watcher = site, watcher
        self._console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._rows = Rows(site.positions, with_estimate=True)
        self._errors: dict[str, list[float]] = defaultdict(list)

    def say(self, text: str) -> None:
        self._console.print(text)

    def add(self, result: Result, truth: Truth | None) -> None:
        if truth is None:
            self.say(f"{result.position}  {result.cut}: {result.outcome} at {result.exit_mps:.3f} m/s")
            return
        self._errors[result.position].append(truth.exit_mps - result.target_mps)
        self.say(self._rows.row(truth.model_copy(update={"target_mps": result.target_mps}), result.exit_mps))

    def sum_up(self) -> None:
        for name, errors in self._errors.items():
            rms = math.sqrt(sum(error**2 for error in errors) / len(errors))
            controller = self._site.positions[name].controller
            self.say(f"{name} ({controller}): RMS error {rms:.3f} m/s, cuts: {len(errors)}")

    async def run(self) -> NoReturn:
        """Draws nothing when the output is not a terminal."""
        with Live(console=self._console, auto_refresh=False, transient=True) as live:
            while True:
                if self._console.is_terminal:
                    live.update(self._now(), refresh=True)
                await asyncio.sleep(REFRESH_S)

    def _now(self) -> RenderableType:
        watcher = self._watcher
        table = Table(box=None, pad_edge=False, header_style="dim")
        for heading in ("now", "cut", "track, with stages", "speed", "target", "permit"):
            table.add_column(heading, no_wrap=True, min_width=6, overflow="crop")
        names = [name for name in self._site.positions if name in watcher.positions]
        if len(names) > MOST_POSITIONS:
            busiest = sorted(names, key=lambda name: watcher.positions[name].cut is None)[:MOST_POSITIONS]
            names = [name for name in names if name in busiest]
        for name in names:
            state, trace = watcher.positions[name], watcher.traces.get(name)
            if trace is not None and trace.cut != state.cut:
                trace = None
            table.add_row(
                Text(name),
                Text(state.cut or ""),
                Text(f"{self._track(name, trace)} {stages_text(state.stages)}"),
                f"{trace.speed_mps:.2f}" if trace else "",
                f"{trace.target_mps:.2f}" if trace else "",
                Text("yes") if state.permit else Text(f"no ({state.mode})", "yellow"),
            )
        alarms = list(watcher.alarms.values())[:MOST_ALARMS]
        lines = [Text(f"ALARM {alarm.id}: {alarm.detail or alarm.cause}", "red") for alarm in alarms]
        return Group(
            "", table, *lines, Text(f"The gateway is {watcher.state}. Ctrl-C stops the demo.", "dim")
        )

    def _track(self, name: str, trace: Trace | None) -> str:
        """Plain track, the retarders' beams, and the cut on top."""
        beams = [
            (retarder.start_m, retarder.start_m + self._site.retarder_types[retarder.type].length_m)
            for retarder in self._site.positions[name].retarders
        ]
        start_m, end_m = beams[0][0] - _APPROACH_M, beams[-1][1] + _RUN_OUT_M
        plain, beam, cut = "-=#" if self._console.options.ascii_only else "─═█"

        def cell(x_m: float) -> str:
            if trace is not None and trace.x_m - trace.length_m <= x_m <= trace.x_m:
                return cut
            return beam if any(low <= x_m <= high for low, high in beams) else plain

        return "".join(
            cell(start_m + (end_m - start_m) * (i + 0.5) / TRACK_CELLS) for i in range(TRACK_CELLS)
        )
