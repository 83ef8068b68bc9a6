"""All of a site's positions behind one `handle`."""

import math
from collections.abc import Iterable

from humpgate.config.base import suggest
from humpgate.config.site import Site
from humpgate.config.stock import MAX_WAGONS_PER_CUT, NOMINAL_AIR_MPA
from humpgate.control import events
from humpgate.control.air_supply import AirWatch
from humpgate.control.alarms import ALARMS, AlarmBoard, refusal_to_shelve
from humpgate.control.announcements import MAX_QUEUED, Announcement
from humpgate.control.decisions import Decision, Reply
from humpgate.control.hump.messages import HoldWanted
from humpgate.control.model.consist import Consist, vehicles_of
from humpgate.control.permit import holds_its_subject
from humpgate.control.position.control import PositionControl
from humpgate.control.position.unseen import unseen_result
from humpgate.control.slips import slips_in

_HIGHEST_TARGET_MPS = 15
_LONGEST_PASSAGE_S = 30.0


class Yard:
    def __init__(self, site: Site, *, shadow: bool = False) -> None:
        self._site = site
        self._out: list[Decision] = []
        self._alarms = AlarmBoard(self._out)
        self._air = {name: AirWatch(site.safety.min_air_mpa) for name in site.plcs}
        self._positions = {
            name: PositionControl(site, name, self._alarms, self._out, shadow=shadow)
            for name in site.positions
        }
        self._started = False
        self.next_wake = math.inf

    def handle(self, event: events.Event, *, planned: bool = False) -> list[Decision]:
        """A `planned` announcement comes from the hump's own planner, which makes no slips."""
        now = event.t
        if not self._started:
            self._started = True
            self._refresh(self._positions.values(), now)
        if isinstance(event, events.PositionEvent):
            if (position := self._positions.get(event.position)) is not None:
                position.handle(event)
                self.next_wake = min(self.next_wake, position.next_wake)
        elif isinstance(event, events.CutAnnounced):
            self._refresh(self._on_announcement(event, checked=planned or event.restored), now)
        elif not isinstance(event, events.Wake):
            self._refresh(self._handle_site_event(event), now)
        if self.next_wake <= now:
            for position in self._positions.values():
                if position.next_wake <= now:
                    position.wake(now)
            if self._alarms.next_wake <= now:
                self._alarms.wake(now)
            self.next_wake = min(self._alarms.next_wake, *[p.next_wake for p in self._positions.values()])
        decisions = self._out.copy()
        self._out.clear()
        return decisions

    def _refresh(self, positions: Iterable[PositionControl], now: float) -> None:
        for position in positions:
            position.refresh(now)
            self.next_wake = min(self.next_wake, position.next_wake)

    def _handle_site_event(self, event: events.Event) -> Iterable[PositionControl]:
        """Returns the positions that it bears on."""
        match event:
            case events.PlcLink(plc=plc) if plc in self._air:
                self._alarms.update("second-gateway", plc, event.rival and not event.up, event.detail)
                self._alarms.update("plc-lost", plc, not (event.up or event.rival), event.detail)
                changed = [p for p in self._behind(plc) if not event.up or p.rival]
                for position in changed:
                    if not event.readable:
                        position.lose_plc(event.t)
                    position.rival = event.rival
                return changed
            case events.AirPressure(plc=plc) if plc in self._air and 0 <= event.pressure_mpa <= 5:
                return self._on_air(event)
            case events.CutWithdrawn():
                named = [p for name, p in self._positions.items() if name in (event.positions or (name,))]
                waiting = [each for each in named if each.queue.find(event.id)]
                for position in named:
                    position.withdraw(event.id, event.t)
                self._reply(event.id, None if waiting else f"no cut '{event.id}' is waiting")
                return waiting
            case events.CutPassedUnseen(position=name) if name in self._positions:
                self._positions[name].pass_unseen(event.cut, event.t)
                self._out.append(unseen_result(event, self._site.positions[name]))
                return [self._positions[name]]
            case events.AlarmAcknowledged():
                alarm = self._alarms.acknowledge(event.alarm)
                self._reply(event.id, None if alarm else f"no alarm '{event.alarm}' is active")
                if alarm is not None and alarm.subject in self._positions:
                    self._positions[alarm.subject].acknowledge(alarm.kind, event.t)
                    return [self._positions[alarm.subject]]
            case events.AlarmShelved():
                refusal = refusal_to_shelve(event.alarm, [*self._positions, *self._air, *self._site.modbus])
                self._reply(event.id, refusal)
                if refusal is None:
                    self._alarms.shelve(event.alarm, event.until, event.t)
                    self.next_wake = min(self.next_wake, self._alarms.next_wake)
            case events.SensorTakenOut():
                known = self._positions.get(event.position)
                unknown = f"unknown position '{event.position}'; {suggest(event.position, self._positions)}"
                self._reply(event.id, unknown if known is None else known.take_out(event))
                return [known] if known else []
            case HoldWanted() if self._site.hump is None:
                self._reply(event.id, None)
                for position in self._positions.values():
                    position.held = event.words
                return self._positions.values()
            case events.Trouble(kind=kind) if kind in ALARMS:
                self._alarms.update(kind, event.subject, event.active, event.detail)
                return self._positions.values() if holds_its_subject(kind) else ()
        return ()

    def _behind(self, plc: str) -> list[PositionControl]:
        return [position for position in self._positions.values() if position.context.config.plc == plc]

    def _on_air(self, event: events.AirPressure) -> list[PositionControl]:
        air, positions = self._air[event.plc], self._behind(event.plc)
        was_low = air.low
        air.add(event.t, event.pressure_mpa)
        for position in positions:
            position.on_air(event.pressure_mpa / NOMINAL_AIR_MPA, event.t)
            self.next_wake = min(self.next_wake, position.next_wake)
        if air.low == was_low:
            return []
        self._alarms.update("air-low", event.plc, air.low, f"{event.pressure_mpa:.2f} MPa")
        return positions

    def _on_announcement(self, event: events.CutAnnounced, *, checked: bool) -> list[PositionControl]:
        problems = self._problems_with(event) or ([] if checked else list(slips_in(self._site, event)))
        self._reply(event.id, "; ".join(problems[:5]) or None)
        if problems:
            return []
        consist = Consist(vehicles_of(self._site, event.wagons, listed=True))
        announcement = Announcement(event.id, consist, dict(event.targets_mps), event.expires_at)
        # One that another gateway has had for a while may be for a cut that is here already.
        since = event.t - event.restored * min(_LONGEST_PASSAGE_S, self._site.safety.announcement_ttl_s / 2)
        affected = []
        for name, position in self._positions.items():
            if (earlier := position.queue.find(event.id, rolling=True)) is not None:
                announcement.grip, announcement.weighed = earlier.grip, earlier.weighed
                announcement.is_outweighed = earlier.is_outweighed
            if name in event.targets_mps:
                position.announce(announcement, since)
                affected.append(position)
        return affected

    def _problems_with(self, event: events.CutAnnounced) -> list[str]:
        problems = []
        if not 1 <= len(event.wagons) <= MAX_WAGONS_PER_CUT:
            problems.append(f"a cut has 1 to {MAX_WAGONS_PER_CUT} wagons")
        for kind in sorted({wagon.type for wagon in event.wagons} - self._site.wagon_types.keys()):
            problems.append(f"unknown wagon type '{kind}'; {suggest(kind, self._site.wagon_types)}")
        if not event.targets_mps:
            problems.append("targets_mps names no position")
        for name, target in event.targets_mps.items():
            if name not in self._positions:
                problems.append(f"unknown position '{name}'; {suggest(name, self._positions)}")
            elif not 0 < target <= _HIGHEST_TARGET_MPS:
                problems.append(
                    f"the target at '{name}' must be above 0 and at most {_HIGHEST_TARGET_MPS} m/s"
                )
            elif len(self._positions[name].queue) >= MAX_QUEUED:
                problems.append(f"{MAX_QUEUED} cuts already wait at '{name}'")
        if event.expires_at is not None and not event.expires_at > event.t:
            problems.append("it has already expired")
        return problems

    def _reply(self, command_id: str, error: str | None) -> None:
        self._out.append(Reply(command_id, error is None, error))
