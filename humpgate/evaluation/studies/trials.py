"""Brakes many cuts at one position in virtual time, and scores them on the plant's truth."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from random import Random
from typing import Any, TypeVar

from humpgate.config.loader import TEMPLATES, load_site
from humpgate.config.position import ControllerName, DeltaV, LeadName
from humpgate.config.site import Site
from humpgate.evaluation.studies.parallel import run_jobs
from humpgate.evaluation.studies.scores import Score, Shot
from humpgate.evaluation.studies.sensor_faults import SensorFault
from humpgate.evaluation.studies.witness import WitnessedYard
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.traffic import draw_arrival
from humpgate.tools.tables import Findings

Key = TypeVar("Key")

YARD_CUTS = 50
"""Then come a new yard and a new gateway, so the figures include the cuts on which it is still learning."""


def ore_yard() -> Site:
    return load_site(TEMPLATES / "ore-yard" / "site.toml")


def isolate(site: Site, name: str, **changes: Any) -> Site:
    """The site with this position alone, and these of its keys changed."""
    position = site.positions[name].model_copy(update=changes)
    return site.model_copy(update={"positions": {name: position}, "hump": None, "locomotive": None})


def method(controller: ControllerName, lead: LeadName | None = None, **settings: float) -> dict[str, Any]:
    """The keys of a position that choose a braking method."""
    return {"controller": controller} | ({"delta_v": DeltaV(lead=lead, **settings)} if lead else {})


@dataclass(frozen=True)
class Trial:
    """Trials with the same seed, position and traffic meet the very same cuts."""

    site: Site
    """With one position."""
    cuts: int
    seed: int
    conditions: Conditions = field(default_factory=Conditions)
    fault: Callable[[], SensorFault] | None = None
    announced: bool = True
    yard_cuts: int = YARD_CUTS


def on_plant(tables: Iterable[Findings], plant: str, departures: Sequence[str]) -> Iterator[Findings]:
    """The tables, saying which plant they come from."""
    for table in tables:
        title = ", ".join([table.title, f"{plant} plant", *departures])
        yield replace(table, title=title, rows=[row | {"plant": plant} for row in table.rows])


def run_trials(trials: Mapping[Key, Trial], title: str) -> dict[Key, Score]:
    runs = [(key, first) for key, trial in trials.items() for first in range(0, trial.cuts, trial.yard_cuts)]
    shots: dict[Key, list[Shot]] = {key: [] for key in trials}
    for (key, _), found in zip(
        runs, run_jobs(_run, [(trials[key], first) for key, first in runs], title), strict=True
    ):
        shots[key] += found
    return {key: Score(found) for key, found in shots.items()}


def _run(job: tuple[Trial, int]) -> Sequence[Shot]:
    trial, first = job
    site, conditions = trial.site, trial.conditions
    (name,) = site.positions
    traffic, mishaps = Random(f"{trial.seed}/{name}/{first}"), Random(f"{trial.seed}/{first}/faults")
    yard = WitnessedYard(site, traffic.getrandbits(32), conditions)
    fault = yard.tamper = None if trial.fault is None else trial.fault()
    shots = []
    for number in range(first, min(first + trial.yard_cuts, trial.cuts)):
        arrival = draw_arrival(site, name, str(number), conditions.scatter, traffic)
        if fault is not None:
            fault.before(arrival, yard, mishaps)
        if not trial.announced:
            arrival = replace(arrival, target_mps=site.positions[name].default_target_mps)
        shots.append(
            yard.shoot(arrival, announce=trial.announced, injected=fault.alarms if fault else frozenset())
        )
    return shots
