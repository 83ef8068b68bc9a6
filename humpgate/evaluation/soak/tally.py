"""The invariants, and the score that the judges keep on each."""

from collections import Counter
from dataclasses import dataclass, field

INVARIANTS = {
    "weight-cap": "No stage over the weight cap while the gateway commands",
    "no-stale-command": "The PLC obeys no stage that the gateway has stopped wanting, or whose cut has gone",
    "permit-needs-data": "The permit drops within 1 s of losing a position's last sensor",
    "permit-needs-safety": "The permit drops for low air, a failed retarder and a stopped cut",
    "control-resumes": "Control resumes within 2 s of a link's return",
    "no-blind-release": "A gateway that starts in mid-cut does not release the cut",
    "one-result-per-cut": "Each cut gets one result, and nothing else gets any",
    "own-announcement": "A cut that was announced truthfully is braked under its own announcement",
    "one-commander": "A second gateway writes nothing while the first one's heartbeat moves",
    "flat-footprint": "Memory, tasks, threads and descriptors stay flat",
    "keeps-running": "The gateway does not crash",
}
MACHINE_STALLED = "this machine held up the simulators or the gateway"
LINK_DELAYED = "a link was being delayed"
MOST_BREACHES_KEPT = 20


@dataclass(slots=True)
class Breach:
    t_s: float
    position: str
    cut: str
    detail: str
    faults: list[str] = field(default_factory=list)
    seed: int = 0
    cuts_to_repeat: int = 0
    """A virtual soak of so many cuts with this seed meets it again."""


@dataclass(slots=True)
class Score:
    checks: int = 0
    broken: int = 0
    breaches: list[Breach] = field(default_factory=list)
    """The first few."""
    exemptions: Counter[str] = field(default_factory=Counter)
    worst: float | None = None
    """The longest time, for an invariant that limits one."""
    note: str = ""

    def breach(self, t: float, position: str, detail: str, cut: str = "") -> None:
        self.broken += 1
        if len(self.breaches) < MOST_BREACHES_KEPT:
            self.breaches.append(Breach(round(t, 2), position, cut, detail))

    def measure(self, seconds: float) -> None:
        self.worst = max(self.worst or 0.0, round(seconds, 3))

    def add(self, other: "Score") -> None:
        self.checks += other.checks
        self.broken += other.broken
        self.breaches = (self.breaches + other.breaches)[:MOST_BREACHES_KEPT]
        self.exemptions += other.exemptions
        self.note = self.note or other.note
        if other.worst is not None:
            self.measure(other.worst)


Tally = dict[str, Score]


def new_tally() -> Tally:
    return {name: Score() for name in INVARIANTS}
