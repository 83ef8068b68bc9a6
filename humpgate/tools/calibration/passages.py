"""Gathers from a journal what is known of each cut's way through a position."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from humpgate.config.position import Position
from humpgate.config.site import Site
from humpgate.config.stock import NOMINAL_AIR_MPA, Wagon
from humpgate.control.decisions import CutResult, Learned, StagesWanted
from humpgate.control.events import (
    AirPressure,
    AxlePassed,
    CutAnnounced,
    LearningRestored,
    PlcLink,
    PlcReport,
    RadarSample,
)
from humpgate.control.learning.belief import Learning
from humpgate.control.learning.storage import restore
from humpgate.control.model.layout import Layout
from humpgate.service.journal.reader import Entry
from humpgate.tools.calibration.valves import StageRecord, ValveLog

RECORDS = (
    *(AirPressure, AxlePassed, CutAnnounced, LearningRestored, PlcLink, PlcReport, RadarSample),
    *(CutResult, Learned, StagesWanted),
)
RUN_UP_S = 2.0
LONGEST_S = 30.0
"""Of a long cut only the start is used, because the work grows with the cube of the time."""
_RADAR_MARGIN_S = 0.3
_RADAR_SPACING_S = 0.04
_SAMPLES_KEPT = 10_000
_ANNOUNCEMENTS_KEPT = 10_000


@dataclass(frozen=True, slots=True)
class Passage:
    site: Site
    name: str
    """Of the position."""
    wagons: tuple[Wagon, ...]
    weighed: bool
    """The masses are known: the cut was announced or weighed, or the position takes empty wagons."""
    entered_at: float
    pulses: list[AxlePassed]
    radar: list[tuple[float, float]]
    """Times and speeds."""
    stages: list[StageRecord]
    air_mpa: float
    learning: Learning
    """What the gateway knew of the sensors and the shoes by the end of that run."""

    @property
    def position(self) -> Position:
        return self.site.positions[self.name]


@dataclass
class Evidence:
    most_cuts: int
    """Only so many of the newest cuts are kept for each position."""
    passages: dict[str, deque[Passage]] = field(default_factory=dict)
    delays_s: defaultdict[tuple[str, str], list[float]] = field(default_factory=lambda: defaultdict(list))
    """By retarder type and PLC: the times from our commands to the PLC's reports of them."""
    left_out: Counter[str] = field(default_factory=Counter)
    """Cuts by the reason."""
    _exits: set[tuple[str, int]] = field(default_factory=set)
    """Positions with seconds of the wall clock, to know a cut that a shadow gateway saw as well."""

    def add_run(
        self, site: Site, entries: Iterable[Entry[object]], names: Iterable[str], *, shadow: bool
    ) -> None:
        watches = {
            name: _Watch(ValveLog(site, name, shadow=shadow), Learning(Layout.of(site, name)))
            for name in names
        }
        announced: dict[str, tuple[Wagon, ...]] = {}
        air_mpa: dict[str, float] = {}
        exits = set()
        standing_by: set[str] = set()
        for entry in entries:
            t, item = entry.t, entry.item
            if isinstance(item, CutAnnounced):
                announced.pop(item.id, None)
                announced[item.id] = item.wagons
                if len(announced) > _ANNOUNCEMENTS_KEPT:
                    del announced[next(iter(announced))]
            elif isinstance(item, AirPressure):
                air_mpa[item.plc] = item.pressure_mpa
            elif isinstance(item, PlcLink):
                for name in (name for name in watches if site.positions[name].plc == item.plc):
                    (standing_by.add if item.rival else standing_by.discard)(name)
                    if not item.up:
                        watches[name].valves.lose_sight(t)
            elif isinstance(item, StagesWanted) and item.position in standing_by:
                watches[item.position].valves.commanded(t, None)  # a standby's stages are not written
            elif watch := watches.get(getattr(item, "position", "")):
                watch.follow(t, item)
                if isinstance(item, CutResult):
                    second = round(entry.unix_s - t + item.exited_at)
                    exits |= {(item.position, second + skew) for skew in (-1, 0, 1)}
                    if (item.position, second) not in self._exits:
                        air = air_mpa.get(site.positions[item.position].plc, NOMINAL_AIR_MPA)
                        self._add_cut(site, item, watch, announced.get(item.cut, ()), air)
                    watch.last_exit = item.exited_at
        self._exits |= exits
        for name, each in watches.items():
            restore(each.learning, each.state)
            for kind, delay_s in each.valves.delays_s:
                self.delays_s[kind, site.positions[name].plc].append(delay_s)

    def _add_cut(
        self, site: Site, result: CutResult, watch: "_Watch", listed: tuple[Wagon, ...], air_mpa: float
    ) -> None:
        start, end = result.entered_at - RUN_UP_S, min(result.exited_at, result.entered_at + LONGEST_S)
        # Stalled cuts count: they are those that gripped best, and without them the force would seem low.
        if result.outcome not in ("exited", "stalled"):
            self.left_out["lost or rolled back"] += 1
        elif not site.wagon_types.keys() >= set(result.wagons):
            self.left_out["a wagon of no listed type"] += 1
        elif (stages := watch.valves.between(start, end, commanded=result.commanded)) is None:
            self.left_out["stages not on record, or a retarder out of order"] += 1
        else:
            pulses = [pulse for pulse in watch.pulses if start < pulse.at < end + RUN_UP_S]
            radar = watch.radar_between(max(start, watch.last_exit + _RADAR_MARGIN_S), end)
            wagons, weighed = _wagons(site, result, listed)
            self.passages.setdefault(result.position, deque(maxlen=self.most_cuts)).append(
                Passage(
                    site,
                    result.position,
                    wagons,
                    weighed,
                    result.entered_at,
                    pulses,
                    radar,
                    stages,
                    air_mpa,
                    watch.learning,
                )
            )


@dataclass
class _Watch:
    """The recent records of one position."""

    valves: ValveLog
    learning: Learning
    state: str = ""
    """The latest that was learned."""
    pulses: deque[AxlePassed] = field(default_factory=lambda: deque(maxlen=_SAMPLES_KEPT))
    radar: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_SAMPLES_KEPT))
    last_exit: float = float("-inf")

    def follow(self, t: float, item: object) -> None:
        if isinstance(item, AxlePassed):
            self.pulses.append(item)
        elif isinstance(item, RadarSample) and item.speed_mps is not None and not item.fault:
            if not self.radar or item.at - self.radar[-1][0] >= _RADAR_SPACING_S:
                self.radar.append((item.at, item.speed_mps))
        elif isinstance(item, PlcReport):
            self.valves.reported(item)
        elif isinstance(item, StagesWanted):
            self.valves.commanded(t, item.stages)
        elif isinstance(item, Learned | LearningRestored):
            self.state = item.state

    def radar_between(self, start: float, end: float) -> list[tuple[float, float]]:
        """Stops short of the end, where the radar may already follow the next cut."""
        return [sample for sample in self.radar if start < sample[0] < end - _RADAR_MARGIN_S]


def _wagons(site: Site, result: CutResult, listed: tuple[Wagon, ...]) -> tuple[tuple[Wagon, ...], bool]:
    """Masses come from a weigher or the list. The core's others are judged by the force in question."""
    if result.weighed:
        mass_t = result.mass_t / len(result.wagons)
        return tuple(Wagon.model_construct(type=kind, mass_t=mass_t) for kind in result.wagons), True
    if result.announced and tuple(wagon.type for wagon in listed) == result.wagons:
        return listed, True
    usual = site.positions[result.position].default_wagon
    takes_empties = usual.mass_t <= 1.1 * site.wagon_types[usual.type].tare_t
    wagons = tuple(Wagon(type=kind, mass_t=usual.mass_t) for kind in result.wagons)
    return wagons, takes_empties and not result.announced
