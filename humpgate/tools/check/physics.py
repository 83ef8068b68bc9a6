"""Physical nonsense in a site file that loads: rough sums that need no simulation."""

import math
from collections.abc import Iterator

from humpgate.config.checks.findings import Finding
from humpgate.config.site import Site
from humpgate.config.stock import MAX_AXLE_LOAD_T, NOMINAL_AIR_MPA
from humpgate.control.guard.cap import highest_stage
from humpgate.control.model.consist import Consist, vehicles_of
from humpgate.control.model.layout import Layout, RetarderLayout
from humpgate.tools.check.weighing import empty_cap, lightest_type

_TYPICAL_ENTRY_MPS = 5.5
_LEAST_USEFUL_BRAKING_MPS = 1.0


def physical_findings(site: Site) -> Iterator[Finding]:
    if site.safety.min_air_mpa >= NOMINAL_AIR_MPA:
        yield Finding.warning(
            "safety.min_air_mpa",
            f"a nominal supply of {NOMINAL_AIR_MPA} MPa would never give a permit; lower the limit",
        )
    for name in site.positions:
        audit = _Audit(site, name)
        yield from audit.first_sensor()
        yield from audit.later_sensors()
        yield from audit.weight_cap()
        yield from audit.capacity()


class _Audit:
    def __init__(self, site: Site, name: str) -> None:
        self._site = site
        self._key = f"positions.{name}"
        self._position = position = site.positions[name]
        self._layout = Layout.of(site, name)
        self._wagon = Consist(vehicles_of(site, [position.default_wagon], listed=True))
        self._max_force_ratio = site.safety.max_force_ratio
        # On a hump the position before sets the entry speed, so nothing is assumed beyond the target.
        assumed_mps = _TYPICAL_ENTRY_MPS if site.hump is None else position.default_target_mps
        self._entry_mps = position.traffic.entry_mps or assumed_mps

    def first_sensor(self) -> Iterator[Finding]:
        position, first = self._position, self._layout.retarders[0]
        # Each with its key, its place, and how late its first reading comes.
        sensors = [("ds2.sensors_m", position.ds2.sensors_m[0], 0.0)] if position.ds2 else []
        if radar := position.radar:
            sensors.append(("radar.pickup_m", radar.pickup_m, radar.lag_s + radar.period_ms / 1000))
        speed = max(self._entry_mps, position.default_target_mps)
        key, place_m, delay_s = min(sensors, key=lambda sensor: sensor[1] + sensor[2] * speed)
        needed_s, room_m = first.apply_s + delay_s, first.start_m - place_m
        if room_m < speed * needed_s:
            hopeless = room_m < position.default_target_mps * needed_s
            yield (Finding.error if hopeless else Finding.warning)(
                f"{self._key}.{key}",
                f"the first sensor, at {place_m:g} m, is too near to apply {first.name} in time: a cut at "
                f"{speed:g} m/s rolls {speed * needed_s:.1f} m meanwhile; "
                f"put it at {math.floor((first.start_m - speed * needed_s) * 10) / 10:g} m or further up",
            )

    def later_sensors(self) -> Iterator[Finding]:
        layout, radar = self._layout, self._position.radar
        if radar is None and not any(layout.start_m <= x <= layout.end_m for x in layout.sensors_m):
            yield Finding.warning(
                f"{self._key}.ds2.sensors_m",
                "no sensor lies within the retarders, so cuts are braked almost blind; "
                f"add sensors between {layout.start_m:g} and {layout.end_m:g} m, or a radar",
            )
        if radar is not None and radar.period_ms / 1000 + radar.lag_s > layout.retarders[-1].release_s:
            yield Finding.warning(
                f"{self._key}.radar",
                "its readings are older than a whole release takes; check period_ms and lag_s",
            )

    def weight_cap(self) -> Iterator[Finding]:
        [usual] = self._wagon.vehicles
        if usual.mass_t > MAX_AXLE_LOAD_T * len(usual.build.axles_m):
            yield Finding.error(
                f"{self._key}.default_wagon.mass_t",
                f"this is over {MAX_AXLE_LOAD_T} t on each axle; give the mass of one wagon in tonnes",
            )
        for number, retarder in enumerate(self._layout.retarders, start=1):
            key, cap = f"{self._key}.retarders[{number}]", empty_cap(self._site, retarder)
            empty = f"an empty {lightest_type(self._site)}"
            if cap == 0:
                loaded_too = self._cap(retarder, usual.mass_t) == 0
                victim = "the default wagon" if loaded_too else empty
                yield (Finding.error if loaded_too else Finding.warning)(
                    f"{key}.type",
                    f"the weight cap forbids every stage of {retarder.name} for {victim}, which would roll "
                    "unbraked; check the type's force_kn_per_axle and safety.max_force_ratio",
                )
            if retarder.fallback_stage > cap:
                yield Finding.warning(
                    f"{key}.fallback_stage",
                    f"stage {retarder.fallback_stage} is over the weight cap of {empty} and "
                    f"could lift it off the rails; use at most {cap}",
                )

    def capacity(self) -> Iterator[Finding]:
        key, target = f"{self._key}.default_target_mps", self._position.default_target_mps
        if target > self._entry_mps:
            yield Finding.warning(
                key,
                f"{target:g} m/s is above an entry speed of {self._entry_mps:g} m/s, so cuts would not be "
                "braked; give the target in m/s, not km/h, or give the real traffic.entry_mps",
            )
        fastest = self._fastest_entry_mps(target)
        hopeless = fastest < (self._position.traffic.entry_mps or target + _LEAST_USEFUL_BRAKING_MPS)
        if hopeless or fastest < self._entry_mps:
            yield (Finding.error if hopeless else Finding.warning)(
                key,
                f"{target:g} m/s is beyond the retarders' capacity for a default wagon that enters "
                f"faster than {fastest:.1f} m/s; raise the target, check the forces, the gradient and "
                "the wagon's mass, or give the real traffic.entry_mps",
            )

    def _fastest_entry_mps(self, exit_mps: float) -> float:
        """From which the highest allowed stages still slow the default wagon to this speed."""
        layout, wagon = self._layout, self._wagon
        taken = len(wagon.axles_m) * sum(
            wagon.deceleration_per_axle(each, self._cap(each, wagon.mass_t)) * (each.end_m - each.start_m)
            for each in layout.retarders
        )
        exit_m = layout.end_m + wagon.length_m
        gained = wagon.free_acceleration(layout, layout.start_m, exit_m, 0.0) * (exit_m - layout.start_m)
        return math.sqrt(max(0.0, exit_mps**2 + 2 * (taken - gained)))

    def _cap(self, retarder: RetarderLayout, mass_t: float) -> int:
        return highest_stage(retarder, mass_t / len(self._wagon.axles_m), self._max_force_ratio)
