"""What a cut is believed to be made of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from humpgate.config.site import Site
from humpgate.config.stock import NAMEPLATE_SPEED_MPS, Wagon, WagonType
from humpgate.control.model.diagram import Diagram
from humpgate.control.model.layout import Layout, RetarderLayout
from humpgate.control.model.resistance import Weather, rolling

GRAVITY = 9.81
TYPICAL_FADE_PER_MPS = 0.02
"""The share of its force that a retarder loses for each m/s of speed."""
WHEELSET_INERTIA_T = 0.42
_BOGIE_GAP_M = 2.5


def speed_factor(speed_mps: float) -> float:
    return max(0.2, 1 - TYPICAL_FADE_PER_MPS * (speed_mps - NAMEPLATE_SPEED_MPS))


def steep_friction(speed_mps: float) -> float:
    """The shape of the grip that some shoes gain at low speed: 0 at the nameplate's speed, 1 at 1.5 m/s."""
    return (1 + NAMEPLATE_SPEED_MPS) / (1 + speed_mps) - 1


@dataclass(frozen=True, slots=True)
class Vehicle:
    type: str
    build: WagonType
    mass_t: float
    listed: bool
    """Whether somebody vouched for its mass."""
    number: str | None = field(default=None, compare=False)
    gap_m: float = 0.0
    """How much further it is from the wagon ahead than their types say."""
    weighed_axle_t: float | None = None
    """The least load of any of its axles, by a weigher."""

    @property
    def measured(self) -> bool:
        """Whether only the sensors tell where its axles are."""
        return self.type == "unknown" or self.gap_m != 0

    def least_axle_t(self, list_margin: float) -> float:
        return self.weighed_axle_t or self.mass_t * (1 - list_margin) / len(self.build.axles_m)


def vehicles_of(site: Site, wagons: Iterable[Wagon], *, listed: bool) -> tuple[Vehicle, ...]:
    return tuple(Vehicle(w.type, site.wagon_types[w.type], w.mass_t, listed, w.number) for w in wagons)


class Consist:
    """Distances are measured back from the first axle."""

    def __init__(self, vehicles: Sequence[Vehicle]) -> None:
        self.vehicles = tuple(vehicles)
        self.axles_m: list[float] = []
        self.axle_weights_kn: list[float] = []
        self.vehicle_of_axle: list[int] = []
        self.bogie_of_axle: list[int] = []
        self.vehicle_of_bogie: list[int] = []
        self.spans_m: list[tuple[float, float]] = []
        """Each vehicle's first and last axle."""
        first = -vehicles[0].build.overhang_m
        for index, vehicle in enumerate(vehicles):
            build = vehicle.build
            first += build.overhang_m + vehicle.gap_m
            for axle in build.axles_m:
                if axle == 0 or first + axle - self.axles_m[-1] > _BOGIE_GAP_M:
                    self.vehicle_of_bogie.append(index)
                self.axles_m.append(first + axle)
                self.axle_weights_kn.append(vehicle.mass_t * GRAVITY / len(build.axles_m))
                self.vehicle_of_axle.append(index)
                self.bogie_of_axle.append(len(self.vehicle_of_bogie) - 1)
            self.spans_m.append((first, self.axles_m[-1]))
            first = self.axles_m[-1] + build.overhang_m
        self.axle_loads_t = [weight_kn / GRAVITY for weight_kn in self.axle_weights_kn]
        self.length_m = self.axles_m[-1]
        self.mass_t = sum(vehicle.mass_t for vehicle in vehicles)
        self.inertia_t = self.mass_t + WHEELSET_INERTIA_T * len(self.axles_m)
        self.gravity = GRAVITY * self.mass_t / self.inertia_t
        """Reduced for the turning wheels."""
        self.diagram = Diagram(self.axles_m, [1.0] * len(self.axles_m))
        self.centres = [
            ((front + rear) / 2, vehicle.mass_t / self.mass_t)
            for (front, rear), vehicle in zip(self.spans_m, vehicles, strict=True)
        ]
        """Each vehicle's middle, with its share of the mass."""
        self._rolling = rolling(self.mass_t / len(self.axles_m))[0]
        self._drag = Weather().drag(len(vehicles), self.mass_t)

    def wagons_near(self, behind_m: float, within_m: float) -> set[int]:
        spans = enumerate(self.spans_m)
        return {index for index, (front, rear) in spans if front - within_m <= behind_m <= rear + within_m}

    def resistance_n_per_kn(self, speed_mps: float) -> float:
        return self._rolling + self._drag * speed_mps * speed_mps

    def free_acceleration(self, layout: Layout, start: float, end: float, speed_mps: float) -> float:
        """The mean between two coordinates, with no braking and typical resistance."""
        slope = layout.slopes[0]
        if layout.breaks_m:
            run = max(end - start, 0.01)
            falls = (share * layout.fall_m(start - back, start - back + run) for back, share in self.centres)
            slope = sum(falls) / run
        return self.gravity * (slope - (self._rolling + self._drag * speed_mps * speed_mps) / 1000)

    def deceleration_per_axle(self, retarder: RetarderLayout, stage: int) -> float:
        """What one axle in the retarder takes off the whole cut, at nameplate force, in m/s²."""
        force_kn = retarder.forces_kn[min(stage, retarder.top_stage)]
        if retarder.ceiling_ratio < 1:
            ceilings = [min(force_kn, retarder.ceiling_ratio * weight) for weight in self.axle_weights_kn]
            force_kn = sum(ceilings) / len(ceilings)
        return force_kn / self.inertia_t
