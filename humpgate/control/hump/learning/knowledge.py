"""All that the planner has learned, and the form in which it is stored."""

import math
from dataclasses import astuple
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from humpgate.config.base import Section
from humpgate.config.files.cutlist import hump_of
from humpgate.config.site import Site
from humpgate.control.decisions import CutResult, Learned
from humpgate.control.hump.learning.slope import Slope
from humpgate.control.hump.learning.tracks import Tracks, Unknown
from humpgate.control.model.consist import GRAVITY
from humpgate.control.model.resistance import Table

LEARNED_KEY = "hump.yard"
"""No position can have a dot in its name."""
_FIRST_MISS_MPS, _MISS_SHARE = 0.05, 0.02
_OUT_OF_REACH_MPS = 0.25
_STORE_EVERY = 5
_FIRST_GRIP, _FIRST_GRIP_WEIGHT, _MOST_GRIP_WEIGHT = 0.95, 2.0, 60.0
_GRIP_RANGE = (0.3, 1.6)

_Positive = Annotated[float, Field(gt=0, le=10)]
_Number = Annotated[float, Field(ge=-10, le=10)]
_Unknown = tuple[_Number, _Positive, int]


class _Stored(Section):
    version: Literal[1]
    table: Table
    names: list[str]
    values: list[_Number]
    covariance: list[list[_Number]]
    scatters: tuple[_Positive, _Positive, _Positive]
    weights: list[list[float]]
    cuts: int
    miss_mps: _Positive
    grips: dict[str, tuple[_Positive, Annotated[float, Field(gt=0)]]]
    tracks: dict[str, _Unknown]
    track_share: _Unknown
    track_scatter: tuple[_Positive, _Positive, int]


class Knowledge:
    def __init__(self, site: Site) -> None:
        self.slope, self.tracks = Slope(site), Tracks(hump_of(site))
        self._miss_mps = _FIRST_MISS_MPS
        """RMS, as the positions measure it themselves."""
        self.grips = dict.fromkeys(hump_of(site).positions_m, (_FIRST_GRIP, _FIRST_GRIP_WEIGHT))
        """Each position's force over its nameplates', and the weight of the evidence."""
        self._stored_at = 0

    @property
    def exit_sigma_mps(self) -> float:
        """How far a cut's true exit speed is from its target."""
        return round(math.hypot(self._miss_mps, float(self.slope.scatters[2]) / 2), 3)

    def note_exit(self, result: CutResult) -> None:
        if result.commanded and any(result.top_stages) and abs(result.error_mps) < _OUT_OF_REACH_MPS:
            square = self._miss_mps**2 + _MISS_SHARE * (result.error_mps**2 - self._miss_mps**2)
            self._miss_mps = max(0.005, math.sqrt(square))
        ratios = [ratio for ratio in result.force_ratios if ratio is not None]
        if ratios and result.position in self.grips:
            # It is the hardest brakings that the plan must be sure of.
            weight = (max(0.0, result.entry_mps**2 - result.exit_mps**2) / (2 * GRAVITY)) ** 2
            seen = min(_GRIP_RANGE[1], max(_GRIP_RANGE[0], sum(ratios) / len(ratios)))
            grip, known = self.grips[result.position]
            grip += (seen - grip) * weight / (known + weight)
            self.grips[result.position] = grip, min(_MOST_GRIP_WEIGHT, known + weight)

    @property
    def _lessons(self) -> int:
        return self.slope.cuts + self.tracks.share.lessons

    def news(self, *, idle: bool) -> list[Learned]:
        if self._lessons - self._stored_at < (1 if idle else _STORE_EVERY):
            return []
        self._stored_at = self._lessons
        slope, tracks = self.slope, self.tracks
        stored = _Stored.model_construct(
            version=1,
            table=slope.table,
            names=slope.names,
            values=slope.values.tolist(),
            covariance=slope.covariance.tolist(),
            scatters=tuple(slope.scatters.tolist()),
            weights=slope.weights.tolist(),
            cuts=slope.cuts,
            miss_mps=self._miss_mps,
            grips=self.grips,
            tracks={name: astuple(each) for name, each in tracks.extras.items()},
            track_share=astuple(tracks.share),
            track_scatter=astuple(tracks.scatter),
        )
        return [Learned(LEARNED_KEY, stored.model_dump_json())]

    def restore(self, state: str) -> bool:
        """What the site file no longer names is dropped. False, with nothing changed, if it is unsound."""
        slope, tracks = self.slope, self.tracks
        try:
            stored = _Stored.model_validate_json(state)
            size = len(stored.names)
            values = np.array(stored.values).reshape(size)
            covariance = np.array(stored.covariance).reshape(size, size)
            weights = np.array(stored.weights).reshape(3, 3)
            for matrix in (covariance, weights):
                np.linalg.cholesky(matrix)
        except (ValueError, np.linalg.LinAlgError):
            return False
        if stored.table == slope.table:
            old = [at for at, name in enumerate(stored.names) if name in slope.index]
            new = [slope.index[stored.names[at]] for at in old]
            slope.covariance[new, :] = slope.covariance[:, new] = 0
            slope.values[new], slope.covariance[np.ix_(new, new)] = values[old], covariance[np.ix_(old, old)]
            slope.scatters, slope.weights, slope.cuts = np.array(stored.scatters), weights, stored.cuts
        tracks.extras |= {
            name: Unknown(*each) for name, each in stored.tracks.items() if name in tracks.extras
        }
        tracks.share, tracks.scatter = Unknown(*stored.track_share), Unknown(*stored.track_scatter)
        self.grips |= {name: each for name, each in stored.grips.items() if name in self.grips}
        self._miss_mps, self._stored_at = stored.miss_mps, self._lessons
        return True
