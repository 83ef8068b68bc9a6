"""Runs the hump: follows the cuts, has the plan kept up, and tells the positions and the train what to do."""

import math

from humpgate.config.files.cutlist import hump_of, track_problems
from humpgate.config.hump import WANTED_SPEED, free_length_signal
from humpgate.config.site import Site
from humpgate.control.decisions import (
    CutResult,
    CutWeighed,
    Decision,
    PermitWanted,
    Reply,
    SignalWanted,
    Trace,
)
from humpgate.control.events import (
    AlarmAcknowledged,
    CutAnnounced,
    CutWithdrawn,
    Event,
    LearningRestored,
    PlcLink,
    SignalRead,
    Trouble,
    Wake,
)
from humpgate.control.hump.announcing import announce, withdraw
from humpgate.control.hump.following import FollowedCut, Sighting
from humpgate.control.hump.interlocking import Interlocking
from humpgate.control.hump.learning.knowledge import LEARNED_KEY
from humpgate.control.hump.learning.tracks import Departure
from humpgate.control.hump.messages import (
    FreeLengthReported,
    HoldWanted,
    TrackBlocked,
    TrainListed,
    WeatherReported,
)
from humpgate.control.hump.planning.aiming import Aim
from humpgate.control.hump.planning.planner import Method
from humpgate.control.hump.planning.rounds import Planning
from humpgate.control.hump.state_reports import StateReports
from humpgate.control.hump.stop_reasons import Watch
from humpgate.control.hump.train import Train

CONFLICT_ALARM, ASTRAY_ALARM = "hump-conflict", "cut-astray"
_TICK_S = 0.1
_PLANNING_STEP_S, _PLANNING_PAUSE_S, _PLANNING_PATIENCE_S = 0.002, 0.003, 0.05
_ROUND_AT_LEAST_EVERY_S = 4.0
_SIGHTING_LEAD_S = 0.45
_STILL_COUPLED_M = 2.0
_M_PER_FT = 0.3048

Output = Decision | CutAnnounced | CutWithdrawn | Trouble
"""The events among these are for the positions."""


class Coordinator:
    def __init__(self, site: Site, method: Method = "live", steady_mps: float | None = None) -> None:
        """The methods other than `live`, which plan once, and a steady speed exist to be compared with it."""
        self._hump = hump = hump_of(site)
        self.train = Train(site, steady_mps)
        self.planning = Planning(hump, self.train, method)
        self._watch = Watch(self.train)
        self._live = method == "live" and steady_mps is None
        self._interlocking = Interlocking(hump, self.train)
        self._tracks_by_signal = {free_length_signal(track): track for track in hump.tracks}
        self._out: list[Output] = []
        self._planned = False
        self.hold = ""
        """Why the hump must stop although every position is fit."""
        self.operator_hold = ""
        self._stop_reason = ""
        self._wanted_mps: float | None = None
        self._reports = StateReports(self.train, self.planning, self._interlocking)
        self._tick_due = self._round_due = -math.inf
        self._slice_due = self._last_slice_t = -math.inf
        self.next_wake = math.inf

    def handle(self, event: Event) -> list[Output]:
        self._out += self.train.pusher.handle(event)
        match event:
            case TrainListed():
                self._list(event)
            case WeatherReported(headwind_mps=wind, temperature_c=temperature):
                self.planning.weather = self.planning.weather.changed(wind, temperature)
                self._out.append(Reply(event.id, True))
            case HoldWanted():
                self.operator_hold = event.words
                self._out.append(Reply(event.id, True))
            case FreeLengthReported():
                error = next(track_problems(self._hump, event.track), None) or self._length_problem(event)
                if error is None:
                    self.planning.ledgers[event.track].read(event.t, event.free_length_m)
                self._out.append(Reply(event.id, error is None, error))
            case TrackBlocked():
                error = next(track_problems(self._hump, event.track), None)
                if error is None:
                    self.planning.ledgers[event.track].blocked = event.blocked
                    self.planning.share_out_room(event.t, [*self.train.rolling, *self.train.ahead()])
                    self.planning.wanted |= self.train.busy
                self._out.append(Reply(event.id, error is None, error))
            case LearningRestored(position=key) if key == LEARNED_KEY:
                self.planning.knowledge.restore(event.state)
            case SignalRead() if self._interlocking.read(event):
                pass
            case SignalRead(name=name, value=value) if name in self._tracks_by_signal:
                ledger = self.planning.ledgers[self._tracks_by_signal[name]]
                ledger.watched = value is not None and value >= 0
                if value is not None and ledger.watched:
                    ledger.read(event.t, value)
            case PlcLink(plc=self._hump.plc, readable=False):
                for ledger in self.planning.ledgers.values():
                    ledger.watched = False
                self._interlocking.lose_signals()
            case AlarmAcknowledged(alarm=alarm) if alarm == ASTRAY_ALARM:
                self._out.append(Trouble(event.t, ASTRAY_ALARM, False))
            case AlarmAcknowledged(alarm=alarm) if alarm == CONFLICT_ALARM:
                self._out += withdraw(event.t, self._watch.give_up_missing(event.t))
                self.planning.wanted = True
            case _:
                return self._finish(event.t)
        self._tick_due = min(self._tick_due, event.t)
        return self._finish(event.t)

    def wake(self, t: float, quiet_until: float = math.inf) -> list[Output]:
        """Planning waits, though not for long, while a position is due before `quiet_until`."""
        if t >= self._tick_due:
            self._tick(t)
        elif self.planning.busy and t >= self._slice_due:
            self._slice_due = t + _PLANNING_PAUSE_S
            if quiet_until >= t + _PLANNING_STEP_S or t >= self._last_slice_t + _PLANNING_PATIENCE_S:
                self._plan(t)
        if t >= self.train.pusher.next_wake:
            self._out += self.train.pusher.handle(Wake(t))
        return self._finish(t)

    def observe(self, t: float, decision: Trace | CutResult | CutWeighed | PermitWanted) -> list[Output]:
        """Learn from what a position decided."""
        if isinstance(decision, PermitWanted):
            self._watch.permits[decision.position] = decision.permit
            self._tick_due = t
        elif (cut := self.train.by_id.get(decision.cut)) and cut.status != "done" and cut.expected:
            stop = cut.stop_index(decision.position)
            if isinstance(decision, CutWeighed):
                self.planning.wanted |= cut.weigh(decision)
            elif stop is not None and isinstance(decision, CutResult):
                self._leave(t, cut, stop, decision)
            elif stop is not None and stop >= cut.entered and isinstance(decision, Trace):
                self._approach(t, cut, stop, decision)
        return self._finish(t)

    def _finish(self, t: float) -> list[Output]:
        slice_due = self._slice_due if self.planning.busy else math.inf
        self.next_wake = max(t, min(self._tick_due, slice_due, self.train.pusher.next_wake))
        out, self._out = self._out, []
        return out

    def _length_problem(self, event: FreeLengthReported) -> str | None:
        length_m, free_m = self._hump.tracks[event.track].length_m, event.free_length_m
        if 0 <= free_m <= math.ceil(length_m) or event.restored:  # the state shows it rounded
            return None
        problem = f"track {event.track} is {length_m:g} m long, so {free_m:g} m cannot be free"
        in_feet = 0 < free_m * _M_PER_FT <= length_m
        return f"{problem}; give it in metres" + (
            f" ({free_m:g} ft are {free_m * _M_PER_FT:.0f} m)" if in_feet else ""
        )

    def _list(self, event: TrainListed) -> None:
        train = self.train
        error = train.refusal(event.id, event.cuts, ousting=event.gone is not None)
        self._out.append(Reply(event.id, error is None, error))
        if error is None and event.gone is not None:
            self._out += withdraw(event.t, train.cuts)
            train.take_up(event.id, event.cuts, event.gone, event.head_m or 0.0)
            self._planned = False
        if error is None:
            self._planned &= event.id == train.id
            # Positions queue cuts in the order announced, which the new list may change.
            self._out += withdraw(event.t, [cut for cut in train.cuts if not cut.entered])
            before = list(train.rolling)
            train.relist(event.id, event.cuts, event.head_m)
            self._out += withdraw(
                event.t, [cut for cut in before if cut.route is not train.by_id[cut.id].route]
            )
            self.planning.start_over()
            self._reports.plan_changed = True
            self._out += announce(event.t, self.train)
            self._out += self._reports.progress()

    def _plan(self, t: float) -> None:
        self._last_slice_t = t
        if self.planning.step(t, running=self._planned and not self._stop_reason):
            self._planned = self._reports.plan_changed = True
            self._tick_due, self._round_due = t, t + _ROUND_AT_LEAST_EVERY_S
            self._out += announce(t, self.train)
        elif self._reports.plan_changed and not self.planning.busy:
            self._tick_due = t  # a finished train needs no round, and its plan is still to be reported

    def _approach(self, t: float, cut: FollowedCut, index: int, trace: Trace) -> None:
        """The last look before the retarders is the best one of free rolling."""
        stop = cut.route.stops[index]
        sighting = Sighting(t, stop.origin_m + trace.x_m, trace.speed_mps)
        if sighting.place_m + _SIGHTING_LEAD_S * sighting.speed_mps < stop.start_m:
            return
        planning = self.planning
        if index and not cut.could_be(sighting):
            return
        if not cut.entered and sighting.place_m < cut.course.separation_m - _STILL_COUPLED_M:
            self.train.place(cut, sighting)
            return
        if not cut.entered:
            self.train.locate(cut, sighting)
        cut.enter(index, sighting, planning.weather)
        cut.expect(planning.knowledge, planning.weather)
        if stop is cut.route.stops[-1] and not cut.route.ends_in_switches:
            planning.share_out_room(t, self.train.rolling)
            cut.targets_mps[stop.name] = round(cut.aimed_mps(planning.weather), 3)
            cut.fixed = cut.entered
            self._out += announce(t, self.train)
        else:
            planning.wanted = True

    def _leave(self, t: float, cut: FollowedCut, index: int, result: CutResult) -> None:
        planning = self.planning
        if result.outcome != "exited":
            self._watch.lose(cut, f"cut {cut.id} {result.outcome.replace('-', ' ')} at {result.position}")
        elif cut.status == "rolling" and index >= cut.passed:
            cut.leave(index, result.exited_at, result.exit_mps)
            planning.knowledge.note_exit(result)
            if result.commanded and not any(result.top_stages):
                cut.pass_unbraked(planning.weather)
                cut.expect(planning.knowledge, planning.weather)
            if cut.braked:
                self._send(t, cut)
                if cut.course.as_listed:
                    planning.knowledge.slope.learn(cut.course.consist, planning.weather, cut.stretches)
                self._out += withdraw(t, [cut])  # from any position that did not recognise it
                if not cut.route.ends_in_switches:
                    self.train.retire(cut)
        self._reports.plan_changed, self._tick_due = True, t

    def _send(self, t: float, cut: FollowedCut) -> None:
        """Book a cut that has left its last position to its track."""
        planning, exit_mps = self.planning, cut.seen.speed_mps if cut.seen else 0.0
        departure = Departure(cut.course, exit_mps, cut.resistance, planning.weather)
        reach = Aim(cut.course, cut.room, planning.weather, cut.resistance).reach(exit_mps)
        planning.ledgers[cut.route.track].send(
            t, cut.id, cut.length_m, reach, departure, care=cut.listed.care
        )

    def _follow_astray(self, t: float, cut: FollowedCut, switch: str) -> None:
        """Plan it for the track that it now heads for. Its new positions must queue it in its turn."""
        train, planning, listed = self.train, self.planning, cut.listed.track
        ledgers = planning.ledgers
        route = max(
            self._interlocking.routes_beyond(switch),
            key=lambda each: (not ledgers[each.track].blocked, ledgers[each.track].room.free_m),
        )
        old, new = ({stop.name for stop in each.stops} for each in (cut.route, route))
        self._out += withdraw(t, [cut], old - new) + withdraw(
            t, train.cuts[train.cuts.index(cut) + 1 :], new - old
        )
        ledgers[cut.route.track].recall(cut.id)
        was_braked = cut.braked
        cut.reroute(route, switch)
        cut.announced_mps = None
        planning.share_out_room(t, train.rolling)
        if was_braked and cut.braked:
            self._send(t, cut)
        planning.drop_round()
        detail = (
            f"cut {cut.id} for track {listed} went astray at {switch}, and is taken to track {route.track}"
        )
        self._out.append(Trouble(t, ASTRAY_ALARM, True, detail=detail))

    def _tick(self, t: float) -> None:
        train, planning = self.train, self.planning
        self._out += train.pusher.handle(Wake(t))
        if self._planned and (train.move(t) or (train.busy and t >= self._round_due)):
            planning.wanted, self._round_due = True, t + _ROUND_AT_LEAST_EVERY_S
            self._out += announce(t, self.train)
        for cut, switch in self._interlocking.follow(t):
            self._follow_astray(t, cut, switch)
        for cut in [each for each in train.rolling if t > each.on_track_at]:
            train.retire(cut)
            self._reports.plan_changed = True
        self._out += self._interlocking.wishes()
        self._out += planning.knowledge.news(idle=not train.busy)
        hold = self._watch.hold(t, planning.conflict) if self._planned and self._live and train.busy else ""
        if hold != self.hold:
            self.hold = hold
            self._out.append(Trouble(t, CONFLICT_ALARM, bool(hold), detail=hold))
        hold = hold or self.operator_hold or ("" if train.steady_mps else self._watch.pause(t))
        unfit = self._watch.unfit_position()
        reason = hold or train.pusher.trouble or (unfit and f"position {unfit} gives no permit")
        planning.wanted |= train.busy and reason != self._stop_reason
        self._stop_reason = reason
        planned_mps = train.wanted_mps if self._planned and not hold else 0.0
        train.pusher.want(t, planned_mps, permit=not unfit)
        wanted_mps = 0.0 if reason else round(planned_mps, 3)
        if wanted_mps != self._wanted_mps and self._hump.wanted_speed_node:
            self._out.append(SignalWanted(WANTED_SPEED, wanted_mps))
        self._wanted_mps = wanted_mps
        self._tick_due = t + _TICK_S if train.busy or train.pusher.speed_mps > _TICK_S else math.inf
        self._out += self._reports.progress()
        if t >= self._reports.due:
            self._out += self._reports.news(t, wanted_mps, reason, self.operator_hold)
        else:
            self._tick_due = min(self._tick_due, self._reports.due)
