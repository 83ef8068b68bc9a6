"""The hump locomotive."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from humpgate.config.base import Section, defined_in
from humpgate.config.equipment.signals import Signal

SPEED = "locomotive.speed"
ALIVE = "locomotive.alive"
COUNTER = "locomotive.counter"
RUN = "locomotive.run"
EFFORT = "locomotive.effort"
SET_POINT = "locomotive.set_point"

NodeId = Annotated[str, Field(min_length=1, max_length=4096)]


class LocomotiveNodes(Section):
    speed: NodeId = "Locomotive.Speed"
    """Read: the actual speed in m/s."""
    alive: NodeId = "Locomotive.Alive"
    """Read: a counter that moves while the locomotive's radio link and speed sensor work."""
    counter: NodeId = "Locomotive.WagonCount"
    """Read when `counter_m` is set: goes up by one as the front of each wagon passes there."""
    run: NodeId = "Locomotive.Run"
    """Written: false makes the locomotive stop by itself and hold its brake."""
    effort: NodeId = "Locomotive.EffortCommand"
    """Written when `command` is "effort": kN, negative to brake."""
    set_point: NodeId = "Locomotive.SpeedCommand"
    """Written when `command` is "speed": m/s."""

    @model_validator(mode="after")
    def _differ(self) -> Self:
        nodes = list(self.model_dump().values())
        if len(set(nodes)) < len(nodes):
            raise ValueError("two signals share a node; give each its own")
        return self


class SpeedLoop(Section):
    """The tuning of the locomotive's own PI speed loop."""

    gain_kn_per_mps: float = Field(ge=50, le=20000)
    """Effort for each m/s of error."""
    integral_s: float = Field(ge=0.5, le=600)
    """Integral time."""


class Couplers(Section):
    """Averages over the trains that are humped."""

    slack_m: float = Field(default=0.065, ge=0.001, le=0.3)
    """Free play in one coupling."""
    stiffness_kn_per_m: float = Field(default=20000, ge=1000, le=60000)
    """Stiffness of one coupling's draft gear while the load grows."""
    take_up_mps: float = Field(default=0.2, ge=0.05, le=1)
    """Speed at which the last of the slack closes. Lower is gentler, and slower to start."""


class Locomotive(Section):
    plc: Annotated[str, defined_in("plcs")]
    """A key of `plcs`: the PLC that talks to the locomotive."""
    command: Literal["effort", "speed"] = "effort"
    """What the gateway writes: the effort, or a set point for the locomotive's own speed loop."""
    mass_t: float = Field(default=240, ge=20, le=1000)
    """Mass of all its units."""
    length_m: float = Field(default=34, ge=5, le=150)
    """Length of all its units."""
    max_effort_kn: float = Field(default=440, ge=20, le=2000)
    """The most tractive effort that may be asked for."""
    power_kw: float = Field(default=1500, ge=50, le=30000)
    """Power at the wheels, which limits the effort at speed."""
    max_brake_kn: float = Field(default=300, ge=20, le=2000)
    """The most braking force that may be asked for."""
    stop_brake_kn: float = Field(default=50, ge=5, le=2000)
    """Braking force in a controlled stop, until the slack has run out. More stops sooner, with a jolt."""
    traction_lag_s: float = Field(default=0.3, ge=0.05, le=3)
    """Time constant from a command to the effort."""
    max_speed_mps: float = Field(default=4, ge=0.5, le=40)
    """No higher speed is ever asked for."""
    max_acceleration_mps2: float = Field(default=0.2, ge=0.01, le=1)
    """The fastest change of speed, up or down, however light the train."""
    counter_m: float | None = Field(default=None, ge=-200, le=0)
    """Where a wagon counter stands, in metres from the crest. With one, plans may change speed more."""
    signal_timeout_s: float = Field(default=1, ge=0.3, le=10)
    """The speed counts as lost when the `alive` counter stands still for this long."""
    couplers: Couplers = Field(default_factory=Couplers)
    """The wagons' couplings."""
    speed_loop: SpeedLoop | None = None
    """With `command = "speed"`: when given, the set point is shaped to cancel that loop's lag."""
    nodes: LocomotiveNodes = Field(default_factory=LocomotiveNodes)
    """Its node ids."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.stop_brake_kn > self.max_brake_kn:
            raise ValueError("stop_brake_kn exceeds max_brake_kn; lower it")
        if self.speed_loop is not None and self.command != "speed":
            raise ValueError('speed_loop is only used with command = "speed"; set that, or remove it')
        return self

    def signals(self) -> tuple[Signal, ...]:
        nodes = self.nodes
        name, node = (EFFORT, nodes.effort) if self.command == "effort" else (SET_POINT, nodes.set_point)
        counter = Signal(COUNTER, self.plc, nodes.counter, int, written_by_gateway=False)
        return (
            *(() if self.counter_m is None else (counter,)),
            Signal(SPEED, self.plc, nodes.speed, float, written_by_gateway=False),
            Signal(ALIVE, self.plc, nodes.alive, int, written_by_gateway=False),
            Signal(RUN, self.plc, nodes.run, bool, written_by_gateway=True),
            Signal(name, self.plc, node, float, written_by_gateway=True),
        )
