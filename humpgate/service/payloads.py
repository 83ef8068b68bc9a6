"""What the gateway publishes over MQTT. Subscribers can parse it with the same models."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from humpgate.control.alarms import Priority
from humpgate.control.decisions import Mode, Outcome
from humpgate.control.hump.messages import CutStatus, HumpMode
from humpgate.control.locomotive.state import LocomotiveMode, StopReason

Role = Literal["commanding", "standby", "shadow"]
Standby = Literal["none", "catching-up", "ready"]
GatewayState = Literal["starting", "online", "degraded", "offline"]


def _on_wall_clock(value: Any, info: ValidationInfo) -> Any:
    if info.context is not None and isinstance(value, float | int):
        return datetime.fromtimestamp(value + info.context["unix_offset_s"], UTC)
    return value


WallTime = Annotated[AwareDatetime, BeforeValidator(_on_wall_clock)]
"""A monotonic time in a decision, RFC 3339 in UTC on the wire."""


class Part(BaseModel):
    model_config = ConfigDict(
        frozen=True, use_attribute_docstrings=True, from_attributes=True, defer_build=True
    )


class Payload(Part):
    time: WallTime
    """When it was so."""
    gateway: str
    """The run of the gateway that says it. New at every start."""


class Link(Part):
    up: bool
    detail: str = ""
    """Why it is down, where that is known."""


class Status(Payload):
    """The gateway as a whole. In the last will, `time` is when the will was lodged."""

    state: GatewayState
    """`online` means that every link is up and all data is fresh."""
    role: Role
    """`standby` is a gateway that has no PLC to command, because none answers or another gateway does so."""
    version: str
    links: dict[str, Link] = {}
    """By key in the site file: `mqtt`, `plcs.<name>` and `modbus.<name>`."""
    standby: Standby = "none"
    """Whether a second gateway could take over now. A standby says it of itself."""


class Locomotive(Payload):
    """The hump locomotive."""

    mode: LocomotiveMode
    """`starting` lasts while it takes up the slack."""
    stop_reason: StopReason | None
    """What is missing for it to run."""
    wanted_mps: float
    set_point_mps: float
    """The wanted speed after the filter."""
    speed_mps: float | None
    """Null while the speed signal is lost."""
    effort_kn: float | None
    """As commanded; negative brakes. Null when the locomotive's own speed loop sets it."""
    mass_t: float
    """Of the locomotive and the wagons that remain."""
    wagons: int


class PositionState(Payload):
    """A braking position."""

    position: str
    mode: Mode
    permit: bool
    stages: tuple[int, ...]
    """One per retarder."""
    cut: str | None
    """The cut being braked."""
    target_mps: float | None
    ds2_fresh: bool | None
    """Null where the position has no such sensor."""
    radar_fresh: bool | None
    """Null where the position has no such sensor."""
    queued: int
    """Announced cuts still to come."""
    weigher_fresh: bool | None = None
    """Null where the position has no weigher."""
    held_by: tuple[str, ...] = ()
    """Why there is no permit: ids of alarms, a mode, `no-sensors`, `no-weigher` or `operator`."""
    held: str = ""
    """On a site with no hump: who holds it, and why."""


class Trace(Payload):
    """A rolling cut."""

    position: str
    cut: str
    x_m: float
    """Where its first axle is."""
    speed_mps: float
    target_mps: float
    length_m: float
    """From the first axle to the last."""
    stages: tuple[int, ...]


class Result(Payload):
    """One cut at one position. Delivery is at least once: `gateway`, `cut` and `exited_at` tell a repeat."""

    position: str
    cut: str
    controller: str
    outcome: Outcome
    target_mps: float
    entry_mps: float
    """Speed when the first axle reached the first retarder."""
    exit_mps: float
    """As estimated from the sensors; 0 for a cut that never left."""
    error_mps: float
    """Exit speed less target."""
    entered_at: WallTime
    exited_at: WallTime
    announced: bool
    wagons: tuple[str, ...]
    """Types, as corrected by the sensors."""
    mass_t: float
    top_stages: tuple[int, ...]
    """The highest stage of each retarder."""
    stage_changes: int
    force_ratios: tuple[float | None, ...]
    """Achieved over nameplate force for each retarder; null where it hardly braked."""
    resistance_n_per_kn: float
    """Rolling and air resistance, as measured here."""
    resistance_sigma_n_per_kn: float
    commanded: bool
    """False when the gateway did not have the retarders all the way."""
    exit_sigma_mps: float | None = None
    """The standard deviation of `exit_mps` about the true exit speed."""
    weighed: bool = False
    """Whether `mass_t` comes from a weigher."""
    wagon_numbers: tuple[str | None, ...] = ()
    """As announced, from the front, with null for a wagon that has none. Empty when none has."""


class Learned(Payload):
    """What a position has learned about its sensors and retarders."""

    position: str
    findings: tuple[str, ...]
    """Sentences for people. Their wording may change."""


class Alarm(Payload):
    """An active alarm. An empty message on its topic ends it."""

    id: str
    kind: str
    subject: str
    """The position, retarder or link concerned; empty for the whole gateway."""
    detail: str
    active: bool
    acknowledged: bool
    cause: str
    consequence: str
    remedy: str
    priority: Priority = "medium"
    """High: wagons or people are at risk. Medium: humping stops. Low: it goes on, or resumes by itself."""
    effect_of: tuple[str, ...] = ()
    """Kinds that explain this one, when active at the same position, at its PLC or for the whole site."""
    shelved_until: WallTime | None = None
    """An operator has set it aside until then. A permit that it drops stays dropped."""


class Spread(Part):
    """Times in milliseconds. The quantiles are rounded up by at most 10 %."""

    count: int
    p50_ms: float
    p99_ms: float
    max_ms: float


class Metrics(Payload):
    """Sent twice a second, so silence means a dead or frozen gateway or broker."""

    state: GatewayState
    role: Role
    uptime_s: float
    latency: Spread
    """From taking an event in to handing its commands to the PLC driver. Spreads cover up to 10 s."""
    loop_lag: Spread
    """How late the control loop's timers fired."""
    sensor_age: Spread
    """How old measurements were when they arrived."""
    load: float
    """The share of one core that the control loop uses."""
    tasks: int
    """Live asyncio tasks. A count that keeps growing is a leak."""
    counters: dict[str, int]
    """Totals since the start, drops among them."""
    standby: Standby = "none"
    """As in the status."""
    in_force: str | None = None
    """A checksum of the commands that still hold. A standby asks for them by sending null."""


class Handover(Payload):
    """From the commander to a standby that asks for it."""

    memory: str
    """The queues, the train and the learned state, as versioned JSON. Only gateways read it."""


class Reply(Payload):
    """The answer to a command."""

    id: str | None
    """The command's id; null when none could be read."""
    ok: bool
    error: str | None = None
    """Why it was refused."""


class SwitchState(Part):
    wanted: int
    """The lie for the next cut, from 1. It is 0 when no cut is to come."""
    lie: int | None
    """The real lie: 0 while it is not locked, and null where that cannot be read."""
    occupied: bool | None


class HumpState(Payload):
    """The hump as a whole, at most once a second."""

    train: str | None
    state: HumpMode
    """`clearing` means that the last cuts are still on the slope."""
    reason: str
    """Why it is stopped."""
    wanted_mps: float
    """The humping speed to run at now."""
    speed_mps: float | None
    """The train's, where it is measured."""
    headwind_mps: float
    temperature_c: float
    free_lengths_m: dict[str, float]
    """By track, as they will be once the cuts that roll on it have stopped."""
    held: str = ""
    """Who holds the hump, and why. Empty when no operator does."""
    blocked: tuple[str, ...] = ()
    """Tracks that take no cuts."""
    switches: dict[str, SwitchState] = {}
    """Those whose track circuits are mapped."""


class PlannedCut(Part):
    cut: str
    track: str
    wagons: int
    mass_t: float
    length_m: float
    status: CutStatus
    humping_mps: float
    """The planned speed of the train when this cut separates."""
    separation_s: float
    """Since the first cut's."""
    targets_mps: dict[str, float]
    """By position, from the crest down."""
    limit: str | None
    """The limiting element: the switch, retarder or stretch where its interval is tightest."""
    behind: str | None
    """The cut that it follows there."""
    margin_s: float | None
    """The least time to spare behind any cut, if all goes as expected."""
    free_length_m: float
    """What it will find on its track."""
    resistance_n_per_kn: float
    """Its rolling resistance: typical for its mass at first, and then as measured."""
    route: tuple[str, ...] = ()
    """Its positions and switches, from the crest down."""
    lies: dict[str, int] = {}
    """How each of those switches must lie, from 1."""
    astray: str | None = None
    """The switch at which it went the wrong way. `track` and `route` are then those that it really takes."""
    pause_s: float = 0.0
    """How long the train is to wait before it."""
    care: bool = False
    """It needs care, or the cut that it will meet does."""
    no_hump: bool = False
    """The train stops before it."""


class HumpPlan(Payload):
    """The present train's plan, at most once a second."""

    train: str | None
    cuts: tuple[PlannedCut, ...]
