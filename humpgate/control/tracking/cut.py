"""One cut at one position: its measurements, and the present explanation of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from humpgate.control.decisions import Outcome
from humpgate.control.events import AxlePassed
from humpgate.control.guard.limiter import Caps
from humpgate.control.model.consist import Consist, Vehicle
from humpgate.control.tracking.announcements import Announcement
from humpgate.control.tracking.context import Context
from humpgate.control.tracking.dynamics import Motion, X
from humpgate.control.tracking.estimator import Estimator
from humpgate.control.tracking.fusion import Fusion
from humpgate.control.tracking.grip import Grip, measure_grip
from humpgate.control.tracking.recognition import LONGEST_COUPLING_M, axle_at

_LISTED_GRIP, _WARNED_GRIP, _UNLISTED_GRIP = 0.03, 0.2, 0.5
"""Relative deviations of a cut's response to force, beyond the usual scatter of friction."""
USUAL_GRIP = (0.7, 1.35)
_WEAK_GRIP, _TOO_LIGHT_GRIP, _TOO_LIGHT_WHEREVER = 0.62, 1.5, 2.0
_SETTLING_MEASUREMENTS, _PULSES_TO_PLACE, _PULSES_PER_STRAY = 6, 8, 5
_PAST_A_BOGIE_M = 9.5
_ROUGH_PICKUP_M = 1.2
_MOST_MEASUREMENTS_KEPT = 4000


@dataclass(eq=False, slots=True)
class Pulse:
    event: AxlePassed
    offset_m: float
    """How far behind the first axle it came."""
    axle: int | None
    """None for a stray that fits no axle."""


class Speed(NamedTuple):
    at: float
    speed_mps: float
    doubt_m: float
    """How far beyond the radar's pick-up point the cut may be, if this is the first that is seen of it."""
    samples: int = 1
    """It is the mean of so many."""


class Entry(NamedTuple):
    """The track circuit became occupied."""

    at: float


Measurement = Pulse | Speed | Entry


class Cut:
    fusion: Fusion
    estimator: Estimator
    consist: Consist
    caps: Caps
    grip: Grip

    def __init__(self, context: Context, announcement: Announcement | None) -> None:
        """It can be built before it comes. `start` then gives it its first measurement."""
        self.context = context
        self.announcement = announcement
        self.measurements: list[Measurement] = []
        self.pulses: list[Pulse] = []
        self.confirmed = False
        """Until then it may be a phantom, and it takes nothing from the queue of announcements."""
        self.trusted = True
        """Nothing has spoken against its announcement."""
        self.complete = False
        """Its tail has been seen."""
        self.least_wagons = 1
        self.entry_head_m: float | None = None
        self._deferred: list[tuple[float, float]] = []
        self._weighed_at = -math.inf
        self._unusual = False
        self._longest_list: tuple[Vehicle, ...] = ()
        self._pickup_error_m = 0.0
        self.entered: Motion | None = None
        self.left_at: float | None = None
        self.trouble: Outcome | None = None
        self.reported = False
        self.sensors_lost = False
        self.unit_was_away = False
        self.overdue = False
        """It has not reached the next wheel sensors when it should have."""
        self.has_stood = False
        """Or seemed to. Then it may be anywhere, and it goes on only at a shunter's pace."""
        self._unannounced_id = ""
        self.explain(self.expected)

    def start(self, unannounced_id: str, first: Measurement) -> None:
        self._unannounced_id = unannounced_id
        self.measurements.append(first)
        if isinstance(first, Pulse):
            self.pulses.append(first)
        self._begin(first)

    @property
    def id(self) -> str:
        return self._unannounced_id if self.announcement is None else self.announcement.id

    @property
    def target_mps(self) -> float:
        if self.announcement is None:
            return self.context.config.default_target_mps
        return self.announcement.targets_mps[self.context.name]

    @property
    def expected(self) -> tuple[Vehicle, ...]:
        return self.context.stock[:1] if self.announcement is None else self.announcement.vehicles

    @property
    def exit_m(self) -> float:
        return self.context.layout.end_m + self.consist.length_m

    @property
    def reach_m(self) -> float:
        """How far behind the first axle another may come. One at a coupling's distance begins a wagon."""
        length_m, coupled_m = self.consist.length_m, self.consist.length_m + LONGEST_COUPLING_M
        if any(pulse.axle is None and length_m + 2 < pulse.offset_m < coupled_m for pulse in self.pulses):
            return coupled_m + max(vehicle.build.axles_m[-1] for vehicle in self.context.stock)
        return coupled_m

    @property
    def doubt_m(self) -> float:
        return self.estimator.deviation(X)

    @property
    def pulses_lost(self) -> bool:
        """The DS-2 unit was away, or the first axles went unseen. Then a missing pulse proves nothing."""
        sensors_m = self.context.layout.sensors_m
        passed = bool(sensors_m) and self.fusion.measured_x > sensors_m[-1] + _PAST_A_BOGIE_M
        return self.unit_was_away or (passed and sum(p.axle in (0, 1, 2) for p in self.pulses) < 2)

    @property
    def disturbed(self) -> bool:
        return self.trouble is not None or self.fusion.jolted

    @property
    def weak(self) -> bool:
        return self.grip.at_most < _WEAK_GRIP and self._well_placed

    @property
    def too_light(self) -> bool:
        """Against the nameplate too, since a retarder that was learned as weak may have been cleaned."""
        over_nameplate = all(ratio is None or ratio > USUAL_GRIP[1] for ratio in self.grip.force_ratios)
        least = _TOO_LIGHT_GRIP if self._well_placed else _TOO_LIGHT_WHEREVER
        return self.grip.at_least > least and over_nameplate

    @property
    def _well_placed(self) -> bool:
        """A misplaced cut seems to brake oddly, and strays among its first pulses hint at that."""
        strays, count = sum(pulse.axle is None for pulse in self.pulses), len(self.pulses)
        return count >= min(_PULSES_TO_PLACE, _PULSES_PER_STRAY * strays) or self.complete

    @property
    def evident_grip(self) -> float:
        """1, unless the cut is plainly not as listed: for controllers that work from nominal figures."""
        return (
            self.grip.ratio
            if self.grip.at_most < USUAL_GRIP[0] or self.grip.at_least > USUAL_GRIP[1]
            else 1.0
        )

    def defer(self, at: float, speed_mps: float) -> bool:
        """Keep a radar sample that brings no surprise for `catch_up`. Returns whether it was kept."""
        if len(self.measurements) < _SETTLING_MEASUREMENTS or not self.fusion.expects(at, speed_mps):
            return False
        self._deferred.append((at, speed_mps))
        return True

    def catch_up(self) -> None:
        """Deferred samples go in as their mean, which tells nearly as much for a fraction of the work."""
        if self._deferred:
            times, speeds = zip(*self._deferred, strict=True)
            self._deferred = []
            self.add(Speed(sum(times) / len(times), sum(speeds) / len(speeds), 0.0, len(times)))

    def add(self, measurement: Measurement) -> None:
        self.catch_up()
        if len(self.measurements) < _MOST_MEASUREMENTS_KEPT:
            self.measurements.append(measurement)
            if isinstance(measurement, Pulse):
                self.pulses.append(measurement)
        # The entry is worked out again once both its time and a speed have been measured.
        if isinstance(measurement, Entry) or (
            len(self.measurements) == 2 and isinstance(self.measurements[0], Entry)
        ):
            self.entered = None
        if isinstance(measurement, Entry) and not self._anchored:
            error_m = self.context.layout.start_m - self.estimator.at(measurement.at).x
            if abs(error_m) > _ROUGH_PICKUP_M:  # braking that never happened has misled the estimator
                self._pickup_error_m += error_m
                self.explain(self.consist.vehicles)
                return
        self._feed(measurement)

    def forget(self, strays: Sequence[Pulse]) -> None:
        self.pulses = [each for each in self.pulses if each not in strays]
        self.measurements = [each for each in self.measurements if each not in strays]

    def explain(self, vehicles: Sequence[Vehicle], head_m: float = 0.0) -> None:
        """Start again from the first measurement, with these wagons and the first axle at this old offset."""
        context = self.context
        self.consist = Consist(vehicles)
        if head_m:
            self.entered = None
        # Listed wagons that no sensor saw keep their caps, in case it is the sensor that failed.
        self._longest_list = max(self.expected, self._longest_list * self.confirmed, key=len)
        unseen = self._longest_list[len(vehicles) :]
        capped = Consist((*vehicles, *unseen)) if unseen else self.consist
        self.caps = Caps(context.layout, capped, context.max_force_ratio, trusted=self.trusted)
        for pulse in self.pulses:
            pulse.offset_m -= head_m
            pulse.axle = axle_at(self.consist.axles_m, pulse.offset_m)

        self.fusion = Fusion(
            context.layout, self.consist, context.valves, context.learning, self._first_grip()
        )
        self.estimator = self.fusion.estimator
        self._anchored, self._weighed_at = False, -math.inf
        if self._unusual:
            self.estimator.doubt_forces()
        usable = [each for each in self.measurements if not isinstance(each, Pulse) or each.axle is not None]
        for first in usable[:1] or self.measurements[:1]:
            self._begin(first)
        for measurement in usable[1:]:
            self._feed(measurement)
        self.weigh()

    def weigh(self) -> None:
        """Bring the grip and the weight caps up to date."""
        if self.fusion.measured_at == self._weighed_at:
            return
        self._weighed_at = self.fusion.measured_at
        self.grip = measure_grip(self.estimator, self.context.learning)
        if not self._unusual and not USUAL_GRIP[0] < self.grip.ratio < USUAL_GRIP[1]:
            # The usual scatter does not explain this, and clinging to it would slow the estimate down.
            self._unusual = True
            self.explain(self.consist.vehicles)
        by_the_list = self.announcement is not None and not self.context.layout.sensors_m
        self.caps.weigh(self.grip, self.consist, counted=self.complete or by_the_list)

    def _first_grip(self) -> tuple[float, float]:
        if self.announcement is not None and self.announcement.grip is not None:
            return self.announcement.grip, _WARNED_GRIP * self.announcement.grip
        listed = (
            self.trusted and not self._unusual and all(vehicle.listed for vehicle in self.consist.vehicles)
        )
        return 1.0, _LISTED_GRIP if listed else _UNLISTED_GRIP

    def _begin(self, first: Measurement) -> None:
        layout, radar = self.context.layout, self.context.config.radar
        if isinstance(first, Pulse):
            place = layout.sensors_m[first.event.sensor - 1] + first.offset_m
            self.fusion.begin(first.event.at, (place, 1.0), (first.event.speed_mps, 1.0))
        elif isinstance(first, Speed):
            place = (radar.pickup_m if radar else layout.start_m) + first.doubt_m + self._pickup_error_m
            self.fusion.begin(first.at, (place, 1.5 + first.doubt_m), (first.speed_mps, 1.0))
        else:
            self.fusion.begin(first.at, (layout.start_m, 1.0), (self.context.learning.entry_mps, 1.0))
        self._feed(first)

    def _feed(self, measurement: Measurement) -> None:
        if isinstance(measurement, Speed):
            self.fusion.add_radar(measurement.at, measurement.speed_mps, measurement.samples)
        elif isinstance(measurement, Entry):
            # A wheel sensor places a cut far better than the track circuit does.
            if not self._anchored:
                self.fusion.add_entry(measurement.at)
            self.entry_head_m = self.estimator.at(measurement.at).x - self.context.layout.start_m
        elif measurement.axle is not None:
            self._anchored = True
            self.fusion.add_pulse(measurement.event, measurement.axle)
