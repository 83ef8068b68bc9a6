"""What we know of a PLC's state, turned into events for the core. No I/O."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence

from humpgate.config.equipment.plc_points import Point, stage_of
from humpgate.config.equipment.plcs import MPA_PER_UNIT
from humpgate.config.site import Site
from humpgate.control.events import AirPressure, Event, PlcReport, SignalRead, Trouble
from humpgate.drivers.opcua.run_state import RunState

MOST_AIR_MPA = 2.0
_AIR_STEP_MPA = 0.002
_AIR_INTERVAL_S = 0.09


def implausible(site: Site, plc_name: str, point: Point, value: float) -> str | None:
    """Why a node cannot really hold this value."""
    if point.role == "air_pressure":
        unit = site.plcs[plc_name].air_pressure_unit
        # An empty line may read a little under zero.
        if not -0.1 <= value * MPA_PER_UNIT[unit] <= MOST_AIR_MPA:
            return f"which is no air pressure in {unit}"
    # Some PLCs write true as all ones.
    if point.kind is bool and value not in (0, 1, -1, 0xFFFF, 0xFFFF_FFFF):
        return "which is no flag, but perhaps a word of them"
    if point.role == "stage_actual" and point.stage is None:
        retarder = site.positions[point.position].retarders[point.retarder]
        if not 0 <= value <= site.retarder_types[retarder.type].top_stage:
            return "which is no stage of this retarder"
    return None


class Image:
    def __init__(self, site: Site, name: str, points: Sequence[Point], emit: Callable[[Event], None]) -> None:
        self.problems: dict[Point, str] = {}
        self._site, self._name, self._emit = site, name, emit
        self._values: dict[Point, float] = {}
        """The last good value of each."""
        self._at: dict[tuple[str, str, int], list[Point]] = defaultdict(list)
        for point in points:
            self._at[point.role, point.position, point.retarder].append(point)
        self._positions = [key for key, position in site.positions.items() if position.plc == name]
        self._told: dict[str | Point, object] = {}
        self._troubles: dict[str, str] = {}
        self._problems_changed = False
        self._changed: dict[str, None] = {}
        self._air_told_at = 0.0
        self._run_state = RunState()
        self.stopped = ""
        """Why the program counts as stopped."""
        self._stop_told = ""

    def at(self, role: str, position: str = "", retarder: int = 0) -> list[Point]:
        return self._at.get((role, position, retarder), [])

    def set_value(self, point: Point, value: float) -> None:
        if why := implausible(self._site, self._name, point, value):
            self.set_problem(point, f"{point.name} holds a value {why}")
            if point.role != "fault":  # which may be an error code, and then still counts
                return
        else:
            self.set_problem(point, None)
        if self._values.get(point) != value:
            self._values[point] = value
            self._changed[point.position] = None

    def set_problem(self, point: Point, problem: str | None) -> None:
        if self.problems.get(point) != problem:
            self.problems.pop(point, None)
            if problem is not None:
                self.problems[point] = problem
            self._problems_changed = True
            self._changed[point.position] = None

    def judge_program(self, state: float | None, echo: float | None, beat: float) -> None:
        stopped = self._run_state.judge(state, echo, beat, time.monotonic())
        if stopped != self.stopped:
            self.stopped = stopped
            self._changed = dict.fromkeys(["", *self._positions])

    def forget_what_was_told(self) -> None:
        self._told.clear()
        self._changed = dict.fromkeys(["", *self._positions])

    def tell(self) -> None:
        """Emit what has changed."""
        changed, self._changed = self._changed, {}
        # Trouble first, so that no permit is given in between.
        if self.stopped:
            self._tell_stop()
        if self._problems_changed:
            self._problems_changed = False
            self._tell_troubles()
        for position in changed:
            if position:
                self._tell_position(position)
            else:
                self._tell_signals()
        self._tell_air()
        # The end of a stop last, so that the core has the fresh state before it gives a permit.
        self._tell_stop()

    def _good(self, point: Point) -> float | None:
        """The values of a stopped program are frozen, and so unknown."""
        return None if self.stopped or point in self.problems else self._values.get(point)

    def _tell_stop(self) -> None:
        if self.stopped != self._stop_told:
            why = self._stop_told = self.stopped
            self._emit(Trouble(time.monotonic(), "plc-stopped", bool(why), self._name, why))

    def _is_news(self, subject: str | Point, state: object) -> bool:
        news = subject not in self._told or self._told[subject] != state
        self._told[subject] = state
        return news

    def _tell_troubles(self) -> None:
        found: dict[str, dict[str, None]] = {subject: {} for subject in self._troubles}
        for point, text in self.problems.items():
            # Trouble with the PLC drops all its permits. Whether a signal is worth that is for its reader.
            signal = "" if point.written else point.signal
            found.setdefault(point.position or signal or self._name, {})[text] = None
        for subject, texts in found.items():
            detail = next(iter(texts), "") + (f" (and {len(texts) - 1} more)" if len(texts) > 1 else "")
            if detail != self._troubles.get(subject, ""):
                self._troubles[subject] = detail
                self._emit(Trouble(time.monotonic(), "plc-node", bool(detail), subject, detail))

    def _tell_position(self, position: str) -> None:
        retarders = range(len(self._site.positions[position].retarders))
        # An unreadable switch stays as it was. Commanding on is safe: in manual mode the PLC ignores us.
        auto = all(self._values.get(point, True) for point in self.at("auto", position))
        circuit = next((self._good(point) for point in self.at("occupied", position)), None)
        occupied = None if circuit is None else bool(circuit)
        stages = tuple(self._stage(position, index) for index in retarders)
        faults = tuple(self._fault(position, index) for index in retarders)
        if self._is_news(position, (auto, occupied, stages, faults)):
            self._emit(PlcReport(time.monotonic(), position, auto, occupied, stages, faults))

    def _stage(self, position: str, index: int) -> int | None:
        points = self.at("stage_actual", position, index)
        values = {point: value for point in points if (value := self._good(point)) is not None}
        return stage_of(values) if points and len(values) == len(points) else None

    def _fault(self, position: str, index: int) -> bool:
        flagged = any(self._values.get(point) for point in self.at("fault", position, index))
        return flagged or any(point in self.problems for point in self.at("stage_command", position, index))

    def _tell_signals(self) -> None:
        for point in self.at("signal"):
            if not point.written and self._is_news(point, value := self._good(point)):
                self._emit(
                    SignalRead(time.monotonic(), point.signal, None if value is None else float(value))
                )

    def _tell_air(self) -> None:
        for point in self.at("air_pressure"):
            if (value := self._good(point)) is None:
                continue
            mpa = max(0.0, round(value * MPA_PER_UNIT[self._site.plcs[self._name].air_pressure_unit], 4))
            told, now = self._told.get(point), time.monotonic()
            if not isinstance(told, float) or (
                abs(mpa - told) >= _AIR_STEP_MPA and now - self._air_told_at >= _AIR_INTERVAL_S
            ):
                self._told[point], self._air_told_at = mpa, now
                self._emit(AirPressure(now, self._name, mpa))
