"""Physical nonsense in a site file that loads: rough sums that need no simulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from humpgate.config.findings import Finding
from humpgate.config.position import Position
from humpgate.config.site import Site
from humpgate.config.stock import NOMINAL_AIR_MPA, RetarderType, WagonType

_GRAVITY = 9.81
_ROTATING_T_PER_AXLE = 0.42
_GOOD_RUNNER_N_PER_KN = 1.0
_TYPICAL_ENTRY_MPS = 5.5
_LEAST_USEFUL_BRAKING_MPS = 1.0
_HEAVIEST_AXLE_T = 40


def physical_findings(site: Site) -> Iterator[Finding]:
    if site.safety.min_air_mpa >= NOMINAL_AIR_MPA:
        yield Finding.warning(
            "safety.min_air_mpa",
            f"a nominal supply of {NOMINAL_AIR_MPA} MPa would never give a permit; lower the limit",
        )
    for name, position in site.positions.items():
        audit = _Audit(site, position, f"positions.{name}")
        yield from audit.first_sensor()
        yield from audit.later_sensors()
        yield from audit.weight_cap()
        yield from audit.capacity()


@dataclass(frozen=True)
class _Audit:
    site: Site
    position: Position
    key: str

    @property
    def builds(self) -> list[RetarderType]:
        return [self.site.retarder_types[retarder.type] for retarder in self.position.retarders]

    @property
    def wagon(self) -> WagonType:
        return self.site.wagon_types[self.position.default_wagon.type]

    @property
    def entry_mps(self) -> float:
        """On a hump the position before sets the entry speed, so nothing is assumed beyond the target."""
        assumed = _TYPICAL_ENTRY_MPS if self.site.hump is None else self.position.default_target_mps
        return self.position.traffic.entry_mps or assumed

    def first_sensor(self) -> Iterator[Finding]:
        position, apply_s = self.position, self.builds[0].apply_s
        # Each with its key, its place, and how late its first reading comes.
        sensors = [("ds2.sensors_m", min(position.ds2.sensors_m), 0.0)] if position.ds2 else []
        if radar := position.radar:
            sensors.append(("radar.pickup_m", radar.pickup_m, radar.lag_s + radar.period_ms / 1000))
        key, place_m, delay_s = min(sensors, key=lambda sensor: sensor[1] + sensor[2] * self.entry_mps)
        first = position.retarders[0]
        needed_s, room_m = apply_s + delay_s, first.start_m - place_m
        speed = max(self.entry_mps, position.default_target_mps)
        if room_m < speed * needed_s:
            hopeless = room_m < position.default_target_mps * needed_s
            yield (Finding.error if hopeless else Finding.warning)(
                f"{self.key}.{key}",
                f"the first sensor, at {place_m:g} m, is too near to apply {first.name} in time: a cut at "
                f"{speed:g} m/s rolls {speed * needed_s:.1f} m meanwhile; "
                f"put it at {math.floor((first.start_m - speed * needed_s) * 10) / 10:g} m or further up",
            )

    def later_sensors(self) -> Iterator[Finding]:
        position = self.position
        start_m, end_m = position.retarders[0].start_m, self._end_m()
        if (
            position.ds2
            and not position.radar
            and not any(start_m <= x <= end_m for x in position.ds2.sensors_m)
        ):
            yield Finding.warning(
                f"{self.key}.ds2.sensors_m",
                "no sensor lies within the retarders, so cuts are braked almost blind; "
                f"add sensors between {start_m:g} and {end_m:g} m, or a radar",
            )
        if (
            position.radar
            and position.radar.period_ms / 1000 + position.radar.lag_s > self.builds[-1].release_s
        ):
            yield Finding.warning(
                f"{self.key}.radar",
                "its readings are older than a whole release takes; check period_ms and lag_s",
            )

    def weight_cap(self) -> Iterator[Finding]:
        usual, wagon = self.position.default_wagon, self.wagon
        if usual.mass_t > _HEAVIEST_AXLE_T * len(wagon.axles_m):
            yield Finding.error(
                f"{self.key}.default_wagon.mass_t",
                f"this is over {_HEAVIEST_AXLE_T} t on each axle; give the mass of one wagon in tonnes",
            )
        retarders = zip(self.position.retarders, self.builds, strict=True)
        for number, (retarder, build) in enumerate(retarders, start=1):
            key, empty_forces = f"{self.key}.retarders[{number}]", self._allowed_kn(build, wagon.tare_t)
            if not empty_forces:
                loaded_too = not self._allowed_kn(build, usual.mass_t)
                victim = "the default wagon" if loaded_too else f"an empty {usual.type}"
                yield (Finding.error if loaded_too else Finding.warning)(
                    f"{key}.type",
                    f"the weight cap forbids every stage of {retarder.name} for {victim}, which would roll "
                    f"unbraked; check force_kn_per_axle of {retarder.type} and safety.max_force_ratio",
                )
            elif retarder.fallback_stage > len(empty_forces):
                yield Finding.warning(
                    f"{key}.fallback_stage",
                    f"stage {retarder.fallback_stage} is over the weight cap of an empty {usual.type} and "
                    f"could lift it off the rails; use at most {len(empty_forces)}",
                )

    def capacity(self) -> Iterator[Finding]:
        position, target = self.position, self.position.default_target_mps
        stated, key = position.traffic.entry_mps, f"{self.key}.default_target_mps"
        if target > self.entry_mps:
            yield Finding.warning(
                key,
                f"{target:g} m/s is above an entry speed of {self.entry_mps:g} m/s, so cuts would not be "
                "braked; give the target in m/s, not km/h, or give the real traffic.entry_mps",
            )
        fastest = math.sqrt(max(0.0, target**2 + self._speed_squared_taken()))
        hopeless = fastest < (stated or target + _LEAST_USEFUL_BRAKING_MPS)
        if hopeless or fastest < self.entry_mps:
            yield (Finding.error if hopeless else Finding.warning)(
                key,
                f"{target:g} m/s is beyond the retarders' capacity for a default wagon that enters "
                f"faster than {fastest:.1f} m/s; raise the target, check the forces, the gradient and "
                "the wagon's mass, or give the real traffic.entry_mps",
            )

    def _speed_squared_taken(self) -> float:
        """What the highest allowed stages take from the default wagon, less what the gradient gives it."""
        position, mass_t, axles_m = self.position, self.position.default_wagon.mass_t, self.wagon.axles_m
        braking_kj = sum(
            max(self._allowed_kn(build, mass_t), default=0) * build.length_m * len(axles_m)
            for build in self.builds
        )
        # The wagon's centre, from the first axle's entry to the last one's exit.
        start_m, end_m = position.retarders[0].start_m - axles_m[-1] / 2, self._end_m() + axles_m[-1] / 2
        gradient = position.gradient_permille
        drop_mm = (gradient - _GOOD_RUNNER_N_PER_KN) * (end_m - start_m)
        for change in position.gradient_changes:
            drop_mm += (change.gradient_permille - gradient) * max(0.0, end_m - max(start_m, change.from_m))
            gradient = change.gradient_permille
        inertia_t = mass_t + _ROTATING_T_PER_AXLE * len(axles_m)
        return 2 * (braking_kj - mass_t * _GRAVITY * drop_mm / 1000) / inertia_t

    def _allowed_kn(self, build: RetarderType, mass_t: float) -> list[float]:
        """The forces of the stages that the weight cap allows on the default type of wagon."""
        axle_kn = mass_t * _GRAVITY / len(self.wagon.axles_m)
        ceiling_kn = build.ceiling_ratio * axle_kn if build.kind == "weight" else math.inf
        forces = [min(force, ceiling_kn) for force in build.force_kn_per_axle]
        return [force for force in forces if force <= self.site.safety.max_force_ratio * axle_kn]

    def _end_m(self) -> float:
        return self.position.retarders[-1].start_m + self.builds[-1].length_m
