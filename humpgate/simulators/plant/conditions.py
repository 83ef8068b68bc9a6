"""What the plant knows and the site file does not."""

from collections.abc import Callable
from dataclasses import dataclass, field

from humpgate.config.stock import NAMEPLATE_SPEED_MPS


@dataclass(frozen=True, slots=True)
class Scatter:
    """Standard deviations; the defaults are the reference scatter. All but the last two are relative."""

    wagon_friction: float = 0.12
    axle_friction: float = 0.05
    friction_in_time: float = 0.06
    mass: float = 0.02
    pneumatic_time: float = 0.08
    ds2_speed: float = 0.005
    radar_speed_mps: float = 0.03
    radar_pickup_m: float = 0.5


NO_SCATTER = Scatter(0, 0, 0, 0, 0, 0, 0, 0)
FRICTION_CORRELATION_S = 0.3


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
