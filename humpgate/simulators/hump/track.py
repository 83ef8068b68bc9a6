"""A classification track: cuts roll in, couple, push each other and leave gaps."""

from dataclasses import dataclass
from random import Random

from humpgate.config.hump import Track
from humpgate.simulators.hump.referee import head_m, tail_m
from humpgate.simulators.hump.tally import Tally
from humpgate.simulators.plant.conditions import Conditions
from humpgate.simulators.plant.cuts import TrueCut
from humpgate.simulators.plant.motion import Body

STEP_S = 1.0
RESISTANCE_SIGMA_N_PER_KN = 0.2
"""How much a whole cut's resistance here differs from that on the slope."""
_READING_STEP_M = 5.0


@dataclass(slots=True)
class _Group:
    body: Body
    settled: bool = False
    """It has stopped once, or has met wagons that had, so the free length ends at it."""


class TrueTrack:
    """The far end, and the wagons that stand against it, do not give way."""

    def __init__(self, config: Track, start_m: float, tally: Tally) -> None:
        self._start_m, self._end_m = start_m, start_m + config.length_m
        self._solid_m = start_m + config.first_free_m
        self._tally = tally
        self._groups: list[_Group] = []
        self._t = 0.0
        self.moving = False

    def rear(self, t: float) -> tuple[float, float]:
        """Place and speed of the last coupler on the track."""
        place_m, speed_mps = self._ahead_of(len(self._groups))
        return place_m + speed_mps * (t - self._t), speed_mps

    @property
    def free_length_m(self) -> float:
        """As a track circuit in sections measures it."""
        rear_m = min((tail_m(group.body) for group in self._groups if group.settled), default=self._solid_m)
        return max(0.0, _READING_STEP_M * round((rear_m - self._start_m) / _READING_STEP_M))

    @property
    def gaps_m(self) -> float:
        return sum(self._ahead_of(index)[0] - head_m(group.body) for index, group in enumerate(self._groups))

    def clear(self) -> None:
        self._tally.cleared_gaps_m += self.gaps_m
        self._groups, self._solid_m, self.moving = [], self._end_m, False

    def receive(self, body: Body, t: float, conditions: Conditions) -> None:
        self.advance(t, conditions, exactly=True)
        change = Random(f"{body.cut.seed}/track").gauss(0, RESISTANCE_SIGMA_N_PER_KN)
        body.resistance_n_per_kn = max(0.0, body.resistance_n_per_kn + change)
        self._groups.append(_Group(body))
        self._tally.wagons += len(body.cut.wagons)
        self._t, self.moving = t, True

    def advance(self, until: float, conditions: Conditions, *, exactly: bool = False) -> None:
        while self.moving and until - self._t >= (1e-6 if exactly else STEP_S - 1e-6):
            dt = min(STEP_S, until - self._t)
            self._t += dt
            index = 0
            while index < len(self._groups):
                index += self._move(index, dt, conditions)
            self.moving = any(group.body.v for group in self._groups)

    def _ahead_of(self, index: int) -> tuple[float, float]:
        if index == 0:
            return self._solid_m, 0.0
        body = self._groups[index - 1].body
        return tail_m(body), body.v

    def _move(self, index: int, dt: float, conditions: Conditions) -> bool:
        """False if the group has become part of the one ahead. Wagons at rest need a knock to start."""
        group = self._groups[index]
        body = group.body
        if body.v == 0:
            return True
        steps = 3 if any(wagon.swinging_t for wagon in body.cut.wagons) else 1
        for _ in range(steps):
            if body.v > 0:
                body.step(dt / steps, ())
        body.v = max(0.0, body.v)
        ahead_m, ahead_mps = self._ahead_of(index)
        if (gap_m := ahead_m - head_m(body)) > 0:
            if body.v == 0 and not group.settled:
                group.settled = True
                self._tally.stopped_short_m.append(gap_m)
            return True
        if not group.settled:  # wagons that were merely pushed shut do not count as a cut's coupling
            self._tally.couplings_mps.append(body.v - ahead_mps)
        del self._groups[index]
        if index == 0:
            self._solid_m -= head_m(body) - tail_m(body)
        else:
            front = self._groups[index - 1]
            front.body, front.settled = _coupled(front.body, body, conditions), front.settled or group.settled
        return False


def _coupled(front: Body, rear: Body, conditions: Conditions) -> Body:
    """The couplers lock, and momentum is kept."""
    inertias = [body.mass_t / body.reduced_gravity for body in (front, rear)]
    speed = (front.v * inertias[0] + rear.v * inertias[1]) / sum(inertias)
    cut = TrueCut(front.cut.id, front.cut.wagons + rear.cut.wagons, front.cut.seed)
    both = Body(cut, front.profile, conditions, front.s, speed)
    both.resistance_n_per_kn = (
        sum(body.resistance_n_per_kn * body.mass_t for body in (front, rear)) / both.mass_t
    )
    return both
