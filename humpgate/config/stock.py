"""Types of wagon and retarder."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from humpgate.config.base import Mass, Section, defined_in

MAX_WAGONS_PER_CUT = 60
NOMINAL_AIR_MPA = 0.65
NAMEPLATE_SPEED_MPS = 4.0
MAX_NUMBER_LENGTH = 32
MAX_AXLE_LOAD_T = 40
_LIGHTEST_T, _HEAVIEST_T = 5, 400
_LEAST_SHARE_OF_TARE = 0.8  # single wagons are somewhat lighter than their type
_T_PER_THOUSAND_POUNDS = 0.45359237

WagonNumber = Annotated[str, Field(min_length=1, max_length=MAX_NUMBER_LENGTH, pattern=r"^\P{C}*$")]


def check_rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("each value must be greater than the one before; sort them and remove repeats")
    return values


class WagonType(Section):
    length_m: float = Field(ge=2, le=200)
    """Length over the couplers."""
    axles_m: Annotated[tuple[float, ...], Field(min_length=2, max_length=32), AfterValidator(check_rising)]
    """Distance of each axle from the first."""
    tare_t: Mass
    """Mass when empty."""

    @model_validator(mode="after")
    def _axles_fit(self) -> Self:
        if self.axles_m[0] != 0:
            raise ValueError("axles_m is measured from the first axle; start it with 0.0")
        if self.axles_m[-1] >= self.length_m:
            raise ValueError("the last axle lies beyond length_m; give the length over the couplers")
        return self

    @property
    def overhang_m(self) -> float:
        """From a coupler to the nearest axle."""
        return (self.length_m - self.axles_m[-1]) / 2


def mass_problem(kind: str, build: WagonType, mass_t: float) -> str | None:
    """Why no wagon of this type can have that gross mass, with the likely slip."""
    most_t = min(_HEAVIEST_T, MAX_AXLE_LOAD_T * len(build.axles_m))
    if mass_t < max(_LIGHTEST_T, _LEAST_SHARE_OF_TARE * build.tare_t):
        problem = f"{mass_t:g} t is less than an empty {kind} ({build.tare_t:g} t)"
        return f"{problem}; give the gross mass, not the load alone"
    if mass_t > most_t:
        problem = f"{mass_t:g} t is too much for a {kind}; give the mass of one wagon, in tonnes"
        from_pounds_t = mass_t * _T_PER_THOUSAND_POUNDS
        hint = f" ({mass_t:g} thousand pounds are {from_pounds_t:.1f} t)"
        return problem + hint if from_pounds_t <= most_t else problem
    return None


class Wagon(Section):
    type: Annotated[str, defined_in("wagon_types")]
    """A key of `wagon_types`."""
    mass_t: Mass
    """Gross mass."""
    number: WagonNumber | None = Field(default=None, exclude_if=lambda number: number is None)
    """The number painted on it. It is only passed on to the results."""


class RetarderType(Section):
    length_m: float = Field(ge=0.5, le=100)
    """Length of the braking beams."""
    force_kn_per_axle: Annotated[
        tuple[Annotated[float, Field(ge=0.01, le=200)], ...],
        Field(min_length=1, max_length=16),
        AfterValidator(check_rising),
    ]
    """Braking force of stages 1 to N, at 4 m/s and 0.65 MPa."""
    dead_time_s: float = Field(ge=0, le=5)
    """From a command until the force starts to change."""
    apply_s: float = Field(gt=0, le=10)
    """From a command to 95 % of a rise in force, dead time included."""
    release_s: float = Field(gt=0, le=10)
    """The same for a fall in force."""
    kind: Literal["pressure", "weight"] = "pressure"
    """A weight-type retarder clamps with the wagon's own weight, so its force has a ceiling."""
    ceiling_ratio: float = Field(default=0.15, gt=0, le=1)
    """Weight type only: the most force as a share of the axle's weight."""

    @model_validator(mode="after")
    def _times_include_dead_time(self) -> Self:
        if min(self.apply_s, self.release_s) <= self.dead_time_s:
            raise ValueError("apply_s and release_s include the dead time; make both exceed dead_time_s")
        return self

    @property
    def top_stage(self) -> int:
        return len(self.force_kn_per_axle)
