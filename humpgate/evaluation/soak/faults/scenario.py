"""The scenario file, in which users choose the faults."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationError

from humpgate.config.base import Coordinate, Section, defined_in, suggest
from humpgate.config.checks.findings import Finding, RefusedFile
from humpgate.config.errors import InputError
from humpgate.config.files.explain import explain
from humpgate.config.files.text import read_text
from humpgate.config.files.toml import parse_toml
from humpgate.config.loader import MAX_ERRORS
from humpgate.config.site import Site
from humpgate.evaluation.soak.bench import BROKER
from humpgate.evaluation.soak.faults.table import FAULTS, fits

FORMAT_VERSION = 1


def check_kind(kind: str) -> str:
    if kind not in FAULTS:
        raise ValueError(f"there is no fault {kind[:80]!r}; {suggest(kind[:80], FAULTS)}")
    return kind


Kind = Annotated[str, AfterValidator(check_kind)]


class PlannedFault(Section):
    kind: Kind
    """The fault."""
    at_s: float = Field(default=0, ge=0, le=1e7)
    """It strikes the first cut that is sent after this time."""
    every_s: float | None = Field(default=None, ge=1, le=1e7)
    """It comes again at this interval."""
    position: Annotated[str, defined_in("positions")] | None = None
    """Where it strikes."""
    mid_cut: bool = True
    """False strikes at `at_s` sharp, cut or no cut."""
    at_m: Coordinate | None = None
    """Where the cut's first axle is when it strikes."""
    duration_s: float | None = Field(default=None, ge=0.05, le=86400)
    """How long it lasts."""
    link: str | None = None
    """`mqtt`, `plcs.NAME` or `modbus.NAME`."""
    delay_ms: float | None = Field(default=None, ge=1, le=10_000)
    """The delay in each direction."""
    sensors: tuple[int, ...] | None = Field(default=None, min_length=1)
    """Wheel sensors, numbered from 1."""


class Scenario(Section):
    version: Literal[1]
    """Version of the file format."""
    random: tuple[Kind, ...] = ()
    """Faults that also strike at random."""
    faults: tuple[PlannedFault, ...] = Field(default=(), max_length=1000)
    """Faults at set times."""


def load_scenario(path: Path, site: Site, *, real_time: bool) -> Scenario:
    document = parse_toml(read_text(path, "scenario"), path)
    version = document.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: version: the file is in a newer format than this humpgate, which reads version "
            f"{FORMAT_VERSION}; upgrade humpgate"
        )
    try:
        scenario = Scenario.model_validate(document, context={"document": {"positions": site.positions}})
    except ValidationError as error:
        raise RefusedFile(path, explain(error.errors()[:MAX_ERRORS], Scenario, document)) from None
    problems = [
        (f"random[{number}]", problem)
        for number, kind in enumerate(scenario.random, start=1)
        if (problem := obstacle(kind, site, real_time=real_time))
    ]
    for number, fault in enumerate(scenario.faults, start=1):
        problems += ((f"faults[{number}].{key}", text) for key, text in _problems(fault, site, real_time))
    if not (scenario.faults or scenario.random):
        problems.append(("faults", "the scenario names no fault; add a [[faults]] table or a `random` list"))
    if problems:
        raise RefusedFile(path, [Finding.error(*problem) for problem in problems[:MAX_ERRORS]])
    return scenario


def obstacle(kind: str, site: Site, *, real_time: bool) -> str | None:
    """Why this fault cannot strike in such a soak."""
    if FAULTS[kind].needs_sockets and not real_time:
        return f"{kind} needs real sockets; leave it out, or soak without --virtual"
    if site.hump is not None and not FAULTS[kind].in_trains:
        return f"{kind} does not strike trains; leave it out, or soak with --each-position"
    if not any(fits(kind, site, name) for name in site.positions):
        return f"{kind} needs a position with {FAULTS[kind].needs}, and the site has none; leave it out"
    return None


def first_positions(site: Site) -> list[str]:
    """Those of a hump that lie next below the crest."""
    routes = [track.route for track in site.hump.tracks.values()] if site.hump else []
    return sorted({next(name for name in route if name in site.positions) for route in routes})


def places(fault: PlannedFault, site: Site) -> list[str]:
    """The positions that have what the fault needs."""

    def has_sensors(name: str) -> bool:
        ds2 = site.positions[name].ds2
        return all(ds2 is not None and 1 <= n <= len(ds2.sensors_m) for n in fault.sensors or ())

    names = [fault.position] if fault.position else list(site.positions)
    if site.hump is not None and FAULTS[fault.kind].spoil:
        names = first_positions(site)
    return [name for name in names if fits(fault.kind, site, name) and has_sensors(name)]


def _problems(planned: PlannedFault, site: Site, real_time: bool) -> Iterator[tuple[str, str]]:
    kind, fault = planned.kind, FAULTS[planned.kind]
    applies = {
        "duration_s": fault.seconds is not None,
        "at_m": fault.act is not None,
        "mid_cut": fault.act is not None and not fault.needs_cut,
        "link": kind.startswith("link-"),
        "delay_ms": kind == "link-delay",
        "sensors": kind in ("dead-sensors", "phantom-pulse") or kind.startswith("wheel-sensor-"),
    }
    idle = [key for key, used in applies.items() if not used and key in planned.model_fields_set]
    yield from ((key, f"it means nothing for {kind}; remove it") for key in idle)
    if planned.at_m is not None and not planned.mid_cut:
        yield "at_m", "with mid_cut = false the fault waits for no cut; remove one of the two"
    links = [BROKER, *(f"plcs.{name}" for name in site.plcs), *(f"modbus.{name}" for name in site.modbus)]
    if planned.link is not None and planned.link not in links:
        yield "link", f"the site has no such link; {suggest(planned.link[:80], links)}"
    if problem := obstacle(kind, site, real_time=real_time):
        yield "kind", problem
    elif planned.position and not fits(kind, site, planned.position):
        yield "position", f"{planned.position} has no {fault.needs}; choose a position that has"
    elif site.hump is not None and fault.spoil and planned.position:
        yield "position", f"on a hump, {kind} strikes a cut as its train is made up; remove it"
    elif not idle and not places(planned, site):
        where = planned.position or "the site"
        yield "sensors", f"{where} has no such sensors; number them from 1, in the order of sensors_m"
