"""The hump's own events and decisions."""

from dataclasses import dataclass, field
from typing import Literal

from humpgate.config.files.cutlist import ListedCut
from humpgate.control.decisions import Decision
from humpgate.control.events import Commanded

CutStatus = Literal["waiting", "rolling", "done"]
HumpMode = Literal["idle", "humping", "stopped", "clearing"]


@dataclass(frozen=True, slots=True)
class TrainListed(Commanded):
    """Listing the present train again corrects it."""

    id: str
    cuts: tuple[ListedCut, ...]
    head_m: float | None = None
    """Where a new train's leading coupler stands, if not at `hump.start_m`."""
    gone: int | None = None
    """So many cuts have separated already, and `head_m` is that of the rest. It ousts any other train."""


@dataclass(frozen=True, slots=True)
class TrainProgress(Decision):
    """To be handed back in `TrainListed` after a restart."""

    train: str
    gone: int
    head_m: float


@dataclass(frozen=True, slots=True)
class WeatherReported(Commanded):
    id: str
    """The command's id, for the reply."""
    headwind_mps: float | None
    temperature_c: float | None


@dataclass(frozen=True, slots=True)
class FreeLengthReported(Commanded):
    id: str
    """The command's id, for the reply."""
    track: str
    free_length_m: float


@dataclass(frozen=True, slots=True)
class TrackBlocked(Commanded):
    id: str
    """The command's id, for the reply."""
    track: str
    blocked: bool


@dataclass(frozen=True, slots=True)
class HoldWanted(Commanded):
    """The operator holds the hump, or lets it resume."""

    id: str
    """The command's id, for the reply."""
    held: bool
    reason: str = ""

    @property
    def words(self) -> str:
        """Empty when it ends the hold."""
        return f"held by {self.by or 'the operator'}: {self.reason}".removesuffix(": ") if self.held else ""


@dataclass(frozen=True, slots=True)
class PlannedCut:
    cut: str
    track: str
    wagons: int
    mass_t: float
    length_m: float
    status: CutStatus
    humping_mps: float
    separation_s: float
    """Since the first cut's."""
    targets_mps: dict[str, float]
    limit: str | None
    """The element at which it comes nearest to a cut ahead."""
    behind: str | None
    """That cut."""
    margin_s: float | None
    """The least time to spare behind any cut, if all goes as expected."""
    free_length_m: float
    resistance_n_per_kn: float
    route: tuple[str, ...] = ()
    lies: dict[str, int] = field(default_factory=dict)
    astray: str | None = None
    pause_s: float = 0.0
    care: bool = False
    no_hump: bool = False


@dataclass(frozen=True, slots=True)
class HumpPlan(Decision):
    train: str | None
    cuts: tuple[PlannedCut, ...]


@dataclass(frozen=True, slots=True)
class SwitchState:
    wanted: int
    lie: int | None
    occupied: bool | None


@dataclass(frozen=True, slots=True)
class HumpState(Decision):
    train: str | None
    state: HumpMode
    reason: str
    """Why it is stopped."""
    wanted_mps: float
    speed_mps: float | None
    headwind_mps: float
    temperature_c: float
    free_lengths_m: dict[str, float]
    held: str = ""
    """Who holds the hump, and why."""
    blocked: tuple[str, ...] = ()
    switches: dict[str, SwitchState] = field(default_factory=dict)
