"""The controller's picture of the train: its mass, what holds it back, and what it can therefore do."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from humpgate.config.locomotive import Locomotive
from humpgate.config.stock import Wagon, WagonType
from humpgate.control.locomotive.ability import Ability

Cuts = Sequence[Sequence[Wagon]]

GRAVITY = 9.81
ROTATING_SHARE = 0.03
RESISTANCE = 1.4e-3
"""Rolling resistance as a share of weight. The integral term finds the rest."""
EFFORT_SHARE = 0.9
"""Of the locomotive's effort that a plan may use; the rest is the PI loop's."""
COASTING_SHARE = 0.8
"""Of the train's own slowing that a plan may use, so that the couplings stay pressed."""
SLACK_MARGIN = 1.25
"""For a train that is slacker than the average, and for the give of the gear."""
LEAST_RATE_MPS2 = 0.01
HOLDS_M = (1.0, 3.5)
"""Steady running before and after a separation."""
UNCOUNTED_HOLDS_M = (3.5, 7.0)
"""With no wagon counter the train's place is known from the wheel alone, and drifts by metres."""
LEAST_LAG_S = 0.8
LAG_PER_WAVE = 0.75
"""The filter's lag, as a share of the time that a push takes to run along the train."""


@dataclass(frozen=True, slots=True)
class Consist:
    """The wagons that remain, leading one first, and then the locomotive."""

    masses_t: NDArray[np.float64]
    fronts_m: NDArray[np.float64]
    """From the head of the train back to each vehicle's front."""
    centres_m: NDArray[np.float64]
    mass_t: float
    leading_cut_m: float

    @property
    def wagons(self) -> int:
        return len(self.masses_t) - 1

    @property
    def inertia_t(self) -> float:
        return self.mass_t * (1 + ROTATING_SHARE)

    @property
    def rolling_kn(self) -> float:
        return self.mass_t * GRAVITY * RESISTANCE


class Haulage:
    """A locomotive's approach: `gradient` maps metres from the crest to permille, positive falling."""

    def __init__(
        self,
        config: Locomotive,
        wagon_types: Mapping[str, WagonType],
        gradient: Callable[[float], float],
        span_m: tuple[float, float] = (-3000, 500),
    ) -> None:
        self.config = config
        self._wagon_types = wagon_types
        self._x = np.arange(span_m[0], span_m[1] + 1.0)
        rise = -np.array([gradient(x) for x in self._x.tolist()]) / 1000
        # A wagon feels the mean gradient over its length.
        self._rise = np.convolve(np.pad(rise, 6, "edge"), np.full(13, 1 / 13), "valid")

    def consist(self, cuts: Cuts) -> Consist:
        return next(self._consists(cuts))

    def abilities(self, cuts: Cuts) -> list[Ability]:
        """Item i holds while cut i leads the train."""
        return [self.ability(consist) for consist in islice(self._consists(cuts), len(cuts))]

    def _consists(self, cuts: Cuts) -> Iterator[Consist]:
        """The train as each cut comes to lead it, and lastly the locomotive alone."""
        wagons = [wagon for cut in cuts for wagon in cut]
        masses = np.array([*(wagon.mass_t for wagon in wagons), self.config.mass_t])
        lengths = np.array([*(self._wagon_types[w.type].length_m for w in wagons), self.config.length_m])
        fronts = np.cumsum(lengths) - lengths
        centres = fronts + lengths / 2
        first = 0
        for size in [*map(len, cuts), 0]:
            rest, head = masses[first:], fronts[first]
            leading_m = float(fronts[first + size] - head)
            yield Consist(rest, fronts[first:] - head, centres[first:] - head, float(rest.sum()), leading_m)
            first += size

    def gradient_kn(self, consist: Consist, head_m: float) -> float:
        """The force with which gravity holds the train back."""
        return GRAVITY * float(
            consist.masses_t.dot(np.interp(head_m - consist.centres_m, self._x, self._rise))
        )

    def most_effort_kn(self, speed_mps: float) -> float:
        return min(self.config.max_effort_kn, self.config.power_kw / max(speed_mps, 0.1))

    def rate_mps2(self, consist: Consist, force_kn: float) -> float:
        return min(max(force_kn / consist.inertia_t, LEAST_RATE_MPS2), self.config.max_acceleration_mps2)

    def ability(self, consist: Consist) -> Ability:
        config, couplers = self.config, self.config.couplers
        # The load peaks with the head at the crest, and has eased by the time that the leading cut leaves.
        heavy, light = (
            self.gradient_kn(consist, head_m) + consist.rolling_kn
            for head_m in (0, consist.leading_cut_m / 3)
        )

        before_m, after_m = UNCOUNTED_HOLDS_M if config.counter_m is None else HOLDS_M
        wave_s = math.sqrt(consist.wagons * consist.mass_t / couplers.stiffness_kn_per_m)
        return Ability(
            accelerate_mps2=self.rate_mps2(
                consist, EFFORT_SHARE * self.most_effort_kn(0.75 * config.max_speed_mps) - heavy
            ),
            decelerate_mps2=self.rate_mps2(consist, COASTING_SHARE * light),
            stop_mps2=self.rate_mps2(consist, light + config.stop_brake_kn),
            lag_s=max(LAG_PER_WAVE * wave_s, LEAST_LAG_S),
            start_s=2 * SLACK_MARGIN * consist.wagons * couplers.slack_m / couplers.take_up_mps,
            hold_after_m=after_m,
            hold_before_m=before_m,
        )
