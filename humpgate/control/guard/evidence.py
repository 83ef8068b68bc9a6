"""Puts each raw event into the inventory, and accuses a sensor that the others contradict."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from humpgate.config.site import Site
from humpgate.control import events
from humpgate.control.guard import limits
from humpgate.control.guard.bounded_cut import BoundedCut, Speeds
from humpgate.control.guard.cap import empty_axle_t
from humpgate.control.guard.inventory import Inventory
from humpgate.control.guard.proof import least_impulses
from humpgate.control.guard.speeds import RADAR, around, bogie_range_m
from humpgate.control.guard.uphill import Uphill
from humpgate.control.guard.weigher import WeigherWatch
from humpgate.control.guard.witnesses import CIRCUIT, COUNTERS, WEIGHER, WHEEL_SENSORS, Witnesses
from humpgate.control.model.consist import GRAVITY
from humpgate.control.model.layout import Layout
from humpgate.control.model.valves import Valve

_RADAR_WINDOW_S, _FROZEN_S, _PULSE_LASTS_S = 0.19, 1.0, 1.0
_WELL_TIMED_S, _HANDED_OVER_S = 0.01, 1.5
_ACROSS_A_COUPLING_S = 1.0
"""An axle that comes so soon after a counter's return may follow a wagon that it has missed."""
_SILENT_CIRCUIT_S = 2.0
"""Also long enough to notice that the PLC has stopped, or that its link has."""
_MISSED_AXLES = 2
"""One may be a wheel sensor's phantom."""


class Evidence:
    def __init__(self, site: Site, name: str, valves: Sequence[Valve]) -> None:
        config, self._layout, self._valves = site.positions[name], Layout.of(site, name), valves
        fitted = {WEIGHER: config.weigher, WHEEL_SENSORS: config.ds2}
        self.witnesses = Witnesses({witness for witness, unit in fitted.items() if unit})
        self.inventory = Inventory(
            name, self._layout, self.witnesses, bogie_range_m(site.wagon_types.values())
        )
        self.uphill = Uphill()
        self._weigher = WeigherWatch(empty_axle_t(site))
        self._weigher_error = config.weigher.error if config.weigher else 0.0
        self._samples: deque[tuple[float, float]] = deque(maxlen=100)
        """The radar's, since it acquired its target, with their true times."""
        self._window_at = -math.inf

    def on_pulse(self, event: events.AxlePassed) -> float:
        """Returns by what factor the sensor is known to read wrong."""
        at, speed_mps, sensor = event.at, event.speed_mps, f"sensor {event.sensor}"
        self.witnesses.hear_counter(WHEEL_SENSORS, event.t, event.t)
        self._note_direction(at, speed_mps)
        place_m, bounds = self._layout.sensors_m[event.sensor - 1], around(speed_mps, limits.PULSE_ERROR)
        if speed_mps <= 0 and any(cut.travel.could_reach(at, *bounds) for cut in self.inventory.rolling):
            self.inventory.doubt(at)
        if speed_mps <= 0 or self._is_history(event) or self._is_echo(sensor, at, place_m):
            return 1.0
        if (counted := self.inventory.count(at, place_m, bounds)) is None:
            return 1.0
        cut, _ = counted
        self._note_count(cut, WHEEL_SENSORS, at, place_m, event.t)
        if (bogie_s := self._bogie_s(cut, place_m)) and event.at_sigma_s < _WELL_TIMED_S:
            cut.checks.check(sensor, speed_mps, bogie_s, at)
            self._check_radar(cut, at, bogie_s)
        self._read(
            cut, at, speed_mps, cut.checks.bounds(sensor, speed_mps, limits.PULSE_ERROR), precise=False
        )
        return self._judge_speed(cut, sensor)

    def on_weighed(self, event: events.AxleWeighed) -> bool:
        """Returns whether the reading is believed."""
        at, place_m, witnesses = event.at, self._layout.weigher_m or 0.0, self.witnesses
        witnesses.hear_counter(WEIGHER, at, event.t)
        if self.uphill.is_sure or self._is_history(event):
            return False
        if (
            self._is_echo(WEIGHER, at, place_m)
            or (counted := self.inventory.count(at, place_m, None)) is None
        ):
            return False
        cut, axle = counted
        self._note_count(cut, WEIGHER, at, place_m, event.t)
        if fault := self._weigher.fault_in(event.load_t):
            self._accuse(cut, WEIGHER, fault)
        axle.load_t = event.load_t / (1 + self._weigher_error) if event.load_t > 0 else None
        axle.is_doubted = WEIGHER in witnesses.accused
        for earlier in cut.axles[len(cut.axles) - self._weigher.suspect_readings :]:
            earlier.is_doubted = True
        if bogie_s := self._bogie_s(cut, place_m):
            self._check_radar(cut, at, bogie_s)
        return not (fault or self._weigher.suspect_readings)

    def on_radar(self, at: float, speed_mps: float | None, now: float) -> bool:
        """Returns whether it has given a cut a new speed."""
        witnesses, samples, at = self.witnesses, self._samples, at - self._layout.radar_lag_s
        witnesses.heard[RADAR] = now
        if speed_mps is None:
            witnesses.see(RADAR, False, now)
            samples.clear()
            return False
        if samples and speed_mps == samples[-1][1]:  # it may have stuck, so this is no news
            if at - samples[-1][0] > _FROZEN_S:
                witnesses.see(RADAR, None, now)
            return False
        if witnesses.shows(RADAR) is False:
            self.inventory.acquire(at)
        witnesses.see(RADAR, True, now)
        is_unbroken = samples and at - samples[-1][0] < _FROZEN_S and self._window_at > -math.inf
        self._window_at = self._window_at if is_unbroken else at
        samples.append((at, speed_mps))
        return at - self._window_at >= _RADAR_WINDOW_S and self._read_window(at)

    def on_occupancy(self, occupied: bool | None, now: float) -> None:
        before = self.witnesses.see(CIRCUIT, occupied, now)
        if occupied and not before:
            self.inventory.occupy(now, entry_seen=before is False)

    def radar_gain(self) -> float:
        """By what factor the radar is known to read wrong."""
        rolling = self.inventory.rolling
        return (rolling and rolling[0].checks.false_gain(RADAR)) or 1.0

    def accuse(self, witness: str, why: str) -> None:
        """Anybody may. That can only lower the cap."""
        for cut in self.inventory.cuts:
            cut.accused.add(witness)
        self.witnesses.accuse(witness, why)

    def review(self, now: float) -> list[BoundedCut]:
        """Returns the cuts that have gone."""
        self.note_absences(now)
        self.uphill.review(now, occupied=bool(self.witnesses.shows(CIRCUIT)))
        for cut in self.inventory.rolling:
            if self.witnesses.shows(CIRCUIT) and cut.place_of_head(now)[0] > self._layout.start_m:
                cut.seen_by.add(CIRCUIT)
            if now - cut.came_at > _SILENT_CIRCUIT_S:
                self._judge_presence(cut, now)
            self._judge_count(cut, now)
        gone = self.inventory.review(now)
        for cut in gone:
            if cut.has_passed:
                self._judge_presence(cut, now)
            self.witnesses.accused -= (cut.seen_by - cut.accused) if cut.is_solid else set()
        return gone

    def note_absences(self, now: float) -> None:
        away, back_at = self.witnesses.away(now), self.witnesses.back_at
        for cut in self.inventory.rolling:
            # A radar that saw it come shows that no part of it had passed before.
            since = cut.seen_at - (0.0 if cut.is_from_its_head else _ACROSS_A_COUPLING_S)
            cut.hide_from(away | {each for each in COUNTERS & self.witnesses.fitted if back_at[each] > since})

    def _read_window(self, at: float) -> bool:
        began, self._window_at = self._window_at, -math.inf
        middle, speed_mps = (began + at) / 2, median(v for t, v in self._samples if t >= began)
        self._note_direction(middle, speed_mps)
        # It follows the first cut that is still here.
        cut = next(iter(self.inventory.rolling), None)
        if cut is None:
            return False
        error = cut.checks.radar_error(middle, speed_mps, cut.travel.gravity_mps2)
        pulsed_at = max(
            (times[-1] for m, times in cut.counts.items() if m != self._layout.weigher_m), default=-math.inf
        )
        if error > 2 * limits.PULSE_ERROR and middle - pulsed_at < _PULSE_LASTS_S:
            return False  # the wheel sensors know better
        self._read(cut, middle, speed_mps, cut.checks.bounds(RADAR, speed_mps, error), precise=True)
        return True

    def _read(self, cut: BoundedCut, at: float, speed_mps: float, bounds: Speeds, *, precise: bool) -> None:
        if speed_mps > limits.FASTEST_MPS:
            self.inventory.doubt(at)
        if cut.is_disputed and len(self.inventory.cuts) == 1:
            self._read_and_prove(cut, at, speed_mps, bounds, precise=precise)
        else:
            cut.proof.interrupt()
            cut.travel.read(at, *bounds)

    def _read_and_prove(
        self, cut: BoundedCut, at: float, speed_mps: float, bounds: Speeds, *, precise: bool
    ) -> None:
        before, rears_m = cut.travel.at, [axle.mark.least_m for axle in cut.axles]
        cut.travel.read(at, *bounds)
        if at > before and cut.travel.slow_mps <= 0:
            cut.proof.interrupt()
        elif at > before:
            places = [(rear_m, axle.mark.most_m) for rear_m, axle in zip(rears_m, cut.axles, strict=True)]
            steepest = self._layout.steepest(cut.head.least_m - 2 * limits.WAGON_M, cut.head.most_m)
            impulses = least_impulses(self._valves, places, before, at)
            cut.proof.add(speed_mps, GRAVITY * steepest * (at - before), impulses, precise=precise)

    def _note_direction(self, at: float, speed_mps: float) -> None:
        self.uphill.read(at, speed_mps)
        if self.uphill.is_sure:
            self.inventory.doubt(at)

    def _note_count(self, cut: BoundedCut, counter: str, at: float, place_m: float, now: float) -> None:
        cut.counts[place_m].append(at)
        cut.seen_by.add(counter)
        self.note_absences(now)

    def _is_history(self, event: events.AxlePassed | events.AxleWeighed) -> bool:
        """After an outage, a unit hands over the axles of cuts that may have gone."""
        if event.t - event.at < _HANDED_OVER_S or self.inventory.rolling:
            return False
        self.inventory.doubt(event.t)
        return True

    def _is_echo(self, sensor: str, at: float, place_m: float) -> bool:
        """A second report of the same axle."""
        for cut in self.inventory.cuts:
            times = cut.counts.get(place_m)
            if times and 0 <= (at - times[-1]) * cut.travel.fastest(at) < limits.NEAREST_AXLES_M:
                cut.echoes[sensor] += 1
                if cut.echoes[sensor] > 1:
                    self._accuse(cut, sensor, "it reports axles twice")
                return True
        return False

    def _bogie_s(self, cut: BoundedCut, place_m: float) -> float | None:
        """Every second axle may be the rear one of a bogie."""
        times = cut.counts[place_m]
        return times[-1] - times[-2] if len(times) % 2 == 0 else None

    def _check_radar(self, cut: BoundedCut, at: float, bogie_s: float) -> None:
        speeds_mps = [v for t, v in self._samples if at - bogie_s <= t <= at]
        if len(speeds_mps) > 2 and self.inventory.is_in_front(cut, at):
            cut.checks.check(RADAR, median(speeds_mps), bogie_s, at)
            if RADAR in cut.seen_by:  # or it may still be on the cut before
                self._judge_speed(cut, RADAR)

    def _judge_speed(self, cut: BoundedCut, sensor: str) -> float:
        if (gain := cut.checks.false_gain(sensor)) is not None:
            self._accuse(cut, sensor, f"it reads {abs(gain - 1):.0%} {'high' if gain > 1 else 'low'}")
        return gain or 1.0

    def _judge_count(self, cut: BoundedCut, now: float) -> None:
        weigher_m = self._layout.weigher_m
        if weigher_m is not None and WEIGHER in self.witnesses.fitted - cut.hidden_from:
            counts = (len(times) for place_m, times in cut.counts.items() if place_m > weigher_m)
            if max(counts, default=0) - len(cut.counts.get(weigher_m, ())) >= _MISSED_AXLES:
                self._accuse(cut, WEIGHER, "it missed axles that a wheel sensor saw")

    def _judge_presence(self, cut: BoundedCut, now: float) -> None:
        """The cut should by now have shown on the weigher and on the track circuit."""
        if cut.place_of_head(now)[0] < self._layout.start_m + 1 and not cut.has_passed:
            return
        able = self.witnesses.fitted | {CIRCUIT}
        blind = able - cut.hidden_from - cut.seen_by
        if cut.seen_by == {RADAR} and len(blind) > 1:
            self._accuse(cut, RADAR, "it shows a cut that no other sensor sees")
        else:
            for witness in sorted(blind - {WHEEL_SENSORS}):
                self._accuse(cut, witness, "it did not notice a cut that other sensors saw")

    def _accuse(self, cut: BoundedCut, witness: str, why: str) -> None:
        if witness not in cut.accused and not self.uphill.is_sure:
            cut.accused.add(witness)
            self.witnesses.accuse(witness, why)
