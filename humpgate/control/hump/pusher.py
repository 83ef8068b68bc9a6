"""The train's motion: driven through the locomotive, or else asked for and reckoned."""

import math
from collections.abc import Callable
from dataclasses import replace

from humpgate.config.files.cutlist import hump_of
from humpgate.config.hump import ACTUAL_SPEED
from humpgate.config.site import Site
from humpgate.control.decisions import Decision
from humpgate.control.events import Event, PlcLink, SignalRead, Trouble
from humpgate.control.locomotive.ability import Ability
from humpgate.control.locomotive.driver import STANDING_MPS, LocomotiveDriver
from humpgate.control.locomotive.haulage import Cuts, Haulage

_HOLD_AFTER_M, _HOLD_BEFORE_M = 4.0, 2.0
_FASTEST_MPS = 15.0
_SURGE_MPS = 0.035
"""A cut leaves this much faster than the locomotive runs, as the slack behind it opens."""


class Pusher:
    """With no `[locomotive]`, someone else drives, and is taken to follow the wanted speed."""

    def __init__(self, site: Site) -> None:
        hump = hump_of(site)
        self._plc, rate = hump.plc, hump.acceleration_mps2
        self._ability = Ability(rate, rate, rate, 0, 0, _HOLD_AFTER_M, _HOLD_BEFORE_M)
        self.highest_mps = hump.max_speed_mps
        self.measured_mps: float | None = None
        self.speed_mps = 0.0
        self.travelled_m = 0.0
        self.next_wake = math.inf
        self._wanted_mps = 0.0
        self._t: float | None = None

    @property
    def trouble(self) -> str:
        """Why the train cannot be pushed."""
        return ""

    def abilities(self, cuts: Cuts) -> list[Ability]:
        return [self._ability] * len(cuts)

    def couple(self, cuts: Cuts, head_m: float) -> None:
        """Say what remains of the train, and where its leading coupler is."""

    def want(self, t: float, speed_mps: float, permit: bool) -> None:
        self._roll(t)
        self._wanted_mps = speed_mps if permit else 0.0

    def handle(self, event: Event) -> list[Decision | Trouble]:
        self._roll(event.t)
        if isinstance(event, SignalRead) and event.name == ACTUAL_SPEED:
            plausible = event.value is not None and abs(event.value) <= _FASTEST_MPS
            self.measured_mps = event.value if plausible else None
        elif isinstance(event, PlcLink) and event.plc == self._plc and not event.readable:
            self.measured_mps = None
        return []

    def from_now(self, ability: Ability, hold_s: float) -> Ability:
        """For the leg that is under way, in which the train keeps its present speed for `hold_s`."""
        standing = self.speed_mps < STANDING_MPS
        return replace(ability, hold_after_m=0 if standing else hold_s * self.speed_mps, hold_before_m=0)

    def _roll(self, t: float) -> None:
        seconds, self._t = 0.0 if self._t is None else t - self._t, t
        most = self._ability.accelerate_mps2 * seconds
        reckoned = self.speed_mps + min(most, max(-most, self._wanted_mps - self.speed_mps))
        speed = reckoned if self.measured_mps is None else self.measured_mps
        self.travelled_m += (self.speed_mps + speed) / 2 * seconds
        self.speed_mps = speed


class LocomotivePusher(Pusher):
    def __init__(self, site: Site, haulage: Haulage) -> None:
        super().__init__(site)
        self._haulage, self._driver = haulage, LocomotiveDriver(haulage)
        self.highest_mps = min(self.highest_mps, haulage.config.max_speed_mps)

    @property
    def trouble(self) -> str:
        reason = self._driver.stop_reason
        return f"the locomotive's {reason} signal is lost" if reason in ("link", "speed") else ""

    def abilities(self, cuts: Cuts) -> list[Ability]:
        return self._haulage.abilities(cuts)

    def couple(self, cuts: Cuts, head_m: float) -> None:
        self._driver.couple(cuts, head_m)

    def want(self, t: float, speed_mps: float, permit: bool) -> None:
        self._driver.want(t, max(0.0, speed_mps - _SURGE_MPS), permit)
        self.next_wake = self._driver.next_wake

    def handle(self, event: Event) -> list[Decision | Trouble]:
        driver = self._driver
        out = driver.handle(event)
        self.measured_mps, self.travelled_m, self.next_wake = (
            driver.speed_mps,
            driver.travelled_m,
            driver.next_wake,
        )
        self.speed_mps = driver.committed_mps if driver.speed_mps is None else driver.speed_mps
        self.speed_mps += _SURGE_MPS * (self.speed_mps > STANDING_MPS)
        return out


def build_pusher(site: Site, gradient: Callable[[float], float]) -> Pusher:
    if site.locomotive is None:
        return Pusher(site)
    return LocomotivePusher(site, Haulage(site.locomotive, site.wagon_types, gradient))
