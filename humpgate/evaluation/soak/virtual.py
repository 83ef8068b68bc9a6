"""The soak in virtual time. Outages are played to the control core as the drivers would report them."""

import math
import pickle
import traceback
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from humpgate.config.site import Site
from humpgate.control import decisions, events
from humpgate.control.core import Core
from humpgate.evaluation.soak.bench import BROKER, DISK, GATEWAY, Bench, Heard, Outage, Wanted, link_of
from humpgate.evaluation.soak.shift import Account, Plan, Shift
from humpgate.service.broker.commands import Command
from humpgate.simulators.virtual import VirtualYard

Observer = Callable[[events.Event, list[decisions.Decision]], None]
_TROUBLES = {DISK: "journal-failed", BROKER: "broker-lost"}


class _NoGateway:
    next_wake = math.inf

    def handle(self, event: events.Event) -> list[decisions.Decision]:
        return []


class VirtualBench(Bench):
    real_time = False

    def __init__(self, site: Site, seed: int, make_core: Callable[[Site], Core]) -> None:
        self.yard = yard = VirtualYard(site, seed, core=make_core(site))
        super().__init__(site, yard.plant, yard.plcs)
        self.on_start: Callable[[], None] = lambda: None
        self._make_core = make_core
        self._wanted: list[Wanted] = []
        self._learned: dict[str, str] = {}
        self._units = {(unit.position, unit.kind): unit for units in self.units.values() for unit in units}
        self._unread: dict[str, deque[events.AxlePassed]] = {name: deque() for name in site.positions}
        yard.tamper = self._tamper
        yard.observers.append(self._hear)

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
            self.yard.core = _NoGateway()
            self.alarms.clear()
            self._wanted += (Wanted(self.plant.now, name, None) for name in self.site.positions)
        self._tell(outage, active=True)

    def _end(self, outage: Outage) -> None:
        self._mended(outage)
        for name, program in self.yard.plcs.items():
            if outage.part == f"plcs.{name}" and outage.harm == "stopped" and program.tripped:
                program.commands = {key: [0] * len(stages) for key, stages in program.commands.items()}
        if outage.part == GATEWAY:
            self.yard.core = self._make_core(self.site)
            self.on_start()
            for position, state in self._learned.items():
                self.yard.post(events.LearningRestored(self.plant.now, position, state))
            for unread in self._unread.values():
                unread.clear()
        self._tell(outage, active=False)

    def _tell(self, outage: Outage, *, active: bool) -> None:
        self.yard.unreachable = {self.site.positions[name].plc for name in self.cut_off}
        if outage.part in _TROUBLES:
            self.yard.post(events.Trouble(self.plant.now, _TROUBLES[outage.part], active))

    def _tamper(self, event: events.Event) -> Iterable[events.Event]:
        if isinstance(event, events.RadarSample):
            if self.impaired and self._is_mute(event.position, "radar"):
                return ()
            return (replace(event, speed_mps=None) if event.position in self.dazzled_radars else event,)
        if isinstance(event, events.AxlePassed | events.Ds2Alive):
            return self._through_ds2(event)
        if isinstance(event, events.PlcReport):
            return (self._as_mapped(event),)
        if isinstance(event, events.AirPressure) and not self.maps("air_pressure"):
            return ()
        return (event,)

    def _is_mute(self, position: str, kind: str) -> bool:
        unit = self._units[position, kind]
        return self.is_down(unit.key) or self.is_down(link_of(unit))

    def _through_ds2(self, event: events.AxlePassed | events.Ds2Alive) -> list[events.Event]:
        name, unread = event.position, self._unread[event.position]
        unit = self._units[name, "ds2"]
        if isinstance(event, events.AxlePassed) and self.misses(name, event.sensor):
            return []
        if self._is_mute(name, "ds2"):
            measures = unit.key not in self.impaired or self.impaired[unit.key].harm == "lost"
            if isinstance(event, events.AxlePassed) and measures:
                unread.append(event)
            return []
        if not unread:
            return [event]
        # A Modbus unit's ring still holds its latest events. Messages are gone.
        ds2 = self.site.positions[name].ds2
        kept = list(unread)[-ds2.ring.slots :] if ds2 is not None and ds2.modbus else []
        lost, now = len(unread) - len(kept), min(event.t, self.plant.now)
        unread.clear()
        return [*(replace(pulse, t=now) for pulse in kept), events.Ds2Alive(now, name, (), lost), event]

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
                    Heard(said.position, said.cut, said.entered_at, said.outcome, said.exit_mps)
                )
            elif isinstance(said, decisions.Reply):
                self.answered.add(said.id)
            elif isinstance(said, decisions.Learned):
                self._learned[said.position] = said.state
            elif isinstance(said, decisions.AlarmChanged) and said.active:
                self._note_alarm(said.id, said.kind, said.subject)
            elif isinstance(said, decisions.AlarmChanged):
                self.alarms.pop(said.id, None)


def run_shift(bench: VirtualBench, plan: Plan) -> Account:
    shift, yard = Shift(bench, plan), bench.yard
    while not shift.over:
        try:
            yard.step()
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            detail = f"{error!r} in {Path(place.filename).name}, line {place.lineno}"
            shift.tally["keeps-running"].breach(yard.now, "", detail)
            break
        shift.step(yard.passages)
        yard.passages.clear()
    return shift.finish(yard.now)
