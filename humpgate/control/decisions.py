"""What the control core decides. Levels are given once at the start and then only when they change."""

from dataclasses import dataclass
from typing import Literal

Mode = Literal["starting", "automatic", "manual", "holding", "disconnected", "shadow", "standby"]
Outcome = Literal["exited", "stalled", "rolled-back", "lost"]


@dataclass(frozen=True, slots=True)
class Decision:
    pass


@dataclass(frozen=True, slots=True)
class StagesWanted(Decision):
    position: str
    stages: tuple[int, ...] | None
    """One per retarder. None withdraws the command: write nothing, as with no link to the PLC."""


@dataclass(frozen=True, slots=True)
class PermitWanted(Decision):
    position: str
    permit: bool


@dataclass(frozen=True, slots=True)
class SignalWanted(Decision):
    """A level for a PLC signal from `Site.signals()`."""

    name: str
    value: float


@dataclass(frozen=True, slots=True)
class PositionState(Decision):
    position: str
    mode: Mode
    permit: bool
    stages: tuple[int, ...]
    cut: str | None
    target_mps: float | None
    ds2_fresh: bool | None
    """None where the position has no such sensor."""
    radar_fresh: bool | None
    queued: int
    """Announced cuts still to come."""
    weigher_fresh: bool | None = None
    held_by: tuple[str, ...] = ()
    """Why there is no permit: ids of alarms, a mode that gives none, or a reason such as `operator`."""
    held: str = ""
    """On a site with no hump: who holds it, and why."""

    @property
    def healthy(self) -> bool:
        linked = self.mode not in ("starting", "disconnected")
        return linked and False not in (self.ds2_fresh, self.radar_fresh, self.weigher_fresh)


@dataclass(frozen=True, slots=True)
class Trace(Decision):
    position: str
    cut: str
    x_m: float
    speed_mps: float
    target_mps: float
    length_m: float
    """From the first axle to the last."""
    stages: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class CutResult(Decision):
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
    entered_at: float
    exited_at: float
    announced: bool
    wagons: tuple[str, ...]
    """Types, as corrected by the sensors."""
    mass_t: float
    top_stages: tuple[int, ...]
    """The highest stage of each retarder."""
    stage_changes: int
    """Summed over the retarders."""
    force_ratios: tuple[float | None, ...]
    """Achieved over nameplate force for each retarder; None where it hardly braked."""
    resistance_n_per_kn: float
    """Rolling and air resistance, as measured here."""
    resistance_sigma_n_per_kn: float
    commanded: bool
    """False when the operator or the PLC had the retarders for any part of the way."""
    exit_sigma_mps: float | None = None
    """Standard deviation of `exit_mps` about the true exit speed."""
    weighed: bool = False
    """Whether `mass_t` is a weigher's word."""
    wagon_numbers: tuple[str | None, ...] = ()
    """As announced, from the front. Empty when no wagon had one."""


@dataclass(frozen=True, slots=True)
class CutWeighed(Decision):
    """Every axle of a cut has crossed a position's weigher."""

    position: str
    cut: str
    axles_m: tuple[float, ...]
    """Behind the first axle."""
    loads_t: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Learned(Decision):
    """To be stored, and handed back in `LearningRestored` after a restart."""

    position: str
    state: str
    """Versioned JSON."""


@dataclass(frozen=True, slots=True)
class AlarmChanged(Decision):
    id: str
    """`<kind>` or `<subject>.<kind>`: stable, and one level of a topic."""
    kind: str
    """A key of `ALARMS`, which has the cause, consequence and remedy."""
    subject: str
    detail: str
    active: bool
    acknowledged: bool
    shelved_until: float | None = None


@dataclass(frozen=True, slots=True)
class Reply(Decision):
    id: str
    ok: bool
    error: str | None = None
