"""A shift: trains humped one after another into the same tracks, in changing weather."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from random import Random

from humpgate.config.files.cutlist import ListedCut
from humpgate.config.site import Site
from humpgate.control.hump.messages import WeatherReported
from humpgate.control.hump.planning.planner import Method
from humpgate.simulators.hump.loop import FullLoop, HumpLoop, ReducedLoop
from humpgate.simulators.hump.tally import Tally
from humpgate.simulators.hump.trains import draw_train
from humpgate.simulators.plant.conditions import Conditions

TRAINS_PER_SHIFT = 25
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

    def design_trains(self) -> Iterator[DesignTrain]:
        """The same for every method."""
        rng = Random(f"{self.seed}/shift")
        for _ in range(self.trains):
            wind_mps = rng.gauss(0, _WIND_SIGMA_MPS)
            conditions = Conditions(headwind_mps=wind_mps, temperature_c=rng.uniform(*_TEMPERATURES_C))
            yield DesignTrain(draw_train(self.site, rng), conditions, rng.gauss(wind_mps, _WIND_ERROR_MPS))


@dataclass(slots=True)
class Outcome:
    tally: Tally
    trains: list[tuple[float, float]] = field(default_factory=list)
    """For each, the distance and the time from the first separation to the last."""
    speed_errors_mps: list[float] = field(default_factory=list)
    """At each separation, against the speed that the train had been asked for."""
    alarms: list[tuple[str, str]] = field(default_factory=list)
    gaps_m: float = 0.0
    """Those that stood when a track was cleared, or at the end."""


def work_shift(shift: Shift) -> Outcome:
    """A shift ends early if the hump stops for good."""
    loop: HumpLoop = (FullLoop if shift.full_core else ReducedLoop)(shift.site, shift.seed, shift.method)
    outcome = Outcome(loop.hump.tally, alarms=loop.alarms)
    for number, train in enumerate(shift.design_trains()):
        loop.set_conditions(train.conditions)
        loop.post(
            WeatherReported(loop.now, "weather", train.reported_wind_mps, train.conditions.temperature_c)
        )
        loop.hump.make_room(train.cuts)
        if not loop.hump_train(f"t{number}", train.cuts):
            break
        separations, planned = outcome.tally.separations[-len(train.cuts) :], loop.coordinator.train.by_id
        first, last = separations[0], separations[-1]
        outcome.trains.append((last.pushed_m - first.pushed_m, last.t - first.t))
        outcome.speed_errors_mps += [each.speed_mps - planned[each.cut].humping_mps for each in separations]
    outcome.gaps_m = loop.hump.gaps_m
    return outcome
