"""The plant and the control core joined in virtual time."""

import heapq
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count
from random import Random

from humpgate.config.equipment.sensors import COIL_SPACING_M
from humpgate.config.site import Site
from humpgate.control import events
from humpgate.control.core import Core, build_core
from humpgate.control.decisions import Decision, PermitWanted, SignalWanted, StagesWanted
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.plant import STEP_S, Plant
from humpgate.simulators.plant.plc import PlcProgram
from humpgate.simulators.plant.readings import AxleLoad, CoilsCrossed, Passage, RadarReading, Reading
from humpgate.simulators.plant.traffic import Arrival

_ALIVE_S = 0.4
_NETWORK_DELAY_S = 0.002
_CLOCK_ERROR_S = 0.0005
"""Deviation of a mapped device time."""
_READ_BACK_S = (0.002, 0.022)
_STOP_NOTICED_S = 1.0
_STALL_CLEARED_S = 5.0
_UNITS = {CoilsCrossed: "ds2", RadarReading: "radar", AxleLoad: "weigher"}


class VirtualYard:
    """Events reach the core late and with mapped times, as they would through the drivers."""

    def __init__(
        self, site: Site, seed: int, conditions: Conditions | None = None, core: Core | None = None
    ) -> None:
        self.site = site
        self.plant = Plant(site, seed, conditions)
        self.plcs = {name: PlcProgram(site, name, self.plant) for name in site.plcs}
        self.core = core or build_core(site)
        self.passages: list[Passage] = []
        """The plant's truth about each cut that has left. Users may empty it."""
        self.tamper: Callable[[events.Event], Iterable[events.Event]] | None = None
        """Stands between the equipment and the core, to lose, delay or invent events."""
        self.sense: Callable[[list[Reading]], list[Reading]] = lambda readings: readings
        """Stands between the plant and the sensor units."""
        self.observers: list[Callable[[events.Event, list[Decision]], None]] = []
        self.unreachable: set[str] = set()
        """PLCs that get no heartbeat and no command, and report nothing."""
        self.writes = True
        """False for a gateway in shadow mode."""
        self._rng = Random(f"{seed}/wire")
        self._pending: list[tuple[float, int, events.Event]] = []
        self._order = count()
        self._reports: dict[str, object] = {}
        self._alive_due = self._core_time = 0.0
        self._beats = 0
        self._publishing_due = 0.0
        self._linked: dict[str, bool] = {}
        self._ran_at: dict[str, float] = {}
        self._seen_stopped: set[str] = set()
        self._inputs = [signal for signal in site.signals() if not signal.written_by_gateway]
        self._plc_of_signal = {signal.name: signal.plc for signal in site.signals()}

    @property
    def now(self) -> float:
        return self.plant.now

    def post(self, event: events.Event) -> None:
        """Have the core take an event at its time."""
        for each in (event,) if self.tamper is None else self.tamper(event):
            heapq.heappush(self._pending, (each.t, next(self._order), each))

    def restart(self, core: Core) -> None:
        """Put a new gateway in the old one's place."""
        self.core = core
        self._pending.clear()
        self._linked.clear()
        self._seen_stopped.clear()

    def announce(self, arrival: Arrival) -> None:
        targets = {arrival.position: arrival.target_mps}
        self.post(events.CutAnnounced(self.now, arrival.cut.id, arrival.cut.listed, targets))

    def brake(self, arrival: Arrival, *, announce: bool = True) -> Passage:
        """Send one cut through its position, and wait until the position is clear."""
        if announce:
            self.announce(arrival)
        self.run(0.5 if self.now else 1.5)
        body = self.plant.send(arrival)
        known = len(self.passages)
        while len(self.passages) == known:
            self.step()
        clear_by = self.now + (_STALL_CLEARED_S if self.passages[known].stalled else 30)
        while self.plant.positions[arrival.position].visits and self.now < clear_by:
            self.step()
        self.plant.remove(body)
        self.run(3.0)
        return self.passages[known]

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds / STEP_S)):
            self.step()

    def step(self) -> None:
        """The plant runs one step ahead, which the retarders' dead time hides."""
        for reading in self.sense(self.plant.advance(self.now + STEP_S)):
            if isinstance(reading, Passage):
                self.passages.append(reading)
            else:
                self.post(self._sensed(reading))
        self._poll()
        now, pending, core = self.now, self._pending, self.core
        while True:
            due = pending[0][0] if pending else math.inf
            wake = core.next_wake
            if due > now and wake > now:
                break
            self.deliver(
                heapq.heappop(pending)[2] if due <= wake else events.Wake(max(wake, self._core_time))
            )
        self._beats += 1
        for name, plc in self.plcs.items():
            if self.writes and name not in self.unreachable:
                plc.write_heartbeat(self._beats, now)
            plc.scan(now)

    def _sensed(self, reading: CoilsCrossed | RadarReading | AxleLoad) -> events.Event:
        config = self.site.positions[reading.position]
        unit = getattr(config, _UNITS[type(reading)])
        poll_s = self.site.modbus[unit.modbus].poll_ms / 1000 if unit and unit.modbus else 0.0
        delay_s = _NETWORK_DELAY_S + self._rng.random() * poll_s
        error_s = self._rng.gauss(_CLOCK_ERROR_S, _CLOCK_ERROR_S)
        if isinstance(reading, RadarReading):
            return events.RadarSample(
                reading.t + delay_s, reading.position, reading.t + error_s, reading.speed_mps
            )
        if isinstance(reading, AxleLoad):
            return events.AxleWeighed(
                reading.t + delay_s, reading.position, reading.t + error_s, reading.load_t
            )
        first, second = reading.coil1_t, reading.coil2_t
        at, speed_mps = (first + second) / 2 + error_s, COIL_SPACING_M / (second - first)
        return events.AxlePassed(
            max(first, second) + delay_s, reading.position, reading.sensor, at, speed_mps
        )

    def _poll(self) -> None:
        now, reports = self.now, self._reports
        publishing_s = self.plant.conditions.scatter.plc_publishing_s
        publishes = now >= self._publishing_due
        if publishes:
            self._publishing_due = now + publishing_s - STEP_S / 2
        for name, plc in self.plcs.items():
            up = name not in self.unreachable
            if self._linked.get(name) != up:
                self._linked[name] = up
                reports.clear()
                publishes = True  # a driver reads all nodes before its first heartbeat
                self.post(events.PlcLink(now, name, up))
            if not up:
                plc.permits = dict.fromkeys(plc.permits, False)
                continue
            if self._is_frozen(name, plc):
                continue
            if reports.get(f"{name}/air") != self.plant.air_mpa:
                reports[f"{name}/air"] = self.plant.air_mpa
                self.post(events.AirPressure(now, name, self.plant.air_mpa))
            for key, position in plc.positions.items() if publishes else ():
                faults = tuple([retarder.fault for retarder in position.retarders])
                seen = (plc.auto[key], position.shown_occupied, position.stages, faults)
                if reports.get(key) != seen:
                    moved_at = max(retarder.moved_at for retarder in position.retarders)
                    promptly = not publishing_s and key in reports and moved_at > now - STEP_S
                    noticed = moved_at + self._rng.uniform(*_READ_BACK_S) if promptly else now
                    reports[key] = seen
                    self.post(events.PlcReport(min(noticed, now), key, *seen))
        for signal in self._inputs:
            value = self.plant.signals.get(signal.name)
            if signal.plc not in self.unreachable and reports.get(f"signal/{signal.name}") != value:
                reports[f"signal/{signal.name}"] = value
                self.post(events.SignalRead(now, signal.name, value))
        if now >= self._alive_due:
            self._alive_due = now + _ALIVE_S
            for key, config in self.site.positions.items():
                if config.ds2 is not None:
                    self.post(events.Ds2Alive(now, key))
                if config.weigher is not None:
                    self.post(events.WeigherAlive(now, key))

    def _is_frozen(self, name: str, plc: PlcProgram) -> bool:
        """A PLC in STOP reports nothing new, and the driver notices after a while."""
        now = self.now
        if not plc.stopped:
            self._ran_at[name] = now
        noticed = now - self._ran_at.setdefault(name, now) >= _STOP_NOTICED_S
        if noticed != (name in self._seen_stopped):
            self._seen_stopped ^= {name}
            self.post(events.Trouble(now if noticed else now + 2 * STEP_S, "plc-stopped", noticed, name))
            for key, position in plc.positions.items() if noticed else ():
                self._reports.pop(key, None)
                count = len(position.retarders)
                self.post(events.PlcReport(now, key, plc.auto[key], None, (None,) * count, (False,) * count))
        return plc.stopped

    def deliver(self, event: events.Event) -> None:
        """Have the core take an event at once, past `tamper`."""
        if event.t < self._core_time:
            event = replace(event, t=self._core_time)
        self._core_time = event.t
        decisions = self.core.handle(event)
        for decision in decisions:
            if self.writes and isinstance(decision, StagesWanted | PermitWanted | SignalWanted):
                self._write(decision, event.t + _NETWORK_DELAY_S)
        for observer in self.observers:
            observer(event, decisions)

    def _write(self, level: StagesWanted | PermitWanted | SignalWanted, t: float) -> None:
        if isinstance(level, SignalWanted):
            if self._plc_of_signal[level.name] not in self.unreachable:
                self.plant.signals[level.name] = level.value
            return
        name = self.site.positions[level.position].plc
        if name in self.unreachable:
            return
        plc = self.plcs[name]
        if isinstance(level, PermitWanted):
            plc.permits[level.position] = level.permit
        elif level.stages is not None:
            plc.commands[level.position] = list(level.stages)
            longest_s = self.plant.conditions.scatter.plc_write_s
            plc.scan(t + (longest_s and self._rng.uniform(longest_s / 4, longest_s)))
