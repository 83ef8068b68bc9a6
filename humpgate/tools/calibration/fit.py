"""Generalised least squares over all cuts, with an uncertainty that heeds their real scatter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from humpgate.tools.calibration.cut import Cut, Testimony
from humpgate.tools.calibration.readings import Array
from humpgate.tools.calibration.unknowns import Unknowns

_MOST_ROUNDS = 12
_ROUNDS_BEFORE_WEEDING = 3
_LONGEST_STEP = 0.5
_SETTLED_SIGMAS = 0.1
_ODDEST = 4.0
_WORST_MISFIT_OVER_MEDIAN = 4.0
_FEWEST_DELAYS = 10

_Delays = Mapping[tuple[str, str], Sequence[float]]


@dataclass(frozen=True, slots=True)
class Fit:
    values: Array
    covariance: Array
    used: list[tuple[Cut, Testimony]]
    settled: bool


def fit(cuts: Sequence[Cut], unknowns: Unknowns, delays_s: _Delays) -> Fit:
    values = unknowns.prior.copy()
    for done in range(_MOST_ROUNDS):
        heard = [(cut, cut.testify(unknowns, values)) for cut in cuts]
        used = _weeded(heard, by_oddity=done >= _ROUNDS_BEFORE_WEEDING)
        base_information, score = _without_cuts(unknowns, values, delays_s)
        information, scatter = base_information.copy(), base_information.copy()
        for _, said in used:
            block = np.ix_(said.slots, said.slots)
            information[block] += said.information
            scatter[block] += np.outer(said.score, said.score)
            score[said.slots] += said.score
        covariance = np.linalg.inv(information)
        step = covariance @ score
        values = values + step * min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-12))
        settled = bool(np.all(np.abs(step) < _SETTLED_SIGMAS * np.sqrt(np.diag(covariance))))
        if settled and done >= _ROUNDS_BEFORE_WEEDING:
            break
    # The sandwich estimate follows the real scatter, but is too hopeful with few cuts: take the wider.
    sandwich = covariance @ scatter @ covariance
    widening = np.sqrt(np.maximum(1.0, np.diag(sandwich) / np.diag(covariance)))
    return Fit(values, covariance * np.outer(widening, widening), used, settled)


def _weeded(heard: list[tuple[Cut, Testimony]], *, by_oddity: bool) -> list[tuple[Cut, Testimony]]:
    """Leave out greasy wheels, wrong masses and garbled readings, judged against the position's cuts."""
    kept = []
    for name in dict.fromkeys(cut.passage.name for cut, _ in heard):
        here = [pair for pair in heard if pair[0].passage.name == name]
        worst = _WORST_MISFIT_OVER_MEDIAN * max(0.5, float(np.median([said.misfit for _, said in here])))
        oddest = _ODDEST * max(1.0, 1.48 * float(np.median([said.oddity for _, said in here])))
        kept += [
            (cut, said)
            for cut, said in here
            if said.misfit <= worst and (said.oddity <= oddest or not by_oddity)
        ]
    return kept


def _without_cuts(unknowns: Unknowns, values: Array, delays_s: _Delays) -> tuple[Array, Array]:
    """Information and score from the prior, and from the times between commands and their reports."""
    information = unknowns.prior_information.copy()
    score = information @ (unknowns.prior - values)
    for (kind, plc), timed in delays_s.items():
        if len(timed) >= _FEWEST_DELAYS:
            # A stalled link makes a few reports very late.
            delays = np.clip(timed, *np.percentile(timed, [5, 95]))
            row = np.zeros(len(values))
            row[[unknowns.types[kind].dead_time, unknowns.report_delays[plc]]] = 1
            weight = len(delays) / (delays.var() + 0.01**2)
            information += weight * np.outer(row, row)
            score += weight * row * (delays.mean() - row @ values)
    return information, score
