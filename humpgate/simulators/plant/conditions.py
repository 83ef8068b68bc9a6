"""What the plant knows and the site file does not."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Literal

from humpgate.config.base import suggest
from humpgate.config.errors import InputError
from humpgate.config.stock import NAMEPLATE_SPEED_MPS


@dataclass(frozen=True, slots=True)
class Scatter:
    """How the plant departs from the site file. The defaults are the clean plant.

    Sizes are standard deviations, and relative, unless a name or a note says otherwise.
    """

    wagon_friction: float = 0.12
    axle_friction: float = 0.05
    friction_in_time: float = 0.06
    mass: float = 0.02
    pneumatic_time: float = 0.08
    ds2_speed: float = 0.005
    radar_speed_mps: float = 0.03
    radar_pickup_m: float = 0.5
    ds2_scale: float = 0.0
    ds2_place_m: float = 0.0
    radar_scale: float = 0.0
    radar_cosine: float = 0.0
    """How low it reads as the cut leaves, where it is nearest."""
    radar_fading_mps: float = 0.0
    radar_wild: float = 0.0
    """Share of the samples."""
    radar_delay_s: float = 0.0
    force_ramp: float = 0.0
    """Share of the force that moves at a steady rate, and not as a lag."""
    quick_small_steps: float = 0.0
    """At 1, a ramp's time goes with the size of its step. At 0, every step takes the nameplate's time."""
    beam_ends_m: float = 0.0
    uneven_shoes: float = 0.0
    slow_friction: float = 0.0
    """How much more friction there is at 1.5 m/s than at 4."""
    plc_write_s: float = 0.0
    """The longest time until a write takes effect. The shortest is a quarter of it."""
    plc_publishing_s: float = 0.0
    cut_friction: float = 0.0
    swinging_mass: float = 0.0
    """Share of a loaded tank's mass that swings."""
    tanks: float = 0.0
    """Share of the loaded wagons that are tanks, besides those of a type with "tank" in its name."""
    hand_brakes: float = 0.0
    """Share of the cuts at an isolated position that have one left on."""
    odd_wagons: float = 0.0
    """Share of the wagons at an isolated position whose axles are spaced as in no listed type."""
    wet_wheels: float = 0.0
    """Share of the cuts that grip poorly until the shoes have wiped their wheels."""
    gusts_mps: float = 0.0
    curve_loss: float = 0.0
    """On a hump: of what switches and curves take, from wagon to wagon."""
    extra_resistance: float = 0.0
    """On a hump: how much more rolling resistance there is at +10 °C than is typical."""
    frost_resistance: float = 0.0
    """On a hump: how much more again there is at -20 °C."""
    track_gradient_permille: float = 0.0


NO_SCATTER = Scatter(0, 0, 0, 0, 0, 0, 0, 0)
FRICTION_CORRELATION_S = 0.3

FIELD_DEPARTURES = {
    "ds2_scale": 0.02,
    "ds2_speed": 0.015,
    "ds2_place_m": 0.05,
    "radar_scale": 0.01,
    "radar_cosine": 0.02,
    "radar_fading_mps": 0.04,
    "radar_wild": 0.02,
    "radar_delay_s": 0.05,
    "force_ramp": 1.0,
    "beam_ends_m": 0.4,
    "uneven_shoes": 0.15,
    "slow_friction": 0.45,
    "plc_write_s": 0.08,
    "plc_publishing_s": 0.1,
    "cut_friction": 0.1,
    "mass": 0.05,
    "swinging_mass": 0.25,
    "tanks": 0.05,
    "hand_brakes": 0.01,
    "odd_wagons": 0.01,
}
"""Our own estimates of ordinary equipment. They are no measurements."""
HUMP_DEPARTURES = {
    "curve_loss": 0.35,
    "extra_resistance": 0.5,
    "frost_resistance": 0.2,
    "track_gradient_permille": 0.2,
}
PlantName = Literal["field", "clean", "doubled"]
_MULTIPLES: dict[PlantName, float] = {"field": 1, "doubled": 2}
_LARGEST = {"swinging_mass": 0.6, "gusts_mps": 20, "radar_pickup_m": 5, "beam_ends_m": 2, "slow_friction": 2}


def linear_friction(speed_mps: float) -> float:
    return 1 - 0.02 * (speed_mps - NAMEPLATE_SPEED_MPS)


def cast_iron_friction(speed_mps: float) -> float:
    """The law of cast-iron shoes, which grip half as hard again at a standstill as at 4 m/s."""

    def grip(mps: float) -> float:
        return (3.6 * mps + 100) / (18 * mps + 100)

    return grip(speed_mps) / grip(NAMEPLATE_SPEED_MPS)


@dataclass(frozen=True, slots=True)
class Conditions:
    scatter: Scatter = field(default_factory=Scatter)
    friction_law: Callable[[float], float] = linear_friction
    force_scale: float = 1.0
    """Real retarder force over the site file's."""
    timing_scale: float = 1.0
    """Real pneumatic times over the site file's."""
    headwind_mps: float = 0.0
    temperature_c: float = 15.0


def plant_conditions(plant: PlantName = "field", sizes: Sequence[str] = ()) -> Conditions:
    """A plant by name, with the changes that a user gave as NAME=SIZE."""
    times = _MULTIPLES.get(plant, 0)
    chosen = {
        name: min(size * times, 1.0) for name, size in (FIELD_DEPARTURES | HUMP_DEPARTURES).items() if times
    }
    known = [each.name for each in fields(Scatter)]
    for text in sizes:
        name, _, number = (part.strip() for part in text.partition("="))
        if name not in known:
            raise InputError(f"--departure: there is no '{name}'; {suggest(name, known)}")
        most = _LARGEST.get(name, 1)
        try:
            chosen[name] = float(number)
        except ValueError:
            chosen[name] = math.nan
        if not 0 <= chosen[name] <= most:
            raise InputError(f"--departure: give {name}=SIZE, with a size from 0 to {most}")
    return Conditions(Scatter(**chosen))
