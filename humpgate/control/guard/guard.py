"""The last word on every stage: none may give more force than the lightest axle that may meet it can bear.

The cap is that of the site's lightest wagon, unless every axle that may be near is accounted for. Then it is
that of the least load which may be in the retarder before the force can fall.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from statistics import median_low

from humpgate.config.site import Site
from humpgate.control import events
from humpgate.control.announcements import Announcement
from humpgate.control.guard import limits
from humpgate.control.guard.bounded_cut import BoundedCut, Rules
from humpgate.control.guard.census import Census
from humpgate.control.guard.proof import BrakingProof
from humpgate.control.model.consist import GRAVITY
from humpgate.control.model.layout import Layout
from humpgate.control.model.valves import Valve

Zone = tuple[float, float, int]
"""From and to how many metres further on a retarder is capped, and at which stage."""

_RADAR_WINDOW_S, _LOOK_AGAIN_S, _SAME_CUT_S = 0.19, 0.4, 1.5
_WORTH_RISING_S = 0.4
_RADAR_DIFFERENCE, _DIFFERENCE_MPS = 0.003, 0.035
"""Of one speed against another of the same cut."""


def empty_axle_t(site: Site) -> float:
    lightest_t = min(build.tare_t / len(build.axles_m) for build in site.wagon_types.values())
    return lightest_t * (1 - site.safety.list_margin)


class Guard:
    def __init__(self, site: Site, name: str, valves: Sequence[Valve]) -> None:
        self._layout = layout = Layout.of(site, name)
        self._valves = valves
        weigher, rules = (
            site.positions[name].weigher,
            Rules(name, empty_axle_t(site), site.safety.list_margin, layout.widest_coupling_m),
        )
        self.census = Census(layout, rules, weigher.error if weigher else 0.0, site.safety.announcement_ttl_s)
        self._bearing_t = [
            limits.bearing_loads_t(retarder, site.safety.max_force_ratio) for retarder in layout.retarders
        ]
        self._empty_caps = [self._cap(index, rules.empty_axle_t) for index in range(len(valves))]
        self._tops = [retarder.top_stage for retarder in layout.retarders]
        self.is_needed = self._empty_caps != self._tops or weigher is not None
        """False where the lightest wagon bears every stage. It need then be told nothing."""
        self._lowest_caps = self._known_caps = self._empty_caps
        self._samples: list[float] = []
        self._window_at, self._radar_was_idle, self._weigher_was_silent = 0.0, False, True

    def on_pulse(self, event: events.AxlePassed) -> None:
        if (cut := self.census.on_pulse(event)) is not None:
            self._read(cut, event.at, event.speed_mps, limits.PULSE_ERROR, limits.PULSE_ERROR)

    def on_radar(self, at: float, speed_mps: float | None) -> None:
        if speed_mps is None:
            self._samples, self._radar_was_idle = [], True
            return
        if not self._samples:
            self._window_at = at
        self._samples.append(speed_mps)
        if at - self._window_at >= _RADAR_WINDOW_S or self._radar_was_idle:
            middle = (at + self._window_at) / 2 - self._layout.radar_lag_s
            cut = self.census.on_radar(middle, was_idle=self._radar_was_idle)
            if cut is not None and not self._radar_was_idle:
                self._read(cut, middle, median_low(self._samples), limits.RADAR_ERROR, _RADAR_DIFFERENCE)
            self._samples, self._radar_was_idle = [], False

    def hear(self, came_at: float, announcement: Announcement | None, *, doubted: bool) -> None:
        """Anybody may name another list for a cut, or speak against one. That can only lower the cap."""
        for cut in self.census.cuts:
            if cut.came_at == came_at or abs(cut.came_at - came_at) < _SAME_CUT_S:
                self.census.stale |= cut.suggested is not announcement
                cut.suggested = announcement
                if doubted and announcement is not None and announcement.id not in cut.doubted:
                    cut.doubted.add(announcement.id)
                    self.census.stale = True
                return

    def forget_proofs(self) -> None:
        """The retarders may not have done what the PLC last said."""
        for cut in self.census.cuts:
            cut.proof = BrakingProof(len(self._tops))

    def limit(self, stages: Sequence[int], now: float) -> tuple[tuple[int, ...], float]:
        """The stages within range and under their caps, and when to ask again."""
        allowed, due = (
            [max(0, min(stage, top)) for stage, top in zip(stages, self._tops, strict=True)],
            math.inf,
        )
        if not self.is_needed or not any(allowed):
            return tuple(allowed), due
        self._refresh(now)
        for index, stage in enumerate(allowed):
            if stage > self._lowest_caps[index]:
                for from_m, to_m, cap, speed_mps in self._zones(index, now):
                    if cap < stage and to_m >= 0:
                        # A stage that would have to go again before it has come is not worth giving.
                        if from_m <= speed_mps * _WORTH_RISING_S * (self._valves[index].stage <= cap):
                            allowed[index] = min(allowed[index], cap)
                            due = min(due, now + min(_LOOK_AGAIN_S, 0.05 + to_m / max(speed_mps, 0.1)))
                        else:
                            due = min(due, now + max(0.005, from_m / (speed_mps + limits.SHUNTING_MPS2)))
        if not self._weigher_was_silent and any(cut.weighed and not cut.counted for cut in self.census.cuts):
            due = min(due, self.census.weigher.heard + limits.WEIGHER_SILENT_S + 0.001)
        if allowed != list(stages):
            for cut in self.census.cuts:
                self.census.stale |= len(cut.axles) <= 4 and cut.proof.conclude()
        return tuple(allowed), due

    def outlook(self, index: int, now: float) -> list[Zone]:
        """For a controller that plans ahead. It is no promise: bounds widen, and more axles come."""
        if self.is_needed:
            self._refresh(now)
        if not self.is_needed or self._lowest_caps[index] == self._tops[index]:
            return []
        wider = 1 + 1.5 * limits.RADAR_ERROR
        return [
            (start / wider, end * wider, cap) for start, end, cap, _ in self._zones(index, now) if end > 0
        ]

    def _refresh(self, now: float) -> None:
        census = self.census
        silent = census.weigher.is_silent(now)
        if census.stale or silent != self._weigher_was_silent:
            self._weigher_was_silent = silent
            census.find_loads(now)
            lightest_t = min([load.axle_t for cut in census.cuts for load in cut.loads], default=math.inf)
            self._known_caps = [self._cap(index, lightest_t) for index in range(len(self._tops))]
        known = self._known_caps
        self._lowest_caps = known if census.accounts_for_all else list(map(min, known, self._empty_caps))

    def _zones(self, index: int, now: float) -> Iterator[tuple[float, float, int, float]]:
        """As `Zone`, with the highest speed at which it comes."""
        retarder = self._layout.retarders[index]
        if not self.census.accounts_for_all:
            yield -math.inf, math.inf, self._empty_caps[index], 0.0
        for cut in self.census.cuts:
            (least_m, most_m), fast_mps = cut.travel.since_reading(now), cut.travel.fastest(now + 1)
            near_m = retarder.start_m - limits.CLEARANCE_M - most_m - fast_mps * limits.fall_s(retarder)
            # A higher stage reaches the valves only after the dead time.
            left_m = cut.travel.since_reading(now + retarder.dead_s / 2)[0]
            far_m, proven_t = (
                retarder.end_m + limits.CLEARANCE_M - min(left_m, least_m + 1),
                cut.proven_axle_t(index),
            )
            for mark, front_m, rear_m, axle_t, weighed in cut.loads:
                cap = self._cap(index, axle_t if weighed else max(axle_t, proven_t))
                if cap < retarder.top_stage:
                    yield near_m - mark.most_m + front_m, far_m - mark.least_m + rear_m, cap, fast_mps

    def _cap(self, index: int, axle_t: float) -> int:
        return bisect_right(self._bearing_t[index], axle_t)

    def _read(self, cut: BoundedCut, at: float, speed_mps: float, error: float, difference: float) -> None:
        travel, layout, before = cut.travel, self._layout, cut.travel.at
        proving = not cut.weighed and len(cut.axles) <= 4 and self._lowest_caps != self._tops and at > before
        if len(self.census.cuts) > 1:  # another may push it
            cut.proof, proving = BrakingProof(len(self._tops)), False
        if not proving:
            travel.read(at, speed_mps, error)
            return
        # The axles that were in each retarder for certain, from the last reading to this one.
        only = cut.lists[0] if len(cut.lists) == 1 and not cut.axles else None
        axles = [(axle.mark, 0.0) for axle in cut.axles]
        axles += [(cut.head, behind_m) for behind_m in (only.consist.axles_m if only else ())]
        rears_m = [mark.least_m - behind_m for mark, behind_m in axles]
        travel.read(at, speed_mps, error)
        places = [
            (rear_m, mark.most_m - behind_m) for rear_m, (mark, behind_m) in zip(rears_m, axles, strict=True)
        ]
        impulses = [
            valve.least_force_kn(before, at) * (at - before) * inside
            if inside and travel.slow_mps > 0
            else 0.0
            for valve in self._valves
            for inside in [
                sum([valve.retarder.start_m <= a and b <= valve.retarder.end_m for a, b in places])
            ]
        ]
        steepest = layout.steepest(cut.head.least_m - 2 * limits.WAGON_M, cut.head.most_m)
        cut.proof.add(
            speed_mps, _DIFFERENCE_MPS + difference * speed_mps, GRAVITY * steepest * (at - before), impulses
        )
