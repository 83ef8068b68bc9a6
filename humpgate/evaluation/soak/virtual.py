"""The soak in virtual time. Outages are played to the control core as the drivers would report them."""

import math
import pickle
import traceback
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from humpgate.config.equipment.sensors import AxleUnit
from humpgate.config.site import Site
from humpgate.control import decisions, events
from humpgate.control.core import Core
from humpgate.evaluation.soak.bench import BROKER, DISK, GATEWAY, Bench, Heard, Outage, Wanted, link_of
from humpgate.evaluation.soak.lies import OTHER_RADAR_MPS
from humpgate.evaluation.soak.shift import Account, Plan, Shift
from humpgate.service.broker.commands import Command
from humpgate.service.continuity.memory import Memory
from humpgate.service.continuity.recall import Recall
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.plant import STEP_S
from humpgate.simulators.virtual import VirtualYard

Observer = Callable[[events.Event, list[decisions.Decision]], None]
_Axle = events.AxlePassed | events.AxleWeighed
_UNREMARKABLE = (events.RadarSample, events.Wake, events.AxlePassed, events.WeigherAlive)
_TROUBLES = {DISK: "journal-failed", BROKER: "broker-lost"}
_DOUBLE_FOUND_S = 0.2


class _NoGateway:
    next_wake = math.inf

    def handle(self, event: events.Event) -> list[decisions.Decision]:
        return []


class VirtualBench(Bench):
    real_time, step_s = False, STEP_S

    def __init__(
        self, site: Site, seed: int, make_core: Callable[[Site], Core], conditions: Conditions | None = None
    ) -> None:
        self.yard = yard = VirtualYard(site, seed, conditions, core=make_core(site))
        super().__init__(site, yard.plant, yard.plcs)
        self.on_start: Callable[[], None] = lambda: None
        self._make_core = make_core
        self._wanted: list[Wanted] = []
        self._recall = Recall(site, yard.deliver)
        self._memory = Memory(t=0.0)
        self._boots: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()
        """Of each position's DS-2 unit."""
        self._units = {(unit.position, unit.kind): unit for units in self.units.values() for unit in units}
        self._unread: dict[tuple[str, str], deque[_Axle]] = {key: deque() for key in self._units}
        yard.sense, yard.tamper = self._sense, self._tamper
        yard.observers.append(self._hear)  # it must stay the last, since it may hand the core more events

    @property
    def gateway_runs(self) -> bool:
        return not isinstance(self.yard.core, _NoGateway)

    def send(self, command: Command) -> None:
        if not self.is_down(BROKER):
            self.yard.post(command.event(self.plant.now))

    def invent_pulse(self, position: str, sensor: int, speed_mps: float) -> None:
        now = self.plant.now
        self.yard.post(events.AxlePassed(now, position, sensor, now - 0.1 / speed_mps, speed_mps))

    def wanted(self) -> list[Wanted]:
        return self._wanted

    def footprint(self) -> dict[str, float]:
        return {"core state (kB)": len(pickle.dumps(self.yard.core)) / 1000}

    def _begin(self, outage: Outage) -> None:
        if outage.part == GATEWAY:
            memory, held = self._recall.remember(self.plant.now, learning=True)
            self._memory = memory.holding(held)
            self.yard.core = _NoGateway()
            self.alarms.clear()
            self._wanted += (Wanted(self.plant.now, name, None) for name in self.site.positions)
        self._tell(outage, active=True)

    def _end(self, outage: Outage) -> None:
        self._mended(outage)
        for name, program in self.yard.plcs.items():
            if outage.part == f"plcs.{name}" and outage.harm == "stopped" and program.tripped:
                program.commands = {key: [0] * len(stages) for key, stages in program.commands.items()}
        for (position, kind), unit in self._units.items():
            if (kind, outage.part, outage.harm) == ("ds2", unit.key, "stopped"):
                self._boots[position] += 1
                self._counts[position] = 0
        if outage.part == GATEWAY:
            self.yard.core = self._make_core(self.site)
            self.on_start()
            self._recall = Recall(self.site, self.yard.deliver)
            self._recall.resume(self.plant.now, self._memory, outage.began, outage.began)
            for unread in self._unread.values():
                unread.clear()
        self._tell(outage, active=False)

    def _tell(self, outage: Outage, *, active: bool) -> None:
        lost = (name for name in self.cut_off if self.is_down(GATEWAY) or not self.programs[name].stopped)
        self.yard.unreachable = {self.site.positions[name].plc for name in lost}
        if outage.harm == "doubled" and not active:
            name = next(unit.position for unit in self._units.values() if unit.key == outage.part)
            self.yard.post(events.Trouble(self.plant.now + STEP_S, "sensor-doubled", False, name))
        if outage.part in _TROUBLES:
            self.yard.post(events.Trouble(self.plant.now, _TROUBLES[outage.part], active))

    def _tamper(self, event: events.Event) -> Iterable[events.Event]:
        if isinstance(event, events.RadarSample):
            return self._from_radar(event) if self.impaired else (event,)
        if isinstance(event, events.AxlePassed):
            self._counts[event.position] += 1
            return self._through(event, "ds2")
        if isinstance(event, events.AxleWeighed):
            return self._through(event, "weigher")
        if isinstance(event, events.Ds2Alive):
            name = event.position
            counted = events.Ds2Alive(
                event.t, name, event.faults, 0, self._boots[name], self._counts[name] % 2**16
            )
            return self._through(counted, "ds2")
        if isinstance(event, events.WeigherAlive):
            return self._through(event, "weigher")
        if isinstance(event, events.PlcReport):
            return (self._as_mapped(event),)
        if isinstance(event, events.AirPressure) and not self.maps("air_pressure"):
            return ()
        return (event,)

    def _from_radar(self, sample: events.RadarSample) -> list[events.Event]:
        """A second radar's samples get through until the driver has found it out."""
        name = sample.position
        if self._is_mute(name, "radar"):
            return []
        outage = self.impaired.get(self._units[name, "radar"].key)
        if outage is None or outage.harm != "doubled":
            return [sample]
        if sample.t < outage.began + _DOUBLE_FOUND_S:
            return [sample, replace(sample, speed_mps=OTHER_RADAR_MPS)]
        return [sample, events.Trouble(sample.t, "sensor-doubled", True, name, "radar")]

    def _is_mute(self, position: str, kind: str) -> bool:
        unit = self._units[position, kind]
        return self.is_down(unit.key) or self.is_down(link_of(unit))

    def _through(self, event: events.PositionEvent, kind: str) -> list[events.Event]:
        name, unread = event.position, self._unread[event.position, kind]
        unit = self._units[name, kind]
        if self.impaired and self._is_mute(name, kind):
            measures = unit.key not in self.impaired or self.impaired[unit.key].harm == "lost"
            if isinstance(event, _Axle) and measures:
                unread.append(event)
            return []
        if not unread:
            return [event]
        # A Modbus unit's ring still holds its latest events. Messages are gone.
        settings = unit.settings
        kept = (
            list(unread)[-settings.ring.slots :] if isinstance(settings, AxleUnit) and settings.modbus else []
        )
        lost, now = len(unread) - len(kept), min(event.t, self.plant.now)
        unread.clear()
        alive = events.Ds2Alive if kind == "ds2" else events.WeigherAlive
        return [*(replace(axle, t=now) for axle in kept), alive(now, name, lost_events=lost), event]

    def _as_mapped(self, report: events.PlcReport) -> events.PlcReport:
        name = report.position
        return events.PlcReport(
            report.t,
            name,
            auto=report.auto or not self.maps("auto", name),
            occupied=report.occupied if self.maps("occupied", name) else None,
            stages=report.stages if self.maps("stage_actual", name) else (None,) * len(report.stages),
            faults=report.faults if self.maps("fault", name) else (False,) * len(report.faults),
        )

    def _hear(self, event: events.Event, made: list[decisions.Decision]) -> None:
        for said in made:
            if isinstance(said, decisions.StagesWanted):
                self._wanted.append(Wanted(event.t, said.position, said.stages))
            elif isinstance(said, decisions.CutResult):
                self.results.append(
                    Heard(
                        said.position, said.cut, said.entered_at, said.outcome, said.exit_mps, said.target_mps
                    )
                )
            elif isinstance(said, decisions.Reply) and not getattr(event, "restored", False):
                self.answered.add(said.id)
            elif isinstance(said, decisions.AlarmChanged) and said.active:
                self._note_alarm(said.id, said.kind, said.subject, acknowledged=said.acknowledged)
            elif isinstance(said, decisions.AlarmChanged):
                self.alarms.pop(said.id, None)
        if (made or not isinstance(event, _UNREMARKABLE)) and self.gateway_runs:
            self._recall.follow(event, made)


def run_shift(bench: VirtualBench, plan: Plan, watch: Callable[[Shift], Observer] | None = None) -> Account:
    shift, yard = Shift(bench, plan), bench.yard
    if watch is not None:
        yard.observers.insert(0, watch(shift))
    while not shift.over:
        try:
            yard.step()
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            detail = f"{error!r} in {Path(place.filename).name}, line {place.lineno}"
            shift.tally["keeps-running"].judge(yard.now, "", detail)
            break
        shift.step(yard.passages)
        yard.passages.clear()
    return shift.finish(yard.now)
