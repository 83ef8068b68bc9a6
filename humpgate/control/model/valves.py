"""The force that a retarder is believed to give over time."""

import math
from typing import NamedTuple

from humpgate.control.model.layout import RetarderLayout
from humpgate.control.model.learning import APPLY, RELEASE, Learning

SETTLED_LAGS = 6
_MOST_CHANGES_KEPT = 256
_NOTICEABLE_SUPPLY = 0.01


class Change(NamedTuple):
    """From `start`, the force moves from `from_kn` to `to_kn` as a first-order lag."""

    start: float
    stage: int
    to_kn: float
    from_stage: int
    from_kn: float
    lag_s: float
    ordered: float
    timing: int
    """APPLY or RELEASE."""
    slowness: float
    """The learned factor on the times that went into `start` and `lag_s`."""


class Valve:
    def __init__(self, retarder: RetarderLayout, learning: Learning, index: int) -> None:
        self.retarder = retarder
        self.block = learning.retarder_blocks[index]
        self.supply = 1.0
        """The share of its force that the air, or a fault, leaves it."""
        self.obeys = True
        self.changes = [Change(-math.inf, 0, 0.0, 0, 0.0, 1.0, -math.inf, RELEASE, 1.0)]
        self._learning = learning

    @property
    def stage(self) -> int:
        return self.changes[-1].stage

    @property
    def overrun_s(self) -> float:
        return self.retarder.overrun_s * self._learning.mean.item(self.block + RELEASE)

    def order(self, stage: int, t: float) -> None:
        """A command given at `t`."""
        self.changes = self.changes_with(stage, t)[-_MOST_CHANGES_KEPT:]

    def observe(self, stage: int, t: float) -> None:
        """The valves were seen to move at `t`, so the dead time is over."""
        self.order(stage, t - self.retarder.dead_s)

    def set_supply(self, share: float, t: float) -> None:
        if abs(share - self.supply) > _NOTICEABLE_SUPPLY:
            self.supply = share
            self.order(self.stage, t - self.retarder.dead_s)

    def changes_with(self, stage: int, t: float) -> list[Change]:
        last, retarder = self.changes[-1], self.retarder
        to_kn = retarder.forces_kn[stage] * self.supply
        if (stage, to_kn) == (last.stage, last.to_kn):
            return self.changes
        timing = APPLY if to_kn > last.to_kn else RELEASE
        slowness = self._learning.mean.item(self.block + timing)
        start = max(t + retarder.dead_s * slowness, last.start)
        from_kn = last.to_kn + (last.from_kn - last.to_kn) * math.exp((last.start - start) / last.lag_s)
        lag_s = (retarder.apply_lag_s if timing == APPLY else retarder.release_lag_s) * slowness
        from_stage = last.stage or last.from_stage
        return [*self.changes, Change(start, stage, to_kn, from_stage, from_kn, lag_s, t, timing, slowness)]

    def forget_history(self) -> None:
        self.changes = self.changes[-3:]
