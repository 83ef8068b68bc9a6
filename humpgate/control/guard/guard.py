"""The last word on every stage: none may give more force than the lightest axle that may meet it can bear."""

import math
from collections.abc import Sequence

from humpgate.config.site import Site
from humpgate.control.announcements import Announcement
from humpgate.control.guard import limits
from humpgate.control.guard.bounded_cut import BoundedCut
from humpgate.control.guard.cap import Stretch, ahead_m, cap, empty_axle_t, fall_s, highest_stage, left_m
from humpgate.control.guard.evidence import Evidence
from humpgate.control.guard.lists import Lists
from humpgate.control.guard.loads import Load, Loads, note_outweighed
from humpgate.control.guard.witnesses import WEIGHER
from humpgate.control.model.consist import GRAVITY
from humpgate.control.model.layout import Layout
from humpgate.control.model.valves import Valve

Zone = tuple[float, float, int]
"""From and to how many metres further on a retarder is capped, and at which stage."""

_LOOK_AGAIN_S, _STANDING_MPS = 0.4, 0.15
_WORTH_RISING_S = 0.4
"""A stage that would have to go again before it has come is not worth giving."""
_SOONEST_VALVES = 0.75
"""Of their dead time."""
_BOUNDS_WIDEN = 1.07
"""For each metre that is still to go."""
_SECOND_COUNT_M = 6.0
"""A wheel sensor so far before the retarders sees an unweighed axle in time."""


class Guard:
    def __init__(self, site: Site, name: str, valves: Sequence[Valve]) -> None:
        self._layout = layout = Layout.of(site, name)
        self._valves, self._nominal_ratio = valves, site.safety.max_force_ratio
        self._ratio = self._nominal_ratio
        """The most nameplate force, as a share of weight, with the present air."""
        self.evidence = evidence = Evidence(site, name, valves)
        self._inventory, self._witnesses = evidence.inventory, evidence.witnesses
        counts_early = any(place_m <= layout.start_m - _SECOND_COUNT_M for place_m in layout.sensors_m)
        self._loads = Loads(
            name, empty_axle_t(site), site.safety.list_margin, self._witnesses.fitted, counts_early
        )
        self._lists = Lists(self._loads, site.safety.announcement_ttl_s)
        self.queue = self._lists.queue
        self._found: dict[BoundedCut, list[Load]] = {}
        """For each rolling cut, the loads that cannot bear every stage. Empty when there is news."""

    @property
    def is_busy(self) -> bool:
        return bool(self._inventory.cuts) or self._inventory.in_doubt or self.evidence.uphill.is_suspected

    @property
    def has_a_standing_cut(self) -> bool:
        return any(
            cut.came_at < math.inf and cut.travel.fast_mps < _STANDING_MPS for cut in self._inventory.rolling
        )

    def note_news(self) -> None:
        self._found = {}

    def on_air(self, share: float) -> None:
        self._ratio = self._nominal_ratio / max(1.0, share) ** limits.AIR_EXPONENT
        self.note_news()

    def hear(self, seen_at: float, announcement: Announcement | None, *, doubted: bool) -> None:
        """Anybody may name another list for a cut, or speak against one. That can only lower the cap."""
        self._lists.suggest(self._inventory.cuts, seen_at, announcement, doubted=doubted)

    def forget_proofs(self) -> None:
        """The retarders may not have done what the PLC last said."""
        for cut in self._inventory.cuts:
            cut.proof.forget()

    def review(self, now: float) -> None:
        was_in_doubt = self._inventory.in_doubt
        for cut in self.evidence.review(now):
            self._lists.settle(cut, now)
        if was_in_doubt and not self._inventory.in_doubt:
            self.queue.lose_count(now)
        self._find_loads(now)

    def empty_caps(self) -> tuple[int, ...]:
        return tuple(
            [highest_stage(each, self._loads.empty_axle_t, self._ratio) for each in self._layout.retarders]
        )

    def limit(self, stages: Sequence[int], now: float) -> tuple[tuple[int, ...], float]:
        """The stages within range and under their caps, and when to ask again."""
        if self.evidence.uphill.is_suspected:
            return (0,) * len(stages), math.inf
        allowed, due = [], math.inf
        for index, (valve, wanted) in enumerate(zip(self._valves, stages, strict=True)):
            retarder, stretches = valve.retarder, self._stretches(index, now) if wanted > 0 else []
            hard = cap(retarder, stretches, self._ratio, fall_s(retarder))
            worthwhile = cap(retarder, stretches, self._ratio, fall_s(retarder) + _WORTH_RISING_S)
            allowed.append(max(0, min(wanted, hard, max(worthwhile, valve.stage))))
            for each in stretches:
                if highest_stage(retarder, each.axle_t, self._ratio) < wanted and left_m(retarder, each) >= 0:
                    due = min(
                        due,
                        now
                        + _seconds_until_change(
                            ahead_m(retarder, each, fall_s(retarder)),
                            left_m(retarder, each),
                            each.fastest_mps,
                        ),
                    )
        if WEIGHER in self._witnesses.fitted and any(allowed):
            silent_at = self._witnesses.heard[WEIGHER] + limits.SILENT_S
            due = min(due, silent_at + 0.001) if silent_at >= now else due
        return tuple(allowed), due

    def outlook(self, index: int, now: float) -> list[Zone]:
        """For a controller that plans ahead. It is no promise: bounds widen, and more axles come."""
        retarder, zones = self._layout.retarders[index], []
        for each in self._stretches(index, now):
            stage = highest_stage(retarder, each.axle_t, self._ratio)
            from_m, to_m = ahead_m(retarder, each, fall_s(retarder)), left_m(retarder, each)
            is_at_the_weigher = each.front_m == self._layout.weigher_m and from_m > 0
            if stage < retarder.top_stage and to_m > 0 and not is_at_the_weigher:
                zones.append((from_m / _BOUNDS_WIDEN, to_m * _BOUNDS_WIDEN, stage))
        return zones

    def _stretches(self, index: int, now: float) -> list[Stretch]:
        rolling, empty_t = self._inventory.rolling, self._loads.empty_axle_t
        if WEIGHER in self._witnesses.fitted and now - self._witnesses.heard[WEIGHER] > limits.SILENT_S:
            self.evidence.note_absences(now)
            self.note_news()
        if list(self._found) != rolling:
            self._find_loads(now)
        stretches = []
        if self._inventory.in_doubt or not rolling:
            stretches.append(Stretch(-math.inf, math.inf, empty_t, 0.0))
        for cut, loads in self._found.items():
            most_m, fastest_mps = cut.travel.since_reading(now)[1], cut.travel.fastest(now + 1)
            # A higher stage reaches the valves only after the dead time.
            least_m = cut.travel.since_reading(now + self._layout.retarders[index].dead_s * _SOONEST_VALVES)[
                0
            ]
            proven_t = self._loads.proven_axle_t(cut, index)
            for mark, front_m, rear_m, axle_t in loads:
                rear, front = mark.least_m + least_m - rear_m, mark.most_m + most_m - front_m
                stretches.append(Stretch(rear, front, max(axle_t, proven_t), fastest_mps))
            if WEIGHER in self._witnesses.fitted and not cut.is_counted and cut.travel.readings:
                # The next axle to reach the weigher may be an empty's.
                stretches.append(Stretch(-math.inf, self._layout.weigher_m or 0.0, empty_t, fastest_mps))
        return stretches

    def _find_loads(self, now: float) -> None:
        self._lists.share_out(self._inventory.cuts, now)
        rolling, retarders = self._inventory.rolling, self._layout.retarders
        self._found = {cut: [] for cut in rolling}
        if self._loads.has_weigher or self.empty_caps() != tuple([each.top_stage for each in retarders]):
            enough_t = max(each.forces_kn[-1] for each in retarders) / (self._ratio * GRAVITY)
            for cut, found in self._found.items():
                cut.is_disputed = self._loads.is_disputed(cut)
                if cut.is_disputed and cut.proof.conclude():
                    note_outweighed(cut)
                found += [each for each in self._loads.of(cut) if each.axle_t < enough_t]


def _seconds_until_change(until_in_m: float, until_out_m: float, fastest_mps: float) -> float:
    if until_in_m > 0:
        return min(_LOOK_AGAIN_S, max(0.005, until_in_m / (fastest_mps + limits.SHUNTING_MPS2)))
    return min(_LOOK_AGAIN_S, 0.05 + until_out_m / max(fastest_mps, 0.1))
