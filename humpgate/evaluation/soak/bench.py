"""What a soak needs of a simulated yard with its gateway, in real or virtual time."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from humpgate.config.checks.wiring import WiredUnit, wired_units
from humpgate.config.equipment.plc_points import Role, plc_points
from humpgate.config.site import Site
from humpgate.config.stock import Wagon
from humpgate.control.decisions import Outcome
from humpgate.evaluation.soak.lies import Lies
from humpgate.service.broker.commands import Command
from humpgate.simulators.plant.plant import Plant
from humpgate.simulators.plant.plc import PlcProgram
from humpgate.simulators.plant.readings import CoilsCrossed, Reading

Script = Iterator[None]
"""Something that takes time. It is resumed after each step of the plant."""

# The other parts go by their keys in the site file, such as `plcs.main` or `positions.master.radar`.
GATEWAY, STANDBY, DISK, BROKER, TOPICS = "gateway", "standby", "disk", "mqtt", "topics"
SITE_FILE = "site file"

_CROSSINGS = 4
"""Of a link: a report's way in, the write under way and its reply, and the answer's way out."""

Harm = Literal[
    "lost", "frozen", "delayed", "stopped", "halted", "faulty", "littered", "running", "full", "flooded",
    "takeover", "handover", "thaw", "changed", "doubled",
]  # fmt: skip
RELIEFS: tuple[Harm, ...] = ("takeover", "handover", "thaw")
"""What befalls the commander while a standby is ready. The yard must not notice, so they excuse nothing."""
_RECONNECTS_WITHIN_S = 2.0


@dataclass(slots=True)
class Outage:
    part: str
    harm: Harm
    began: float
    delay_s: float = 0.0
    ended: float = float("inf")

    @property
    def is_silent(self) -> bool:
        return self.harm not in ("delayed", "doubled")


class Heard(NamedTuple):
    """A result, on the plant's clock."""

    position: str
    cut: str
    entered_at: float
    outcome: Outcome
    exit_mps: float
    target_mps: float


class Wanted(NamedTuple):
    """A decision on stages, on the plant's clock."""

    t: float
    position: str
    stages: tuple[int, ...] | None


def link_of(unit: WiredUnit) -> str:
    return f"modbus.{unit.settings.modbus}" if unit.settings.modbus else BROKER


class Bench(ABC):
    real_time: bool
    step_s: float
    """The longest time between two looks at the plant."""

    def __init__(self, site: Site, plant: Plant, programs: Mapping[str, PlcProgram]) -> None:
        self.site, self.plant = site, plant
        self.programs = {name: programs[position.plc] for name, position in site.positions.items()}
        """By position."""
        self.units: dict[str, list[WiredUnit]] = {name: [] for name in site.positions}
        for unit in wired_units(site):
            self.units[unit.position].append(unit)
        self._mapped = {(p.role, p.position) for plc in site.plcs for p in plc_points(site, plc)}
        self.impaired: dict[str, Outage] = {}
        """By part, until it is really back."""
        self.outages: defaultdict[str, list[Outage]] = defaultdict(list)
        """By part, in order."""
        self.blind: set[str] = set()
        """Positions from which no sensor's data can reach the gateway."""
        self.cut_off: set[str] = set()
        """Positions whose PLC the gateway cannot reach."""
        self.stalls: list[tuple[float, float]] = []
        """When each of this machine's stalls ended, and its length."""
        self.commander_killed_at: list[float] = []
        """When one was, beside a ready standby."""
        self.closing = False
        """The soak is ending, and so does every outage."""
        self.lies = Lies(plant)
        self.pulsed_at = dict.fromkeys(site.positions, 0.0)
        """When a wheel sensor last told of an axle."""
        self.phantom_at = dict.fromkeys(site.positions, float("-inf"))
        self.results: list[Heard] = []
        self.answered: set[str] = set()
        """Ids of the commands that got a reply."""
        self.alarms: dict[str, tuple[str, str]] = {}
        """Kind and subject of the active ones, by id."""
        self.alarm_counts: Counter[str] = Counter()
        self.raised: list[tuple[float, tuple[str, str]]] = []
        """Each time that an alarm came, or came anew."""

    @abstractmethod
    def send(self, command: Command) -> None:
        """It is lost if it cannot reach the gateway."""

    @abstractmethod
    def invent_pulse(self, position: str, sensor: int, speed_mps: float) -> None: ...

    @abstractmethod
    def wanted(self) -> list[Wanted]:
        """All that the gateway decided, in order. Asked once the run is over."""

    @abstractmethod
    def footprint(self) -> dict[str, float]:
        """What the gateway holds now, by the keys of `judges.footprint.ALLOWANCES`."""

    @abstractmethod
    def _begin(self, outage: Outage) -> None: ...

    @abstractmethod
    def _end(self, outage: Outage) -> None:
        """Bring the part back, and call `_mended` once it is."""

    def stalled_s(self, since: float, until: float) -> float:
        """For how long this machine kept the simulators or the gateway from running."""
        return sum(self._stalls_between(since, until))

    def delayed_s(self, parts: list[str], since: float, until: float) -> float:
        """The most that injected delays on these parts can add to an answer."""
        return _CROSSINGS * sum(outage.delay_s for outage in self.outages_of(parts, since, until))

    def longest_stall_s(self, since: float, until: float) -> float:
        return max(self._stalls_between(since, until), default=0.0)

    def wait(self, seconds: float) -> Script:
        until = self.plant.now + seconds
        while self.plant.now < until:
            yield

    def last(self, seconds: float) -> Script:
        """The time of a fault, which the end of the soak cuts short."""
        for _ in self.wait(seconds):
            if self.closing:
                return
            yield

    def impair(self, parts: list[str], harm: Harm, seconds: float, delay_s: float = 0.0) -> Script:
        """A part takes one harm at a time, so this waits its turn."""
        while any(part in self.impaired for part in parts):
            yield
        outages = [self._note(Outage(part, harm, self.plant.now, delay_s)) for part in parts]
        for outage in outages:
            self._begin(outage)
        yield from self.last(seconds)
        for outage in outages:
            self._end(outage)
        while any(self.impaired.get(outage.part) is outage for outage in outages):
            yield

    def axle_load_t(self, wagon: Wagon) -> float:
        return wagon.mass_t / len(self.site.wagon_types[wagon.type].axles_m)

    def kills(self, since: float, until: float) -> list[Outage]:
        return [each for each in self.outages_of([GATEWAY], since, until) if each.harm == "stopped"]

    def reliefs(self, since: float, until: float) -> list[Outage]:
        return [each for each in self.outages_of([STANDBY], since, until) if each.harm in RELIEFS]

    def maps(self, role: Role, position: str = "") -> bool:
        return (role, position) in self._mapped

    def permitted(self, position: str) -> bool:
        """Without a permit node, the watchdog alone stops the hump."""
        program = self.programs[position]
        running = not (program.tripped or program.stopped)
        return running and (program.permits[position] or not self.maps("permit", position))

    def obeys(self, position: str) -> bool:
        program = self.programs[position]
        return program.auto[position] and not (program.tripped or program.stopped)

    def is_down(self, part: str) -> bool:
        return part in self.impaired and self.impaired[part].is_silent

    def is_unreached(self, position: str) -> bool:
        """Whether an outage keeps commands from its PLC. One in STOP takes them, and obeys when it runs."""
        now, program = self.plant.now, self.programs[position]
        if position in self.cut_off and not program.stopped:
            return True
        if not program.tripped:
            return False
        # The watchdog's stages last until the link is made again. So they do at the start.
        since = now - _RECONNECTS_WITHIN_S - self.stalled_s(now - _RECONNECTS_WITHIN_S, now)
        return since < 0 or bool(self.outages_of(self.command_path(position), since, now))

    def outages_of(self, parts: list[str], since: float, until: float) -> list[Outage]:
        found = []
        for part in dict.fromkeys(parts):
            outages = self.outages[part]
            first = bisect_left(outages, since, key=lambda each: each.ended)
            found += [each for each in outages[first:] if each.began <= until]
        return found

    def command_path(self, position: str) -> list[str]:
        return [GATEWAY, f"plcs.{self.site.positions[position].plc}"]

    def sensor_path(self, position: str) -> list[str]:
        return [part for unit in self.units[position] for part in (unit.key, link_of(unit))]

    def _sense(self, readings: list[Reading]) -> list[Reading]:
        sensed = self.lies.sense(readings)
        for reading in sensed:
            if isinstance(reading, CoilsCrossed) and reading.position not in self.blind:
                self.pulsed_at[reading.position] = self.plant.now
        return sensed

    def _stalls_between(self, since: float, until: float) -> Iterator[float]:
        for ended, seconds in self.stalls[bisect_left(self.stalls, (since, 0.0)) :]:
            if ended - seconds <= until:
                yield seconds

    def _note_alarm(self, alarm_id: str, kind: str, subject: str, *, acknowledged: bool) -> None:
        if not acknowledged:
            self.raised.append((self.plant.now, (kind, subject)))
        self.alarm_counts[kind] += alarm_id not in self.alarms
        self.alarms[alarm_id] = (kind, subject)

    def _note(self, outage: Outage) -> Outage:
        self.impaired[outage.part] = outage
        self.outages[outage.part].append(outage)
        self._survey()
        return outage

    def _mended(self, outage: Outage) -> None:
        outage.ended = self.plant.now
        del self.impaired[outage.part]
        self._survey()

    def _survey(self) -> None:
        self.blind = {
            name
            for name, units in self.units.items()
            if all(
                self.is_down(unit.key) or self.is_down(link_of(unit))
                for unit in units
                if unit.kind != "weigher"
            )
        }
        self.cut_off = {name for name in self.units if any(map(self.is_down, self.command_path(name)))}
        halted = {part for part, outage in self.impaired.items() if outage.harm == "halted"}
        for name, program in self.programs.items():
            program.stopped = not halted.isdisjoint(self.command_path(name))
