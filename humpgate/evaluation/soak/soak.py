"""Runs a soak as the command line asks, and keeps its verdict."""

import logging
import math
import shlex
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from random import Random

from humpgate.config.errors import InputError
from humpgate.config.loader import read_site_text
from humpgate.config.site import Site
from humpgate.evaluation.soak.faults.scenario import Scenario, check_kind, load_scenario, obstacle
from humpgate.evaluation.soak.faults.table import FAULTS
from humpgate.evaluation.soak.isolation import Isolation
from humpgate.evaluation.soak.shift import Account, Plan
from humpgate.evaluation.soak.tally import Breach
from humpgate.evaluation.soak.verdict import Verdict, junit_xml, verdict_of
from humpgate.evaluation.soak.view import View
from humpgate.simulators.plant.conditions import PlantName, plant_conditions
from humpgate.simulators.wire.quirks import QUIRKS, Quirks, parse_quirks

DEFAULT_S = 300.0
DEFAULT_VIRTUAL_CUTS = 500
LONGEST_S = 1e7
_RESTARTS_IN_SHARE = 0.5
_AFTER_LAST_FAULT_S = 60.0


@dataclass(frozen=True, slots=True)
class Request:
    site_file: Path
    virtual: bool = False
    duration_s: float | None = None
    cuts: int | None = None
    seed: int = 0
    kinds: tuple[str, ...] = ()
    scenario_file: Path | None = None
    out: Path | None = None
    junit: Path | None = None
    plant: PlantName = "field"
    departures: tuple[str, ...] = ()
    controller: str | None = None
    """None: the site's own, taking turns with `predictive` in a virtual soak of several shifts."""
    explain: str | None = None
    each_position: bool = False
    quirks: tuple[str, ...] = ()


def run_soak(request: Request, view: View) -> Verdict:
    text, controller = read_site_text(request.site_file), request.controller or "site"
    isolation = Isolation(text, request.site_file, controller, hump=not request.each_position)
    site = isolation.site
    plan = _plan(request, site)
    _prepare_outputs(request)
    if request.virtual:
        from humpgate.evaluation.soak.batches import soak_virtually

        if request.out is not None:
            (request.out / "site.toml").write_text(isolation.text(), encoding="utf-8")
        texts = {controller: isolation.text()}
        if request.controller is None and any(p.controller != "predictive" for p in site.positions.values()):
            texts["predictive"] = Isolation(
                text, request.site_file, "predictive", hump=site.hump is not None
            ).text()
        accounts = soak_virtually(texts, plan, request.out, request.explain)
    else:
        accounts = [_soak_live(isolation, plan, request.out, view)]
    verdict = verdict_of(
        accounts, site.site, request.seed, lambda breach: _repeat(request, breach), virtual=request.virtual
    )
    verdict.plant, verdict.quirks = request.plant, plan.quirks
    view.show_verdict(verdict)
    if request.out is not None:
        (request.out / "verdict.json").write_text(verdict.model_dump_json(indent=1) + "\n", encoding="utf-8")
        lines = "".join(each.model_dump_json() + "\n" for each in verdict.findings)
        (request.out / "findings.jsonl").write_text(lines, encoding="utf-8")
    for path in filter(None, (request.junit, request.out and request.out / "junit.xml")):
        path.write_bytes(junit_xml(verdict))
    return verdict


def _soak_live(isolation: Isolation, plan: Plan, out: Path | None, view: View) -> Account:
    from humpgate.evaluation.soak.live.run import soak_live
    from humpgate.service.logs import configure_logs
    from humpgate.service.runner import run_until_signalled

    configure_logs(logging.ERROR)
    view.say("Soaking a real gateway against the simulators, on loopback. Ctrl-C ends it early.")
    with ExitStack() as stack:
        directory = out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="humpgate-soak-")))
        return run_until_signalled(lambda stop: soak_live(isolation, plan, directory, view, stop))


def _plan(request: Request, site: Site) -> Plan:
    seconds, cuts = request.duration_s, request.cuts
    if seconds is not None and cuts is not None:
        raise InputError("give --duration or --cuts, not both")
    if seconds is not None and not 0 < seconds <= LONGEST_S:
        raise InputError(f"--duration: give a number of seconds above 0 and at most {LONGEST_S:.0f}")
    if request.explain is not None and not request.virtual:
        raise InputError("--explain needs --virtual; in real time, keep the journal with --out")
    scenario = _scenario(request, site)
    if seconds is None and cuts is None:
        if request.virtual and not scenario.faults:
            cuts = DEFAULT_VIRTUAL_CUTS
        else:
            seconds = max([DEFAULT_S, *(fault.at_s + _AFTER_LAST_FAULT_S for fault in scenario.faults)])
    restarts_until_s = _RESTARTS_IN_SHARE * (seconds or math.inf)
    conditions, controller = plant_conditions(request.plant, request.departures), request.controller or "site"
    return Plan(
        scenario,
        request.seed,
        seconds or math.inf,
        cuts or math.inf,
        restarts_until_s,
        conditions,
        _quirks(request),
        controller,
        own_mix=request.virtual and not (request.kinds or request.scenario_file),
    )


def _quirks(request: Request) -> Quirks:
    """They last for the whole run, as real equipment's do. `any` draws one for each protocol."""
    if request.quirks and request.virtual:
        raise InputError("--quirk needs real sockets; leave it out, or soak without --virtual")
    words, playable = [w for w in request.quirks if w != "any"], sorted(n for n in QUIRKS if QUIRKS[n].live)
    if "any" in request.quirks:
        rng = Random(f"{request.seed}/quirks")
        words[:0] = [rng.choice([*names]) for _, names in groupby(playable, lambda n: n.partition("-")[0])]
    quirks = parse_quirks(words)
    if unplayable := quirks.keys() - playable:
        raise InputError(f"--quirk: a soak cannot judge {min(unplayable)}; try it with `humpgate simulate`")
    return quirks


def _scenario(request: Request, site: Site) -> Scenario:
    real_time = not request.virtual
    if request.scenario_file is not None:
        if request.kinds:
            raise InputError("give --fault or --scenario, not both; a scenario lists faults under `random`")
        return load_scenario(request.scenario_file, site, real_time=real_time)
    for kind in request.kinds:
        try:
            problem = obstacle(check_kind(kind), site, real_time=real_time)
        except ValueError as error:
            problem = str(error)
        if problem:
            raise InputError(f"--fault: {problem}")
    possible = [kind for kind in FAULTS if obstacle(kind, site, real_time=real_time) is None]
    return Scenario(version=1, random=request.kinds or tuple(possible))


def _prepare_outputs(request: Request) -> None:
    """Fail now rather than after hours. An empty directory is sure to hold no real journal."""
    try:
        if request.out is not None:
            request.out.mkdir(parents=True, exist_ok=True)
            if any(request.out.iterdir()):
                raise InputError(f"--out: {request.out} is not empty; name a new directory")
        if request.junit is not None:
            if request.junit.suffix.lower() != ".xml":
                raise InputError(f"--junit: {request.junit} will be overwritten, so end its name with .xml")
            request.junit.parent.mkdir(parents=True, exist_ok=True)
            request.junit.touch()
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write there: {error.strerror}") from None


def _repeat(request: Request, breach: Breach) -> str:
    words = ["humpgate", "soak", str(request.site_file), "--seed", str(breach.seed)]
    if request.virtual:
        words += ["--virtual", "--cuts", str(breach.cuts_to_repeat)]
    elif request.cuts or request.duration_s:
        words += ["--cuts", str(request.cuts)] if request.cuts else ["--duration", f"{request.duration_s:g}"]
    if breach.controller != "site":
        words += ["--controller", breach.controller]
    if request.each_position:
        words.append("--each-position")
    if request.plant != "field":
        words += ["--plant", request.plant]
    words += [word for each in request.departures for word in ("--departure", each)]
    words += [word for each in request.quirks for word in ("--quirk", each)]
    if request.scenario_file is not None:
        words += ["--scenario", str(request.scenario_file)]
    return shlex.join(words + [word for kind in request.kinds for word in ("--fault", kind)])
