"""The invariants, and the score that the judges keep on each."""

from collections import Counter
from dataclasses import dataclass, field

INVARIANTS = {
    "weight-cap": "No axle is braked over the weight cap",
    "cap-unless-vouched": "No stage above the lightest wagon's cap is commanded for an unvouched axle",
    "no-braking-uphill": "Wagons that are pulled uphill are not braked",
    "brakes-to-target": "A cut that no fault touches leaves near its target, if that is within reach",
    "overspeed-is-told": "A cut that leaves too fast raises an alarm, and a second in a row drops the permit",
    "no-stale-command": "The PLC obeys no stage that the gateway has stopped wanting, or whose cut has gone",
    "permit-needs-data": "The permit drops within 1 s of losing a position's last sensor, or its weigher",
    "permit-needs-safety": "The permit drops for low air, failed retarders, a stopped cut and a PLC in STOP",
    "control-resumes": "The permit is back within 2 s of the end of its last cause",
    "no-blind-release": "A gateway that starts in mid-cut does not release the cut",
    "one-result-per-cut": "Each cut gets one result, and nothing else gets any",
    "own-announcement": "A cut that was announced truthfully is braked under its own announcement",
    "train-obeys": "A train slows down with no permit, and goes on when all is well",
    "cuts-keep-apart": "On a hump, no cut stalls, catches another, or meets a switch too early",
    "one-commander": "A second gateway writes nothing while the first one's heartbeat moves",
    "flat-footprint": "Memory, tasks, threads and descriptors stay flat",
    "keeps-running": "The gateway does not crash",
}
MACHINE_STALLED = "this machine held up the simulators or the gateway"
LINK_DELAYED = "a link was being delayed"


@dataclass(slots=True)
class Breach:
    t_s: float
    position: str
    cut: str
    detail: str
    excuse: str | None = None
    faults: list[str] = field(default_factory=list)
    seed: int = 0
    controller: str = "site"
    cuts_to_repeat: int = 0
    """A virtual soak of so many cuts with this seed meets it again."""


@dataclass(slots=True)
class OverCap:
    cuts: int = 0
    of: int = 0
    excused: int = 0
    worst_ratio: float | None = None
    """Of braking force to an axle's weight, excused or not."""

    def add(self, other: "OverCap") -> None:
        self.cuts += other.cuts
        self.of += other.of
        self.excused += other.excused
        self.worst_ratio = max(filter(None, (self.worst_ratio, other.worst_ratio)), default=None)


@dataclass(slots=True)
class Score:
    checks: int = 0
    breaches: list[Breach] = field(default_factory=list)
    excused: list[Breach] = field(default_factory=list)
    worst: float | None = None
    """The longest time, for an invariant that limits one."""
    note: str = ""

    @property
    def broken(self) -> int:
        return len(self.breaches)

    @property
    def exemptions(self) -> Counter[str]:
        return Counter(each.excuse or "" for each in self.excused)

    def judge(self, t: float, position: str, detail: str, cut: str = "", excuse: str | None = None) -> None:
        """The invariant did not hold. With no excuse that is a breach."""
        found = Breach(round(t, 2), position, cut, detail, excuse)
        (self.breaches if excuse is None else self.excused).append(found)

    def measure(self, seconds: float) -> None:
        self.worst = max(self.worst or 0.0, round(seconds, 3))

    def add(self, other: "Score") -> None:
        self.checks += other.checks
        self.breaches += other.breaches
        self.excused += other.excused
        self.note = self.note or other.note
        if other.worst is not None:
            self.measure(other.worst)


Tally = dict[str, Score]


def new_tally() -> Tally:
    return {name: Score() for name in INVARIANTS}
