"""One cut at one position: its measurements, and the present explanation of them."""

import math
from itertools import pairwise
from statistics import median

from humpgate.control.announcements import Announcement
from humpgate.control.context import Context
from humpgate.control.decisions import Outcome
from humpgate.control.learning.parameters import Vector
from humpgate.control.model.consist import Consist
from humpgate.control.tracking.dynamics import Motion, X
from humpgate.control.tracking.estimator import Estimator
from humpgate.control.tracking.fusion import UNMODELLED_MPS2, Fusion
from humpgate.control.tracking.grip import Grip, measure_grip
from humpgate.control.tracking.life_cycle import WITH_RESULT, Phase
from humpgate.control.tracking.measurements import Edge, Measurement, Pulse, Speed
from humpgate.control.tracking.recognition import axle_at

_WARNED_GRIP, _UNLISTED_GRIP = 0.2, 0.9
"""Relative deviations of a cut's response to force, beyond the usual scatter of friction."""
_ASTRAY_M, _WILD_MPS = 4.0, 0.35
_RADAR_WINDOW_S, _WILD_SAMPLE = 0.17, 4.0
_MOST_MEASUREMENTS_KEPT = 4000


class Cut:
    fusion: Fusion
    estimator: Estimator
    consist: Consist

    def __init__(
        self,
        context: Context,
        spare_id: str,
        announcement: Announcement | None,
        first: Measurement,
        head_m: tuple[float, float],
    ) -> None:
        """`head_m` is where its first axle was at the first measurement, with a deviation."""
        self.context = context
        self.announcement = announcement
        self.phase: Phase = "suspected"
        self.outcome: Outcome = "exited"
        self.seen_at, self.came_at = first.at, math.inf
        self.entered: Motion | None = None
        self.left_at: float | None = None
        self.measurements: list[Measurement] = [first]
        self.pulses = [first] if isinstance(first, Pulse) else []
        self.pulses_lost = False
        """Its unit was away for a while, so a missing pulse proves nothing."""
        self.force_unknown = False
        """The PLC stopped under it, so weak braking says nothing of the cut."""
        self.is_misreported = False
        """A sensor was found to lie while it rolled, so nothing is to be learned from it."""
        self.accuses_weigher = False
        self.tail_seen = False
        self.least_wagons = 1
        self.entry_head_m: float | None = None
        """How far past the retarders' start it was believed to be when the track circuit noticed it."""
        self.loads_t: list[float | None] = []
        """Each axle's, by the weigher."""
        self.weighed_with: object = None
        self.weights_told = False
        self.final_covariance: Vector | None = None
        self._spare_id, self._head_m = spare_id, head_m
        self._samples: list[tuple[float, float]] = []
        self._grip: tuple[float, Grip] | None = None
        self.explain(self.expected)

    @property
    def id(self) -> str:
        return self._spare_id if self.announcement is None else self.announcement.id

    @property
    def target_mps(self) -> float:
        if self.announcement is None:
            return self.context.config.default_target_mps
        return self.announcement.targets_mps[self.context.name]

    @property
    def expected(self) -> Consist:
        return (
            self.context.usual
            if self.announcement is None
            else self.announcement.consist_at(self.context.name)
        )

    @property
    def exit_m(self) -> float:
        return self.context.layout.end_m + self.consist.length_m

    @property
    def is_vouched_for(self) -> bool:
        """Whether a list or the weigher gives the mass of all of it."""
        whole = self.announcement is not None or self.tail_seen
        return whole and all(vehicle.listed for vehicle in self.consist.vehicles)

    @property
    def confirmed(self) -> bool:
        return self.phase != "suspected"

    @property
    def reported(self) -> bool:
        return self.phase in WITH_RESULT

    @property
    def doubt_m(self) -> float:
        """The deviation of its place, by the filter and by the time for which nothing has measured it."""
        blind_s = max(0.0, self.estimator.latest_t - self.fusion.measured_at)
        return self.estimator.deviation(X) + UNMODELLED_MPS2 * blind_s * blind_s / 6

    @property
    def astray(self) -> bool:
        """It may be far from where it is believed to be."""
        return self.phase in ("overdue", "stopped") or (self.confirmed and 3 * self.doubt_m > _ASTRAY_M)

    @property
    def grip(self) -> Grip:
        if self._grip is None or self._grip[0] != self.fusion.measured_at:
            self._grip = self.fusion.measured_at, measure_grip(self.estimator)
        return self._grip[1]

    @property
    def weak(self) -> bool:
        return self.grip.weak

    def add_sample(self, at: float, speed_mps: float) -> None:
        """Radar samples wait for `catch_up`. Their mean tells nearly as much, for a fraction of the work."""
        self._samples.append((at, speed_mps))

    def catch_up(self, now: float = math.inf) -> None:
        samples = self._samples
        if not samples or now - samples[0][0] < _RADAR_WINDOW_S:
            return
        self._samples, motion, learning = [], self.estimator.motion, self.context.learning
        noise_mps, trends = (
            learning.scatters["radar_mps"].size,
            [v - motion.a * (at - motion.t) for at, v in samples],
        )
        middle_mps = median(trends) if len(trends) > 2 else min(trends, key=lambda v: abs(v - motion.v))
        limit_mps = _WILD_SAMPLE * (noise_mps + learning.scatters["radar_slow_mps"].size / 2) + 0.02
        kept = [n for n, v in enumerate(trends) if abs(v - middle_mps) < limit_mps] or [0]
        if len(kept) > 1:
            jitter = sum([(trends[a] - trends[b]) ** 2 for a, b in pairwise(kept)]) / (2 * len(kept) - 2)
            self.fusion.residuals.add("radar_mps", 1.0, jitter / noise_mps**2)
        at, speed_mps = (sum([samples[n][part] for n in kept]) / len(kept) for part in (0, 1))
        self.add(Speed(at, speed_mps, len(kept)))

    def add(self, measurement: Measurement) -> None:
        if len(self._samples) > (4 if len(self.measurements) > 1 else 2):
            self.catch_up()
        if len(self.measurements) < _MOST_MEASUREMENTS_KEPT:
            self.measurements.append(measurement)
            if isinstance(measurement, Pulse):
                self.pulses.append(measurement)
        if len(self.measurements) == 2 and self._first_speed_was_wrong(measurement):
            self.entered = None
            self.explain(self.consist)
        else:
            self._feed(measurement)

    def _first_speed_was_wrong(self, second: Measurement) -> bool:
        """The track circuit gives none, and a radar's first sample may be a wild one."""
        first = self.measurements[0]
        if isinstance(first, Speed) and not isinstance(second, Edge) and second.speed_mps:
            if abs(second.speed_mps - first.speed_mps) < _WILD_MPS:
                return False
            self.measurements[0] = first._replace(speed_mps=second.speed_mps)
        return not isinstance(first, Pulse)

    def explain(self, consist: Consist, head_m: float = 0.0) -> None:
        """Start again from the first measurement, with these wagons and the first axle at this old offset."""
        context, first = self.context, self.measurements[0]
        self.consist, self._grip = consist, None
        if head_m:
            self._head_m, self.entered = (self._head_m[0] - head_m, self._head_m[1]), None
        for pulse in self.pulses:
            pulse.offset_m -= head_m
            pulse.axle = axle_at(consist.axles_m, pulse.offset_m)
        self.fusion = Fusion(consist, context.valves, context.learning, self._first_grip())
        self.estimator = self.fusion.estimator
        speeds = (each.speed_mps for each in self.measurements if not isinstance(each, Edge))
        speed_mps = next(filter(None, speeds), context.learning.entry_mps)
        self.estimator.place(first.at, self._head_m, (max(0.0, speed_mps), 1.0))
        self.fusion.note_measured(first.at)
        for measurement in self.measurements:
            self._feed(measurement)

    def _first_grip(self) -> tuple[float, float]:
        if self.announcement is not None and (warned := self.announcement.grip_at(self.context.name)):
            return warned, _WARNED_GRIP * warned
        return 1.0, 0.0 if self.is_vouched_for else _UNLISTED_GRIP

    def _feed(self, measurement: Measurement) -> None:
        if isinstance(measurement, Speed):
            self.fusion.add_radar(measurement)
        elif isinstance(measurement, Pulse):
            self.fusion.add_pulse(measurement)
            if not self.estimator.halted:
                measurement.offset_m = self.fusion.offset_m(measurement)
        else:
            beyond_m = self.fusion.add_edge(measurement)
            self.entry_head_m = beyond_m if measurement.occupied else self.entry_head_m
