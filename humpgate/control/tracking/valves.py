"""The force that a retarder is believed to give over time."""

import math
from typing import NamedTuple

from humpgate.control.layout import RetarderLayout
from humpgate.control.learning import APPLY, RELEASE, Learning

SETTLED_LAGS = 6
_MOST_CHANGES_KEPT = 256


class Change(NamedTuple):
    """From `start`, the force moves from `from_kn` to that of `stage` as a first-order lag."""

    start: float
    stage: int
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
        self.changes = [Change(-math.inf, 0, 0, 0.0, 1.0, -math.inf, RELEASE, 1.0)]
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

    def changes_with(self, stage: int, t: float) -> list[Change]:
        last, retarder = self.changes[-1], self.retarder
        if stage == last.stage:
            return self.changes
        timing = APPLY if stage > last.stage else RELEASE
        slowness = self._learning.mean.item(self.block + timing)
        start = max(t + retarder.dead_s * slowness, last.start)
        steady = retarder.forces_kn[last.stage]
        force = steady + (last.from_kn - steady) * math.exp((last.start - start) / last.lag_s)
        lag_s = (retarder.apply_lag_s if timing == APPLY else retarder.release_lag_s) * slowness
        from_stage = last.stage or last.from_stage
        return [*self.changes, Change(start, stage, from_stage, force, lag_s, t, timing, slowness)]

    def forget_history(self) -> None:
        self.changes = self.changes[-3:]
