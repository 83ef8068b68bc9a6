"""A shift: trains humped one after another into the same tracks, in changing weather."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from random import Random

from humpgate.config.files.cutlist import ListedCut
from humpgate.config.site import Site
from humpgate.control.hump.messages import FreeLengthReported, WeatherReported
from humpgate.control.hump.planning.planner import Method
from humpgate.simulators.hump.loop import FullLoop, HumpLoop, ReducedLoop
from humpgate.simulators.hump.reduced import PositionErrors
from humpgate.simulators.hump.tally import Tally
from humpgate.simulators.hump.trains import draw_train
from humpgate.simulators.plant.conditions import Conditions, plant_conditions

TRAINS_PER_SHIFT = 25
"""Each shift has a new yard and a new gateway."""
_WIND_SIGMA_MPS, _WIND_ERROR_MPS = 2.5, 0.5
_TEMPERATURES_C = (-10.0, 30.0)


@dataclass(frozen=True, slots=True)
class DesignTrain:
    cuts: tuple[ListedCut, ...]
    conditions: Conditions
    reported_wind_mps: float


@dataclass(frozen=True, slots=True)
class Shift:
    site: Site
    seed: int
    trains: int
    method: Method = "live"
    full_core: bool = False
    plant: Conditions = field(default_factory=plant_conditions)
    errors: PositionErrors | None = None
    steady_mps: float | None = None

    def design_trains(self) -> Iterator[DesignTrain]:
        """The same for every method."""
        rng = Random(f"{self.seed}/shift")
        for _ in range(self.trains):
            wind_mps = rng.gauss(0, _WIND_SIGMA_MPS)
            conditions = replace(
                self.plant, headwind_mps=wind_mps, temperature_c=rng.uniform(*_TEMPERATURES_C)
            )
            yield DesignTrain(draw_train(self.site, rng), conditions, rng.gauss(wind_mps, _WIND_ERROR_MPS))


@dataclass(slots=True)
class Outcome:
    tally: Tally
    trains: list[tuple[float, float]] = field(default_factory=list)
    """For each, the distance and the time from the first separation to the last."""
    settled: list[tuple[int, int]] = field(default_factory=list)
    """After each, how many cuts had coupled and how many had stopped short."""
    speed_errors_mps: list[float] = field(default_factory=list)
    """At each separation, against the speed that the train had been asked for."""
    alarms: list[tuple[str, str]] = field(default_factory=list)
    stopped: str = ""
    """Why the hump stopped for good, if it did."""
    gaps_m: float = 0.0
    """Those that stood when a track was cleared, or at the end."""


def work_shift(shift: Shift) -> Outcome:
    """A shift ends early if the hump stops for good."""
    setting = (shift.site, shift.seed, shift.method, shift.plant, shift.steady_mps)
    loop: HumpLoop = FullLoop(*setting) if shift.full_core else ReducedLoop(*setting, shift.errors)
    outcome = Outcome(loop.hump.tally, alarms=loop.alarms)
    for number, train in enumerate(shift.design_trains()):
        loop.set_conditions(train.conditions)
        loop.post(
            WeatherReported(loop.now, "weather", train.reported_wind_mps, train.conditions.temperature_c)
        )
        for track in loop.hump.make_room(train.cuts):
            loop.post(FreeLengthReported(loop.now, "cleared", track, loop.hump.tracks[track].free_length_m))
        if not loop.hump_train(f"t{number}", train.cuts):
            outcome.stopped = loop.coordinator.hold or f"train {number + 1} did not come over the crest"
            break
        separations, planned = outcome.tally.separations[-len(train.cuts) :], loop.coordinator.train.by_id
        first, last = separations[0], separations[-1]
        outcome.trains.append((last.pushed_m - first.pushed_m, last.t - first.t))
        outcome.settled.append((len(outcome.tally.couplings_mps), len(outcome.tally.stopped_short_m)))
        outcome.speed_errors_mps += [each.speed_mps - planned[each.cut].humping_mps for each in separations]
    outcome.gaps_m = loop.hump.gaps_m
    return outcome
