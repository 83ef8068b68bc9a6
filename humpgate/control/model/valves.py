"""The force that a retarder is believed to give over time: each change of stage starts a ramp."""

import math
from typing import NamedTuple

from humpgate.control.model.layout import RetarderLayout

_MOST_CHANGES_KEPT = 256
_NOTICEABLE_SUPPLY = 0.01


class Change(NamedTuple):
    ordered: float
    stage: int
    force_kn: float
    """By the nameplate and the air supply."""
    rises: bool
    delay_s: float
    """From the order to the middle of the ramp, by the site file."""
    half_s: float
    """Half of the ramp's time."""
    size: float
    """As a share of the top stage's force."""


class Valve:
    def __init__(self, retarder: RetarderLayout) -> None:
        self.retarder = retarder
        self.supply = 1.0
        """The share of its force that the air, or a fault, leaves it."""
        self.obeys = True
        self.reported: int | None = None
        """The stage that the PLC says it is at."""
        self.changes = [Change(-math.inf, 0, 0.0, False, 0.0, 1.0, 0.0)]

    @property
    def stage(self) -> int:
        return self.changes[-1].stage

    def order(self, stage: int, t: float) -> None:
        """A command given at `t`."""
        self.changes = self.changes_with(stage, t)[-_MOST_CHANGES_KEPT:]

    def observe(self, stage: int, t: float) -> None:
        """The valves were seen to move at `t`, so the dead time is over."""
        self.order(stage, t - self.retarder.dead_s)

    def disown(self, stage: int, since: float) -> None:
        """The valves have stayed at this stage since then, whatever was ordered."""
        self.changes = [self.changes[0], *(change for change in self.changes[1:] if change.ordered < since)]
        self.observe(stage, since)

    def set_supply(self, share: float, t: float) -> None:
        if abs(share - self.supply) > _NOTICEABLE_SUPPLY:
            self.supply = share
            self.observe(self.stage, t)

    def changes_with(self, stage: int, t: float) -> list[Change]:
        last, retarder = self.changes[-1], self.retarder
        force_kn = retarder.forces_kn[stage] * self.supply
        if stage == last.stage and force_kn == last.force_kn:
            return self.changes
        rises = force_kn > last.force_kn
        lag_s = retarder.apply_lag_s if rises else retarder.release_lag_s
        size = abs(force_kn - last.force_kn) / retarder.forces_kn[-1]
        # A ramp with the same mean as the nameplate's lag, and nearly its spread.
        change = Change(
            max(t, last.ordered), stage, force_kn, rises, retarder.dead_s + lag_s, 1.5 * lag_s, size
        )
        return [*self.changes, change]

    def least_force_kn(self, start: float, end: float) -> float:
        """The least that the nameplate promises at any moment between two times."""
        least_kn = math.inf if self.reported is None else self.retarder.forces_kn[self.reported]
        for change in reversed(self.changes):
            if change.ordered <= end:
                least_kn = min(least_kn, change.force_kn)
                if change.ordered + self.retarder.apply_s <= start:
                    break
        return least_kn

    def forget_history(self) -> None:
        self.changes = self.changes[-3:]
