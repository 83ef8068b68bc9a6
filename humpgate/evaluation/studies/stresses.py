"""The conditions under which `study accuracy --stress` tries a position."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from typing import Any, Literal

from humpgate.config.position import Position, Traffic
from humpgate.config.stock import Wagon
from humpgate.evaluation.studies.sensor_faults import MissedAxle, PhantomAxle, RadarLost
from humpgate.evaluation.studies.trials import Trial, isolate
from humpgate.simulators.plant.conditions import (
    FIELD_DEPARTURES,
    HUMP_DEPARTURES,
    Scatter,
    cast_iron_friction,
)

Stress = Literal["plant", "sensors", "departures", "layouts", "wagons"]
Cases = Iterator[tuple[str, Trial]]

_NAMEPLATES: dict[str, dict[str, Any]] = {
    "force -20 %": {"force_scale": 0.8},
    "force +20 %": {"force_scale": 1.2},
    "timings -25 %": {"timing_scale": 0.75},
    "timings +25 %": {"timing_scale": 1.25},
    "cast-iron friction": {"friction_law": cast_iron_friction},
}
_NEEDS = {"swinging_mass": "tanks", "quick_small_steps": "force_ramp"}
"""Departures that do nothing without another."""
_GUSTS_MPS = 5.0


def _other_plants(plain: Trial, name: str, position: Position) -> Cases:
    for label, changes in _NAMEPLATES.items():
        yield label, replace(plain, conditions=replace(plain.conditions, **changes))
    if position.radar is not None:
        long_cuts = position.traffic.model_copy(update={"max_wagons": 10})
        yield "up to 10 wagons", replace(plain, site=isolate(plain.site, name, traffic=long_cuts))


def _failing_sensors(plain: Trial, name: str, position: Position) -> Cases:
    if position.radar is not None:
        yield "radar lost for 2 s", replace(plain, fault=RadarLost)
    if position.radar is not None and position.ds2 is not None:
        yield "radar alone", replace(plain, site=isolate(plain.site, name, ds2=None))
    if position.ds2 is not None:
        yield "a missed axle", replace(plain, fault=MissedAxle)
        yield "a phantom axle", replace(plain, fault=PhantomAxle)


def _each_departure(plain: Trial, name: str, position: Position) -> Cases:
    """On an otherwise clean plant, each that can touch this position."""
    sizes, clean = asdict(plain.conditions.scatter), asdict(Scatter())
    idle = ("tanks", *HUMP_DEPARTURES, *(unit for unit in ("ds2", "radar") if not getattr(position, unit)))
    idle += () if _has_loads(plain, position) else ("swinging_mass",)
    yield "none", _with_scatter(plain, **clean)
    for key, size in sizes.items():
        if size != clean[key] and not key.startswith(idle):
            own = {each: sizes[each] for each in (key, _NEEDS.get(key, key))}
            yield key, _with_scatter(plain, **(clean | own))
    yield "all", plain


def _other_layouts(plain: Trial, name: str, position: Position) -> Cases:
    """Of the ore yard's positions. None has a weigher, which would time the axles too."""
    site, ds2 = plain.site, position.ds2
    assert ds2 is not None

    def laid_out(*sensors_m: float, **changes: Any) -> Trial:
        sensors = ds2.model_copy(update={"sensors_m": sensors_m}) if sensors_m else None
        return replace(plain, site=isolate(site, name, ds2=sensors, weigher=None, **changes))

    if position.radar is not None:
        yield "radar, two sensors", laid_out(-8.0, 28.0)
        yield "lone radar", laid_out()
        yield "wheel sensors alone", laid_out(-8.0, -1.0, 6.0, 13.0, 20.0, 27.0, radar=None)
        return
    retarder = position.retarders[0].model_copy(update={"fallback_stage": 1})
    short = site.retarder_types[retarder.type].model_copy(
        update={"length_m": 7.9, "force_kn_per_axle": (4.0, 9.0), "release_s": 0.7}
    )
    site = site.model_copy(update={"retarder_types": {retarder.type: short}})
    slow = Traffic(
        entry_mps=3.0, entry_sigma_mps=0.25, targets_mps=(1.2, 2.2), max_wagons=2, masses_t=(24, 70)
    )
    usual = Wagon(type=position.default_wagon.type, mass_t=50)
    track = {"retarders": (retarder,), "gradient_permille": 1.5, "traffic": slow, "default_wagon": usual}
    yield "short, two stages", laid_out(-6.0, -1.0, 4.0, 9.0, **track)


def _other_wagons(plain: Trial, name: str, position: Position) -> Cases:
    """Each trouble strikes every cut."""
    scatter = plain.conditions.scatter
    if _has_loads(plain, position):
        swinging = scatter.swinging_mass or FIELD_DEPARTURES["swinging_mass"]
        yield "swinging loads", _with_scatter(plain, tanks=1.0, swinging_mass=swinging)
    yield "hand brakes", _with_scatter(plain, hand_brakes=1.0)
    yield "unlisted types", _with_scatter(plain, odd_wagons=1.0)
    yield "unannounced cuts", replace(plain, announced=False)
    yield "wet wheels", _with_scatter(plain, wet_wheels=1.0)
    yield "gusts", _with_scatter(plain, gusts_mps=scatter.gusts_mps or _GUSTS_MPS)


def _with_scatter(trial: Trial, **sizes: float) -> Trial:
    conditions = trial.conditions
    return replace(trial, conditions=replace(conditions, scatter=replace(conditions.scatter, **sizes)))


def _has_loads(trial: Trial, position: Position) -> bool:
    usual = position.default_wagon
    return bool(position.traffic.masses_t) or usual.mass_t > 1.1 * trial.site.wagon_types[usual.type].tare_t


STRESSES: dict[Stress, Callable[[Trial, str, Position], Cases]] = {
    "plant": _other_plants,
    "sensors": _failing_sensors,
    "departures": _each_departure,
    "layouts": _other_layouts,
    "wagons": _other_wagons,
}
