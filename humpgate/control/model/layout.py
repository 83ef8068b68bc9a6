"""A position as the site file describes it, in the form that control computes with."""

import math
from bisect import bisect_right
from dataclasses import dataclass

from humpgate.config.site import Site

LAGS_TO_95_PERCENT = math.log(20)


@dataclass(frozen=True, slots=True)
class RetarderLayout:
    name: str
    start_m: float
    end_m: float
    forces_kn: tuple[float, ...]
    """Per axle and by stage, from stage 0."""
    dead_s: float
    apply_lag_s: float
    release_lag_s: float
    ceiling_ratio: float
    """The most force as a share of axle weight; infinite for a pressure-type retarder."""
    fallback_stage: int

    @property
    def top_stage(self) -> int:
        return len(self.forces_kn) - 1

    @property
    def apply_s(self) -> float:
        return self.dead_s + LAGS_TO_95_PERCENT * self.apply_lag_s

    @property
    def release_s(self) -> float:
        return self.dead_s + LAGS_TO_95_PERCENT * self.release_lag_s

    @property
    def overrun_s(self) -> float:
        """After a release, it takes as much speed as if it held its full force this much longer."""
        return self.dead_s + self.release_lag_s


@dataclass(frozen=True, slots=True)
class Layout:
    retarders: tuple[RetarderLayout, ...]
    start_m: float
    end_m: float
    sensors_m: tuple[float, ...]
    weigher_m: float | None
    gates_m: tuple[float, ...]
    """Where axles are timed: at the wheel sensors, or with none, at the weigher."""
    radar_pickup_m: float | None
    radar_lag_s: float
    widest_coupling_m: float
    """From axle to axle between two of the site's wagons, with some leeway."""
    breaks_m: tuple[float, ...]
    """Where the gradient changes."""
    slopes: tuple[float, ...]
    """Fall per metre before the first break, and after each."""

    @classmethod
    def of(cls, site: Site, name: str) -> "Layout":
        position = site.positions[name]
        retarders = []
        for retarder in position.retarders:
            build = site.retarder_types[retarder.type]
            retarders.append(
                RetarderLayout(
                    name=retarder.name,
                    start_m=retarder.start_m,
                    end_m=retarder.start_m + build.length_m,
                    forces_kn=(0.0, *build.force_kn_per_axle),
                    dead_s=build.dead_time_s,
                    apply_lag_s=(build.apply_s - build.dead_time_s) / LAGS_TO_95_PERCENT,
                    release_lag_s=(build.release_s - build.dead_time_s) / LAGS_TO_95_PERCENT,
                    ceiling_ratio=build.ceiling_ratio if build.kind == "weight" else math.inf,
                    fallback_stage=retarder.fallback_stage,
                )
            )
        changes, weigher = position.gradient_changes, position.weigher
        gradients = (position.gradient_permille, *(change.gradient_permille for change in changes))
        return cls(
            retarders=tuple(retarders),
            start_m=retarders[0].start_m,
            end_m=retarders[-1].end_m,
            sensors_m=position.ds2.sensors_m if position.ds2 else (),
            weigher_m=weigher.at_m if weigher else None,
            gates_m=position.ds2.sensors_m if position.ds2 else (weigher.at_m,) if weigher else (),
            radar_pickup_m=position.radar.pickup_m if position.radar else None,
            radar_lag_s=position.radar.lag_s if position.radar else 0.0,
            widest_coupling_m=2 * max(build.overhang_m for build in site.wagon_types.values()) + 0.9,
            breaks_m=tuple(change.from_m for change in changes),
            slopes=tuple(permille / 1000 for permille in gradients),
        )

    @property
    def top_stage(self) -> int:
        return max(retarder.top_stage for retarder in self.retarders)

    def steepest(self, start: float, end: float) -> float:
        return max(
            self.slopes[bisect_right(self.breaks_m, start) : bisect_right(self.breaks_m, max(start, end)) + 1]
        )

    def fall_m(self, start: float, end: float) -> float:
        """Height lost from `start` to a later `end`."""
        fall = 0.0
        piece = bisect_right(self.breaks_m, start)
        while piece < len(self.breaks_m) and self.breaks_m[piece] < end:
            fall += self.slopes[piece] * (self.breaks_m[piece] - start)
            start = self.breaks_m[piece]
            piece += 1
        return fall + self.slopes[piece] * (end - start)
