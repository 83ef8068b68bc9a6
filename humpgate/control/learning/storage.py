"""The stored form of what a position has learned: version 2, and the migration from version 1."""

from base64 import b64decode, b64encode
from contextlib import suppress
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, TypeAdapter

from humpgate.control.learning.belief import Learning
from humpgate.control.learning.parameters import OWN_STATES, Vector
from humpgate.control.model.layout import Layout

_Share = Annotated[float, Field(gt=0, lt=1)]
_OLD_DOUBT = 0.5
"""Of a new gateway's. Version 1 took every sensor at its word, and so was surer than it had reason to be."""


class _Common(BaseModel):
    equipment: list[list[FiniteFloat]]
    mean: list[FiniteFloat]
    entry_mps: Annotated[float, Field(gt=0, le=30)]
    leads_mps: dict[str, FiniteFloat]


class _Version1(_Common):
    version: Literal[1]
    covariance: list[list[FiniteFloat]]
    radar_noise_mps: Annotated[float, Field(gt=0, le=1)]


class _Version2(_Common):
    version: Literal[2]
    covariance_root: str
    """The lower triangle of its Cholesky factor, row by row: little-endian float32 in base64."""
    scatters: dict[str, tuple[FiniteFloat, Annotated[float, Field(ge=1, le=1e6)]]]
    odds: tuple[_Share, _Share, _Share]
    cuts: Annotated[int, Field(ge=0)]
    settled_scales: list[FiniteFloat]


_STORED: TypeAdapter[_Version1 | _Version2] = TypeAdapter(
    Annotated[_Version1 | _Version2, Field(discriminator="version")]
)


def dumps(learning: Learning) -> str:
    covariance = learning.covariance[OWN_STATES:, OWN_STATES:]
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        root = np.diag(np.sqrt(abs(covariance.diagonal())))
    return _Version2.model_construct(
        version=2,
        equipment=_equipment(learning.layout),
        mean=learning.mean[OWN_STATES:].round(6).tolist(),
        covariance_root=b64encode(root[np.tri(len(root), dtype=bool)].astype("<f4").tobytes()).decode(),
        scatters={name: (round(s.size, 6), round(s.evidence, 1)) for name, s in learning.scatters.items()},
        odds=(learning.odds[0], learning.odds[1], learning.odds[2]),
        cuts=learning.cuts,
        settled_scales=learning.settled_scales,
        entry_mps=learning.entry_mps,
        leads_mps=learning.leads_mps,
    ).model_dump_json()


def restore(learning: Learning, state: str) -> bool:
    """Ignores a state that is damaged, or that is relative to other figures than the site file's."""
    with suppress(ValueError, IndexError):
        stored = _STORED.validate_json(state)
        if stored.equipment == _equipment(learning.layout):
            if isinstance(stored, _Version1):
                _migrate(learning, stored)
            else:
                _take(learning, stored)
            learning.entry_mps, learning.leads_mps = stored.entry_mps, stored.leads_mps
            return True
    return False


def _equipment(layout: Layout) -> list[list[float]]:
    return [list(layout.sensors_m)] + [
        [r.start_m, r.end_m, r.dead_s, r.apply_lag_s, r.release_lag_s, *r.forces_kn] for r in layout.retarders
    ]


def _take(learning: Learning, stored: _Version2) -> None:
    parameters = learning.parameters
    mean, root = np.zeros(parameters.size), np.zeros((parameters.size, parameters.size))
    mean[OWN_STATES:] = stored.mean
    lower = np.frombuffer(b64decode(stored.covariance_root), "<f4")
    if not (abs(lower) < 10).all() or len(stored.settled_scales) not in (0, len(learning.scales())):
        raise ValueError("damaged")
    root[OWN_STATES:, OWN_STATES:][np.tri(len(stored.mean), dtype=bool)] = lower
    if not (root.diagonal()[OWN_STATES:] > 0).all():
        raise ValueError("damaged")
    learning.believe(mean, root @ root.T)
    learning.odds, learning.cuts = list(stored.odds), stored.cuts
    learning.settled_scales = stored.settled_scales
    for name in stored.scatters.keys() & learning.scatters.keys():
        scatter = learning.scatters[name]
        size, scatter.evidence = stored.scatters[name]
        scatter.size = min(scatter.highest, max(scatter.lowest, size))


def _migrate(learning: Learning, stored: _Version1) -> None:
    """Version 1 had fade, pull, each retarder's relative times and forces, and the sensors' places."""
    parameters, layout = learning.parameters, learning.layout
    indices, factors, offsets = [parameters.fade, parameters.pull], [1.0, 1.0], [0.0, 0.0]
    for retarder, own in zip(layout.retarders, parameters.retarders, strict=True):
        times_s = [retarder.dead_s + retarder.apply_lag_s, retarder.overrun_s]
        indices += [own.apply, own.release, *own.stages]
        factors += times_s + [1.0] * len(own.stages)
        offsets += [-time_s for time_s in times_s] + [0.0] * len(own.stages)
    places = parameters.places[: len(layout.sensors_m)]
    indices, factors, offsets = (
        [*indices, *places],
        factors + [1.0] * len(places),
        offsets + [0.0] * len(places),
    )

    old_covariance: Vector = np.array(stored.covariance).reshape(len(indices), len(indices))
    np.linalg.cholesky(old_covariance)
    mean, covariance, block = parameters.start.copy(), parameters.doubt.copy(), np.ix_(indices, indices)
    mean[indices] = np.array(stored.mean).reshape(len(indices)) * factors + offsets
    covariance[indices] = covariance[:, indices] = 0
    covariance[block] = old_covariance * np.outer(factors, factors) + _OLD_DOUBT**2 * parameters.doubt[block]
    learning.absorb(mean, covariance)
    learning.scatters["radar_mps"].size = stored.radar_noise_mps
