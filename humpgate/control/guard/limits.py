"""Everything that the guard takes for granted, and the cap for an axle of a given load."""

from bisect import bisect_right

from humpgate.control.model.consist import GRAVITY
from humpgate.control.model.layout import RetarderLayout

FASTEST_MPS = 10.0
"""Of a cut whose speed nothing has measured."""
HARDEST_MPS2 = 2.5
"""No cut slows faster."""
BACKWARDS_MPS = 1.0
"""No cut rolls back faster unseen."""
SHUNTING_MPS, SHUNTING_MPS2 = 2.5, 1.5
"""Up to this speed a locomotive may be pushing, so hard. Above it, only the gradient speeds a cut up."""
RADAR_ERROR, PULSE_ERROR, SPEED_ERROR_MPS = 0.03, 0.06, 0.05
"""A measured speed is right within these shares, and this much more."""
CLEARANCE_M = 0.3
"""For the survey's errors, at each end of a retarder."""
COMMAND_S = 0.1
"""For a command to reach the valves."""
REPORT_S = 0.5
"""For the track circuit's news to reach the gateway."""
WEIGHER_SILENT_S = 0.65
"""A weigher speaks at least twice a second."""
COUPLING_M, WAGON_M = 7.0, 20.0
"""The widest gap between two axles across a coupling, and within a wagon."""
HEAVIEST_AXLE_T = 25.0
WORST_FRICTION, WORST_SHOES = 0.7, 0.6
"""Of a wagon over the nameplate, and of one retarder over the next. With less friction, a wagon may get a
higher stage than it can bear, but no more real force."""


def bearing_loads_t(retarder: RetarderLayout, max_force_ratio: float) -> list[float]:
    """The least axle load that bears each stage, from stage 1. A weight-type retarder may cap itself."""
    harmless = retarder.ceiling_ratio <= max_force_ratio
    return [
        0.0 if harmless else force_kn / (max_force_ratio * GRAVITY) for force_kn in retarder.forces_kn[1:]
    ]


def highest_stage(retarder: RetarderLayout, axle_t: float, max_force_ratio: float) -> int:
    return bisect_right(bearing_loads_t(retarder, max_force_ratio), axle_t)


def fall_s(retarder: RetarderLayout) -> float:
    """From the decision to lower a stage until the force has fallen."""
    return COMMAND_S + retarder.release_s
