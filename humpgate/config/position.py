"""A braking position: its retarders, sensors and controller."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from humpgate.config.base import Coordinate, Gradient, Mass, Name, Section, Speed, defined_in
from humpgate.config.equipment.plcs import PositionNodes, RetarderNodes
from humpgate.config.equipment.sensors import Ds2, Radar, Weigher
from humpgate.config.stock import MAX_WAGONS_PER_CUT, Wagon

ControllerName = Literal["predictive", "short-section", "long-section", "delta-v", "relay"]
LeadName = Literal["fixed", "deceleration", "table", "self-tuning", "diagram"]

# The default range of targets. A target that is usual here lies above it when given in km/h.
_LOWEST_TARGET_MPS, _ROOM_ABOVE_DEFAULT_MPS = 0.3, 3.0


class Retarder(Section):
    name: Name
    """Unique within the position."""
    type: Annotated[str, defined_in("retarder_types")]
    """A key of `retarder_types`."""
    start_m: Coordinate
    """Where its beams begin."""
    fallback_stage: int = Field(ge=0)
    """The stage that the PLC sets when the heartbeat stops."""
    nodes: RetarderNodes = Field(default_factory=RetarderNodes)
    """Its own node ids, where they differ from the PLC's patterns."""


class GradientChange(Section):
    from_m: Coordinate
    """Where the new gradient begins."""
    gradient_permille: Gradient
    """Positive falls."""


class DeltaV(Section):
    lead: LeadName = "diagram"
    """How the lead is chosen."""
    lead_mps: float = Field(default=0.25, ge=0, le=3)
    """The fixed lead, and the self-tuning lead's first value."""


class Relay(Section):
    hysteresis_mps: float = Field(default=0.05, ge=0, le=2)
    """Half the width of the band between applying and releasing."""
    apply_feedback_s: float = Field(default=0.75, ge=0, le=2)
    """Gain on acceleration while the cut gains speed."""
    release_feedback_s: float = Field(default=0.5, ge=0, le=2)
    """Gain on acceleration while it loses speed."""


class Traffic(Section):
    """The cuts that the simulators send. A key left out follows the position's default wagon and target."""

    entry_mps: Speed | None = None
    """Mean speed on approach."""
    entry_sigma_mps: float | None = Field(default=None, ge=0, le=3)
    """Its standard deviation."""
    targets_mps: tuple[Speed, Speed] | None = None
    """Lowest and highest target."""
    max_wagons: int | None = Field(default=None, ge=1, le=MAX_WAGONS_PER_CUT)
    """Most wagons in a cut."""
    masses_t: tuple[Mass, Mass] | None = None
    """Lightest and heaviest wagon."""
    wagon_types: tuple[Annotated[str, defined_in("wagon_types")], ...] = ()
    """The types to draw from."""


class Position(Section):
    controller: ControllerName = "predictive"
    """The braking method."""
    plc: Annotated[str, defined_in("plcs")]
    """A key of `plcs`."""
    gradient_permille: Gradient
    """Positive falls."""
    gradient_changes: tuple[GradientChange, ...] = ()
    """Other gradients further down the track, in order."""
    default_target_mps: Speed
    """Exit speed for a cut that nobody announced."""
    target_range_mps: tuple[Speed, Speed] | None = None
    """Lowest and highest target of an announcement. By default 0.3, and 3 above `default_target_mps`."""
    default_wagon: Wagon
    """What such a cut is taken to be made of."""
    retarders: tuple[Retarder, ...] = Field(min_length=1, max_length=8)
    """In downhill order."""
    ds2: Ds2 | None = None
    """Wheel sensors."""
    radar: Radar | None = None
    """Speed radar."""
    weigher: Weigher | None = None
    """A weigh rail before the retarders."""
    nodes: PositionNodes = Field(default_factory=PositionNodes)
    """Its own node ids, where they differ from the PLC's patterns."""
    delta_v: DeltaV = Field(default_factory=DeltaV)
    """Settings of the `delta-v` controller."""
    relay: Relay = Field(default_factory=Relay)
    """Settings of the `relay` controller."""
    traffic: Traffic = Field(default_factory=Traffic)
    """The cuts that come here, for the simulators, `check` and the section tables."""

    @property
    def allowed_targets_mps(self) -> tuple[float, float]:
        if self.target_range_mps is not None:
            return self.target_range_mps
        usual = (self.default_target_mps, *(self.traffic.targets_mps or ()))
        return min(_LOWEST_TARGET_MPS, *usual), max(self.default_target_mps + _ROOM_ABOVE_DEFAULT_MPS, *usual)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        lowest, highest = self.allowed_targets_mps
        if not all(
            lowest <= each <= highest for each in (self.default_target_mps, *(self.traffic.targets_mps or ()))
        ):
            raise ValueError(
                "target_range_mps must include default_target_mps and traffic.targets_mps; "
                "write it as [lowest, highest]"
            )
        if self.ds2 is None and self.radar is None:
            raise ValueError("a position needs a sensor; add ds2, radar or both")
        if self.ds2 is None and self.controller.endswith("-section"):
            raise ValueError(f"{self.controller} needs wheel sensors; add ds2 or choose another controller")
        if self.weigher and self.weigher.at_m >= min(retarder.start_m for retarder in self.retarders):
            raise ValueError("an axle must be weighed before it is braked; lower weigher.at_m")
        if len({retarder.name for retarder in self.retarders}) < len(self.retarders):
            raise ValueError("two retarders have the same name; rename one")
        if any(b.from_m <= a.from_m for a, b in pairwise(self.gradient_changes)):
            raise ValueError("gradient_changes are out of order; sort them by from_m")
        return self
