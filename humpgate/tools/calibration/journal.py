"""Calibrates every retarder type that a journal has cuts for."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from humpgate.config.base import suggest
from humpgate.config.errors import InputError, JobError
from humpgate.config.site import Site
from humpgate.control.model.consist import Consist, vehicles_of
from humpgate.service.journal.reader import Run
from humpgate.tools.calibration.cut import Cut
from humpgate.tools.calibration.estimates import Estimate, estimates_of
from humpgate.tools.calibration.fit import Fit, fit
from humpgate.tools.calibration.passages import RECORDS, Evidence
from humpgate.tools.calibration.readings import readings_of
from humpgate.tools.calibration.unknowns import Unknowns

FEWEST_CUTS = 5
_POOR_MISFIT = 3.0
# By default the positions share this many cuts, which take a minute or two to fit.
_CUTS_IN_ALL, _LEAST_SHARE = 2000, 50


@dataclass(frozen=True, slots=True)
class TypeResult:
    name: str
    positions: list[str]
    cuts: int
    estimates: list[Estimate]
    notes: list[str]


@dataclass(frozen=True, slots=True)
class Calibration:
    types: list[TypeResult]
    left_out: Counter[str]
    """Cuts by the reason."""


def calibrate_runs(
    runs: Sequence[Run], positions: Sequence[str] = (), most_cuts: int | None = None
) -> Calibration:
    """The newest run's site file says which positions and types there are."""
    site = runs[-1].site()
    for name in positions:
        if name not in site.positions:
            raise InputError(
                f"--position: the journal has no position {name!r}; {suggest(name, site.positions)}"
            )
    evidence = Evidence(most_cuts or max(_LEAST_SHARE, _CUTS_IN_ALL // len(positions or site.positions)))
    for run in runs:
        then = run.site()
        names = [
            name for name in positions or site.positions if _equipment(then, name) == _equipment(site, name)
        ]
        evidence.add_run(then, run.entries(*RECORDS), names, shadow=run.shadow)
    cuts = _usable_cuts(evidence)
    if len(cuts) < FEWEST_CUTS:
        reasons = "".join(f"; {count} left out: {reason}" for reason, count in evidence.left_out.items())
        raise JobError(
            f"usable cuts in the journal: {len(cuts)}{reasons}. Record at least {FEWEST_CUTS}, and better "
            "hundreds; in shadow mode the PLC's StageActual must be mapped"
        )
    unknowns = Unknowns(site, evidence.passages)
    fitted = fit(cuts, unknowns, evidence.delays_s)
    evidence.left_out["a bad fit, as with greasy wheels or a wrong mass"] += len(cuts) - len(fitted.used)
    results = [_result(site, name, unknowns, fitted) for name in site.retarder_types]
    return Calibration([result for result in results if result.cuts], +evidence.left_out)


def _equipment(site: Site, name: str) -> object:
    """What must not have changed, for an older run's cuts to count."""
    if (position := site.positions.get(name)) is None:
        return None
    types = [(each.type, site.retarder_types[each.type].top_stage) for each in position.retarders]
    return site.site, position.plc, types


def _usable_cuts(evidence: Evidence) -> list[Cut]:
    cuts = []
    for passages in evidence.passages.values():
        for passage in passages:
            consist = Consist(vehicles_of(passage.site, passage.wagons, listed=passage.weighed))
            if (readings := readings_of(passage, np.array(consist.axles_m))) is None:
                evidence.left_out["too few sensor readings"] += 1
            else:
                cuts.append(Cut(passage, consist, readings))
    return cuts


def _result(site: Site, name: str, unknowns: Unknowns, fitted: Fit) -> TypeResult:
    used = [
        (cut.passage, said.misfit)
        for cut, said in fitted.used
        if any(retarder.type == name for retarder in cut.passage.position.retarders)
    ]
    estimates = estimates_of(site.retarder_types[name], unknowns.types[name], fitted)
    forces = [estimate.value for estimate in estimates if estimate.stage]
    unweighed = sum(not passage.weighed for passage, _ in used)
    misfit = float(np.median([misfit for _, misfit in used] or [0.0]))
    notes = {
        f"{unweighed} cuts were not announced, so their masses are unknown and they cannot show the size of "
        "the force. Announce cuts with their masses.": unweighed,
        "With a radar alone, an error in its lag_s comes out about three times as large in the times.": any(
            not passage.pulses for passage, _ in used
        ),
        f"The readings scatter {misfit**0.5:.1f} times as widely about the model as expected. Check the "
        "places of sensors and retarders, and the wagon types.": misfit > _POOR_MISFIT,
        "The forces do not rise with the stage, which the site file requires. Check the valves, or record "
        "more cuts.": forces != sorted(forces),
        "The fit did not settle, so trust it less than the margins say.": not fitted.settled,
    }
    positions = sorted({passage.name for passage, _ in used})
    return TypeResult(name, positions, len(used), estimates, [note for note, due in notes.items() if due])
