"""A position's belief about its equipment. Each cut's estimator starts from it and improves it."""

import math
from collections.abc import Sequence

import numpy as np

from humpgate.control.learning.parameters import OWN_STATES, Parameters, Vector, together
from humpgate.control.learning.scatter import first_scatters
from humpgate.control.model.layout import Layout

FIRST_ODDS = (0.12, 0.05, 0.02)
"""Of a swinging load, a hand brake, and a grip far from the listed mass's."""
_NEW_CUT_SHARE = 0.1
_RELEARNED_DOUBT = 0.17
_STARTLING, _MISFITS_TO_REOPEN, _REOPENED = 3.0, 3, 0.3
_ANGLE_ODDS = 1.0
SETTLED_CUTS = 50
"""By then a sensor's scale is known, and any later change is drift."""


class Learning:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.parameters = parameters = Parameters.of(layout)
        self.believe(parameters.start, parameters.doubt)
        self.scatters = first_scatters(len(layout.sensors_m))
        self.odds = list(FIRST_ODDS)
        self.cuts = self._misfits = 0
        self.settled_scales: list[float] = []
        """Of the wheel sensors and the radar, after `SETTLED_CUTS`."""
        self.entry_mps = 5.5
        """The usual speed on arrival, for a cut that only the track circuit notices."""
        self.leads_mps: dict[str, float] = {}
        """The self-tuning lead, by category of cut."""

    def believe(self, mean: Vector, covariance: Vector) -> None:
        """A radar's angle shows only faintly, and many radars have none to speak of.

        So cuts start from `likely_mean`, which leans towards none as far as the evidence allows.
        """
        parameters, angles = self.parameters, self.parameters.angles
        self.mean, self.covariance = mean.clip(parameters.lowest, parameters.highest), covariance
        self.angle_lean, self.likely_mean = np.zeros(len(angles)), self.mean
        if angles:
            own, found = covariance[angles][:, angles], self.mean[angles]
            lean = np.linalg.solve(own, found)
            narrowed = parameters.angle_volume - np.linalg.slogdet(own)[1]
            self.angle_lean = lean / (1 + _ANGLE_ODDS * math.exp(min(50.0, (found.dot(lean) - narrowed) / 2)))
            self.likely_mean = self.mean - self.angle_lean.dot(covariance[angles])

    def absorb(self, mean: Vector, covariance: Vector, *, but: Sequence[int] = ()) -> None:
        """Take a cut's view of the parameters, but for some that it could not judge."""
        parameters, size = self.parameters, self.parameters.size
        mean, covariance = mean[:size].copy(), covariance[:size, :size].copy()
        covariance[:OWN_STATES] = covariance[:, :OWN_STATES] = 0
        if but:
            mean[but] = self.mean[but]
            covariance[but] = covariance[:, but] = 0
            covariance[np.ix_(but, but)] = self.covariance[np.ix_(but, but)]
        covariance = (covariance + covariance.T) / 2 + parameters.drift
        # What is never observed must not grow more doubtful than it began.
        shrink = np.sqrt(np.minimum(1, parameters.doubt.diagonal() / (covariance.diagonal() + 1e-30)))
        covariance *= shrink[:, None] * shrink
        if np.isfinite(mean).all() and np.isfinite(covariance).all():
            self.believe(mean, covariance)

    def consider(
        self, mean: Vector, covariance: Vector, lean: Vector, *, fitted: bool, but: Sequence[int]
    ) -> bool:
        """Absorb a cut's view unless it did not fit, or asks for more change than the doubts allow.

        One such cut was misunderstood. After several in a row it is the equipment that has changed, and the
        doubts are opened again. Returns whether this one was absorbed.
        """
        size, learned = self.parameters.size, slice(OWN_STATES, self.parameters.size)
        mean = mean + lean.dot(covariance[self.parameters.angles])
        change, inverse = (mean[:size] - self.mean)[learned], np.linalg.inv(self.covariance[learned, learned])
        expected = max(0.5, size - OWN_STATES - float((inverse * covariance[learned, learned]).sum()))
        if fitted and change.dot(inverse).dot(change) < expected + _STARTLING * (1 + math.sqrt(2 * expected)):
            self.absorb(mean, covariance, but=but)
            self._misfits = 0
            return True
        self._misfits += 1
        covariance = self.covariance + _REOPENED * self.parameters.doubt * (
            self._misfits >= _MISFITS_TO_REOPEN
        )
        for retarder in self.parameters.retarders:  # oil comes more suddenly than anything else
            together(covariance, retarder.stages, _RELEARNED_DOUBT / 2)
        self.absorb(self.mean, covariance)
        return False

    def note_cut(self, entry_mps: float, odds: Sequence[float]) -> None:
        self.cuts += 1
        self.entry_mps += _NEW_CUT_SHARE * (min(15.0, max(1.0, entry_mps)) - self.entry_mps)
        share = max(_NEW_CUT_SHARE / 2, 1 / (self.cuts + 2))
        self.odds = [
            min(0.95, max(first / 3, known + share * (seen - known)))
            for first, known, seen in zip(FIRST_ODDS, self.odds, odds, strict=True)
        ]
        if self.cuts == SETTLED_CUTS:
            self.settled_scales = self.scales()

    def scales(self) -> list[float]:
        """How much too high each wheel sensor reads, and then the radar."""
        return [self.mean.item(index) for index in (*self.parameters.scales, self.parameters.radar_scale)]

    def force(self, retarder: int) -> float:
        """Over the nameplate, along the whole beams."""
        indices = self.parameters.retarders[retarder]
        return float(self.mean[indices.stages].mean() * self.mean[indices.shoes].mean())

    def relearn_force(self, retarder: int, ratio: float) -> None:
        """The retarder has changed faster than drift allows, as when its shoes get oily or are cleaned."""
        stages = self.parameters.retarders[retarder].stages
        mean, covariance = self.mean.copy(), self.covariance.copy()
        mean[stages] *= ratio / self.force(retarder)
        together(covariance, stages, _RELEARNED_DOUBT)
        self.absorb(mean, covariance)
