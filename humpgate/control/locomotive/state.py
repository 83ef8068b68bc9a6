"""What the driver reports."""

from dataclasses import dataclass
from typing import Literal

from humpgate.control.decisions import Decision

LocomotiveMode = Literal["standing", "starting", "running", "stopping"]
StopReason = Literal["link", "speed", "permit"]


@dataclass(frozen=True, slots=True)
class LocomotiveState(Decision):
    mode: LocomotiveMode
    stop_reason: StopReason | None
    """What is missing for it to run."""
    wanted_mps: float
    set_point_mps: float
    speed_mps: float | None
    """None while the speed signal is lost."""
    effort_kn: float | None
    """As commanded. None when the locomotive's own speed loop sets it."""
    mass_t: float
    """Of the locomotive and the wagons that remain."""
    wagons: int
