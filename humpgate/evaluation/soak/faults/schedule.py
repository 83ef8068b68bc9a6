"""Decides which fault strikes when, and lets it."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from humpgate.evaluation.soak.bench import Bench, Script, link_of
from humpgate.evaluation.soak.faults.scenario import PlannedFault, Scenario, places
from humpgate.evaluation.soak.faults.strike import Strike
from humpgate.evaluation.soak.faults.table import FAULTS, Fault, fits
from humpgate.evaluation.soak.rides import Order, Ride

_FAULTS_PER_CUT = {0: 0.3, 1: 0.55, 2: 0.15}
_KINDS_IN_A_MIX, _FAULT_RATES = (0.15, 1.0), (0.2, 1.0)
_MOST_SITE_WIDE = 2
_BETWEEN_CUTS = 0.2
_DELAY_MS = (20, 120)
_MOST_DEAD_SENSORS = 2
_SITE_WIDE_PAUSE_S = 4.0
"""Without it, a large site would never be whole for long enough to show that control resumes."""


class Struck(NamedTuple):
    t_s: float
    kind: str
    subject: str
    duration_s: float


@dataclass(slots=True)
class _Span:
    kind: str
    position: str
    began: float
    ended: float = math.inf


class Schedule:
    def __init__(
        self, bench: Bench, scenario: Scenario, start: Callable[[Script], None], seed: int, *, own_mix: bool
    ) -> None:
        """With its `own_mix`, it deals each kind once, and then only some, which thus often meet."""
        self.log: list[Struck] = []
        self.active: list[Strike] = []
        self.may_restart_gateway = True
        self.closed = False
        self._bench, self._start, self._rng = bench, start, Random(f"{seed}/faults")
        share = self._rng.uniform(*_KINDS_IN_A_MIX) if own_mix else 1.0
        self._kinds = self._rng.sample(scenario.random, math.ceil(share * len(scenario.random)))
        self._fault_rate = self._rng.uniform(*_FAULT_RATES) if own_mix else 1.0
        self._spans: list[_Span] = []
        self._site_wide = 0
        self._deck = self._rng.sample(scenario.random, len(scenario.random))
        self._all_kinds = scenario.random
        self._armed: list[Strike] = []
        self._site_wide_from = 0.0
        for planned in scenario.faults:
            start(self._arm(planned))

    def deal(
        self, order: Order, chance: float = 1.0, now_due: Callable[[Fault], bool] = lambda _: True
    ) -> list[Strike]:
        """Let the faults for the next cut spoil it. Returns them, for `follow`."""
        position, armed = order.arrival.position, self._armed
        strikes = [each for each in armed if each.position == position and now_due(FAULTS[each.kind])]
        self._armed = [each for each in armed if not any(each is strike for strike in strikes)]
        (wanted,) = self._rng.choices(list(_FAULTS_PER_CUT), list(_FAULTS_PER_CUT.values()))
        if self._rng.random() > chance * (self._fault_rate if len(self.log) > len(self._all_kinds) else 1.0):
            wanted = 0
        for _ in range(wanted):
            if (kind := self._draw(position, strikes, now_due)) is not None:
                fault = FAULTS[kind]
                at_once = fault.act and not fault.needs_cut and self._rng.random() < _BETWEEN_CUTS
                strikes.append(self._complete(PlannedFault(kind=kind, mid_cut=not at_once), position))
                self._site_wide += fault.site_wide
        for strike in strikes:
            if (spoil := FAULTS[strike.kind].spoil) is not None:
                spoil(order, self._bench.site, strike.rng)
                self._record(strike)
            elif strike.at_m is None:
                self._start(self._act(strike))
        return strikes

    def follow(self, ride: Ride, strikes: list[Strike]) -> None:
        ride.faults += [strike.kind for strike in strikes if FAULTS[strike.kind].spoil]
        for strike in strikes:
            if FAULTS[strike.kind].act and strike.at_m is not None:
                strike.ride = ride
                self._start(self._act(strike))

    def around(self, position: str, since: float, until: float) -> list[str]:
        """The kinds of fault that bore on a position in that time."""
        found = (
            struck.kind
            for struck in self.log
            if since <= struck.t_s + struck.duration_s and struck.t_s <= until
            if struck.subject == position or FAULTS[struck.kind].site_wide
        )
        return list(dict.fromkeys(found))

    def acting(self, position: str, since: float, until: float) -> list[str]:
        """One kind for each fault that was acting on a position's equipment in that time."""
        last = bisect_right(self._spans, until, key=lambda span: span.began)
        return [
            span.kind
            for span in self._spans[:last]
            if span.ended >= since and (span.position == position or FAULTS[span.kind].site_wide)
        ]

    def _arm(self, planned: PlannedFault) -> Script:
        yield from self._bench.wait(planned.at_s)
        strike = None
        while not self.closed:
            if not any(strike is each for each in (*self._armed, *self.active)):
                strike = self._complete(planned, self._rng.choice(places(planned, self._bench.site)))
                if strike.at_m is None:
                    self._start(self._act(strike))
                else:
                    self._armed.append(strike)
            if planned.every_s is None:
                return
            yield from self._bench.wait(planned.every_s)

    def _draw(self, position: str, dealt: list[Strike], now_due: Callable[[Fault], bool]) -> str | None:
        """From a shuffled deck, so that a short soak meets as many kinds as it can."""
        bench = self._bench
        taken = {strike.kind for strike in (*dealt, *self.active) if strike.position == position}
        taken |= {strike.kind for strike in self.active if FAULTS[strike.kind].site_wide}
        if not self.may_restart_gateway:
            taken |= {"gateway-restart", "takeover", "handover"}
        site_is_free = self._site_wide < _MOST_SITE_WIDE and bench.plant.now >= self._site_wide_from
        for _ in range(2):
            for kind in self._deck:
                free = kind not in taken and (site_is_free or not FAULTS[kind].site_wide)
                if free and now_due(FAULTS[kind]) and fits(kind, bench.site, position):
                    self._deck.remove(kind)
                    return kind
            fresh = [kind for kind in self._kinds if kind not in self._deck]
            self._deck += self._rng.sample(fresh, len(fresh))
        return None

    def _complete(self, planned: PlannedFault, position: str) -> Strike:
        """Draw whatever the plan leaves open."""
        bench, rng = self._bench, Random(self._rng.random())
        true, ds2 = bench.plant.positions[position], bench.site.positions[position].ds2
        sensors = range(1, len(ds2.sensors_m) + 1) if ds2 else range(0)
        # A position with wheel sensors alone keeps one: no gateway can work with none.
        most = len(sensors) - (true.config.radar is None and len(sensors) > 1)
        plc = f"plcs.{true.config.plc}"
        at_m = rng.uniform(true.approach_m, true.end_m) if planned.at_m is None else planned.at_m
        if FAULTS[planned.kind].needs_cut and planned.at_m is None:
            at_m = rng.uniform(true.start_m, (true.start_m + true.end_m) / 2)
        return Strike(
            kind=planned.kind,
            position=position,
            duration_s=planned.duration_s or round(rng.uniform(*FAULTS[planned.kind].seconds or (0, 0)), 2),
            rng=rng,
            at_m=at_m if planned.mid_cut else None,
            link=planned.link or rng.choice([plc, link_of(rng.choice(bench.units[position]))]),
            sensors=planned.sensors or tuple(rng.sample(sensors, min(most, _MOST_DEAD_SENSORS))),
            delay_s=(planned.delay_ms or rng.uniform(*_DELAY_MS)) / 1000,
        )

    def _act(self, strike: Strike) -> Script:
        fault, ride = FAULTS[strike.kind], strike.ride
        while ride is not None and not ride.gone and ride.x_m < (strike.at_m or 0.0):
            yield
        if fault.act is not None and not self.closed:
            self.active.append(strike)
            self._record(strike)
            self._spans.append(span := _Span(strike.kind, strike.position, self._bench.plant.now))
            yield from fault.act(self._bench, strike)
            span.ended = self._bench.plant.now
            self.active = [each for each in self.active if each is not strike]
        if fault.site_wide:
            self._site_wide = max(0, self._site_wide - 1)
            self._site_wide_from = self._bench.plant.now + _SITE_WIDE_PAUSE_S

    def _record(self, strike: Strike) -> None:
        subject = strike.link if strike.kind.startswith("link-") else strike.position
        self.log.append(Struck(round(self._bench.plant.now, 2), strike.kind, subject, strike.duration_s))
