"""Sends one cut after another through each position, with the faults that the schedule deals it."""

import math
from collections.abc import Callable
from itertools import count
from random import Random

from humpgate.evaluation.soak.bench import Bench, Script
from humpgate.evaluation.soak.faults.schedule import Schedule
from humpgate.evaluation.soak.rides import Order, Ride, buffer, shunt
from humpgate.evaluation.soak.traffic.control_tower import ControlTower
from humpgate.simulators.plant.traffic import Arrival, draw_arrival

_PAUSE_S = (1.5, 4.0)
_FROM_THE_CREST_S = 1.5
"""The plant starts a cut just before the sensors, which a real one reaches well after the first permit."""
_LONGEST_REAL_PAUSE_S = 30.0
_JUST_INSIDE_M = 0.01
"""The plant is done with wagons that are wholly past a position."""
PUSHED_CLEAR_AFTER_S = 5.0
PUSHING_MPS = 2.0


class Traffic:
    def __init__(
        self,
        bench: Bench,
        tower: ControlTower,
        schedule: Schedule,
        start: Callable[[Script], None],
        seed: int,
    ) -> None:
        self.rides: dict[str, list[Ride]] = {name: [] for name in bench.site.positions}
        self.sent_at: list[float] = []
        """When each cut set off."""
        self.rolling: dict[str, list[Ride]] = {name: [] for name in bench.site.positions}
        self.room = math.inf
        """How many more cuts may be sent."""
        self.until = math.inf
        self._bench, self._tower, self._schedule, self._start = bench, tower, schedule, start
        self._seed = seed

    @property
    def busy(self) -> bool:
        return any(self.rolling.values())

    def scripts(self) -> list[Script]:
        return [self._feed(position) for position in self.rolling]

    def _feed(self, position: str) -> Script:
        bench, tower = self._bench, self._tower
        rng, numbers = Random(f"{self._seed}/traffic/{position}"), count(1)

        def draw() -> Arrival:
            cut_id = f"{position}-{next(numbers)}"
            return draw_arrival(bench.site, position, cut_id, bench.plant.conditions.scatter, rng)

        yield from bench.wait(_FROM_THE_CREST_S)
        while True:
            yield from self._await_permit(position)
            arrival = draw()
            order = Order(arrival, arrival.cut.listed, bench.plant.conditions.scatter)
            strikes = self._schedule.deal(order)
            yield from tower.tidy(position)
            for move in order.moves:
                yield from self._shunt_through(move)
                yield from self._await_clear(position, rng)
                yield from self._await_permit(position)
            if order.after_ghost:
                ghost = draw()
                yield from tower.announce(ghost, ghost.cut.listed)
            if order.listed is not None:
                yield from tower.announce(order.arrival, order.listed)
            if order.pause_s:
                yield from self._pause(order.pause_s)
            if order.after_intruder:
                yield from self._await_permit(position)
                self._send(draw())
                yield from self._await_clear(position, rng)
            yield from self._await_permit(position)
            ride = self._send(order.arrival)
            self._schedule.follow(ride, strikes)
            for number in range(order.followers):
                if not self.rolling[position] or (number and not bench.permitted(position)):
                    break
                yield from self._send_behind(self.rolling[position][-1], draw(), rng.uniform(*order.gaps_m))
            yield from self._await_clear(position, rng)

    def _await_permit(self, position: str) -> Script:
        while self.room <= 0 or not self._bench.permitted(position):
            yield

    def _await_clear(self, position: str, rng: Random) -> Script:
        while self.rolling[position]:
            yield
        yield from self._bench.wait(rng.uniform(*_PAUSE_S))

    def _pause(self, seconds: float) -> Script:
        """A soak in real time cannot spare more than a part of its length."""
        for _ in self._bench.wait(min(seconds, _LONGEST_REAL_PAUSE_S) if self._bench.real_time else seconds):
            if self.room <= 0:
                return
            yield

    def _shunt_through(self, move: Arrival) -> Script:
        plant, speed_mps = self._bench.plant, move.entry_mps
        position, body = plant.positions[move.position], plant.send(move)
        if speed_mps < 0:
            last_m = max([position.end_m, *(sensor.place_m for sensor in position.sensors)])
            body.s = last_m + body.axles_m[-1] - _JUST_INSIDE_M
        body.v = speed_mps
        ride = Ride(move.position, body, None, plant.now, is_move=True, shunted=True, halted=True)
        ride.faults.append("pulled-back" if speed_mps < 0 else "pushed-through")
        self._admit(ride)
        while not ride.gone:
            body.v = speed_mps
            if body.s < position.approach_m and speed_mps < 0:
                plant.remove(body)
            yield

    def _send_behind(self, leader: Ride, arrival: Arrival, gap_m: float) -> Script:
        """It has left the crest already, so no permit holds it back."""
        start_m, body = self._bench.plant.positions[leader.position].approach_m, leader.body
        while body.s < start_m + body.axles_m[-1] and not leader.gone:
            yield
        yield from self._tower.announce(arrival, arrival.cut.listed)
        while body.s < start_m + body.axles_m[-1] + gap_m and not leader.gone:
            yield
        if self.room > 0:
            follower = self._send(arrival)
            follower.faults.append("close-cuts")
            self._start(self._keep_apart(leader, follower))

    def _keep_apart(self, leader: Ride, follower: Ride) -> Script:
        while not (leader.gone or follower.gone):
            buffer(leader.body, follower.body)
            yield

    def _send(self, arrival: Arrival) -> Ride:
        plant = self._bench.plant
        ride = Ride(arrival.position, plant.send(arrival), arrival.target_mps, plant.now)
        self._tower.see_off(ride, self.rolling[arrival.position])
        self._count_off()
        self._admit(ride)
        return ride

    def _count_off(self) -> None:
        self.sent_at.append(self._bench.plant.now)
        self.room -= 1

    def _admit(self, ride: Ride) -> None:
        rolling = self.rolling[ride.position]
        if rolling:
            ride.behind = rolling[-1]
            ride.crowded = ride.behind.crowded = True
        self.rides[ride.position].append(ride)
        rolling.append(ride)
        self._start(self._follow(ride))

    def _follow(self, ride: Ride) -> Script:
        plant, position = self._bench.plant, self._bench.plant.positions[ride.position]
        visit = None
        while visit is None or visit in position.visits:
            ride.note(plant.now, position.start_m)
            if plant.now - ride.standing_since > PUSHED_CLEAR_AFTER_S and not ride.shunted:
                self._start(shunt(self._bench, ride, PUSHING_MPS, math.inf))
                ride.shunted = True
            visit = visit or next((each for each in position.visits if each.body is ride.body), None)
            yield
        ride.gone_at = plant.now
        self.rolling[ride.position].remove(ride)
